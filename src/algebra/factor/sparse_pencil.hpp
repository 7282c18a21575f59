// A pencil on any sparse pattern, with the operations that matrix/band.hpp has for a band.
#pragma once

#include <memory>

#include "algebra/factor/multifrontal.hpp"

namespace rholet::detail {

/// H and S on one pattern: the places where either has an entry, and the diagonal.
template <class Scalar>
struct JointPattern {
  explicit JointPattern(const Pencil<Scalar>& pencil);

  CsrMatrix<Scalar> hamiltonian;
  std::vector<Scalar> overlap;  // the identity's values, if there is none
};

/// The symbolic analysis, with the pattern that it is for.
struct Analysis {
  std::vector<Index> row_starts;
  std::vector<std::int32_t> columns;
  FrontTree tree = FrontTree({row_starts, columns});
};

template <class Scalar>
struct SparsePencil : JointPattern<Scalar> {
  /// An `earlier` analysis is kept if it is for the same pattern.
  explicit SparsePencil(const Pencil<Scalar>& pencil, std::shared_ptr<const Analysis> earlier = {});

  std::shared_ptr<const Analysis> analysis;
  const FrontTree& tree;
  std::vector<Index> mirrors;  // the entry (j, i) for each entry (i, j)
  bool overlap_is_given;
  double mean_overlap_diagonal;

  [[nodiscard]] Index size() const { return this->hamiltonian.size; }
  [[nodiscard]] bool has_overlap() const { return overlap_is_given; }
  [[nodiscard]] double mean_overlap() const { return mean_overlap_diagonal; }
  [[nodiscard]] double hamiltonian_norm() const {
    return Dense<Scalar>::Map(this->hamiltonian.values.data(), std::ssize(mirrors), 1).norm();
  }
  [[nodiscard]] static bool may_miscount(double /*scale*/, double /*distance*/, double /*accuracy*/) { return true; }
  /// That of S - level.
  [[nodiscard]] Inertia overlap_inertia(double level) const;

  /// Times in flops of a large dgemm, and peak bytes: of one real shift's factor, and of one pole's selected inverse.
  [[nodiscard]] double count_cost() const;
  [[nodiscard]] double pole_cost() const;
  [[nodiscard]] double factor_bytes() const;
  [[nodiscard]] double pole_bytes() const;

  /// The factor of weight H - z S.
  [[nodiscard]] Multifrontal<Complex> factorised_at_pole(double weight, Complex z) const;
  /// The factor of weight H - shift S.
  [[nodiscard]] Multifrontal<Scalar> factorised(double weight, double shift, bool is_kept = true) const;
};

template <class Scalar>
Inertia inertia_at(const SparsePencil<Scalar>& pencil, double level) {
  return pencil.factorised(1, level, false).inertia();
}

template <class Scalar>
int levels_at_once(const SparsePencil<Scalar>& /*pencil*/) {
  return 1;
}

template <class Scalar>
std::vector<Index> counts_below(const SparsePencil<Scalar>& pencil, const std::vector<double>& levels);

/// Entries of (weight H - z S)^-1 on the pattern, each part as one row of values.
template <class Scalar>
SelectedInverse<Scalar> selected_inverse(const SparsePencil<Scalar>& pencil, double weight, Complex z);

}  // namespace rholet::detail
