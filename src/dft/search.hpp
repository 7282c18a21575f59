// The way to the ground state, for a caller who gives no hints: whether it has spin, its moment, and whether it needs a
// temperature.
#pragma once

#include "dft/calculation.hpp"
#include "dft/request.hpp"
#include "dft/waves/bands.hpp"

namespace rholet::detail::dft {

/// A calculation with what has been chosen for it, and how it has ended.
struct Ending {
  Calculation calculation;
  Cells mesh = {1, 1, 1};
  bool is_undecided = false;  // the waves have a temperature only until a loose iteration has shown their filling
  Convergence convergence = {};
  std::vector<SpinLevels> levels = {};
  std::shared_ptr<const Ending> in_waves = {};  // before it went on to the points of the grid

  /// What a later calculation goes on from.
  [[nodiscard]] const Ending& start() const { return in_waves ? *in_waves : *this; }
  /// For the same atoms at other places, with the same mesh, spin and temperature.
  [[nodiscard]] Ending moved(const AtomicStructure& structure) const {
    return {calculation.moved(structure), mesh, is_undecided};
  }
};

/// Converges a calculation, and counts its cycles against the caller's limit.
using Converge = std::function<Convergence(Ending&, Goal)>;

class Search {
 public:
  /// The arguments must outlive this.
  Search(const Request& request, Context& context, Converge converge)
      : request_(request), context_(context), converge_(std::move(converge)) {}

  /// From the free atoms, or from a density.
  Ending cold(std::shared_ptr<const AtomsOnGrid> atoms, const std::optional<PlacedField>& first_density);
  /// Goes on with a calculation that has been started, moved or restored.
  Ending resumed(Ending ending, bool has_moved);

 private:
  struct Start;

  [[nodiscard]] Goal goal(const System& system, bool is_warm) const;
  /// Throws ResourceError unless the fields of an iteration fit, and `more` beside them.
  void require_memory(const CellGrid& grid, Index spins, bool mixes, double more) const;
  void require_room(const WaveSetting& setting, const Occupancy& occupancy, std::size_t kpoints) const;
  [[nodiscard]] Start start_for(const std::shared_ptr<const AtomsOnGrid>& atoms,
                                const std::optional<PlacedField>& first_density) const;
  /// Gives the start's system two spins if it has a moment.
  [[nodiscard]] Occupancy with_spins(Start& start) const;
  /// Gives it a moment if its partly filled states, whose density is `open`, would take one.
  bool polarise(Start& start, const RealVector& open, double temperature) const;
  /// Throws InputError if the caller has left the k-points open, and the cell needs some.
  void require_gamma(const Start& start) const;
  /// These three start a calculation.
  [[nodiscard]] Ending in_waves(Start start);
  /// If the caller has named no solver, a cell whose first levels show that it may need k-points goes to the waves.
  [[nodiscard]] Ending in_local_functions(Start start);
  [[nodiscard]] Ending on_grid(std::shared_ptr<const System> system, Occupancy occupancy, SpinFields density,
                               double closeness);
  void fill_whole_states(Bands& bands, bool is_open_shell) const;
  /// A loose iteration at a temperature shows the moment, and whether whole states can be filled.
  void decide_filling(Ending& ending);
  /// Converges what has been started, and gives it a temperature if a whole filling proves not to be the ground state.
  [[nodiscard]] Ending settled(Ending ending, bool is_warm);

  const Request& request_;
  Context& context_;
  Converge converge_;
};

}  // namespace rholet::detail::dft
