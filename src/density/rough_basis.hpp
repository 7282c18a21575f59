// The state of a rough projector: a transform, the weights of its coordinates, and the subspace that they select.
#pragma once

#include "basis/rough_projector.hpp"
#include "density/job.hpp"

namespace rholet::detail {

/// It is also what a warm start keeps.
struct RoughMemory {
  std::vector<Index> points;
  Basis basis = Basis::coiflet;
  int wavelet = 0;
  std::shared_ptr<const Transform> transform = {};
  Weights weights = {};
  std::shared_ptr<const Subspace> subspace = {};   // null until one is selected
  double accuracy = infinity;                      // that the subspace was selected for
  double calibration = tuning::first_calibration;  // the measured leak over the weight that was dropped
  double level = 0, states = 0;                    // estimates, until a pass measures them

  /// The coordinates to keep for a relative error of `wanted`.
  [[nodiscard]] std::vector<char> needed_for(double wanted, const Team& slab_holders) const;
};

/// The basis stage: a transform with weights from the potential alone, or those that the job remembers.
RoughMemory seed_basis(const Job<double>& job, Basis basis, const Prior& prior);

}  // namespace rholet::detail
