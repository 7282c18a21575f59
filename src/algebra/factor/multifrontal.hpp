// A block LDU factorisation on a tree of fronts, and its selected inversion.
//
// With a front [A B; C D], the pivot block A is factorised with pivoting, and D - C A^-1 B passes to the parent. That
// is stable while A^-1 B and C A^-1 are small. Unknowns that make them large are delayed: they join the parent's pivot
// block (Duff and Reid, ACM TOMS 9, 302).
#pragma once

#include "algebra/factor/fronts.hpp"
#include "algebra/matrix/band/hermitian_band.hpp"
#include "algebra/matrix/band/shifted_band.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {

enum class Symmetry { hermitian, symmetric, none };

template <class Number>
class Multifrontal {
 public:
  /// `values` lie on the tree's pattern. Unless the factor `is_kept`, only the figures below are.
  Multifrontal(const FrontTree& tree, std::span<const Number> values, Symmetry symmetry, bool is_kept = true);

  [[nodiscard]] double log_determinant() const;  // of the modulus
  /// Of a Hermitian matrix, by Sylvester's law from the pivot blocks.
  [[nodiscard]] Inertia inertia() const;
  /// A^-1 vectors, or A^-T vectors for a matrix without symmetry, in the pattern's own order.
  [[nodiscard]] Vectors<Number> solve(const Vectors<Number>& vectors, bool transposed = false) const;
  /// The `count` entries of A^-1 on the pattern, for a matrix that is not marked Hermitian. It uses up the factor.
  [[nodiscard]] std::vector<Number> selected_inverse(Index count) &&;

 private:
  struct Factor {
    PivotedLu<Number> pivot;
    Dense<Number> right, left;  // A^-1 B, and (C A^-1)^T unless it follows from the symmetry
    Dense<Number> shared;       // with the parent: the update on the way up, and the inverse on the way down
    double log_determinant = 0;
    Inertia inertia;
    /// The unknowns that the children delayed, and the front's own; after pivoting, those that it delays come last.
    std::vector<std::int32_t> unknowns;
    std::vector<std::int32_t> origins;  // where each of them stood before pivoting; empty if none has moved
    Index delayed = 0;

    [[nodiscard]] Index pivots() const { return std::ssize(unknowns) - delayed; }
  };

  /// Calls visit(child, places) with the place in the unpivoted front of each row of a child's update.
  template <class Visit>
  void for_each_child(Index f, Visit visit) const;
  [[nodiscard]] Dense<Number> assemble(Index f, std::span<const Number> values);
  void divide_by_pivot_block(const Dense<Number>& matrix, Factor& factor) const;
  void eliminate(Index f, std::span<const Number> values, bool is_kept);
  void invert(Index f, std::vector<Number>& inverse);
  void solve_in_order(Vectors<Number>& vectors, bool transposed) const;

  const FrontTree& tree_;
  Symmetry symmetry_;
  std::vector<Factor> factors_;
};

}  // namespace rholet::detail
