#include "solver/projector/error_budget.hpp"

#include <algorithm>

namespace rholet::detail {

namespace tuning {
/// A retry aims at this share of what is allowed.
constexpr double retry_target = 0.6;
/// Each further one aims lower by this factor.
constexpr double retry_caution = 0.5;
constexpr int most_attempts = 7;
/// One retry tightens by at most this, as a wild measurement says little about the size of its cause.
constexpr double strongest_tightening = 1e-3;
}  // namespace tuning

bool ErrorBudget::tighten(Excess measured, Excess rounding) {
  const bool matrix_missed = measured.matrix > 1;
  const double excess = measured.worst();
  const bool stalled = std::isfinite(last_excess_) && aim_ < last_aim_ / 30 && excess > last_excess_ / 2;
  if (++attempts_ == tuning::most_attempts || stalled || aim_ <= tuning::least_aim ||
      (matrix_missed ? rounding.matrix : rounding.energy) > 1) {
    return false;
  }
  if (!(excess > last_excess_ / 2) || std::isinf(last_excess_))
    std::tie(last_aim_, last_excess_) = std::tie(aim_, excess);

  // A run that found a lost state or a better mu has no finite error, and needs that lesson more than a lower aim.
  double factor = tuning::retry_caution;
  if (std::isfinite(excess)) {
    // The energy is of second order in the turn of the filled states, so a first retry for it takes the root.
    const double for_energy = tuning::retry_target / measured.energy;
    factor = std::min(tuning::retry_target / measured.matrix, attempts_ == 1 ? std::sqrt(for_energy) : for_energy);
  }
  factor *= std::pow(tuning::retry_caution, attempts_ - 1);
  aim_ = std::max(tuning::least_aim, aim_ * std::max(factor, tuning::strongest_tightening));
  return true;
}

}  // namespace rholet::detail
