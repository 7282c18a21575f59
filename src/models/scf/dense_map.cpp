#include "models/scf/dense_map.hpp"

#include <fmt/format.h>

#include "base/core/dense_product.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

template <class Scalar>
CsrMatrix<Scalar> checked_hamiltonian(CsrMatrix<Scalar> hamiltonian, Index size) {
  if (hamiltonian.size != size)
    throw InputError(fmt::format("the callback's Hamiltonian has size {}, and the problem {}", hamiltonian.size, size));
  return make_canonical(std::move(hamiltonian), "the callback's Hamiltonian");
}

template <class Scalar>
DenseScf<Scalar>::DenseScf(const ScfProblem<Scalar>& problem, const ScfOptions& options, const Context& context)
    : problem_(problem) {
  constexpr std::string_view what = "a level shift, the analysis and H(P)";
  if (problem.size > largest_dense_scf) {
    throw InputError(fmt::format("{} are dense, and take sizes up to {}; this is {}, so rely on mixing", what,
                                 largest_dense_scf, problem.size));
  }
  const auto* electrons = std::get_if<Electrons>(&options.filling);
  const auto* states = std::get_if<States>(&options.filling);
  occupancy_ = electrons != nullptr ? 2 : 1;
  const double count = electrons != nullptr ? electrons->count / 2 : (states != nullptr ? states->count : 0);
  if (!(count >= 1 && count < as_real(problem.size)) || count != std::round(count) || options.solver.temperature != 0) {
    throw InputError(
        fmt::format("{} need zero temperature and a whole number of states from 1 to {}", what, problem.size - 1));
  }
  states_ = std::llround(count);
  context.require_memory(48 * sizeof(Scalar) * square(as_real(problem.size)), "the dense iteration",
                         "rely on mixing alone");
  if (problem.overlap) overlap_ = dense_from_csr(checked_hamiltonian(*problem.overlap, problem.size));
}

template <class Scalar>
CsrMatrix<Scalar> DenseScf<Scalar>::from_density(const RealVector& density) const {
  const RealVector scaled = occupancy_ * density;
  return checked_hamiltonian(problem_.from_density({scaled.begin(), scaled.end()}), problem_.size);
}

template <class Scalar>
CsrMatrix<Scalar> DenseScf<Scalar>::from_matrix(const Dense<Scalar>& matrix) const {
  return checked_hamiltonian(problem_.from_matrix(csr_from_dense<Scalar>(occupancy_ / 2 * (matrix + matrix.adjoint()))),
                             problem_.size);
}

template <class Scalar>
CsrMatrix<Scalar> DenseScf<Scalar>::hamiltonian(const Dense<Scalar>& left, const Dense<Scalar>& right) const {
  if (problem_.from_matrix) return from_matrix(dense_product<Scalar>(left, right, Adjoint::right));
  const auto diagonal = [this](const Dense<Scalar>& a, const Dense<Scalar>& b) -> RealVector {
    return a.cwiseProduct((overlap_.size() > 0 ? dense_product<Scalar>(overlap_, b) : b).conjugate())
        .real()
        .rowwise()
        .sum();
  };
  return from_density((diagonal(left, right) + diagonal(right, left)) / 2);
}

template <class Scalar>
CsrMatrix<Scalar> DenseScf<Scalar>::hamiltonian(const RealVector& packed) const {
  const auto matrix = Dense<Scalar>::Map(reinterpret_cast<const Scalar*>(packed.data()), problem_.size, problem_.size);
  if (problem_.from_matrix) return from_matrix(matrix);
  if (overlap_.size() == 0) return from_density(matrix.diagonal().real());
  return from_density(matrix.cwiseProduct(overlap_.conjugate()).real().rowwise().sum());
}

template <class Scalar>
RealVector DenseScf<Scalar>::start(const std::vector<double>& guess) const {
  if (problem_.from_matrix) return checked_guess(guess, zero().size()) / occupancy_;
  RealVector density = checked_guess(guess, problem_.size) / occupancy_;
  if (overlap_.size() > 0) density = density.cwiseQuotient(overlap_.diagonal().real());
  RealVector packed = zero();
  Dense<Scalar>::Map(reinterpret_cast<Scalar*>(packed.data()), problem_.size, problem_.size).diagonal() =
      density.cast<Scalar>();
  return guess.empty() ? packed : cycle(packed, 0).output;
}

template <class Scalar>
Eigenpairs<Scalar> DenseScf<Scalar>::eigenpairs(const CsrMatrix<Scalar>& hamiltonian) const {
  return hermitian_eigenpairs(dense_from_csr(hamiltonian), overlap_);
}

template <class Scalar>
Cycle DenseScf<Scalar>::cycle(const RealVector& packed, double shift) const {
  Dense<Scalar> shifted = dense_from_csr(hamiltonian(packed));
  std::optional<ParallelBlas> threads;
  if (problem_.size > 400) threads.emplace();
  const auto input = Dense<Scalar>::Map(reinterpret_cast<const Scalar*>(packed.data()), problem_.size, problem_.size);
  if (shift != 0)
    shifted -= shift * (overlap_.size() > 0 ? dense_product<Scalar>(dense_product<Scalar>(overlap_, input), overlap_)
                                            : Dense<Scalar>(input));
  const auto pairs = hermitian_eigenpairs(std::move(shifted), overlap_);
  Cycle result{zero()};
  const auto filled = pairs.vectors.leftCols(states_);
  Dense<Scalar>::Map(reinterpret_cast<Scalar*>(result.output.data()), problem_.size, problem_.size) =
      dense_product<Scalar>(filled, filled, Adjoint::right);
  const double gap = pairs.values[states_] - pairs.values[states_ - 1];
  if (shift > 0) result.residual_factor = std::max(1.0, gap / std::max(std::abs(gap - shift), 1e-3 * shift));
  return result;
}

RealVector checked_guess(const std::vector<double>& guess, Index size) {
  if (guess.empty()) return RealVector::Zero(size);
  RealVector found = RealVector::Map(guess.data(), std::ssize(guess));
  if (found.size() != size || !found.allFinite())
    throw InputError(fmt::format("the first guess has {} numbers; it must have {}, all finite", found.size(), size));
  return found;
}

template class DenseScf<double>;
template class DenseScf<Complex>;
template CsrMatrix<double> checked_hamiltonian(CsrMatrix<double>, Index);
template CsrMatrix<Complex> checked_hamiltonian(CsrMatrix<Complex>, Index);

}  // namespace rholet::detail
