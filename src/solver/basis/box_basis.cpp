#include "solver/basis/box_basis.hpp"

#include "algebra/matrix/blocks/block_traffic.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/threads.hpp"
#include "solver/basis/nonlocal_in_basis.hpp"
#include "solver/basis/transform.hpp"

namespace rholet::detail {
namespace {

constexpr Index coordinate_block = block_side;

/// The stencil's weight between a point of one box and a point of another.
struct Link {
  Index own;
  const double* other;  // the values of that box's functions
  double weight;
};

}  // namespace

BoxBasis::BoxBasis(const GridHamiltonian& grid, std::vector<Box> boxes, std::vector<Vectors<double>> functions)
    : shape_(grid.own_shape()), grid_size_(grid.size()), boxes_(std::move(boxes)), functions_(std::move(functions)) {
  index_boxes(grid.rows());
}

BoxBasis::BoxBasis(const Record& record) : shape_(shape_in(record)), grid_size_(shape_[0] * shape_[1] * shape_[2]) {
  const std::vector<Dense<double>> functions = record.matrices<double>("functions");
  const std::vector<Index> corners = record.integers("boxes", 0, grid_size_, 6 * std::ssize(functions));
  Index points = 0;
  for (auto corner = corners.begin(); const Dense<double>& own : functions) {
    Box& box = boxes_.emplace_back();
    for (Index& first : box.first) first = *corner++;
    for (Index& extent : box.extent) extent = *corner++;
    for (int a = 0; a < 3; ++a) record.require(box.first[a] + box.extent[a] <= shape_[a], "boxes");
    record.require(own.rows() == box.points() && own.cols() <= own.rows(), "functions");
    points += functions_.emplace_back(own).rows();
  }
  record.require(points == grid_size_, "boxes");
  index_boxes(grid_size_);
}

Record BoxBasis::record() const {
  std::vector<Index> corners;
  for (const Box& box : boxes_) {
    for (const auto& triple : {box.first, box.extent}) corners.insert(corners.end(), triple.begin(), triple.end());
  }
  return Record()
      .add("kind", "boxes")
      .add_list("points", shape_)
      .add_array("boxes", corners, {std::ssize(boxes_), 2, 3})
      .add_matrices<double>("functions", {functions_.begin(), functions_.end()});
}

void BoxBasis::index_boxes(const RowShare& points) {
  places_.resize(points.own());
  Index count = 0;
  for (const Vectors<double>& own : functions_) {
    count += own.cols();
    stored_ += as_real(own.size());
  }
  stored_ = points.team().sum(stored_);
  rows_ = RowShare::from_counts(points.team(), count);
  starts_ = {rows_.first()};
  for (std::int32_t b = 0; b < std::ssize(boxes_); ++b) {
    starts_.push_back(starts_.back() + functions_[b].cols());
    boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto&) {
      places_[point] = {b, static_cast<std::int32_t>(row)};
    });
  }
}

Vectors<double> BoxBasis::from_grid(const Vectors<double>& vectors) const {
  Vectors<double> coordinates(rows_.own(), vectors.cols());
  parallel_for(std::ssize(boxes_), [&](Index b) {
    Vectors<double> part(boxes_[b].points(), vectors.cols());
    boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto&) { part.row(row) = vectors.row(point); });
    set_dense_product<double>(coordinates.middleRows(starts_[b] - starts_[0], functions_[b].cols()), functions_[b],
                              part, Adjoint::left);
  });
  return coordinates;
}

Vectors<double> BoxBasis::to_grid(const Vectors<double>& vectors) const {
  Vectors<double> samples(std::ssize(places_), vectors.cols());
  parallel_for(std::ssize(boxes_), [&](Index b) {
    const auto part = dense_product<double, Vectors<double>>(
        functions_[b], vectors.middleRows(starts_[b] - starts_[0], functions_[b].cols()));
    boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto&) { samples.row(point) = part.row(row); });
  });
  return samples;
}

Dense<double> BoxBasis::between(const BlockMatrix<double>& matrix, Index first, Index second) const {
  if (first > second) return between(matrix, second, first).transpose();
  Dense<double> part = Dense<double>::Zero(functions_[first].cols(), functions_[second].cols());
  for (Index j = starts_[second]; j < starts_[second + 1]; ++j) {
    const double* values = nullptr;
    for (Index i = starts_[first]; i < std::min(starts_[first + 1], j + 1); ++i) {
      if (i == starts_[first] || i % coordinate_block == 0)
        values = matrix.find(i / coordinate_block, j / coordinate_block);
      if (values != nullptr)
        part(i - starts_[first], j - starts_[second]) =
            values[i % coordinate_block + j % coordinate_block * coordinate_block];
    }
  }
  return first == second ? Dense<double>(part.selfadjointView<Eigen::Upper>()) : part;
}

RealVector BoxBasis::diagonal_on_grid(const BlockMatrix<double>& matrix) const {
  BlockMatrix<double> within_boxes = matrix;
  if (!rows_.is_whole()) {
    std::vector<std::pair<Index, Index>> wanted;
    for (Index i = starts_[0] / coordinate_block; i * coordinate_block < starts_.back(); ++i) {
      const Index end = *std::ranges::lower_bound(starts_, std::min(starts_.back(), (i + 1) * coordinate_block));
      for (Index j = i; j * coordinate_block < end; ++j) wanted.emplace_back(i, j);
    }
    within_boxes = fetch_blocks(matrix, wanted, rows_.team());
  }
  RealVector diagonal(places_.size());
  parallel_for(std::ssize(boxes_), [&](Index b) {
    const auto images = dense_product<double, Vectors<double>>(functions_[b], between(within_boxes, b, b));
    boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto&) {
      diagonal[point] = images.row(row).dot(functions_[b].row(row));
    });
  });
  return diagonal;
}

std::function<double(Index, Index)> BoxBasis::entry_reader(const BlockMatrix<double>& matrix) const {
  return [this, &matrix](Index row, Index column) {
    const auto [first, i] = places_[row];
    const auto [second, j] = places_[column];
    return functions_[first].row(i).dot(
        between(matrix, first, second).lazyProduct(functions_[second].row(j).transpose()));
  };
}

BlockMatrix<double> BoxBasis::synthesis_matrix() const {
  const auto fill = [&](Index i, RowBuilder<double>& builder) {
    for (Index k = i * coordinate_block; k < std::min(size(), (i + 1) * coordinate_block); ++k) {
      const Index b = std::ranges::upper_bound(starts_, k) - starts_.begin() - 1;
      boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto&) {
        builder.block(point / coordinate_block)[k % coordinate_block + point % coordinate_block * coordinate_block] =
            functions_[b](row, k - starts_[b]);
      });
    }
  };
  return build_by_rows<double>({size(), grid_size(), coordinate_block, Shape::general}, 0, fill).matrix;
}

Vectors<double> BoxBasis::functions_on_edges(const GridHamiltonian& hamiltonian) const {
  if (rows_.is_whole()) return {};
  Index most = 0;
  for (const Vectors<double>& own : functions_) most = std::max(most, own.cols());
  const Index width = 2 + std::llround(rows_.team().largest(as_real(most)));
  return hamiltonian.edges().gather_with<double>(width, [&](Halo::Run run, double* out) {
    for (const auto [box, row] : std::span(places_).subspan(run.first, run.count)) {
      const Index count = functions_[box].cols();
      out[0] = as_real(starts_[box]);
      out[1] = as_real(count);
      std::copy_n(functions_[box].data() + row * count, count, out + 2);
      out += width;
    }
  });
}

std::map<Index, Dense<double>> BoxBasis::couplings(const GridHamiltonian& hamiltonian, const Vectors<double>& edges,
                                                   Index b) const {
  const Vectors<double>& own = functions_[b];
  if (own.cols() == 0) return {};
  Vectors<double> images(own.rows(), own.cols());
  std::map<std::pair<Index, Index>, std::vector<Link>> links;  // by the other box's first coordinate and its functions
  const auto link = [&](Index first, Index count, const Link& between_points) {
    if (first > starts_[b] && count > 0) links[{first, count}].push_back(between_points);
  };
  boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto& position) {
    images.row(row) = hamiltonian.potential()[point] * own.row(row);
    for (int a = hamiltonian.first_axis(); a < 3; ++a) {
      for (Index step = -hamiltonian.reach(); step <= hamiltonian.reach(); ++step) {
        const Index next = hamiltonian.beside(a, point, position[a], step);
        const double weight = hamiltonian.axis(a).stencil[std::abs(step)];
        if (next >= std::ssize(places_)) {
          const double* edge = &edges(next - std::ssize(places_), 0);
          link(std::llround(edge[0]), std::llround(edge[1]), {row, edge + 2, weight});
        } else if (next >= 0) {
          const auto [box, other] = places_[next];
          const Index count = functions_[box].cols();
          if (box == b) images.row(row) += weight * own.row(other);
          link(starts_[box], count, {row, functions_[box].data() + other * count, weight});
        }
      }
    }
  });

  const Dense<double> inside = dense_product<double>(own, images, Adjoint::left);
  std::map<Index, Dense<double>> parts = {{starts_[b], (inside + inside.transpose()) / 2}};
  for (const auto& [box, across] : links) {
    Vectors<double> near(std::ssize(across), own.cols());
    Vectors<double> far(near.rows(), box.second);
    for (Index k = 0; k < near.rows(); ++k) {
      near.row(k) = across[k].weight * own.row(across[k].own);
      std::copy_n(across[k].other, far.cols(), &far(k, 0));
    }
    parts[box.first] = dense_product<double>(near, far, Adjoint::left);
  }
  return parts;
}

BlockMatrix<double> BoxBasis::project(const GridHamiltonian& hamiltonian, Context& context) const {
  const Context::Stage stage(context, "assembly");
  const Vectors<double> edges = functions_on_edges(hamiltonian);
  std::vector<std::map<Index, Dense<double>>> parts(boxes_.size());
  parallel_for(std::ssize(boxes_), [&](Index b) { parts[b] = couplings(hamiltonian, edges, b); });
  const auto fill = [&](Index block_row, RowBuilder<double>& builder) {
    if (rows_.is_whole() && !context.team().owns(block_row)) return;
    const Index end = std::min(starts_.back(), (block_row + 1) * coordinate_block);
    for (Index i = std::max(starts_[0], block_row * coordinate_block); i < end; ++i) {
      const Index b = std::ranges::upper_bound(starts_, i) - starts_.begin() - 1;
      for (const auto& [first, part] : parts[b]) {
        for (Index j = std::max(i, first); j < first + part.cols(); ++j) {
          double* values = builder.block(j / coordinate_block);
          const double value = part(i - starts_[b], j - first);
          values[i % coordinate_block + j % coordinate_block * coordinate_block] = value;
          if (j / coordinate_block == block_row)
            values[j % coordinate_block + i % coordinate_block * coordinate_block] = value;
        }
      }
    }
  };
  const BlockMatrix<double> own = build_by_rows<double>({size(), size()}, 0, fill).matrix;
  return rows_.is_whole() ? with_nonlocal_term_in(*this, hamiltonian, own) : deal_rows(own, rows_.team());
}

}  // namespace rholet::detail
