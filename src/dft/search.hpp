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
  Ending cold(std::shared_ptr<const AtomsOnGrid> atoms, const std::optional<PlacedField>& first_density);
  /// With the mesh, the spin and the temperature of the earlier one.
  Ending warm(const Ending& earlier, const AtomicStructure& structure);

 private:
  struct Start;

  [[nodiscard]] Goal goal(const System& system, bool is_warm) const;
  enum class Solver { waves, local_functions, on_grid };
  [[nodiscard]] Solver solver_for(const std::shared_ptr<const AtomsOnGrid>& atoms) const;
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
