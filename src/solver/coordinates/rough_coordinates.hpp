#pragma once

#include "solver/coordinates/coordinates.hpp"
#include "solver/coordinates/rough_basis.hpp"

namespace rholet::detail {

/// The kept coordinates of a transform. Crude passes of the recursion in small kept basiss give the weights that select
/// a better one, and each pass is followed by a measurement of what leaks out of its kept basis.
class RoughCoordinates final : public Coordinates<double> {
 public:
  /// A `fixed_depth` transform is never narrowed.
  RoughCoordinates(const Job<double>& job, RoughMemory rough, bool fixed_depth = false)
      : job_(job),
        grid_(*job.source.grid()),
        rough_(std::move(rough)),
        fixed_depth_(fixed_depth || !job.options.rough) {}

  /// The share of the coordinates that the job's aim will need, as far as the weights know now.
  [[nodiscard]] double expected_share() const;
  /// Runs the crude passes, after which the weights are good for a relative error of `accuracy`.
  [[nodiscard]] Prior sharpen_weights(ProjectorRequest request, double accuracy);
  [[nodiscard]] const RoughMemory& rough() const { return rough_; }

  [[nodiscard]] Prior adapt(const ProjectorRequest& request) override;
  [[nodiscard]] Projected<double> project(const ProjectorRequest& request) override;
  [[nodiscard]] bool holds_frozen_core() const override {
    const auto earlier = job_.memory.states.get<RoughMemory>();
    return earlier && earlier->kept_basis == rough_.kept_basis;
  }
  [[nodiscard]] Solution<double> expand(const Projected<double>& projected,
                                        const EngineResult<double>& result) override;

 private:
  struct Leak {
    double error = 0;   // relative; infinite if a whole state lies outside the kept basis
    double energy = 0;  // how far it raises the band energy
    std::optional<double> lowest_empty = {};
  };

  [[nodiscard]] std::vector<char> needed_for(double accuracy) const {
    return rough_.needed_for(accuracy, grid_.rows().team());
  }
  /// What an overlap between the basis functions does to P, for its size.
  [[nodiscard]] double overlap_gain(const Prior& prior) const;
  void select(std::vector<char> kept, const Prior& prior);
  void enlarge(const Prior& prior);
  /// One crude pass, in a kept basis that is enlarged until no state is missing from it.
  [[nodiscard]] Prior crude_pass(ProjectorRequest request);
  /// Measures the leak, and takes the new weights. `density` is null after a crude pass.
  [[nodiscard]] Leak measure_leak(const EngineResult<double>& result, const Prior& prior, const RealVector* density);

  const Job<double>& job_;
  const GridHamiltonian& grid_;
  RoughMemory rough_;
  bool fixed_depth_;
  int enlargements_ = 0;
  Apply<double> green_;  // leak_resolvent() in the middle of an exact gap
};

}  // namespace rholet::detail
