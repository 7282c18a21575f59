// The paper's partition of the spectrum (section 5.1), with the middle part left to Rayleigh-Ritz. Steps of SP2 run
// only until few levels are undecided, so their truncation follows the wide gap, and not the one between those levels.
#include "solver/methods/recursion/forecast.hpp"
#include "solver/methods/smooth_projector.hpp"
#include "solver/projector/recursion/zero_temperature.hpp"

namespace rholet::detail {

namespace tuning {
/// The levels are first sketched once trace(X - X^2) is under this.
constexpr double few_undecided = 3;
/// If they are too many, it must fall by this factor.
constexpr double fewer_undecided = 2;
/// Two more steps take an occupation x to 4 x^2, in about this many states at the window's ends.
constexpr double states_at_cut = 100;
/// Those states may add this share to the error.
constexpr double cut_share = 0.3;
/// The cut is never over this.
constexpr double largest_cut = 0.02;
/// A temperature gets this much more room than a centred mu would need.
constexpr double thermal_room = 1.6;
/// The outermost levels stay this share of the spectrum from its bounds, where they would count as decided at once.
constexpr double outer_room = 0.03;
/// A solve costs this many times a recursion on the wide gap, as its steps are not scaled.
constexpr double deflation_cost = 1.5;
/// Without a sample it is taken to cost this many times the least that a recursion can.
constexpr double unsampled_deflation_cost = 21;
/// Where the sample shows a gap, it should take over only from a recursion that has met levels in there.
constexpr double clean_gap_cost = 2.7;
}  // namespace tuning

namespace {

[[noreturn]] void refuse_deflation() {
  throw ToleranceError(
      "more levels lie near mu than deflation can take one by one, as in a metal or at a high temperature; use the "
      "method contour or polynomial");
}

template <class Scalar>
class DeflatedRecursion {
 public:
  using Matrix = BlockMatrix<Scalar>;

  DeflatedRecursion(const Matrix& hamiltonian, const ProjectorRequest& request, const Job<Scalar>& job)
      : hamiltonian_(hamiltonian),
        request_(request),
        job_(job),
        n_(as_real(hamiltonian.size())),
        bounds_(spectral_bounds(hamiltonian, request.prior)),
        iteration_(hamiltonian, job.context) {
    // A solve that follows another is likely part of a loop, whose next cycle can correct it.
    if (job.memory.states.template get<FrontierMemory<Scalar>>() && job.memory.tolerance > 0)
      kept_ = std::make_shared<KeptSteps<Scalar>>();
    if (job.attempt > 0 && !job.memory.last_attempt) return;  // the sketch may have missed an end
    const Interval ends = sketch_of(hamiltonian, request.target, job.context).ends;
    bounds_ = padded({std::max(bounds_.lower, ends.lower), std::min(bounds_.upper, ends.upper)});
  }

  SmoothProjector<Scalar> run(const Dense<Scalar>& start) {
    const Context::Stage stage(job_.context, "recursion");
    const Target& target = request_.target;
    if (target.mu) bounds_ = padded({std::min(bounds_.lower, *target.mu), std::max(bounds_.upper, *target.mu)});
    // The ends of the first window then lie beyond the spectrum, however high the temperature.
    const double thermal = tuning::thermal_room * least_window(target.temperature, tuning::cut_share * allowed());
    const double room =
        std::max(thermal, tuning::outer_room * std::max(bounds_.width(), tuning::outer_room * bounds_.magnitude()));
    bounds_ = {bounds_.lower - room, bounds_.upper + room};
    advance(Step::affine(bounds_.middle(), bounds_.width() / 2));
    iteration_.allow_single_precision(std::sqrt(n_ / states()));

    std::optional<FrontierSpan<Scalar>> span;
    for (double limit = tuning::few_undecided; !span;) {
      const Step step = iteration_.steered_step(target.mu, target.states);
      const bool is_last =
          window_after(step).width() < std::max(thermal, tuning::least_relative_gap * bounds_.magnitude()) ||
          iteration_.monitor().count() > tuning::most_steps;
      if (is_last || (iteration_.undecided() < limit && holds_filling(window_after({})))) {
        span = sketch(start);
        if (!span && is_last) refuse_deflation();
        limit = iteration_.undecided() / tuning::fewer_undecided;
      }
      if (!span) advance(step);
    }
    if (kept_) {
      kept_->first = iteration_.monitor().record(0).step;
      kept_->before_levels = kept_->squarings.size();
      kept_->spread = std::sqrt(std::abs(square(hamiltonian_.norm()) / n_ - square(hamiltonian_.trace() / n_)));
    }
    const Step step = iteration_.steered_step(target.mu, target.states);
    advance(step);
    advance(Step::towards(step.quadratic < 0 ? -1 : 1));

    const Monitor& monitor = iteration_.monitor();
    span->smooth = [monitor](double energy) { return (1 - monitor.image(energy, monitor.count() - 1)) / 2; };
    count_states_below(*span, iteration_.filled_states());
    find_edges_beyond<Scalar>(
        *span, [this](const auto& x) { return hamiltonian_.apply(x); }, hamiltonian_.size(), bounds_, target);
    Outcome outcome{.mu = span->window.middle(),
                    .gap = Gap{span->states_below, span->window},
                    .error = turn_ / std::sqrt(states()) + tuning::cut_share * request_.tolerance,
                    .rounding = 4 * epsilon * (bounds_.magnitude() / span->window.width() + std::sqrt(n_ / states())),
                    .spectrum = bounds_,
                    .iterations = monitor.count() - 1,
                    .history = std::move(history_)};
    outcome.energy_bound.fixed = outcome.error * std::sqrt(states()) * hamiltonian_.norm();
    return {{iteration_.projector(), std::move(outcome)}, std::move(span), sketch_cost_, std::move(kept_)};
  }

 private:
  [[nodiscard]] double states() const {
    const bool has_begun = iteration_.monitor().count() > 0;
    return std::max(1.0, !request_.target.mu ? request_.target.states
                         : has_begun         ? iteration_.filled_states()
                                             : n_ / 4);
  }
  [[nodiscard]] double allowed() const {
    return std::min(tuning::largest_truncation / 2,
                    request_.tolerance * std::sqrt(states()) / few_states_margin(states()));
  }
  /// The x (1 - x) at the ends of the window.
  [[nodiscard]] double cut() const {
    const double on_diagonal = std::sqrt(states() / n_);
    return std::min(tuning::largest_cut,
                    std::sqrt(tuning::cut_share * allowed() * on_diagonal / 4 / std::sqrt(tuning::states_at_cut)));
  }
  [[nodiscard]] Interval window_after(const Step& step) const {
    const Monitor& monitor = iteration_.monitor();
    const double end = std::sqrt(1 - 4 * cut());
    return {monitor.energy(step.preimage(-end), monitor.count() - 1),
            monitor.energy(step.preimage(end), monitor.count() - 1)};
  }
  /// A filling near an end of the spectrum leaves few states undecided long before the steps have reached it.
  [[nodiscard]] bool holds_filling(Interval window) const {
    const Target& target = request_.target;
    return target.mu ? window.contains(*target.mu) : std::abs(iteration_.filled_states() - target.states) < 1;
  }

  /// An error that joins two undecided levels does no harm, so each is taken to join the two bands.
  void advance(const Step& step) {
    const Monitor& monitor = iteration_.monitor();
    const double filled = std::clamp(states(), 0.5, n_ - 0.5);
    const double separation = monitor.count() > 0 ? tuning::typical_separation * iteration_.band_distance(filled) : 0;
    if (kept_ && monitor.count() > 0)
      kept_->squarings.push_back({step, iteration_.truncated_by(tuning::kept_iterate_noise), separation});
    try {
      iteration_.advance(step, share::truncation * allowed() / std::sqrt(tuning::dear_steps) * separation);
    } catch (const FillLimit&) {
      throw_out_of_room(job_.context);
    }
    if (iteration_.diverged()) throw Inconclusive("the recursion has run away; use another method");
    if (separation == 0) return;
    turn_ = std::hypot(turn_, monitor.record(monitor.count() - 1).error / separation);
    history_.push_back(std::abs(iteration_.undecided()) / states());
    // Two steps halve the undecided states.
    const double halvings = std::log2(std::max(1.0, iteration_.undecided() / tuning::few_undecided));
    request_.pace.expect(2 * halvings, job_.context);
    job_.context.report(1 - halvings / std::log2(n_ + 1));
  }

  std::optional<FrontierSpan<Scalar>> sketch(const Dense<Scalar>& start) {
    // (4 (X - X^2))^2 = (I - T^2)^2
    const Matrix t = iteration_.iterate();
    const Apply<Scalar> filter = [&](Vectors<Scalar> x) {
      for (int power = 0; power < 2; ++power) x -= t.apply(t.apply(x));
      sketch_cost_ += 16 * scalar_cost<Scalar> * tuning::product_cost * t.stored() * as_real(x.cols());
      return x;
    };
    return sketch_levels<Scalar>(
        [this](const auto& x) { return hamiltonian_.apply(x); }, hamiltonian_.size(),
        {filter, square(4 * cut()), window_after({}), sketch_passes(1, job_.attempt), 0, start}, job_.context);
  }

  const Matrix& hamiltonian_;
  const ProjectorRequest& request_;
  const Job<Scalar>& job_;
  double n_;
  Interval bounds_;
  Iteration<Matrix> iteration_;
  double turn_ = 0, sketch_cost_ = 0;
  std::vector<double> history_;
  std::shared_ptr<KeptSteps<Scalar>> kept_;  // null unless they are wanted
};

template <class Scalar>
class DeflationMethod final : public MethodUnit<Scalar> {
 public:
  DeflationMethod()
      : MethodUnit<Scalar>(
            {.method = Method::deflation, .name = "deflation", .keeps_pace = true, .gives_frontier = true}) {}

  [[nodiscard]] Forecast forecast(const Job<Scalar>& job) const override {
    if (job.source.grid() != nullptr) return {};
    const auto earlier = job.memory.states.template get<FrontierMemory<Scalar>>();
    if (earlier && earlier->method == Method::deflation) return {earlier->cost};
    if (known_decay(job)) return sampled_forecast(job, 0);
    return {.cost = tuning::unsampled_deflation_cost * least_recursion_cost(job),
            .sample_cost = least_sample_cost(job)};
  }

  [[nodiscard]] Forecast sampled_forecast(const Job<Scalar>& job, double allowance) const override {
    std::optional<Decay> decay = sample_decay(job, allowance);
    if (!decay || (!decay->has_gap && decay->thermal_levels > tuning::most_frontier_levels)) return {};
    const double times = decay->has_gap ? tuning::clean_gap_cost : 1;
    const double levels = decay->has_gap ? 0 : decay->thermal_levels;
    decay->is_thermal = false;
    decay->has_gap = true;  // the wide one
    Forecast forecast = recursion_forecast(job, *decay, times);
    forecast.cost = tuning::deflation_cost * forecast.cost + cost_of_levels<Scalar>(job.source.size(), levels);
    return forecast;
  }

 private:
  [[nodiscard]] Solution<Scalar> solve(const Job<Scalar>& job) const override {
    return solve_by_smooth_projector<Scalar>(job,
                                             [&job](const auto& hamiltonian, const auto& request, const auto& start) {
                                               return DeflatedRecursion<Scalar>(hamiltonian, request, job).run(start);
                                             });
  }
};

}  // namespace

template <class Scalar>
const MethodUnit<Scalar>& deflation_method() {
  static const DeflationMethod<Scalar> unit;
  return unit;
}

template const MethodUnit<double>& deflation_method();
template const MethodUnit<Complex>& deflation_method();

}  // namespace rholet::detail
