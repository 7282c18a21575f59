#pragma once

#include "solver/basis/box_functions.hpp"
#include "solver/basis/low_pass.hpp"
#include "solver/coordinates/coordinates.hpp"

namespace rholet::detail {

/// What a warm start keeps of a local basis.
struct LocalMemory {
  GridProblem problem;  // that the basis was made for
  Target target;
  Passband band;
  Contraction contraction = {};
  double accuracy = 0;
};

/// Whether a recursion runs in the local basis.
bool takes_local_basis(const DensityOptions& options, const GridHamiltonian* grid);

/// The time to find that basis, in flops of a large dgemm.
double local_basis_cost(const GridHamiltonian& grid, double tolerance);

/// A few functions in each box, adapted to the filled states.
class LocalCoordinates final : public Coordinates<double> {
 public:
  explicit LocalCoordinates(const Job<double>& job) : job_(job), grid_(*job.source.grid()) {}

  [[nodiscard]] Prior adapt(const ProjectorRequest& request) override;
  [[nodiscard]] Projected<double> project(const ProjectorRequest& request) override;
  [[nodiscard]] bool holds_frozen_core() const override { return job_.memory.states.get<LocalMemory>() == local_; }
  [[nodiscard]] bool may_hide_gap() const override { return local_->band.is_a_guess; }
  [[nodiscard]] Solution<double> expand(const Projected<double>& projected,
                                        const EngineResult<double>& result) override;

  /// Known once adapt() has run.
  [[nodiscard]] const std::shared_ptr<const BoxBasis>& basis() const { return local_->contraction.basis; }

 private:
  /// The gap of H itself. The basis is not made for the empty states, so its own gap is far too wide.
  [[nodiscard]] Gap true_gap(const Gap& in_basis, const EngineResult<double>& result, const Prior& prior) const;
  /// Throws GapNotConfirmed unless the filter has passed every state that the outcome fills.
  void require_coverage(const Outcome& outcome) const;

  const Job<double>& job_;
  const GridHamiltonian& grid_;
  std::shared_ptr<const LocalMemory> local_;
  double drift_ = 0;  // of the potential, since the basis was made
};

}  // namespace rholet::detail
