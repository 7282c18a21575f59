#include "basis/box_basis.hpp"

#include "core/threads.hpp"
#include "matrix/row_builder.hpp"

namespace rholet::detail {
namespace {

constexpr Index coordinate_block = tuning::block_side;

/// The stencil's weight between a point of one box and a point of another.
struct Link {
  Index own, other;
  double weight;
};

}  // namespace

BoxBasis::BoxBasis(const std::array<Index, 3>& shape, std::vector<Box> boxes, std::vector<Vectors<double>> functions)
    : shape_(shape),
      boxes_(std::move(boxes)),
      functions_(std::move(functions)),
      places_(shape[0] * shape[1] * shape[2]) {
  for (std::int32_t b = 0; b < std::ssize(boxes_); ++b) {
    starts_.push_back(starts_.back() + functions_[b].cols());
    boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto&) {
      places_[point] = {b, static_cast<std::int32_t>(row)};
    });
  }
}

Vectors<double> BoxBasis::from_grid(const Vectors<double>& vectors) const {
  Vectors<double> coordinates(size(), vectors.cols());
  parallel_for(std::ssize(boxes_), [&](Index b) {
    Vectors<double> part(boxes_[b].points(), vectors.cols());
    boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto&) { part.row(row) = vectors.row(point); });
    coordinates.middleRows(starts_[b], functions_[b].cols()).noalias() = functions_[b].transpose() * part;
  });
  return coordinates;
}

Vectors<double> BoxBasis::to_grid(const Vectors<double>& vectors) const {
  Vectors<double> samples(grid_size(), vectors.cols());
  parallel_for(std::ssize(boxes_), [&](Index b) {
    const Vectors<double> part = functions_[b] * vectors.middleRows(starts_[b], functions_[b].cols());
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
  RealVector diagonal(grid_size());
  parallel_for(std::ssize(boxes_), [&](Index b) {
    const Vectors<double> images = functions_[b] * between(matrix, b, b);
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

std::map<Index, Dense<double>> BoxBasis::couplings(const GridHamiltonian& hamiltonian, Index b) const {
  const Vectors<double>& own = functions_[b];
  if (own.cols() == 0) return {};
  const std::array<Index, 3> strides = {shape_[1] * shape_[2], shape_[2], 1};
  Vectors<double> images(own.rows(), own.cols());
  std::map<Index, std::vector<Link>> links;
  boxes_[b].for_each_point(shape_, [&](Index row, Index point, const auto& position) {
    images.row(row) = hamiltonian.potential()[point] * own.row(row);
    for (int a = hamiltonian.first_axis(); a < 3; ++a) {
      for (Index step = -hamiltonian.reach(); step <= hamiltonian.reach(); ++step) {
        const Index along = hamiltonian.neighbour(a, position[a], step);
        if (along < 0) continue;
        const auto [box, other] = places_[point + (along - position[a]) * strides[a]];
        const double weight = hamiltonian.axis(a).stencil[std::abs(step)];
        if (box == b) images.row(row) += weight * own.row(other);
        if (box > b) links[box].push_back({row, other, weight});
      }
    }
  });

  const Dense<double> inside = own.transpose() * images;
  std::map<Index, Dense<double>> parts = {{b, (inside + inside.transpose()) / 2}};
  for (const auto& [box, across] : links) {
    Vectors<double> near(std::ssize(across), own.cols());
    Vectors<double> far(near.rows(), functions_[box].cols());
    for (Index k = 0; k < near.rows(); ++k) {
      near.row(k) = across[k].weight * own.row(across[k].own);
      far.row(k) = functions_[box].row(across[k].other);
    }
    parts[box] = near.transpose() * far;
  }
  return parts;
}

BlockMatrix<double> BoxBasis::project(const GridHamiltonian& hamiltonian, Context& context) const {
  const Context::Stage stage(context, "assembly");
  std::vector<std::map<Index, Dense<double>>> parts(boxes_.size());
  parallel_for(std::ssize(boxes_), [&](Index b) { parts[b] = couplings(hamiltonian, b); });
  const auto fill = [&](Index block_row, RowBuilder<double>& builder) {
    if (!context.team().owns(block_row)) return;
    for (Index i = block_row * coordinate_block; i < std::min(size(), (block_row + 1) * coordinate_block); ++i) {
      const Index b = std::ranges::upper_bound(starts_, i) - starts_.begin() - 1;
      for (const auto& [box, part] : parts[b]) {
        for (Index j = std::max(i, starts_[box]); j < starts_[box + 1]; ++j) {
          double* values = builder.block(j / coordinate_block);
          const double value = part(i - starts_[b], j - starts_[box]);
          values[i % coordinate_block + j % coordinate_block * coordinate_block] = value;
          if (j / coordinate_block == block_row)
            values[j % coordinate_block + i % coordinate_block * coordinate_block] = value;
        }
      }
    }
  };
  return build_by_rows<double>({size(), size()}, 0, fill).matrix;
}

}  // namespace rholet::detail
