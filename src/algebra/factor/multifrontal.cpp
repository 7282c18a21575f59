#include "algebra/factor/multifrontal.hpp"

#include <numeric>

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// The largest entry of A^-1 B that a pivot block may have. Rounding grows with its square.
constexpr double largest_multiplier = 100;
}  // namespace tuning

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

/// The rows that carry what is too large in `multipliers`, in descending order. Each is found by complete pivoting and
/// then taken out of the others, so that a nearly singular direction costs one row.
template <class Number>
std::vector<Index> unstable_rows(Dense<Number> multipliers) {
  std::vector<Index> rows;
  if (!multipliers.allFinite()) {
    for (Index row = multipliers.rows() - 1; row >= multipliers.rows() / 2; --row) rows.push_back(row);
    return rows;
  }
  for (Index i = 0, j = 0; multipliers.cwiseAbs2().maxCoeff(&i, &j) > square(tuning::largest_multiplier);) {
    rows.push_back(i);
    const Dense<Number> column = multipliers.col(j) / multipliers(i, j);
    for (Index k = 0; k < multipliers.cols(); ++k) multipliers.col(k) -= Number(multipliers(i, k)) * column;
    multipliers.row(i).setZero();
  }
  std::ranges::sort(rows, std::greater{});
  return rows;
}

}  // namespace

template <class Number>
Multifrontal<Number>::Multifrontal(const FrontTree& tree, std::span<const Number> values, Symmetry symmetry,
                                   bool is_kept)
    : tree_(tree), symmetry_(symmetry), factors_(tree.fronts.size()) {
  walk_fronts(tree, std::ssize(tree.fronts) - 1, Direction::up, [&](Index f) { eliminate(f, values, is_kept); });
}

template <class Number>
template <class Visit>
void Multifrontal<Number>::for_each_child(Index f, Visit visit) const {
  const auto inherited = static_cast<std::int32_t>(std::ssize(factors_[f].unknowns) - tree_.fronts[f].columns);
  std::int32_t next = 0;
  std::vector<std::int32_t> places;
  for (const Index child : tree_.fronts[f].children) {
    places.clear();
    for (Index k = 0; k < factors_[child].delayed; ++k) places.push_back(next++);
    for (const std::int32_t place : tree_.fronts[child].places) places.push_back(inherited + place);
    visit(child, places);
  }
}

/// With a symmetry, only the lower triangle of D is right.
template <class Number>
Dense<Number> Multifrontal<Number>::assemble(Index f, std::span<const Number> values) {
  const Front& front = tree_.fronts[f];
  std::vector<std::int32_t>& unknowns = factors_[f].unknowns;
  for (const Index child : front.children) {
    const Factor& below = factors_[child];
    unknowns.insert(unknowns.end(), below.unknowns.end() - below.delayed, below.unknowns.end());
  }
  const Index inherited = std::ssize(unknowns);
  unknowns.resize(inherited + front.columns);
  std::iota(unknowns.begin() + inherited, unknowns.end(), front.first);

  const Index side = inherited + front.side();
  Dense<Number> matrix = Dense<Number>::Zero(side, side);
  for (const auto& [entry, row, column] : front.entries) matrix(inherited + row, inherited + column) = values[entry];
  for_each_child(f, [&](Index child, const std::vector<std::int32_t>& places) {
    const Dense<Number> update = std::exchange(factors_[child].shared, {});
    for (Index j = 0; j < update.cols(); ++j) {
      Number* column = &matrix(0, places[j]);
      for (Index i = symmetry_ == Symmetry::none ? 0 : j; i < update.rows(); ++i) column[places[i]] += update(i, j);
    }
  });
  for (Index j = 0; symmetry_ != Symmetry::none && j < side; ++j) {
    if (symmetry_ == Symmetry::hermitian) matrix(j, j) = std::real(matrix(j, j));  // the rest is rounding, which grows
    for (Index i = 0; i < std::min(j, std::ssize(unknowns)); ++i)
      matrix(i, j) = symmetry_ == Symmetry::hermitian ? conjugate(matrix(j, i)) : matrix(j, i);
  }
  return matrix;
}

template <class Number>
void Multifrontal<Number>::divide_by_pivot_block(const Dense<Number>& matrix, Factor& factor) const {
  const Index k = factor.pivots();
  const Index r = matrix.rows() - k;
  factor.pivot = PivotedLu<Number>(matrix.topLeftCorner(k, k),
                                   epsilon * std::max(1e-130, matrix.leftCols(k).norm() / as_real(k + r)));
  factor.right = matrix.topRightCorner(k, r);
  if (symmetry_ == Symmetry::none) factor.left = matrix.bottomLeftCorner(r, k).transpose();
  for_each_panel(k > 0 ? r : 0, [&](Index first, Index width) {
    factor.pivot.solve(&factor.right(0, first), width);
    if (symmetry_ == Symmetry::none) factor.pivot.solve(&factor.left(0, first), width, true);
  });
}

template <class Number>
void Multifrontal<Number>::eliminate(Index f, std::span<const Number> values, bool is_kept) {
  if (tree_.fronts[f].columns == 0) return;
  Dense<Number> matrix = assemble(f, values);
  Factor& factor = factors_[f];
  const auto is_stable = [](const Dense<Number>& part) {
    return (part.array().abs2() <= square(tuning::largest_multiplier)).all();
  };
  for (divide_by_pivot_block(matrix, factor); !is_stable(factor.right) || !is_stable(factor.left);
       divide_by_pivot_block(matrix, factor)) {
    if (factor.origins.empty()) factor.origins = positions_of({}, factor.pivots());
    for (const Index row : unstable_rows(is_stable(factor.right) ? factor.left : factor.right)) {
      const Index last = factor.pivots() - 1;
      matrix.row(row).swap(matrix.row(last));
      matrix.col(row).swap(matrix.col(last));
      std::swap(factor.unknowns[row], factor.unknowns[last]);
      std::swap(factor.origins[row], factor.origins[last]);
      ++factor.delayed;
    }
  }
  const Index k = factor.pivots();
  const Index r = matrix.rows() - k;
  factor.log_determinant = factor.pivot.log_determinant();
  factor.shared = matrix.bottomRightCorner(r, r);
  for_each_panel(k > 0 ? r : 0, [&](Index first, Index width) {
    const Index height = symmetry_ == Symmetry::none ? r : r - first;
    add_dense_product<Number>(factor.shared.block(r - height, first, height, width), matrix.bottomLeftCorner(height, k),
                              factor.right.middleCols(first, width), Adjoint::none, -1);
  });
  if (symmetry_ == Symmetry::hermitian && k > 0) {
    // A rounding E of the pivot block reaches the update as Y^H E Y, with Y = A^-1 B.
    const double growth = square(1 + largest_part(factor.right));
    const double rounding = 4 * epsilon * growth * largest_part(matrix.topLeftCorner(k, k));
    factor.inertia = {negative_eigenvalues<Number>(matrix.topLeftCorner(k, k)),
                      std::isnan(rounding) ? infinity : rounding};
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
void Multifrontal<Number>::solve_in_order(Vectors<Number>& vectors, bool transposed) const {
  const Index fronts = std::ssize(factors_) - 1;
  const bool general = symmetry_ == Symmetry::none;
  const auto row_under = [&](Index f, Index i) {
    const Factor& factor = factors_[f];
    return vectors.row(i < factor.delayed ? factor.unknowns[factor.pivots() + i]
                                          : tree_.fronts[f].rows[i - factor.delayed]);
  };
  Dense<Number> own;
  Dense<Number> under;
  for (Index f = 0; f < fronts; ++f) {
    const Factor& factor = factors_[f];
    if (factor.pivots() == 0) continue;
    own.resize(factor.pivots(), vectors.cols());
    for (Index i = 0; i < own.rows(); ++i) own.row(i) = vectors.row(factor.unknowns[i]);
    if (symmetry_ == Symmetry::hermitian) {
      under = dense_product<Number>(factor.right, own, Adjoint::left);
    } else {
      under = dense_product<Number>((general && !transposed ? factor.left : factor.right).transpose(), own);
    }
    for (Index i = 0; i < under.rows(); ++i) row_under(f, i) -= under.row(i);
    factor.pivot.solve(own.data(), own.cols(), transposed);
    for (Index i = 0; i < own.rows(); ++i) vectors.row(factor.unknowns[i]) = own.row(i);
  }
  for (Index f = fronts - 1; f >= 0; --f) {
    const Factor& factor = factors_[f];
    if (factor.right.size() == 0) continue;
    under.resize(factor.right.cols(), vectors.cols());
    for (Index i = 0; i < under.rows(); ++i) under.row(i) = row_under(f, i);
    own = dense_product<Number>(transposed ? factor.left : factor.right, under);
    for (Index i = 0; i < own.rows(); ++i) vectors.row(factor.unknowns[i]) -= own.row(i);
  }
}

template <class Number>
Vectors<Number> Multifrontal<Number>::solve(const Vectors<Number>& vectors, bool transposed) const {
  constexpr Index together = 8;  // columns; fixed, so that the rounding does not depend on the threads
  Vectors<Number> ordered = gather_rows(vectors, tree_.order);
  parallel_for(divide_up(vectors.cols(), together), [&](Index k) {
    auto columns = ordered.middleCols(k * together, std::min(together, vectors.cols() - k * together));
    Vectors<Number> part = columns;
    solve_in_order(part, transposed);
    columns = part;
  });
  return scatter_rows(ordered, tree_.order, vectors.rows());
}

/// With G the inverse on the rows under the pivot block, the front's inverse is [A^-1 + Y G X, -Y G; -G X, G], where
/// Y = A^-1 B and X = C A^-1.
template <class Number>
void Multifrontal<Number>::invert(Index f, std::vector<Number>& inverse) {
  const Front& front = tree_.fronts[f];
  if (front.columns == 0) return;
  const Factor& factor = factors_[f];
  const Index k = factor.pivots();
  const Index r = factor.shared.rows();
  const bool general = symmetry_ == Symmetry::none;
  Dense<Number> matrix = Dense<Number>::Zero(k + r, k + r);
  matrix.bottomRightCorner(r, r) = factor.shared;
  for_each_panel(k > 0 ? r : 0, [&](Index first, Index width) {
    auto beside = matrix.block(0, k + first, k, width);
    auto under = matrix.block(k + first, 0, width, k);
    add_dense_product<Number>(beside, factor.right, factor.shared.middleCols(first, width), Adjoint::none, -1);
    if (general)
      add_dense_product<Number>(under, factor.shared.middleRows(first, width), factor.left.transpose(), Adjoint::none,
                                -1);
    if (!general) under = beside.transpose();
  });
  for_each_panel(k, [&](Index first, Index width) {
    Dense<Number> columns = Dense<Number>::Identity(k, k).middleCols(first, width);
    factor.pivot.solve(columns.data(), width);
    if (r > 0) add_dense_product<Number>(columns, factor.right, matrix.block(k, first, r, width), Adjoint::none, -1);
    matrix.block(0, first, k, width) = columns;
  });
  if (!factor.origins.empty()) {
    Ordering places = positions_of(factor.origins, std::ssize(factor.origins));
    while (std::ssize(places) < k + r) places.push_back(static_cast<std::int32_t>(places.size()));
    matrix = Dense<Number>(matrix(places, places));
  }
  const Index inherited = std::ssize(factor.unknowns) - front.columns;
  for (const auto& [entry, row, column] : front.entries) inverse[entry] = matrix(inherited + row, inherited + column);
  for_each_child(f, [&](Index child, const std::vector<std::int32_t>& places) {
    const auto listed = Eigen::VectorXi::Map(places.data(), std::ssize(places));
    factors_[child].shared = matrix(listed, listed);
  });
  factors_[f] = {};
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
