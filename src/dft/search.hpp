// The way to the ground state, for a caller who gives no hints: whether it has spin, its moment, and whether it needs a
// temperature.
#pragma once

#include "dft/calculation.hpp"
#include "dft/request.hpp"

namespace rholet::detail::dft {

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
  Ending cold(std::shared_ptr<const AtomsOnGrid> atoms, const std::optional<PlacedField>& first_density);
  /// With the mesh, the spin and the temperature of the earlier one.
  Ending warm(const Ending& earlier, const AtomicStructure& structure);

 private:
  struct Start;

  [[nodiscard]] Goal goal(const System& system, bool is_warm) const;
  /// Throws ResourceError unless the fields of an iteration fit, and `more` beside them.
  void require_memory(const CellGrid& grid, Index spins, bool mixes, double more) const;
  [[nodiscard]] Start start_for(const std::shared_ptr<const AtomsOnGrid>& atoms,
                                const std::optional<PlacedField>& first_density) const;
  /// Gives the start's system two spins if it has a moment.
  [[nodiscard]] Occupancy with_spins(Start& start) const;
  /// Gives it a moment if its partly filled states, whose density is `open`, would take one.
  bool polarise(Start& start, const RealVector& open, double temperature) const;
  /// Throws InputError if the caller has left the k-points open, and the cell needs some.
  void require_gamma(const Start& start) const;
  [[nodiscard]] Ending in_waves(Start start);
  /// If the caller has named no solver, a cell whose first levels show that it may need k-points goes to the waves.
  [[nodiscard]] Ending in_local_functions(Start start);
  [[nodiscard]] Ending on_grid(std::shared_ptr<const System> system, Occupancy occupancy, SpinFields density,
                               double closeness);
  /// Converges what has been started, and gives it a temperature if a whole filling proves not to be the ground state.
  [[nodiscard]] Ending settled(Ending ending, bool is_warm);

  const Request& request_;
  Context& context_;
  Converge converge_;
};

}  // namespace rholet::detail::dft
