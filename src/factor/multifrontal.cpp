#include "factor/multifrontal.hpp"

#include "core/threads.hpp"
#include "matrix/blocks/block_conversion.hpp"

namespace rholet::detail {
namespace {

/// Large products are cut into panels of this width, for the threads and to leave out one triangle.
constexpr Index front_panel = 192;

template <class Body>
void for_each_panel(Index size, Body body) {
  parallel_for(divide_up(size, front_panel),
               [&](Index k) { body(k * front_panel, std::min(front_panel, size - k * front_panel)); });
}

enum class Direction { up, down };

/// Visits the subtree of front `f`, with children before or after their parent. Large subtrees run side by side.
void walk_fronts(const FrontTree& tree, Index f, Direction direction, const std::function<void(Index)>& visit,
                 int depth = 0) {
  constexpr double least_work = 1e7;  // a millisecond
  constexpr int deepest = 40;         // keeps the stack short in a tree that is a path
  const Front& front = tree.fronts[f];
  if (front.subtree_work < least_work || depth == deepest) {
    for (Index k = front.subtree_start; k <= f; ++k)
      visit(direction == Direction::up ? k : f + front.subtree_start - k);
    return;
  }
  if (direction == Direction::down) visit(f);
  parallel_for(std::ssize(front.children),
               [&](Index k) { walk_fronts(tree, front.children[k], direction, visit, depth + 1); });
  if (direction == Direction::up) visit(f);
}

template <class Matrix>
double largest_part(const Matrix& matrix) {
  return matrix.size() > 0 ? std::sqrt(matrix.cwiseAbs2().maxCoeff()) : 0;
}

}  // namespace

template <class Number>
Multifrontal<Number>::Multifrontal(const FrontTree& tree, std::span<const Number> values, Symmetry symmetry,
                                   bool is_kept)
    : tree_(tree), symmetry_(symmetry), factors_(tree.fronts.size()) {
  walk_fronts(tree, std::ssize(tree.fronts) - 1, Direction::up, [&](Index f) { eliminate(f, values, is_kept); });
}

/// With a symmetry, only the lower triangle of D is right.
template <class Number>
Dense<Number> Multifrontal<Number>::assemble(const Front& front, std::span<const Number> values) {
  Dense<Number> matrix = Dense<Number>::Zero(front.side(), front.side());
  for (const auto& [entry, row, column] : front.entries) matrix(row, column) = values[entry];
  for (const Index child : front.children) {
    const auto& places = tree_.fronts[child].places;
    const Dense<Number> update = std::exchange(factors_[child].shared, {});
    for (Index j = 0; j < update.cols(); ++j) {
      Number* column = &matrix(0, places[j]);
      for (Index i = symmetry_ == Symmetry::none ? 0 : j; i < update.rows(); ++i) column[places[i]] += update(i, j);
    }
  }
  for (Index j = 1; symmetry_ != Symmetry::none && j < front.side(); ++j) {
    for (Index i = 0; i < std::min(j, front.columns); ++i)
      matrix(i, j) = symmetry_ == Symmetry::hermitian ? conjugate(matrix(j, i)) : matrix(j, i);
  }
  return matrix;
}

template <class Number>
void Multifrontal<Number>::eliminate(Index f, std::span<const Number> values, bool is_kept) {
  const Index k = tree_.fronts[f].columns;
  const Index r = tree_.fronts[f].side() - k;
  if (k == 0) return;
  const Dense<Number> matrix = assemble(tree_.fronts[f], values);
  Factor& factor = factors_[f];
  factor.pivot = PivotedLu<Number>(matrix.topLeftCorner(k, k));
  factor.log_determinant = factor.pivot.log_determinant();
  factor.right = matrix.topRightCorner(k, r);
  if (symmetry_ == Symmetry::none) factor.left = matrix.bottomLeftCorner(r, k).transpose();
  factor.shared = matrix.bottomRightCorner(r, r);
  for_each_panel(r, [&](Index first, Index width) {
    factor.pivot.solve(&factor.right(0, first), width);
    if (symmetry_ == Symmetry::none) factor.pivot.solve(&factor.left(0, first), width, true);
    const Index height = symmetry_ == Symmetry::none ? r : r - first;
    factor.shared.block(r - height, first, height, width).noalias() -=
        matrix.bottomLeftCorner(height, k) * factor.right.middleCols(first, width);
  });
  if (symmetry_ == Symmetry::hermitian) {
    // A rounding E of the pivot block reaches the update as Y^H E Y, with Y = A^-1 B.
    const double growth = square(1 + largest_part(factor.right));
    const double rounding = 4 * epsilon * growth * largest_part(matrix.topLeftCorner(k, k));
    factor.inertia = {negative_eigenvalues<Number>(matrix.topLeftCorner(k, k)),
                      std::isnan(rounding) || factor.pivot.is_singular() ? infinity : rounding};
  }
  if (is_kept) return;
  factor.pivot = {};
  factor.right = {};
}

template <class Number>
double Multifrontal<Number>::log_determinant() const {
  double sum = 0;
  for (const Factor& factor : factors_) sum += factor.log_determinant;
  return sum;
}

template <class Number>
Inertia Multifrontal<Number>::inertia() const {
  Inertia total;
  for (const Factor& factor : factors_)
    total = {total.below + factor.inertia.below, std::max(total.rounding, factor.inertia.rounding)};
  return total;
}

template <class Number>
void Multifrontal<Number>::solve_in_order(Vectors<Number>& vectors) const {
  const Index fronts = std::ssize(factors_) - 1;
  for (Index f = 0; f < fronts; ++f) {
    const Front& front = tree_.fronts[f];
    Dense<Number> own = vectors.middleRows(front.first, front.columns);
    const Vectors<Number> passed = factors_[f].right.adjoint() * own;
    for (Index i = 0; i < passed.rows(); ++i) vectors.row(front.rows[i]) -= passed.row(i);
    factors_[f].pivot.solve(own.data(), own.cols());
    vectors.middleRows(front.first, front.columns) = own;
  }
  for (Index f = fronts - 1; f >= 0; --f) {
    const Front& front = tree_.fronts[f];
    if (!front.rows.empty())
      vectors.middleRows(front.first, front.columns).noalias() -= factors_[f].right * gather_rows(vectors, front.rows);
  }
}

template <class Number>
Vectors<Number> Multifrontal<Number>::solve(const Vectors<Number>& vectors) const {
  constexpr Index together = 8;  // columns; fixed, so that the rounding does not depend on the threads
  Vectors<Number> ordered = gather_rows(vectors, tree_.order);
  parallel_for(divide_up(vectors.cols(), together), [&](Index k) {
    auto columns = ordered.middleCols(k * together, std::min(together, vectors.cols() - k * together));
    Vectors<Number> part = columns;
    solve_in_order(part);
    columns = part;
  });
  return scatter_rows(ordered, tree_.order, vectors.rows());
}

/// With G the inverse on the rows under the pivot block, the front's inverse is [A^-1 + Y G X, -Y G; -G X, G], where
/// Y = A^-1 B and X = C A^-1.
template <class Number>
void Multifrontal<Number>::invert(Index f, std::vector<Number>& inverse) {
  const Front& front = tree_.fronts[f];
  const Index k = front.columns;
  const Index r = front.side() - k;
  if (k == 0) return;
  const Factor factor = std::exchange(factors_[f], {});
  const bool general = symmetry_ == Symmetry::none;
  Dense<Number> matrix = Dense<Number>::Zero(k + r, k + r);
  matrix.bottomRightCorner(r, r) = factor.shared;
  for_each_panel(r, [&](Index first, Index width) {
    auto beside = matrix.block(0, k + first, k, width);
    auto under = matrix.block(k + first, 0, width, k);
    beside.noalias() -= factor.right * factor.shared.middleCols(first, width);
    if (general) under.noalias() -= factor.shared.middleRows(first, width) * factor.left.transpose();
    if (!general) under = beside.transpose();
  });
  for_each_panel(k, [&](Index first, Index width) {
    Dense<Number> columns = Dense<Number>::Identity(k, k).middleCols(first, width);
    factor.pivot.solve(columns.data(), width);
    if (r > 0) columns.noalias() -= factor.right * matrix.block(k, first, r, width);
    matrix.block(0, first, k, width) = columns;
  });
  for (const auto& [entry, row, column] : front.entries) inverse[entry] = matrix(row, column);
  for (const Index child : front.children) {
    const auto places = Eigen::VectorXi::Map(tree_.fronts[child].places.data(), std::ssize(tree_.fronts[child].places));
    factors_[child].shared = matrix(places, places);
  }
}

template <class Number>
std::vector<Number> Multifrontal<Number>::selected_inverse(Index count) && {
  std::vector<Number> inverse(count);
  walk_fronts(tree_, std::ssize(factors_) - 1, Direction::down, [&](Index f) { invert(f, inverse); });
  return inverse;
}

template class Multifrontal<double>;
template class Multifrontal<Complex>;

}  // namespace rholet::detail
