// A calculation as a saved state, and the way back. A state holds no pseudopotential, so it becomes a calculation only
// beside the elements of the run that starts from it.
#pragma once

#include "dft/search.hpp"

namespace rholet::detail::dft {

/// It may be called within a cycle.
Record state_of(const Request& request, const Ending& ending);

class SavedCalculation {
 public:
  explicit SavedCalculation(const Record& state);

  [[nodiscard]] const std::vector<Atom>& atoms() const { return atoms_; }
  [[nodiscard]] const CellGrid& grid() const { return grid_; }
  [[nodiscard]] RealVector density() const { return density_.rowwise().sum(); }
  /// In bohr: how far any of the same atoms is from its saved place.
  [[nodiscard]] double way_to(const AtomicStructure& structure) const;

  /// With the same atoms at their saved places. None unless the saved states suit the request, and their grid can
  /// replace the `wanted` one.
  [[nodiscard]] std::optional<Ending> restored(AtomicStructure structure, const Elements& elements,
                                               const Request& request, const CellGrid& wanted, Context& context) const;

 private:
  Record own_;
  std::vector<Record> channels_;
  std::vector<Atom> atoms_;
  CellGrid grid_;
  Occupancy occupancy_;
  SpinFields density_;
  Cells mesh_ = {};
};

}  // namespace rholet::detail::dft
