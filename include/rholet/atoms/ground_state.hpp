// From the positions of the nuclei to the Kohn-Sham energy and the forces, in hartree and bohr.
#pragma once

#include <filesystem>

#include "rholet/atoms/atoms.hpp"
#include "rholet/crystal/crystal.hpp"
#include "rholet/density/density.hpp"

#pragma GCC visibility push(default)
namespace rholet {

namespace detail {
struct GroundStateMemory;
}

/// Values on a grid that has a place in space.
struct [[gnu::abi_tag("layout2")]] PlacedField {
  Grid grid;                          ///< Three axes.
  Vector3 origin = {};                ///< Of the first sample.
  std::vector<double> values;         ///< One for each point.
  std::array<Vector3, 3> steps = {};  ///< Between neighbours along each axis. Zeros stand for steps along x, y and z.
};

/// The grid, the density and the states of one ground state, as a start for the same atoms at nearby places.
/// Along a chain of such starts, the states are extrapolated.
using GroundStateStart = std::shared_ptr<const detail::GroundStateMemory>;

/// What a cycle of the iteration has reached.
struct CycleReport {
  Index cycle = 0;          ///< From 1.
  double energy = 0;        ///< The estimate of Harris and Foulkes; the free energy at a temperature.
  double residual = 0;      ///< The relative change of the density.
  double seconds = 0;       ///< Of this cycle.
  double seconds_left = 0;  ///< A forecast for the cycles to come, from the rate at which the error has fallen.
};

/// Name the fields that you set: later releases may add more at the end. The defaults aim at 1e-3 hartree for each
/// atom, and 2e-3 in each force.
struct [[gnu::abi_tag("layout2")]] GroundStateOptions {
  Functional functional = Functional::lda;  ///< Of exchange and correlation.
  Pseudopotentials pseudopotentials = {};   ///< An element that has none takes the built-in one.
  double spacing = 0;  ///< The largest of the grid, which sets the cutoff too. With 0 the pseudopotentials set it.
  int order = 16;      ///< Of the central differences, for states on the grid.
  double padding = 0;  ///< From the atoms to the faces of an open box. With 0 the atoms' tails set it.
  std::optional<double> charge = {};  ///< In units of the proton's. The default is the structure's.
  /// The electrons of spin up less those of spin down. The default is the structure's, and without that it is found.
  std::optional<double> spin = {};
  double temperature = 0;  ///< kT, or the width of another smearing. With 0 a small one is taken if there is no gap.
  double tolerance = 0;    ///< On the relative error of the density. With 0 it is what the forces need.
  Method method = Method::automatic;              ///< `subspace` takes waves, and `sp2` or `sign` local functions.
  Index max_iterations = 200;                     ///< After which the result comes back unconverged.
  GroundStateStart warm_start = {};               ///< It is ignored unless its elements, cell and settings fit.
  std::optional<PlacedField> first_density = {};  ///< A saved density to start from, on any grid.
  std::function<void(const CycleReport&)> on_cycle = {};  ///< Called after each cycle, on the calling thread.
  Control control = {};                                   ///< Threads, memory and progress.
  Basis basis = Basis::automatic;       ///< `local` takes the local functions; `method` is then their pencil's.
  Smearing smearing = Smearing::fermi;  ///< The occupation at a temperature.
  Cells kpoints = automatic_mesh;       ///< A mesh that is centred on Gamma. The default is converged.
  /// End with states on the points of the grid, where the cell and the mesh allow it, so that the result is exactly
  /// that of each channel's `hamiltonian`. It takes longer.
  bool ends_on_grid = false;
  /// Save the state there as the iteration goes, and at its end, whether it has converged or not.
  std::filesystem::path state_file = {};
};

/// One spin, or both if they share their states.
struct [[gnu::abi_tag("layout2")]] SpinChannel {
  /// The last cycle's potential. It has the atoms' projectors if the cell is rectangular, or there is none.
  GridProblem hamiltonian;
  DensityResult<double> solution;  ///< The density and the figures of this spin. At Gamma alone it has P too.
  std::vector<std::vector<double>> levels = {};  ///< By k-point: the filled ones, and any empty ones that are sure.
  std::vector<std::vector<double>> occupations = {};  ///< Of those, from 0 to 1.
};

/// What the local functions of all spins hold.
struct LocalCounts {
  Index functions = 0;     ///< One for each orbital of the free atoms, and any that a closed gap has added.
  Index coefficients = 0;  ///< Of their wavelets, in all.
};

/// Check `converged`: the last cycle comes back even when the tolerance was not met.
struct [[gnu::abi_tag("layout2")]] GroundState {
  bool converged = false;                   ///< Whether the density and the forces have settled.
  std::string advice;                       ///< If not: the cause and a remedy.
  std::string warning;                      ///< Empty, unless the pseudopotentials or the grid may not suit the run.
  double residual = 0;                      ///< The relative change of the density in the last cycle.
  std::vector<double> history;              ///< The residual of each cycle.
  std::vector<double> cycle_seconds;        ///< The time of each cycle.
  double seconds = 0;                       ///< Of everything.
  double electrons = 0;                     ///< Outside the cores.
  double total_energy = 0;                  ///< Without the entropy.
  std::optional<double> total_free_energy;  ///< At a temperature. The forces are then its gradient.
  std::vector<Vector3> forces;              ///< On each atom.
  PlacedField density;                      ///< Of all valence electrons, in electrons per bohr^3.
  std::vector<SpinChannel> channels;        ///< One, or spin up and then spin down.
  GroundStateStart warm_start;              ///< For the next nearby structure.

  std::optional<double> force_error = {};  ///< An estimate of what further cycles would change in any force.
  double net_force = 0;                    ///< The largest component of the forces' sum, which should vanish.
  /// Of a crystal: the derivative of the free energy by the strain, over the volume, as xx, yy, zz, yz, xz, xy.
  std::optional<std::array<double, 6>> stress = {};
  std::optional<Vector3> dipole = {};                ///< Of a molecule, about the origin.
  std::vector<double> valences = {};                 ///< The charge of each ion.
  std::vector<double> charges = {};                  ///< Hirshfeld's, for each atom.
  std::vector<double> moments = {};                  ///< Likewise.
  double charge = 0;                                 ///< As given, or as the structure has it.
  double spin = 0;                                   ///< As given, or as found.
  double temperature = 0;                            ///< As given, or as chosen.
  std::optional<double> mu = {};                     ///< If the spins share one.
  std::optional<double> homo = {};                   ///< Of both spins, if there is a gap.
  std::optional<double> lumo = {};                   ///< Likewise, unless it reaches the faces of an open box.
  std::optional<double> cutoff = {};                 ///< The highest kinetic energy of a wave, if the states are waves.
  Cells mesh = {1, 1, 1};                            ///< Of k-points.
  std::vector<WeightedKPoint> kpoints = {};          ///< Those that were solved.
  std::map<std::string, double> energies = {};       ///< The parts of the total energy, by name.
  std::map<std::string, double> stage_seconds = {};  ///< Where the time went.
  std::optional<LocalCounts> local = {};             ///< If the states are in local functions.
  /// An estimate of the relative error of the density, with what the local functions leave out.
  double density_error = 0;
  /// "states" if a warm start has served, "density" if only a density has, and else "atoms".
  std::string started_from = {};
};

/// Solves the Kohn-Sham equations. Throws as compute_density does.
GroundState compute_ground_state(const AtomicStructure& structure, const GroundStateOptions& options = {});

/// One of a channel's `levels` at Gamma, counted from 0, on the grid of the density. Its square integrates to 1.
/// Throws InputError unless the states are waves.
PlacedField compute_orbital(const GroundState& state, Index spin, Index level);

/// The lowest levels along a path, in the converged potential. The default count is half as many again as are filled.
BandResult compute_bands(const GroundState& state, const BandOptions& options);

/// The density of states in the converged potential, for one cell, up to a little above the Fermi level or the gap. The
/// default mesh is twice as dense as the ground state's.
DosResult compute_dos(const GroundState& state, const Cells& mesh, const DosOptions& options = {});

}  // namespace rholet
#pragma GCC visibility pop
