#include "algebra/matrix/psvd/psvd_matrix.hpp"

#include <algorithm>
#include <map>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
using PsvdNode = typename PsvdMatrix<Scalar>::Node;

/// Calls visit(node, its first row, its depth) for every node.
template <class Node, class Visit>
void for_each_node(const Node& node, Visit&& visit, Index offset = 0, std::size_t depth = 0) {
  visit(node, offset, depth);
  if (node.is_leaf()) return;
  for_each_node(*node.first, visit, offset, depth + 1);
  for_each_node(*node.second, visit, offset + node.first->size, depth + 1);
}

/// Calls visit(row, column, value) for the stored nonzero entries in rows [top, bottom) and columns [left, right).
template <class Scalar, class Visit>
void for_each_in_box(const BlockMatrix<Scalar>& matrix, Index top, Index bottom, Index left, Index right, Visit visit) {
  const Index b = matrix.layout().block;
  for (Index i = top / b; i * b < bottom; ++i) {
    for (const auto& block : matrix.row(i)) {
      for (Index column = std::max(left, block.index * b); column < std::min(right, (block.index + 1) * b); ++column) {
        for (Index row = std::max(top, i * b); row < std::min(bottom, (i + 1) * b); ++row) {
          if (const Scalar value = block.values[row % b + column % b * b]; value != 0.0)
            visit(row - top, column - left, value);
        }
      }
    }
  }
}

template <class Scalar>
LowRank<Scalar> corner_from_blocks(const BlockMatrix<Scalar>& matrix, Index first, Index middle, Index end) {
  std::map<Index, Index> rows;  // those with an entry, and their place in the dense core
  std::map<Index, Index> columns;
  for_each_in_box(matrix, first, middle, middle, end, [&](Index row, Index column, Scalar) {
    rows.try_emplace(row, std::ssize(rows));
    columns.try_emplace(column, std::ssize(columns));
  });
  Dense<Scalar> core = Dense<Scalar>::Zero(std::ssize(rows), std::ssize(columns));
  for_each_in_box(matrix, first, middle, middle, end,
                  [&](Index row, Index column, Scalar value) { core(rows[row], columns[column]) = value; });
  Tally tally;
  const LowRank<Scalar> small = compressed(core, 0, tally);
  LowRank<Scalar> corner{Dense<Scalar>::Zero(middle - first, small.rank()),
                         Dense<Scalar>::Zero(end - middle, small.rank())};
  for (const auto& [row, place] : rows) corner.left.row(row) = small.left.row(place);
  for (const auto& [column, place] : columns) corner.right.row(column) = small.right.row(place);
  return corner;
}

template <class Scalar>
std::shared_ptr<const PsvdNode<Scalar>> node_from_blocks(const BlockMatrix<Scalar>& matrix, Index first, Index end,
                                                         Index leaf_size) {
  auto node = std::make_shared<PsvdNode<Scalar>>();
  node->size = end - first;
  if (node->size <= leaf_size) {
    node->leaf.setZero(node->size, node->size);
    for_each_in_box(matrix, first, end, first, end, [&leaf = node->leaf](Index i, Index j, Scalar value) {
      leaf(j, i) = conjugate(value);
      leaf(i, j) = value;
    });
    return node;
  }
  const Index middle = first + node->size / 2;
  node->upper = corner_from_blocks(matrix, first, middle, end);
  parallel_invoke([&] { node->first = node_from_blocks(matrix, first, middle, leaf_size); },
                  [&] { node->second = node_from_blocks(matrix, middle, end, leaf_size); });
  return node;
}

/// Writes the entries of a Hermitian node from (row, column) on into `out`, which lies inside the node.
template <class Scalar>
void copy_entries(PsvdView<Scalar> view, Index row, Index column, Eigen::Ref<Dense<Scalar>> out) {
  if (view.node->is_leaf()) {
    out = view.node->leaf.block(row, column, out.rows(), out.cols());
    return;
  }
  const Index half = view.node->first->size;
  const auto part = [half](Index start, Index count, int side) {  // start within the half, start within out, count
    const Index before = std::clamp<Index>(half - start, 0, count);
    return side == 0 ? std::array{start, Index{0}, before} : std::array{start + before - half, before, count - before};
  };
  for (int i = 0; i < 2; ++i) {
    for (int j = 0; j < 2; ++j) {
      const auto [top, out_top, rows] = part(row, out.rows(), i);
      const auto [left, out_left, columns] = part(column, out.cols(), j);
      if (rows == 0 || columns == 0) continue;
      auto piece = out.block(out_top, out_left, rows, columns);
      if (i == j) {
        copy_entries<Scalar>(view.half(i), top, left, piece);
      } else {
        piece = dense_product<Scalar>(view.corner(i).left.middleRows(top, rows),
                                      view.corner(i).right.middleRows(left, columns), Adjoint::right);
      }
    }
  }
}

/// The norm of each block row's part of a factor whose first row is `offset`, with the block row, largest first.
template <class Scalar>
std::vector<std::pair<double, Index>> norms_by_block_row(const Dense<Scalar>& factor, Index offset, Index b) {
  std::vector<std::pair<double, Index>> norms;
  for (Index first = 0, end = 0; first < factor.rows(); first = end) {
    end = std::min(factor.rows(), first + b - (offset + first) % b);
    norms.emplace_back(factor.middleRows(first, end - first).norm(), (offset + first) / b);
  }
  std::ranges::sort(norms, std::greater{});
  return norms;
}

template <class Scalar>
void copy_block(const PsvdNode<Scalar>& root, const BlockLayout& layout, Index i, Index j,
                RowBuilder<Scalar>& builder) {
  if (builder.has(j)) return;
  Eigen::Map<Dense<Scalar>> values(builder.block(j), layout.block, layout.block);
  copy_entries<Scalar>({&root}, i * layout.block, j * layout.block,
                       values.topLeftCorner(layout.extent(i), layout.extent(j)));
}

template <class Node>
std::shared_ptr<const Node> cut_node(const Node& node, double threshold) {
  auto copy = std::make_shared<Node>(node);
  if (node.is_leaf()) return copy;
  for (auto* corner : {&copy->upper, &copy->lower}) {
    const Index rank = (corner->left.colwise().norm().array() >= threshold).count();
    corner->left.conservativeResize(Eigen::NoChange, rank);
    corner->right.conservativeResize(Eigen::NoChange, rank);
  }
  copy->first = cut_node(*node.first, threshold);
  copy->second = cut_node(*node.second, threshold);
  return copy;
}

template <class Scalar>
double corner_dot(const LowRank<Scalar>& x, const LowRank<Scalar>& y) {
  const Dense<Scalar> lefts = dense_product<Scalar>(x.left, y.left, Adjoint::left);
  const Dense<Scalar> rights = dense_product<Scalar>(x.right, y.right, Adjoint::left);
  return std::real(rights.reshaped().dot(lefts.reshaped()));
}

/// The sum of on_leaves(x, y) and twice on_corners(x, y) over two Hermitian trees.
template <class Node, class OnLeaves, class OnCorners>
double sum_over_trees(const Node& x, const Node& y, OnLeaves on_leaves, OnCorners on_corners) {
  if (x.is_leaf()) return on_leaves(x.leaf, y.leaf);
  return parallel_sum(3, [&](Index part) {
    if (part == 2) return 2 * on_corners(x.upper, y.upper);
    return sum_over_trees(part == 0 ? *x.first : *x.second, part == 0 ? *y.first : *y.second, on_leaves, on_corners);
  });
}

}  // namespace

template <class Scalar>
double PsvdView<Scalar>::add_product(const Eigen::Ref<const Dense<Scalar>>& in, Eigen::Ref<Dense<Scalar>> out) const {
  if (in.cols() == 0) return 0;
  if (node->is_leaf()) {
    add_dense_product<Scalar>(out, node->leaf, in, adjoint ? Adjoint::left : Adjoint::none);
    return as_real(node->leaf.size());
  }
  const std::array<Index, 2> starts = {0, node->first->size};
  const std::array<Index, 2> sizes = {node->first->size, node->second->size};
  const auto add_half = [&](Index i) {
    const Factors across = corner(static_cast<int>(i));
    auto part = out.middleRows(starts[i], sizes[i]);
    add_dense_product<Scalar>(
        part, across.left,
        dense_product<Scalar>(across.right, in.middleRows(starts[1 - i], sizes[1 - i]), Adjoint::left));
    return as_real(across.left.size() + across.right.size()) +
           half(static_cast<int>(i)).add_product(in.middleRows(starts[i], sizes[i]), part);
  };
  return parallel_sum(2, add_half, node->size > 2048 ? 1 : 2);
}

template <class Scalar>
PsvdMatrix<Scalar>::PsvdMatrix(const BlockMatrix<Scalar>& hermitian)
    : root_(node_from_blocks(hermitian, 0, hermitian.size(), std::clamp<Index>(hermitian.size() / 16, 32, 128))) {}

template <class Scalar>
double PsvdMatrix<Scalar>::norm() const {
  double sum = 0;
  for_each_node(*root_, [&](const Node& node, Index, std::size_t) {
    sum += node.leaf.squaredNorm() + (is_hermitian() ? 2 : 1) * node.upper.left.squaredNorm() +
           node.lower.left.squaredNorm();
  });
  return std::sqrt(sum);
}

template <class Scalar>
double PsvdMatrix<Scalar>::stored() const {
  double count = 0;
  for_each_node(*root_, [&](const Node& node, Index, std::size_t) {
    count += as_real(node.leaf.size()) + node.upper.stored() + node.lower.stored();
  });
  return count;
}

/// Gershgorin's discs of the leaves, widened by the largest singular value at each depth.
template <class Scalar>
Interval PsvdMatrix<Scalar>::bounds() const {
  Interval discs{infinity, -infinity};
  RealVector largest = RealVector::Zero(64);
  for_each_node(*root_, [&](const Node& node, Index, std::size_t depth) {
    if (node.upper.rank() > 0)
      largest[static_cast<Index>(depth)] = std::max(largest[static_cast<Index>(depth)], node.upper.left.col(0).norm());
    if (!node.is_leaf()) return;
    const RealVector centres = node.leaf.diagonal().real();
    const RealVector radii = node.leaf.cwiseAbs().rowwise().sum() - centres.cwiseAbs();
    discs = {std::min(discs.lower, (centres - radii).minCoeff()), std::max(discs.upper, (centres + radii).maxCoeff())};
  });
  return {discs.lower - largest.sum(), discs.upper + largest.sum()};
}

template <class Scalar>
Vectors<Scalar> PsvdMatrix<Scalar>::apply(const Vectors<Scalar>& vectors, bool adjoint) const {
  Dense<Scalar> out = Dense<Scalar>::Zero(size(), vectors.cols());
  PsvdView<Scalar>{root_.get(), is_hermitian(), adjoint}.add_product(Dense<Scalar>(vectors), out);
  return out;
}

template <class Scalar>
RealVector PsvdMatrix<Scalar>::diagonal() const {
  RealVector values(size());
  for_each_node(*root_, [&](const Node& node, Index offset, std::size_t) {
    if (node.is_leaf()) values.segment(offset, node.size) = node.leaf.diagonal().real();
  });
  return values;
}

template <class Scalar>
std::vector<PsvdTile> PsvdMatrix<Scalar>::tiles() const {
  std::vector<PsvdTile> found;
  for_each_node(*root_, [&](const Node& node, Index offset, std::size_t) {
    if (node.is_leaf()) {
      found.push_back({offset, offset, node.size, node.size, {}});
      return;
    }
    const Index middle = offset + node.first->size;
    found.push_back({offset, middle, node.first->size, node.second->size, node.upper.rank()});
    if (!is_hermitian()) found.push_back({middle, offset, node.second->size, node.first->size, node.lower.rank()});
  });
  return found;
}

template <class Scalar>
BlockMatrix<Scalar> PsvdMatrix<Scalar>::on_pattern(const BlockMatrix<Scalar>& pattern) const {
  const BlockLayout& layout = pattern.layout();
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    copy_block(*root_, layout, i, i, builder);
    for (const auto& block : pattern.row(i)) copy_block(*root_, layout, i, block.index, builder);
  };
  return build_by_rows<Scalar>(layout, 0, fill).matrix;
}

template <class Scalar>
Scalar PsvdMatrix<Scalar>::at(Index row, Index column) const {
  if (row > column) return conjugate(at(column, row));
  for (const Node* node = root_.get();;) {
    if (node->is_leaf()) return node->leaf(row, column);
    const Index half = node->first->size;
    if (row < half && column >= half) return node->upper.right.row(column - half).dot(node->upper.left.row(row));
    node = (row < half ? node->first : node->second).get();
    if (row >= half) row -= half, column -= half;
  }
}

/// A block of a corner L R^H is at most the product of the norms of its rows of L and of R.
template <class Scalar>
std::optional<BlockMatrix<Scalar>> PsvdMatrix<Scalar>::to_blocks(double allowance) const {
  constexpr double most_growth = 16;  // of the numbers held; a matrix that decays needs fewer in blocks than here
  const BlockLayout layout{size(), size()};
  const Index b = layout.block;
  const double negligible = allowance / 2 / as_real(layout.block_rows());
  double room = most_growth * stored() / as_real(layout.area());
  std::vector<std::vector<Index>> columns(layout.block_rows());
  for_each_node(*root_, [&](const Node& node, Index offset, std::size_t) {
    if (node.is_leaf()) {
      for (Index i = offset / b; i * b < offset + node.size; ++i) {
        for (Index j = i; j * b < offset + node.size; ++j) columns[i].push_back(j);
      }
      return;
    }
    const auto rights = norms_by_block_row(node.upper.right, offset + node.first->size, b);
    for (const auto& [norm, i] : norms_by_block_row(node.upper.left, offset, b)) {
      for (auto right = rights.begin(); right != rights.end() && norm * right->first > negligible && --room > 0;
           ++right)
        columns[i].push_back(right->second);
    }
  });
  if (room <= 0) return {};
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    for (const Index j : columns[i]) copy_block(*root_, layout, i, j, builder);
  };
  return build_by_rows<Scalar>(layout, allowance / 2, fill).matrix;
}

template <class Scalar>
PsvdMatrix<Scalar> PsvdMatrix<Scalar>::cut(double threshold) const {
  return {cut_node(*root_, threshold), shape_};
}

/// The corners' part comes from inner products, so it is good to about 1e-8 of their norms.
template <class Scalar>
double distance(const PsvdMatrix<Scalar>& first, const PsvdMatrix<Scalar>& second) {
  return std::sqrt(sum_over_trees(
      first.root(), second.root(), [](const auto& x, const auto& y) { return (x - y).squaredNorm(); },
      [](const auto& x, const auto& y) {
        return std::abs(x.left.squaredNorm() + y.left.squaredNorm() - 2 * corner_dot(x, y));
      }));
}

template <class Scalar>
double inner_product(const PsvdMatrix<Scalar>& first, const PsvdMatrix<Scalar>& second) {
  return sum_over_trees(
      first.root(), second.root(),
      [](const auto& x, const auto& y) { return std::real(x.reshaped().dot(y.reshaped())); }, corner_dot<Scalar>);
}

#define RHOLET_INSTANTIATE(Scalar)                                                \
  template class PsvdMatrix<Scalar>;                                              \
  template struct PsvdView<Scalar>;                                               \
  template double distance(const PsvdMatrix<Scalar>&, const PsvdMatrix<Scalar>&); \
  template double inner_product(const PsvdMatrix<Scalar>&, const PsvdMatrix<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

static_assert(RecursionMatrix<PsvdMatrix<double>> && RecursionMatrix<PsvdMatrix<Complex>>);

}  // namespace rholet::detail
