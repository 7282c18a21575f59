#include "dft/solver_choice.hpp"

#include <numbers>

#include "dft/grid_choice.hpp"
#include "dft/wavelets/local_functions.hpp"
#include "dft/waves/mesh_search.hpp"
#include "solver/methods/traits.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// A structure counts as a metal if under this share of its atoms are of other elements.
constexpr double least_nonmetal_share = 0.25;
/// The costs come from runs of ice, of 96 atoms in waves and up to 1,536 in local functions. This one is for each state
/// of waves and each point.
constexpr double transform_cost = 3500;
/// For each wave, each state and each beta function.
constexpr double projection_cost = 25;
/// Keeping a state orthogonal to another costs this many projections.
constexpr double orthogonality_cost = 3;
/// For each local function and each point of its box.
constexpr double box_cost = 1.3e4;
/// The side of that box, in spacings.
constexpr double usual_box_side = 76;
}  // namespace tuning

namespace {

bool is_nonmetal(int number) {
  constexpr std::array numbers = {1, 2, 5, 6, 7, 8, 9, 10, 14, 15, 16, 17, 18, 32, 33, 34, 35, 36, 52, 53, 54, 86};
  return std::ranges::find(numbers, number) != numbers.end();
}

/// False for a cell so small that even an insulator may need k-points, and for a metal, whose P has no end.
bool suits_local_functions(const AtomsOnGrid& atoms, bool is_at_gamma) {
  const auto nonmetals = std::ranges::count_if(atoms.structure().atoms, is_nonmetal, &Atom::number);
  return (is_at_gamma || is_wide(atoms.grid().cell, infinity)) &&
         as_real(nonmetals) >= tuning::least_nonmetal_share * as_real(atoms.count());
}

/// Of a whole calculation at Gamma, in flops of a large dgemm.
struct SolverCosts {
  double waves = 0, local_functions = 0;
};

SolverCosts solver_costs(const AtomsOnGrid& atoms, double wave_number, double electrons) {
  double betas = 0;
  double orbitals = 0;
  for (Index atom = 0; atom < atoms.count(); ++atom) {
    const Element& element = *atoms.species(atom).element;
    for (const auto& beta : element.pseudopotential.betas) betas += 2 * beta.l + 1;
    for (const auto* shells : {&element.atom.shells, &element.atom.empty_shells}) {
      for (const FreeAtom::Shell& shell : *shells) orbitals += 2 * shell.l + 1;
    }
  }
  const CellGrid& grid = atoms.grid();
  double box = 1;
  for (const Index points : grid.points) box *= std::min(as_real(points), tuning::usual_box_side);
  const double states = electrons / 2;
  const double waves = grid.cell.volume() * std::pow(wave_number, 3) / (6 * square(std::numbers::pi));
  return {states * (tuning::transform_cost * as_real(grid.size()) +
                    tuning::projection_cost * waves * (betas + tuning::orthogonality_cost * states)),
          tuning::box_cost * orbitals * box};
}

}  // namespace

Solver solver_for(const Request& request, const AtomsOnGrid& atoms, double free_bytes) {
  const bool is_recursion = traits_of(request.method).is_recursion;
  if (request.basis == Basis::local || (request.basis == Basis::automatic && is_recursion))
    return request.is_single() ? Solver::local_functions : Solver::on_grid;
  if (request.basis == Basis::automatic && request.method == Method::subspace) return Solver::waves;
  if (request.basis != Basis::automatic || request.method != Method::automatic) return Solver::on_grid;
  if (!request.is_single() || request.names_kpoints() || !suits_local_functions(atoms, request.mesh != automatic_mesh))
    return Solver::waves;
  const double wave_number = wave_number_for(request.spacing);
  const SolverCosts costs = solver_costs(atoms, wave_number, request.electrons);
  if (costs.local_functions < costs.waves) return Solver::local_functions;
  // Whether the waves will need empty states is not known yet, and that takes about as much as their history.
  const double bytes = Bands::bytes(atoms, wave_number, true, 1, {request.electrons, request.moment ? 2 : 1});
  return bytes <= free_bytes || bytes < least_local_bytes(atoms) ? Solver::waves : Solver::local_functions;
}

}  // namespace rholet::detail::dft
