#include "solver/solve/choice.hpp"

#include <algorithm>

namespace rholet::detail {

namespace tuning {
/// Up to this many rows LAPACK takes less than any other method's set-up.
constexpr Index always_dense = 200;
/// A sample aims at this share of what is at stake.
constexpr double sample_share = 0.04;
/// It is not taken if it would cost more than this share.
constexpr double largest_sample_share = 0.25;
/// The low guess then counts this many times.
constexpr double unsampled_doubt = 4;
/// A method that keeps pace starts without a sample if its low guess is under this share of what every rival is likely
/// to cost.
constexpr double trial_share = 0.07;
/// The sample is taken after all once what remains passes this share.
constexpr double doubtful_share = 0.2;
/// A sample under this share of the low guess is always taken, as one product that fills in costs far more.
constexpr double slight_sample_share = 0.15;
/// `auto` falls back on a method that costs up to this many times its first choice.
constexpr double fallback_cost_ratio = 100;
/// Or on one that costs less than this (10 s).
constexpr double affordable_cost = 1.5e12;
}  // namespace tuning

Method asked_method(const DensityOptions& options) {
  if (options.method != Method::automatic) return options.method;
  if (options.overlap_cutoff != 0) return method_with(&MethodTraits::cuts_overlap);
  if (options.frontier) return method_with(&MethodTraits::gives_frontier);
  return shapes_recursion(options) ? method_with(&MethodTraits::is_recursion) : Method::automatic;
}

template <class Scalar>
Choice<Scalar>::Choice(const Job<Scalar>& job, Method excluded) : job_(job) {
  if (const Method asked = asked_method(job.options); asked != Method::automatic) {
    candidates_ = {{&unit_of<Scalar>(asked)}};
    return;
  }
  for (const MethodUnit<Scalar>* unit : method_units<Scalar>()) {
    const MethodTraits& traits = unit->traits();
    if (traits.must_be_named || traits.method == excluded || (traits.is_recursion && traits_of(excluded).is_recursion))
      continue;
    Forecast forecast = unit->forecast(job);
    if (traits.is_direct && job.source.size() <= tuning::always_dense) forecast.cost = 0;
    candidates_.push_back({unit, forecast});
  }
}

template <class Scalar>
double Choice<Scalar>::cost_of(const Candidate& candidate) const {
  const Forecast& forecast = candidate.forecast;
  return candidate.is_open && forecast.bytes <= job_.context.memory_limit() && forecast.cost <= dearest_ ? forecast.cost
                                                                                                         : infinity;
}

template <class Scalar>
auto Choice<Scalar>::cheapest(const Candidate* other_than) -> Candidate* {
  const auto cost = [&](const Candidate& candidate) {
    return &candidate == other_than ? infinity : cost_of(candidate);
  };
  Candidate& found = *std::ranges::min_element(candidates_, {}, cost);
  return std::isfinite(cost(found)) ? &found : nullptr;
}

template <class Scalar>
double Choice<Scalar>::rival_cost(const Candidate& candidate, double doubt) const {
  double least = infinity;
  for (const Candidate& other : candidates_) {
    const double factor = std::isinf(other.forecast.sample_cost) ? 1 : doubt;
    if (&other != &candidate && std::isfinite(factor)) least = std::min(least, factor * cost_of(other));
  }
  return least;
}

template <class Scalar>
void Choice<Scalar>::sample(Candidate& candidate, double stake) {
  Forecast& forecast = candidate.forecast;
  candidate.is_sampled = true;
  if (forecast.sample_cost > tuning::largest_sample_share * stake) {
    forecast = {tuning::unsampled_doubt * forecast.cost, forecast.bytes};
  } else {
    forecast = candidate.unit->sampled_forecast(job_, std::max(tuning::sample_share * stake, forecast.sample_cost));
    for (Candidate& other : candidates_) {  // the same sample may settle their forecasts
      if (other.is_open && !other.is_sampled) other.forecast = other.unit->forecast(job_);
    }
  }
}

template <class Scalar>
auto Choice<Scalar>::next(bool may_try) -> const Candidate* {
  const bool is_first = running_ == nullptr;
  for (Candidate* leader = cheapest(); leader != nullptr; leader = cheapest()) {
    const Candidate* rival = cheapest(leader);
    const bool is_firm = std::isinf(leader->forecast.sample_cost);
    const Forecast& guess = leader->forecast;
    const bool is_far_ahead = guess.cost < tuning::trial_share * rival_cost(*leader, tuning::unsampled_doubt);
    const bool tries = rival == nullptr || (may_try && leader->unit->traits().keeps_pace && is_far_ahead &&
                                            guess.sample_cost > tuning::slight_sample_share * guess.cost);
    if (is_firm || tries) return running_ = leader;
    sample(*leader, rival->forecast.cost);
  }
  // A method that gave way runs to its end if its rivals have failed. If nothing seems to fit, the smallest says why.
  auto last = std::ranges::find(candidates_, true, &Candidate::was_overtaken);
  if (is_first) {
    last = std::ranges::min_element(candidates_, {}, [](const Candidate& candidate) {
      return std::pair(std::isinf(candidate.forecast.cost), candidate.forecast.bytes);
    });
  }
  if (last == candidates_.end()) return nullptr;
  last->was_overtaken = false;
  return running_ = &*last;
}

template <class Scalar>
bool Choice<Scalar>::is_overtaken(double remaining) {
  const double firm_rival = rival_cost(*running_, infinity);
  for (Candidate* rival = cheapest(running_); rival != nullptr; rival = cheapest(running_)) {
    if (std::isfinite(running_->forecast.sample_cost) &&
        remaining > std::min(tuning::doubtful_share * firm_rival, rival->forecast.cost)) {
      sample(*running_, rival->forecast.cost);
      remaining = std::max(remaining, running_->forecast.cost);  // this early, nearly all of the solve remains
      continue;                                                  // the sample may have made another rival the cheapest
    }
    if (remaining <= rival->forecast.cost) return false;
    if (std::isinf(rival->forecast.sample_cost)) return true;
    sample(*rival, std::min(remaining, rival_cost(*rival, infinity)));
  }
  return false;
}

template <class Scalar>
void Choice<Scalar>::record(Cause cause) {
  running_->is_open = false;
  running_->was_overtaken = cause == Cause::overtaken;
  if (cause != Cause::overtaken && cause != Cause::memory)
    dearest_ =
        std::min(dearest_, std::max(tuning::fallback_cost_ratio * running_->forecast.cost, tuning::affordable_cost));
  if (cause != Cause::no_gap) return;
  for (Candidate& candidate : candidates_) {
    if (!candidate.unit->traits().resolves_finest_gaps || candidate.forecast.cost > tuning::affordable_cost)
      candidate.is_open = candidate.was_overtaken = false;
  }
}

template <class Scalar>
Method favoured_method(const Job<Scalar>& job) {
  return Choice<Scalar>(job).next(false)->unit->traits().method;
}

template class Choice<double>;
template class Choice<Complex>;
template Method favoured_method(const Job<double>&);
template Method favoured_method(const Job<Complex>&);

}  // namespace rholet::detail
