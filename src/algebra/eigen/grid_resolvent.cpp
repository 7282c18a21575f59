#include "algebra/eigen/grid_resolvent.hpp"

#include <fmt/format.h>

#include "algebra/eigen/linear_solvers.hpp"
#include "algebra/problem/slab_band.hpp"
#include "algebra/problem/spectral_filter.hpp"

namespace rholet::detail {

Apply<double> kinetic_preconditioner(const GridHamiltonian& hamiltonian, double offset) {
  return SpectralFilter(hamiltonian.own_grid(),
                        [&](double k2) { return 1 / (hamiltonian.problem().kinetic * k2 + offset); });
}

Apply<double> grid_resolvent(const GridHamiltonian& hamiltonian, double shift, double offset, double tolerance,
                             int most_steps) {
  if (hamiltonian.dimensions() == 1) {
    if (!hamiltonian.rows().is_whole()) return SlabBand(hamiltonian).resolvent(shift);
    const auto solver = std::make_shared<const BandSolver<double>>(hamiltonian.band(), shift);
    return [solver](const Vectors<double>& b) { return solver->solve(b); };
  }
  const LinearControl<double> options{tolerance, most_steps, kinetic_preconditioner(hamiltonian, offset),
                                      hamiltonian.rows().team()};
  return [&hamiltonian, shift, options](const Vectors<double>& b) {
    auto solution = minres<double>(
        [&](const Vectors<double>& x) { return Vectors<double>(hamiltonian.apply(x) - shift * x); }, b, options);
    if (!solution.converged) {
      throw ToleranceError(fmt::format(
          "the error of the dropped coordinates cannot be measured, as MINRES did not converge in {} steps: the gap is "
          "too narrow for the range of the potential; use the basis grid, or the method subspace",
          solution.iterations));
    }
    return std::move(solution.x);
  };
}  // NOLINT(clang-analyzer-cplusplus.NewDeleteLeaks): it loses track of what std::function owns

}  // namespace rholet::detail
