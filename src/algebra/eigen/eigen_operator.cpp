#include "algebra/eigen/eigen_operator.hpp"

#include <fmt/format.h>

#include "algebra/eigen/grid_resolvent.hpp"
#include "algebra/eigen/linear_solvers.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

/// Davidson's diagonal, kept away from zero.
template <class Scalar>
auto diagonal_preconditioner(const Pencil<Scalar>& pencil) {
  const RealVector h = real_diagonal(pencil.hamiltonian);
  const RealVector s = pencil.overlap != nullptr ? real_diagonal(*pencil.overlap) : RealVector::Ones(h.size());
  if (!(s.minCoeff() > 0)) throw_not_positive_definite();
  return [h, s](double level, double spread) -> Apply<Scalar> {
    const RealVector inverse = ((h - level * s).cwiseAbs() + spread * s).cwiseInverse();
    return [inverse](const Vectors<Scalar>& x) -> Vectors<Scalar> { return inverse.asDiagonal() * x; };
  };
}

}  // namespace

template <class Scalar>
Apply<Scalar> EigenOperator<Scalar>::shifted(double shift) const {
  return [this, shift](const Vectors<Scalar>& x) -> Vectors<Scalar> { return h(x) - shift * overlap_times(x); };
}

template <class Scalar>
auto EigenOperator<Scalar>::inverse(double shift, double spread) const -> Inverse {
  if (band != nullptr) {
    const auto solver = std::make_shared<const BandSolver<Scalar>>(*band, shift);
    const Apply<Scalar> solve = [solver](const Vectors<Scalar>& b) { return solver->solve(b); };
    return {solve, solve, true, !solver->is_positive_definite()};
  }
  const Apply<Scalar> linear = preconditioner ? preconditioner(shift, spread) : Apply<Scalar>{};
  // Rayleigh-Ritz makes up for an inexact solve, so a good preconditioner needs only a few steps.
  const LinearControl<Scalar> control{0.2, linear ? 4 : 60, linear};
  return {[a = shifted(shift), control](const Vectors<Scalar>& b) { return minres(a, b, control).x; }, linear};
}

template <class Scalar>
EigenOperator<Scalar> eigen_operator(Source<Scalar>& source, bool will_factorise, const Context& context) {
  EigenOperator<Scalar> result{.rows = source.size(), .h = {}, .norm = source.bounds().magnitude()};
  if (!source.has_overlap()) result.floor = source.bounds().lower;
  const GridHamiltonian* grid = source.grid();
  if (grid == nullptr) {
    const Pencil<Scalar> pencil = source.pencil();
    result.h = [pencil](const Vectors<Scalar>& x) { return apply_sparse(pencil.hamiltonian, x); };
    if (source.has_overlap())
      result.s = [pencil](const Vectors<Scalar>& x) { return apply_sparse(*pencil.overlap, x); };
    result.preconditioner = diagonal_preconditioner(pencil);
  } else if constexpr (!is_complex<Scalar>) {
    result.h = [grid](const Vectors<double>& x) { return grid->apply(x); };
    result.preconditioner = [grid](double level, double spread) {
      const auto potential = RealVector::Map(grid->potential().data(), grid->size());
      return kinetic_preconditioner(*grid, (potential.array() - level).abs().mean() + spread / 4);
    };
  }
  if ((!will_factorise && !source.has_overlap()) || (grid != nullptr && grid->dimensions() > 1)) return result;

  const double entries = as_real(source.size()) * as_real(source.bandwidth() + 1);
  if (entries * as_real(source.bandwidth()) > 1e11 || 4 * sizeof(Scalar) * entries > context.memory_limit())
    return result;
  result.band = &source.band();
  if (source.has_overlap() && !BandSolver<Scalar>({{}, result.band->overlap, {}}, 0).is_positive_definite())
    throw_not_positive_definite();
  return result;
}

template <class Scalar>
Apply<Scalar> adapted(const Operator<Scalar>& callback) {
  if (!callback) return {};
  return [&callback](const Vectors<Scalar>& x) -> Vectors<Scalar> {
    const Dense<Scalar> in = x;
    Dense<Scalar> out = Dense<Scalar>::Zero(x.rows(), x.cols());
    if (x.size() > 0)
      run_as_host([&] { callback(std::span(in.data(), in.size()), std::span(out.data(), out.size())); });
    if (!out.allFinite()) throw InputError("an operator returned a value that is not finite");
    return out;
  };
}

template <class Scalar>
EigenOperator<Scalar> eigen_operator(const OperatorProblem<Scalar>& problem) {
  if (problem.size < 1 || problem.size > max_size || !problem.hamiltonian) {
    throw InputError(fmt::format("an operator problem needs a Hamiltonian and a size from 1 to {}; the size is {}",
                                 max_size, problem.size));
  }
  EigenOperator<Scalar> result{problem.size, adapted(problem.hamiltonian), adapted(problem.overlap)};
  const Tridiagonal run = lanczos(result.h, problem.size, 8);
  result.norm = Interval{run.lowest().value, run.highest().value}.magnitude();
  if (problem.preconditioner)
    result.preconditioner = [&problem](double, double) { return adapted(problem.preconditioner); };
  return result;
}

#define RHOLET_INSTANTIATE(Scalar)                                                      \
  template struct EigenOperator<Scalar>;                                                \
  template EigenOperator<Scalar> eigen_operator(Source<Scalar>&, bool, const Context&); \
  template EigenOperator<Scalar> eigen_operator(const OperatorProblem<Scalar>&);        \
  template Apply<Scalar> adapted(const Operator<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
