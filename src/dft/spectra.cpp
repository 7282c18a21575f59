// Orbitals, bands and the density of states, in the potential of a ground state.
#include <fmt/format.h>

#include "dft/result.hpp"
#include "dft/waves/bands.hpp"
#include "solver/crystal/blocks.hpp"
#include "solver/dos/spectrum.hpp"

namespace rholet {
namespace detail::dft {

namespace tuning {
/// In hartree: the residual of a level on a path, which is then usually good to 1e-5.
constexpr double band_residual = 1e-3;
constexpr int most_band_steps = 300;
/// The highest states of a block converge slowly, so it has this many more than are wanted.
constexpr Index guard_states = 3;
/// The default broadening of a density of states, which is 0.14 eV.
constexpr double usual_broadening = 0.005;
}  // namespace tuning

namespace {

Index default_count(const Occupancy& occupancy) {
  const double filled = std::ceil(occupancy.electrons / 2);
  return std::llround(std::max(1.5 * filled, filled + 4));
}

/// By spin, and then by k-point.
std::vector<std::vector<RealVector>> levels_at(const Solved& memory, const std::vector<KPoint>& points, Index count,
                                               Context& context) {
  const Calculation& calculation = memory.ending.calculation;
  const WaveSetting setting(calculation.system().atoms(), wave_number_for(memory.request.spacing), true);
  const Index spins = calculation.potential().cols();
  const Occupancy as_if_filled{2 * as_real(count), 1, {}, 1};
  context.require_memory(
      Bands::bytes(*setting.atoms, setting.wave_number, true, std::max(2, thread_count()), as_if_filled),
      "the levels at a k-point", "ask for fewer");
  std::vector levels(spins, std::vector<RealVector>(points.size()));
  const Index batch = Index{4} * thread_count();
  for (Index first = 0; first < std::ssize(points); first += batch) {
    context.report(as_real(first) / as_real(points.size()));
    parallel_for(std::min(batch, std::ssize(points) - first), [&](Index k) {
      const WaveHamiltonian hamiltonian(setting, points[first + k]);
      for (Index s = 0; s < spins; ++s) {
        const auto potential = calculation.potential().col(s);
        // The orbitals alone can lack a symmetry that an empty level has.
        const WaveBlock start = from_atomic_orbitals(hamiltonian, potential, count + tuning::guard_states).states;
        constexpr double noise = 0.05;
        combine(start, 1, noise, hamiltonian.basis().random_states(start.count(), 1));
        const RitzStates found = refined(hamiltonian, potential, start,
                                         {RealVector::Ones(count), tuning::band_residual, 1, tuning::most_band_steps});
        if (!(found.residuals.head(count).norm() <= tuning::band_residual))
          throw ToleranceError("the levels at a k-point did not converge; ask for another count of them");
        levels[s][first + k] = found.levels.head(count);
      }
    });
  }
  return levels;
}

BandResult bands_of(const Solved& memory, const BandOptions& options) {
  if (options.near || options.overlap_cutoff != 0)
    throw InputError("the bands of a structure are the lowest ones, and have no overlap to cut off");
  const Cell& cell = memory.ending.calculation.system().atoms()->grid().cell;
  Crystal lattice{
      .lattice = {{vector_of(cell.vectors.col(0)), vector_of(cell.vectors.col(1)), vector_of(cell.vectors.col(2))}}};
  for (const KPoint& corner : options.path) {
    for (int a = 0; a < 3; ++a) {
      if (corner[a] != 0 && !cell.periodic[a])
        throw InputError(fmt::format("the path leaves zero along axis {}, which is not periodic", a + 1));
    }
  }
  const Index count = options.count.value_or(default_count(memory.ending.calculation.electrons().occupancy()));
  if (count < 1) throw InputError(fmt::format("the count of bands is {}; it must be at least 1", count));
  BandResult result = sampled_path(lattice, options);
  Context context(options.control);
  const Context::Stage stage(context, "bands");
  for (const auto& spin : levels_at(memory, result.kpoints, count, context)) {
    auto& energies = result.energies.emplace_back();
    for (const RealVector& levels : spin) energies.emplace_back(levels.begin(), levels.end());
  }
  return result;
}

DosResult dos_of(const Solved& memory, Cells mesh, DosOptions options) {
  if (!options.projections.empty() || options.overlap_cutoff != 0)
    throw InputError("the density of states of a structure has no rows to project on, and no overlap to cut off");
  check_dos_options(options, 1);
  const AtomsOnGrid& atoms = *memory.ending.calculation.system().atoms();
  const Cell& cell = atoms.grid().cell;
  const bool is_given = mesh != automatic_mesh;
  for (int a = 0; a < 3; ++a) {
    if (!is_given) mesh[a] = cell.periodic[a] && memory.ending.mesh != Cells{1, 1, 1} ? 2 * memory.ending.mesh[a] : 1;
    if (mesh[a] != 1 && !cell.periodic[a])
      throw InputError(fmt::format("the mesh must have one point along axis {}, which is not periodic", a + 1));
  }
  const std::vector<WeightedKPoint> weighted = Symmetry(atoms.grid(), atoms.structure(), memory.request.moments)
                                                   .of_mesh(memory.ending.mesh)
                                                   .reduced(mesh_points(mesh, true));
  std::vector<KPoint> points;
  std::ranges::transform(weighted, std::back_inserter(points), &WeightedKPoint::k);
  Context context(options.control);
  const Context::Stage stage(context, "density of states");
  const double broadening = options.broadening.value_or(tuning::usual_broadening);
  options.broadening = broadening;
  // The curve is whole only under the lowest of the highest levels, so there must be enough of them for the window.
  for (Index count = default_count(memory.ending.calculation.electrons().occupancy());; count += count / 2) {
    const auto levels = levels_at(memory, points, count, context);
    std::vector<WeightedSpectrum> parts;
    Interval known{infinity, infinity};
    for (Index s = 0; s < std::ssize(levels); ++s) {
      for (std::size_t k = 0; k < points.size(); ++k) {
        parts.push_back({spectrum_of_levels(levels[s][k]), weighted[k].weight, s});
        known = {std::min(known.lower, levels[s][k][0]), std::min(known.upper, levels[s][k][count - 1])};
      }
    }
    known = {known.lower - gaussian_reach * broadening, known.upper - gaussian_reach * broadening};
    if (known.upper < (options.window ? (*options.window)[1] : memory.ending.levels[0].mu.value_or(known.lower)))
      continue;
    if (!options.window) options.window = {known.lower, known.upper};
    DosResult result = summed_dos(parts, options, context);
    result.mesh = {mesh, is_given ? MeshChoice::Source::given : MeshChoice::Source::doubled};
    return result;
  }
}

}  // namespace
}  // namespace detail::dft

PlacedField compute_orbital(const GroundState& state, Index spin, Index level) {
  const detail::dft::Calculation& calculation = detail::dft::solved_in(state.warm_start).ending.calculation;
  const auto* bands = dynamic_cast<const detail::dft::Bands*>(&calculation.electrons());
  if (bands == nullptr) throw InputError("only plane waves have orbitals; use the method subspace");
  const auto& spins = detail::dft::solved_in(state.warm_start).ending.levels;
  if (spin < 0 || spin >= std::ssize(spins) || level < 0 || level >= std::ssize(spins[spin].levels[0]))
    throw InputError(
        fmt::format("there is no level {} of spin {}, counted from 1; an empty one is kept only if it is sure",
                    level + 1, spin + 1));
  const detail::CellGrid& grid = calculation.system().atoms()->grid();
  return detail::with_threads(
      0, [&] { return detail::dft::placed(grid, bands->orbital(spin, level) / std::sqrt(grid.point_volume())); });
}

BandResult compute_bands(const GroundState& state, const BandOptions& options) {
  return detail::with_threads(options.control.threads,
                              [&] { return detail::dft::bands_of(detail::dft::solved_in(state.warm_start), options); });
}

DosResult compute_dos(const GroundState& state, const Cells& mesh, const DosOptions& options) {
  return detail::with_threads(options.control.threads, [&] {
    return detail::dft::dos_of(detail::dft::solved_in(state.warm_start), mesh, options);
  });
}

}  // namespace rholet
