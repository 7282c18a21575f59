#include "solver/projector/recursion/step.hpp"

#include <algorithm>
#include <cmath>

#include "solver/projector/error_budget.hpp"

namespace rholet::detail {

namespace tuning {
/// Full scaling halves the steps, but folds the spectrum onto itself and so fills the matrix. At this cap a chain takes
/// the fewest products.
constexpr double sign_scale_cap = 1.25;
/// The same for squarings, in water.
constexpr double sp2_scale_cap = 1.18;
/// While the gap's image is narrower than this, the iterate is still about as sparse as H.
constexpr double early_gap = 0.05;
/// Squarings then scale by up to this.
constexpr double early_scale_cap = 1.7;
/// Further from the middle than this, a squaring widens the gap faster than a cubic step, for half the products.
constexpr double off_centre = 0.4;
/// Early iterates are narrow but not free, so a step's weight in the budget is at least that of this gap. Those of
/// a full H cost as much as the last.
constexpr double least_step_weight = 0.15;
}  // namespace tuning

Step Step::affine(double centre, double radius) { return {.constant = -centre / radius, .linear = 1 / radius}; }

Step Step::sign(double scale) {
  return {.linear = 1.5 * scale, .cubic = -0.5 * scale * scale * scale, .unscaled = scale == 1};
}

Step Step::towards(double end, double scale) {
  return {.constant = end * (1 - square(2 - scale) / 2),
          .linear = scale * (2 - scale),
          .quadratic = -end * square(scale) / 2,
          .unscaled = scale == 1};
}

double Step::preimage(double image) const {
  if (cubic != 0) return 3 / linear * std::sin(std::asin(std::clamp(image, -1.0, 1.0)) / 3);
  if (quadratic == 0) return (image - constant) / linear;
  const double rise = std::clamp(image, -1.0, 1.0) - constant;
  return 2 * rise / (linear + std::sqrt(std::max(0.0, square(linear) + 4 * quadratic * rise)));
}

double sign_scale(double least, double cap) { return std::min(cap, std::sqrt(3 / (1 + least + least * least))); }

Schedule::Schedule(Recursion recursion, Interval bounds, Interval gap, double fill)
    : recursion_(recursion),
      spectrum_(bounds),
      gap_(gap),
      least_weight_(std::clamp(2 * fill, tuning::least_step_weight, 2.0)) {}

Step Schedule::choose() const {
  const double middle = gap_.middle();
  const double offset = (middle - spectrum_.middle()) / (spectrum_.width() / 2);
  const bool converging = last_ && distance_left() < tuning::nearly_converged;
  if (recursion_ == Recursion::sp2 || (recursion_ == Recursion::sign && std::abs(offset) > tuning::off_centre)) {
    if (!last_) return Step::affine(spectrum_.middle(), spectrum_.width() / 2);
    if (converging) return Step::towards(last_->quadratic > 0 ? 1 : -1);
    const double cap = gap_.width() < tuning::early_gap ? tuning::early_scale_cap : tuning::sp2_scale_cap;
    const double end = middle < 0 ? 1 : -1;
    return Step::towards(end, std::min(cap, 4 / (3 + (end > 0 ? gap_.upper : -gap_.lower))));
  }
  if (!last_ || (last_->quadratic != 0 && !converging)) {
    return Step::affine(middle, std::max(spectrum_.upper - middle, middle - spectrum_.lower));
  }
  if (converging || recursion_ == Recursion::plain_sign) return Step::sign();
  return Step::sign(sign_scale(std::min(-gap_.lower, gap_.upper), tuning::sign_scale_cap));
}

Step Schedule::next() {
  const Step step = choose();
  if (step.quadratic != 0 || step.cubic != 0) {
    folded_ = {std::max(step(-1), step(folded_.lower)), std::min(step(1), step(folded_.upper))};
  } else if (last_) {
    folded_ = step(folded_);
  }
  gap_ = step(gap_);
  spectrum_ = {-1, 1};
  last_ = step;
  return step;
}

double Schedule::weight() const { return std::max(gap_.width(), least_weight_) * (last_ && last_->cubic != 0 ? 2 : 1); }

Schedule::Outlook Schedule::outlook(double accuracy) const {
  Outlook outlook;
  for (Schedule rest = *this; outlook.steps < tuning::most_steps &&
                              (!rest.last_ || rest.distance_left() > std::max(accuracy, tuning::least_aim));
       ++outlook.steps) {
    rest.next();
    outlook.weight += rest.weight();
  }
  return outlook;
}

int Schedule::steps_to_clearest_edges() const {
  int clearest = 1;
  Schedule rest = *this;
  for (int steps = 1; steps < tuning::most_steps && (steps == 1 || rest.gap_.width() < 2 * tuning::snapshot_edge);
       ++steps) {
    rest.next();
    if (rest.gap_.magnitude() < tuning::snapshot_edge) clearest = steps;
  }
  return clearest;
}

double Monitor::image(double energy, int k) const {
  for (int i = 0; i <= k; ++i) energy = records_[i].step(energy);
  return energy;
}

double Monitor::energy(double image, int k) const {
  for (int i = k; i >= 0; --i) image = records_[i].step.preimage(image);
  return image;
}

double Monitor::resolution() const { return energy(0.5, count() - 1) - energy(-0.5, count() - 1); }

double Monitor::defect(int k) const {
  if (k < 0 || k + 1 >= count()) return infinity;
  const Record& next = records_[k + 1];
  if (!next.change) return infinity;
  // T' - T is (I - T^2) / 2 for a squaring, and T (I - T^2) / 2 for the cubic, which is blind to t = 0.
  const double defect = 2 * (*next.change + next.error);
  if (next.step.cubic == 0) return defect;
  const double undecided = std::abs(next.undecided);
  return undecided < 0.2 ? defect / next.step.preimage(std::sqrt(1 - 4 * undecided)) : infinity;
}

double Monitor::distance(int k, int power) const {
  if (!(defect(k) < infinity)) return infinity;
  const Record& record = records_[k];
  const double frobenius = defect(k) / (1 + std::sqrt(std::max(0.0, 1 - defect(k))));
  // The mean of d = 1 - |t|, weighted by d, shows whether the schedule's largest d can be believed.
  const bool as_expected = square(frobenius) <= 4 * record.undecided * record.expected;
  const double largest = std::min(frobenius, as_expected ? 3 * record.expected + record.error : infinity);
  if (!(largest < 0.5)) return infinity;
  return power == 1 ? frobenius : frobenius * largest;
}

double Monitor::remainder() const {
  const int last = count() - 1;
  if (last < 1) return infinity;
  if (records_[last].step.cubic != 0) return 1.5 * distance(last - 1, 2);
  const bool alternated = records_[last].step.quadratic * records_[last - 1].step.quadratic < 0;
  return std::min(2 * distance(last - 1, 1), alternated ? 2 * distance(last - 2, 2) : infinity);
}

std::optional<Monitor::Certificate> Monitor::certificate() const {
  const int last = count() - 1;
  const double left = remainder();
  if (!(left < 1)) return {};
  Certificate certificate{{left - 1, 1 - left}};
  // remainder() leans on the schedule. The last change alone bounds every eigenvalue, however the gap was misjudged.
  const double at_most = std::min(1.0, std::max(left, 2 * distance(last - 1, 1)));
  certificate.sure = {energy(at_most - 1, last), energy(1 - at_most, last)};
  for (int k = last; k >= 0; --k) {
    if (defect(k) < 1) {
      const double least = std::sqrt(1 - defect(k));
      certificate.free = {std::min(certificate.free.lower, -least), std::max(certificate.free.upper, least)};
    }
    // A last squaring doubles what the step before it left on one side, where remainder() does not see it.
    const double doubling = k == last - 1 && records_[last].step.quadratic != 0 ? 2 : 1;
    certificate.truncation += square(doubling * records_[k].error / certificate.free.width());
    certificate.sensitivity += square(1 / certificate.free.width());
    certificate.free = records_[k].step.preimage(certificate.free);
  }
  certificate.truncation = std::sqrt(certificate.truncation);
  certificate.sensitivity = std::sqrt(certificate.sensitivity);
  return certificate;
}

}  // namespace rholet::detail
