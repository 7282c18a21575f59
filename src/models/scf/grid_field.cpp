#include "models/scf/grid_field.hpp"

#include <fmt/format.h>

#include <numbers>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "dft/atoms/functional.hpp"

namespace rholet::detail {
namespace {

const Grid& checked_grid(const KohnShamProblem& problem) {
  const GridHamiltonian checked(problem.external);
  if (!std::isfinite(problem.hartree) || !(problem.screening >= 0 && problem.screening < 1e100)) {
    throw InputError(fmt::format(
        "the Hartree strength is {} and the screening {}; both must be finite, and the screening not negative",
        problem.hartree, problem.screening));
  }
  if (problem.lda && checked.dimensions() != 3) {
    throw InputError(
        fmt::format("the local density approximation needs a grid of 3 axes, and this has {}", checked.dimensions()));
  }
  return problem.external.grid;
}

}  // namespace

GridField::GridField(const KohnShamProblem& problem)
    : problem_(problem), poisson_(checked_grid(problem), [&problem](double k2) {
        const double symbol = k2 + square(problem.screening);
        return symbol > 0 ? 4 * std::numbers::pi * problem.hartree / symbol : 0;
      }) {}

GridField::Field GridField::operator()(std::span<const double> density) const {
  const RealVector rho = RealVector::Map(density.data(), std::ssize(density));
  const RealVector hartree = poisson_(rho);
  Field field{problem_.external, -rho.dot(hartree) / 2};
  auto potential = RealVector::Map(field.problem.potential.data(), rho.size());
  potential += hartree;
  field.energy_correction *= cell_volume(field.problem.grid);
  if (!problem_.lda) return field;
  // Mixing can leave the density slightly negative.
  const LocalFunctional local = ExchangeCorrelation(Functional::lda, 1)(rho.cwiseMax(0), {});
  field.energy_correction +=
      (rho.cwiseMax(0).dot(local.energy) - rho.dot(local.by_density.col(0))) * cell_volume(field.problem.grid);
  potential += local.by_density.col(0);
  return field;
}

}  // namespace rholet::detail
