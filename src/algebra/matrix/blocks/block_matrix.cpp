#include "algebra/matrix/blocks/block_matrix.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

/// The sum of term(x, y) over all block positions that either matrix stores; the other's block may be null.
template <class Scalar, class Term>
double sum_over_pairs(const BlockMatrix<Scalar>& first, const BlockMatrix<Scalar>& second, Term term) {
  const BlockLayout& layout = first.layout();
  const auto row_sum = [&](Index i) {
    const auto xs = first.row(i);
    const auto ys = second.row(i);
    double sum = 0;
    for (auto x = xs.begin(), y = ys.begin(); x != xs.end() || y != ys.end();) {
      const Index x_column = x != xs.end() ? x->index : layout.columns;
      const Index y_column = y != ys.end() ? y->index : layout.columns;
      const Index column = std::min(x_column, y_column);
      sum +=
          layout.copies(i, column) * term(x_column == column ? &*x++ : nullptr, y_column == column ? &*y++ : nullptr);
    }
    return sum;
  };
  return parallel_sum(layout.block_rows(), row_sum, 16);
}

/// scale A + shift I. The stored norms tell which blocks will be dropped, so those are never read.
template <class Scalar>
Truncated<BlockMatrix<Scalar>> truncated_copy(const BlockMatrix<Scalar>& matrix,
                                              const SumTerms<BlockMatrix<Scalar>>& terms) {
  const BlockLayout& layout = matrix.layout();
  std::vector<double> dropped(layout.block_rows());
  const auto copy = build_by_rows<Scalar>(layout, 0, [&](Index i, RowBuilder<Scalar>& builder) {
    std::vector blocks(matrix.row(i).begin(), matrix.row(i).end());
    std::ranges::sort(blocks, {}, &BlockMatrix<Scalar>::Block::norm);
    const double budget = square(terms.allowance) / as_real(layout.block_rows());
    for (const auto& block : blocks) {
      const double loss = layout.copies(i, block.index) * square(terms.scale * block.norm);
      if (block.index != i && dropped[i] + loss <= budget) {
        dropped[i] += loss;
      } else {
        builder.add(block.index, terms.scale, block.values);
      }
    }
    builder.add_identity(i, terms.shift);
  });
  return {copy.matrix, std::sqrt(std::accumulate(dropped.begin(), dropped.end(), 0.0))};
}

/// out += A in, or A^H in, for vectors that are padded to whole blocks. Row-major vectors are the column-major X^T, and
/// Y_i^T = sum_j X_j^T A_ij^T. A complex block is a real one of twice the rows: the product with it holds the real and
/// the imaginary part of A side by side, and the one with its adjoint takes x and -i x side by side.
template <class Scalar>
void add_products_with_vectors(const BlockMatrix<Scalar>& matrix, bool adjoint, const Vectors<Scalar>& in,
                               Vectors<Scalar>& out) {
  constexpr int each = parts<Scalar>;
  const int b = matrix.layout().block;
  const int count = static_cast<int>(in.cols());
  const BatchKernel plain(each * count, each * b, b, true);
  const BatchKernel turned(each * count, b, each * b, false);
  Vectors<Scalar> paired;
  if constexpr (is_complex<Scalar>) {
    paired.resize(in.rows(), 2 * count);
    paired << in, Complex(0, -1) * in;
  }

  parallel_ranges(out.rows() / b, 16, [&](Index begin, Index end) {
    std::array<std::vector<const double*>, 2> pieces;
    std::array<std::vector<const double*>, 2> blocks;
    Vectors<Scalar> by_part(is_complex<Scalar> ? b : 0, 2 * count);
    for (Index i = begin; i < end; ++i) {
      matrix.for_each_in_row(i, adjoint, [&](const auto& block, bool mirrored) {
        const Vectors<Scalar>& from = is_complex<Scalar> && mirrored ? paired : in;
        pieces[mirrored ? 1 : 0].push_back(reinterpret_cast<const double*>(&from(block.index * b, 0)));
        blocks[mirrored ? 1 : 0].push_back(reinterpret_cast<const double*>(block.values));
      });
      by_part.setZero();
      plain(pieces[0].data(), blocks[0].data(), static_cast<int>(blocks[0].size()),
            reinterpret_cast<double*>(is_complex<Scalar> ? by_part.data() : &out(i * b, 0)));
      turned(pieces[1].data(), blocks[1].data(), static_cast<int>(blocks[1].size()),
             reinterpret_cast<double*>(&out(i * b, 0)));
      if constexpr (is_complex<Scalar>)
        out.middleRows(i * b, b) += by_part.leftCols(count) + Complex(0, 1) * by_part.rightCols(count);
      for (auto* list : {&pieces[0], &pieces[1], &blocks[0], &blocks[1]}) list->clear();
    }
  });
}

}  // namespace

template <class Scalar>
BlockMatrix<Scalar>::BlockMatrix(const BlockLayout& layout, double byte_limit) : storage_(std::make_shared<Storage>()) {
  storage_->layout = layout;
  storage_->rows.resize(layout.block_rows());
  storage_->row_squares.resize(layout.block_rows());
  storage_->arena.set_limit(byte_limit);
}

template <class Scalar>
void BlockMatrix<Scalar>::index_columns() const {
  std::call_once(storage_->columns_indexed, [this] {
    const Index count = layout().block_columns();
    const Index parts = std::clamp<Index>(count / 64, 1, std::min(thread_count(), 16));  // each looks at every row
    storage_->columns.resize(count);
    storage_->column_blocks.resize(parts);
    const auto index_part = [&](Index part) {
      storage_->column_blocks[part] = index_columns(count * part / parts, count * (part + 1) / parts);
    };
    run_isolated([&] { parallel_for(parts, index_part); });
  });
}

template <class Scalar>
auto BlockMatrix<Scalar>::index_columns(Index first, Index end) const -> Blocks {
  const auto for_each_block = [&](auto visit) {
    for (Index i = 0; i < (is_hermitian() ? end : layout().block_rows()); ++i) {
      const Index least = is_hermitian() ? std::max(first, i + 1) : first;
      if (row(i).empty() || row(i).back().index < least) continue;
      for (const Block& block : row(i)) {
        if (block.index >= end) break;
        if (block.index >= least) visit(i, block);
      }
    }
  };
  std::vector<Index> starts(end - first + 2);
  for_each_block([&](Index, const Block& block) { ++starts[block.index - first + 2]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Blocks blocks(starts.back());
  for_each_block([&](Index i, const Block& block) {
    blocks[starts[block.index - first + 1]++] = {i, block.norm, block.values};
  });
  for (Index j = 0; j < end - first; ++j)
    storage_->columns[first + j] = {blocks.data() + starts[j], blocks.data() + starts[j + 1]};
  return blocks;
}

template <class Scalar>
const Scalar* BlockMatrix<Scalar>::find(Index i, Index j) const {
  const auto blocks = row(i);
  const auto found = std::ranges::lower_bound(blocks, j, {}, &Block::index);
  return found != blocks.end() && found->index == j ? found->values : nullptr;
}

template <class Scalar>
BlockMatrix<Scalar> BlockMatrix<Scalar>::restricted_to(const IndexSet& blocks) const {
  const Index size = blocks.size() * layout().block;
  BlockMatrix part({size, size, layout().block, layout().shape});
  Storage& storage = *part.storage_;
  storage.lender = storage_;
  storage.borrowed_rows.resize(blocks.size());
  for (Index k = 0; k < blocks.size(); ++k) {
    const Index i = blocks.members()[k];
    storage.borrowed_rows[k].reserve(row(i).size());
    for (const Block& block : row(i)) {
      if (!blocks.contains(block.index)) continue;
      storage.borrowed_rows[k].push_back({blocks.place(block.index), block.norm, block.values});
      storage.row_squares[k] += layout().copies(i, block.index) * square(block.norm);
    }
    storage.rows[k] = storage.borrowed_rows[k];
  }
  return part;
}

template <class Scalar>
double BlockMatrix<Scalar>::trace() const {
  const auto block_trace = [this](Index i) {
    const Scalar* values = find(i, i);
    double sum = 0;
    for (Index k = 0; values != nullptr && k < layout().block; ++k) sum += std::real(values[k * (layout().block + 1)]);
    return sum;
  };
  return parallel_sum(layout().block_rows(), block_trace, 128);
}

template <class Scalar>
double BlockMatrix<Scalar>::norm() const {
  return std::sqrt(std::accumulate(storage_->row_squares.begin(), storage_->row_squares.end(), 0.0));
}

template <class Scalar>
double BlockMatrix<Scalar>::stored() const {
  double blocks = 0;
  for (const auto& blocks_of_row : storage_->rows) blocks += as_real(blocks_of_row.size());
  return blocks * as_real(layout().area());
}

template <class Scalar>
Interval BlockMatrix<Scalar>::bounds() const {
  index_columns();
  const int b = layout().block;
  RealVector centres = RealVector::Zero(layout().block_rows() * b);
  RealVector radii = centres;
  const auto add_discs = [&](Index i) {
    for_each_in_row(i, false, [&](const Block& block, bool mirrored) {
      const Eigen::Map<const Dense<Scalar>> values(block.values, b, b);
      if (block.norm < 1e-4 * radii.segment(i * b, b).minCoeff()) {
        radii.segment(i * b, b).array() += std::sqrt(b) * block.norm;  // too small to be worth reading
      } else if (mirrored) {
        radii.segment(i * b, b) += values.cwiseAbs().colwise().sum().transpose();
      } else {
        radii.segment(i * b, b) += values.cwiseAbs().rowwise().sum();
      }
      if (block.index == i) centres.segment(i * b, b) = values.diagonal().real();
    });
  };
  parallel_for(layout().block_rows(), add_discs, 16);
  radii -= centres.cwiseAbs();
  return {(centres - radii).head(size()).minCoeff(), (centres + radii).head(size()).maxCoeff()};
}

template <class Scalar>
Vectors<Scalar> BlockMatrix<Scalar>::apply(const Vectors<Scalar>& vectors, bool adjoint) const {
  index_columns();
  const int b = layout().block;
  const Index count = vectors.cols();
  Vectors<Scalar> padded;
  if (vectors.rows() % b != 0) {
    padded.setZero(divide_up(vectors.rows(), b) * b, count);
    padded.topRows(vectors.rows()) = vectors;
  }
  const Vectors<Scalar>& in = padded.size() > 0 ? padded : vectors;
  const Index rows = adjoint ? layout().columns : layout().rows;
  Vectors<Scalar> out = Vectors<Scalar>::Zero(divide_up(rows, b) * b, count);
  if (count == 0) return out.topRows(rows);

  if constexpr (!is_complex<Scalar>) {
    if (count == 1 && b == block_side) {  // Lanczos; the batch kernel would fill one lane
      const auto add_row = [&](Index i) {
        for_each_in_row(i, adjoint, [&](const Block& block, bool mirrored) {
          add_block_times_vector(block.values, mirrored, &in(block.index * b, 0), &out(i * b, 0));
        });
      };
      parallel_for(out.rows() / b, add_row, 128);
      out.conservativeResize(rows, count);
      return out;
    }
  }
  add_products_with_vectors(*this, adjoint, in, out);
  out.conservativeResize(rows, count);
  return out;
}

template <class Scalar>
Truncated<BlockMatrix<Scalar>> combine(const BlockMatrix<Scalar>& matrix, const SumTerms<BlockMatrix<Scalar>>& terms) {
  BlockLayout layout = matrix.layout();
  if (terms.addend != nullptr && terms.addend->layout().shape != layout.shape) {
    layout.shape = Shape::general;
    matrix.index_columns();
    terms.addend->index_columns();
  }
  if (terms.addend == nullptr && terms.allowance > 0) return truncated_copy(matrix, terms);
  return build_by_rows<Scalar>(layout, terms.allowance, [&](Index i, RowBuilder<Scalar>& builder) {
    builder.add_row(i, terms.scale, matrix);
    if (terms.addend != nullptr) builder.add_row(i, terms.addend_scale, *terms.addend);
    builder.add_identity(i, terms.shift);
  });
}

template <class Scalar>
double distance(const BlockMatrix<Scalar>& first, const BlockMatrix<Scalar>& second) {
  return std::sqrt(sum_over_pairs(first, second, [&](const auto* x, const auto* y) {
    if (x == nullptr || y == nullptr) return square((x != nullptr ? x : y)->norm);
    return block_distance_squared(x->values, y->values, first.layout().area());
  }));
}

template <class Scalar>
double inner_product(const BlockMatrix<Scalar>& first, const BlockMatrix<Scalar>& second) {
  return sum_over_pairs(first, second, [&](const auto* x, const auto* y) {
    return x != nullptr && y != nullptr ? block_dot(x->values, y->values, first.layout().area()) : 0.0;
  });
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                   \
  template class BlockMatrix<Scalar>;                                                                                \
  template Truncated<BlockMatrix<Scalar>> combine(const BlockMatrix<Scalar>&, const SumTerms<BlockMatrix<Scalar>>&); \
  template double distance(const BlockMatrix<Scalar>&, const BlockMatrix<Scalar>&);                                  \
  template double inner_product(const BlockMatrix<Scalar>&, const BlockMatrix<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

static_assert(RecursionMatrix<BlockMatrix<double>> && RecursionMatrix<BlockMatrix<Complex>>);

}  // namespace rholet::detail
