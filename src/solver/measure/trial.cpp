#include "solver/measure/trial.hpp"

#include "solver/measure/lifted_levels.hpp"

namespace rholet::detail {
namespace {

// A sparse product runs at about a fifth of dgemm's rate. A stored number of P stands for two.
template <class Scalar>
constexpr double entry_cost = 5 * (is_complex<Scalar> ? 8 : 2);

template <class Scalar>
Operation<Scalar> operation_of(const CsrMatrix<Scalar>& matrix) {
  const auto truncate = [&matrix](double row_allowance) -> Operation<Scalar> {
    const auto copy = std::make_shared<const CsrMatrix<Scalar>>(
        entries_above(matrix, RealVector::Constant(matrix.size, truncation_threshold(matrix, row_allowance))));
    return {[copy](const Vectors<Scalar>& x) { return apply_sparse(*copy, x); },
            entry_cost<Scalar> * as_real(copy->values.size())};
  };
  return {[&matrix](const Vectors<Scalar>& x) { return apply_sparse(matrix, x); },
          entry_cost<Scalar> * as_real(matrix.values.size()), truncate};
}

template <class Scalar>
Operation<Scalar> operation_of(const Store<Scalar>& matrix, bool in_basis) {
  const double n = as_real(matrix->size());
  const auto truncate = [=](double row_allowance) {
    const Store<Scalar> copy = matrix->truncated(row_allowance * std::sqrt(as_real(matrix->working().size())));
    return operation_of<Scalar>(copy ? copy : matrix, in_basis);
  };
  constexpr double transforms = 8;  // the way to a basis and back, in passes over a vector
  return {[matrix](const Vectors<Scalar>& x) { return matrix->apply(x); },
          2 * entry_cost<Scalar> * matrix->working().stored() + (in_basis ? transforms : 1) * vector_entry_cost * n,
          truncate};
}

}  // namespace

template <class Scalar>
TrialProjector<Scalar> trial_of(const Job<Scalar>& job, const Solution<Scalar>& solution, const Outcome& outcome) {
  Source<Scalar>& source = job.source;
  TrialProjector<Scalar> trial{source.rows(), {}, {}, {}, outcome, job.target};
  if (const auto* shared = source.shared()) {
    trial.h = operation_of<Scalar>(block_store(shared->hamiltonian), false);
    if (shared->overlap) trial.s = operation_of<Scalar>(block_store(*shared->overlap), false);
  } else if (source.grid() != nullptr) {
    trial.h = {[&](const Vectors<Scalar>& x) { return source.hamiltonian_times(x); },
               entry_cost<Scalar> * source.entries()};
  } else {
    trial.h = operation_of(source.pencil().hamiltonian);
    if (source.has_overlap()) trial.s = operation_of(*source.pencil().overlap);
  }
  if (solution.matrices.density)
    trial.p = operation_of<Scalar>(solution.matrices.density, solution.basis != Basis::grid);
  if (solution.frontier) lift_levels(trial, *solution.frontier);
  return trial;
}

template TrialProjector<double> trial_of(const Job<double>&, const Solution<double>&, const Outcome&);
template TrialProjector<Complex> trial_of(const Job<Complex>&, const Solution<Complex>&, const Outcome&);

}  // namespace rholet::detail
