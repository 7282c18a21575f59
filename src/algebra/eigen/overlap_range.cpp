#include "algebra/eigen/overlap_range.hpp"

#include <fmt/format.h>

#include "algebra/eigen/dense_solver.hpp"
#include "base/core/dense_product.hpp"

namespace rholet::detail {

template <class Scalar>
OverlapRange<Scalar>::OverlapRange(const Pencil<Scalar>& pencil, double cutoff, Context& context) {
  if (!(cutoff > 0 && cutoff < 1))
    throw InputError(fmt::format("the overlap's cutoff is {}; it must lie between 0 and 1", cutoff));
  const Index n = pencil.size();
  if (n > largest_dense)
    throw InputError(fmt::format("a cutoff on the overlap is for up to {} rows, and there are {}", largest_dense, n));
  context.require_memory(2 * dense_bytes<Scalar>(n), "the null space of the overlap", "use a smaller system");
  context.report(0);
  const ParallelBlas threads;
  basis = Dense<Scalar>::Identity(n, n);
  if (pencil.overlap != nullptr) {
    const RealVector diagonal = real_diagonal(*pencil.overlap);
    if (!(diagonal.minCoeff() > 0)) throw_not_positive_definite();
    const RealVector scaling = diagonal.cwiseSqrt().cwiseInverse();
    const auto [values, vectors] =
        hermitian_eigenpairs<Scalar>(scaling.asDiagonal() * dense_from_csr(*pencil.overlap) * scaling.asDiagonal());
    const Index kept = (values.array() >= cutoff).count();  // at least one, as their mean is 1
    least_kept = values[n - kept];
    basis = scaling.asDiagonal() * vectors.rightCols(kept) * values.tail(kept).cwiseSqrt().cwiseInverse().asDiagonal();
  }
  hamiltonian =
      dense_product<Scalar>(basis, dense_product<Scalar>(dense_from_csr(pencil.hamiltonian), basis), Adjoint::left);
  hamiltonian = (hamiltonian + hamiltonian.adjoint()).eval() / 2;
}

template <class Scalar>
LowestEigenpairs<Scalar> OverlapRange<Scalar>::eigenpairs() const {
  const ParallelBlas threads;
  const auto [values, vectors] = hermitian_eigenpairs<Scalar>(hamiltonian);
  return {{values, dense_product<Scalar>(basis, vectors)}, 1 / least_kept};
}

template <class Scalar>
RealVector all_eigenvalues(const Pencil<Scalar>& pencil, double cutoff, Context& context) {
  if (cutoff != 0) return OverlapRange<Scalar>(pencil, cutoff, context).eigenpairs().values;
  return dense_eigenpairs(
             pencil, [](const RealVector&, double) { return Index{1}; }, context)
      .values;
}

template RealVector all_eigenvalues(const Pencil<double>&, double, Context&);
template RealVector all_eigenvalues(const Pencil<Complex>&, double, Context&);
template struct OverlapRange<double>;
template struct OverlapRange<Complex>;

}  // namespace rholet::detail
