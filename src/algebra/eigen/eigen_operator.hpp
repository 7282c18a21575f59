#pragma once

#include <optional>

#include "algebra/eigen/lanczos.hpp"
#include "algebra/problem/source.hpp"
#include "base/core/context.hpp"
#include "rholet/eigen/eigs.hpp"

namespace rholet::detail {

/// All that the iterative eigensolvers see of a problem.
template <class Scalar>
struct EigenOperator {
  struct Inverse {
    Apply<Scalar> apply;   // (H - shift S)^-1, or a few steps of MINRES towards it
    Apply<Scalar> linear;  // a fixed approximation of it, positive definite if H - shift S is
    bool factorised = false;
    bool indefinite = false;  // known only if factorised
  };

  RowShare rows;  // only the search for the lowest level takes vectors that a team shares
  Apply<Scalar> h;
  Apply<Scalar> s = {};      // none is the identity
  double norm = 0;           // about ||H||
  double floor = -infinity;  // no eigenvalue lies below
  /// A cheap, positive definite approximation of |H - level S|^-1, where `spread` is the width of the wanted spectrum.
  std::function<Apply<Scalar>(double level, double spread)> preconditioner = {};
  /// Null where a factorisation would cost too much.
  const BandPencil<Scalar>* band = nullptr;

  [[nodiscard]] Index size() const { return rows.size(); }
  [[nodiscard]] Vectors<Scalar> overlap_times(const Vectors<Scalar>& x) const { return s ? s(x) : x; }
  [[nodiscard]] Apply<Scalar> shifted(double shift) const;
  [[nodiscard]] Inverse inverse(double shift, double spread) const;
};

/// Both refer to their argument.
template <class Scalar>
EigenOperator<Scalar> eigen_operator(Source<Scalar>& source, bool will_factorise, const Context& context);
template <class Scalar>
EigenOperator<Scalar> eigen_operator(const OperatorProblem<Scalar>& problem);

/// A caller's operator on our blocks of vectors. It throws InputError if the result is not finite.
template <class Scalar>
Apply<Scalar> adapted(const Operator<Scalar>& callback);

}  // namespace rholet::detail
