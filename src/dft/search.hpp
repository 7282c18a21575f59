// The way to the ground state, for a caller who gives no hints: whether it has spin, its moment, and whether it needs a
// temperature.
#pragma once

#include "dft/calculation.hpp"

namespace rholet::detail::dft {

/// What the caller has fixed, once the options and the structure are joined.
struct Request {
  Functional functional = Functional::lda;
  double spacing = 0, padding = 0;
  int order = 16;
  double electrons = 0;
  std::optional<double> moment = {};
  std::vector<double> moments = {};  // of each atom, to start from; none if they all vanish
  double temperature = 0;
  Smearing smearing = Smearing::fermi;
  Method method = Method::automatic;
  Basis basis = Basis::automatic;
  Cells mesh = automatic_mesh;
  double tolerance = 0;
  bool ends_on_grid = false;

  bool operator==(const Request&) const = default;
};

/// A calculation as it has ended.
struct Ending {
  Calculation calculation;
  Cells mesh = {1, 1, 1};
  Convergence convergence = {};
  std::vector<SpinLevels> levels = {};
};

/// Converges a calculation, and counts its cycles against the caller's limit.
using Converge = std::function<Convergence(Calculation&, Goal)>;

class Search {
 public:
  /// The arguments must outlive this.
  Search(const Request& request, Context& context, Converge converge)
      : request_(request), context_(context), converge_(std::move(converge)) {}

  /// From the free atoms, or from a density.
  Ending cold(const std::shared_ptr<const AtomsOnGrid>& atoms, const std::optional<RealVector>& first_density);
  /// With the mesh, the spin and the temperature of the earlier one.
  Ending warm(const Ending& earlier, const AtomicStructure& structure);

 private:
  struct Start;

  [[nodiscard]] Goal goal(const System& system, bool is_warm) const;
  [[nodiscard]] bool asks_for_grid() const;
  /// Returns what the fields of an iteration leave of the memory. Throws ResourceError unless `more` fits beside them.
  [[nodiscard]] double require_memory(const CellGrid& grid, Index spins, bool mixes, double more) const;
  [[nodiscard]] Ending on_grid(std::shared_ptr<const System> system, const Occupancy& occupancy, SpinFields density,
                               bool is_near);
  /// None if the waves do not fit into memory, and the local functions may.
  [[nodiscard]] std::optional<Ending> in_waves(Start start);
  /// Converges what has been started, and gives it a temperature if a whole filling proves not to be the ground state.
  [[nodiscard]] Ending settled(Ending ending, bool is_warm);

  const Request& request_;
  Context& context_;
  Converge converge_;
};

}  // namespace rholet::detail::dft
