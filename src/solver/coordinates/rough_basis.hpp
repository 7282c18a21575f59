// The state of a rough projector: a transform, the weights of its coordinates, and the kept basis that they select.
#pragma once

#include "solver/basis/weights.hpp"
#include "solver/job/job.hpp"

namespace rholet::detail {

namespace tuning {
/// A filling is planned for at least this many states, so that an empty one has a finite threshold.
constexpr double least_states = 1e-3;
/// The leak over the dropped weight, until it has been measured.
constexpr double first_calibration = 1.5;
/// The most that a measurement makes of it.
constexpr double largest_calibration = 4;
/// The margin on what a fine pass has measured.
constexpr double calibration_margin = 1.15;
/// The same for a crude pass on one axis, which overstates the weights.
constexpr double crude_calibration = 0.75;
}  // namespace tuning

/// It is also what a warm start keeps.
struct RoughMemory {
  std::vector<Index> points;
  Basis basis = Basis::coiflet;
  int wavelet = 0;
  std::shared_ptr<const Transform> transform = {};
  Weights weights = {};
  std::shared_ptr<const KeptBasis> kept_basis = {};  // null until one is selected
  double accuracy = infinity;                        // that the kept basis was selected for
  double calibration = tuning::first_calibration;    // the measured leak over the weight that was dropped
  double level = 0, states = 0;                      // estimates, until a pass measures them

  /// The coordinates to keep for a relative error of `wanted`.
  [[nodiscard]] std::vector<char> needed_for(double wanted, const Team& slab_holders) const;
};

/// The basis stage: a transform with weights from the potential alone, or those that the job remembers.
RoughMemory seed_basis(const Job<double>& job, Basis basis, const Prior& prior, int multiwavelet_order = 0);

}  // namespace rholet::detail
