// From the positions of the nuclei to the Kohn-Sham energy and the forces, in hartree and bohr.
#pragma once

#include "rholet/atoms/atoms.hpp"
#include "rholet/density/density.hpp"

#pragma GCC visibility push(default)
namespace rholet {

namespace detail {
struct GroundStateMemory;
}

/// The functional of exchange and correlation, from libxc.
enum class Functional {
  lda,  ///< Slater's exchange, with the correlation of Perdew and Wang (1992).
  pbe,  ///< That of Perdew, Burke and Ernzerhof.
};

/// The name that the command line uses.
std::string_view name(Functional functional);

/// Values on a grid that has a place in space.
struct PlacedField {
  Grid grid;                   ///< Three axes.
  Vector3 origin = {};         ///< Of the first sample.
  std::vector<double> values;  ///< One for each point.
};

/// The grid, the density and the states of one ground state, as a start for the same atoms at nearby places.
/// Once that result is gone, the first solve that uses the start takes over its states.
using GroundStateStart = std::shared_ptr<const detail::GroundStateMemory>;

/// What a cycle of the iteration has reached.
struct CycleReport {
  Index cycle = 0;      ///< From 1.
  double energy = 0;    ///< The estimate of Harris and Foulkes; the free energy at a temperature.
  double residual = 0;  ///< The relative change of the density.
  double seconds = 0;   ///< Of this cycle.
};

/// Name the fields that you set: later releases may add more at the end.
struct GroundStateOptions {
  Functional functional = Functional::lda;  ///< Of exchange and correlation.
  Pseudopotentials pseudopotentials = {};   ///< The built-in ones by default.
  /// The largest spacing of the grid. With 0 the pseudopotentials set it, for about 1e-3 hartree for each atom.
  double spacing = 0;
  int order = 16;           ///< Of the central differences.
  double padding = 0;       ///< From a molecule's atoms to the walls of its box. With 0 the atoms' tails set it.
  double charge = 0;        ///< Of a molecule, in units of the proton's.
  double spin = 0;          ///< The electrons of spin up less those of spin down. With 0 they share their states.
  double temperature = 0;   ///< kT, or the width of another smearing.
  double tolerance = 1e-6;  ///< On the relative change of the density in a cycle, with that cycle's own error.
  Method method = Method::automatic;              ///< For the solve in each cycle.
  Index max_iterations = 100;                     ///< After which the result comes back unconverged.
  GroundStateStart warm_start = {};               ///< It is ignored unless its elements, cell and settings fit.
  std::optional<PlacedField> first_density = {};  ///< A saved density to start from. Its grid is then the one used.
  std::function<void(const CycleReport&)> on_cycle = {};  ///< Called after each cycle, on the calling thread.
  Control control = {};                                   ///< Threads, memory and progress.
  Basis basis = Basis::automatic;                         ///< For the recursions.
  Smearing smearing = Smearing::fermi;                    ///< The occupation at a temperature.
};

/// One spin, or both if they share their states.
struct SpinChannel {
  GridProblem hamiltonian;         ///< Of the last cycle, with the atoms' projectors.
  DensityResult<double> solution;  ///< Its solve, with the density and P.
};

/// Check `converged`: the last cycle comes back even when the tolerance was not met.
struct GroundState {
  bool converged = false;                   ///< Whether `residual` meets the tolerance.
  std::string advice;                       ///< If not: the cause and a remedy.
  std::string warning;                      ///< Empty, unless the pseudopotentials or the box may not suit the run.
  double residual = 0;                      ///< Of the last cycle.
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
};

/// Solves the Kohn-Sham equations on a grid. Throws as compute_density does.
GroundState compute_ground_state(const AtomicStructure& structure, const GroundStateOptions& options = {});

}  // namespace rholet
#pragma GCC visibility pop
