#include "solver/methods/recursion/decay_sample.hpp"

#include <algorithm>
#include <numbers>

#include "algebra/eigen/overlap_spectrum.hpp"
#include "algebra/eigen/sketch.hpp"
#include "algebra/matrix/blocks/skipping.hpp"
#include "solver/projector/chebyshev_fit.hpp"
#include "solver/projector/levels/frozen.hpp"

namespace rholet::detail {

namespace tuning {
constexpr Index sampled_columns = 4;
/// The sample only has to be exact for some pencil near the given one, so H and S are cut by this share of a row.
constexpr double sample_truncation = 0.01;
/// The series for the inverse root of S has this many terms, times the root of cond(S).
constexpr double root_terms = 1.5;
/// A product with the columns costs this for each entry of the matrix.
constexpr double sample_entry_cost = 60;
/// And this for each row.
constexpr double sample_row_cost = 1500;
/// The series for the step has at least this many terms, whatever the allowance.
constexpr double shortest_sample_series = 30;
/// And at most this many.
constexpr double longest_sample_series = 400;
/// A typical sample costs this for each entry of H.
constexpr double sample_cost_of_entry = 600;
/// An overlap makes it this many times as dear.
constexpr double sample_cost_of_overlap = 6;
/// Its set-up adds this.
constexpr double sample_set_up_cost = 3e8;
}  // namespace tuning

namespace {

template <class Scalar>
CsrMatrix<Scalar> truncated(const CsrMatrix<Scalar>& matrix, double row_allowance) {
  return entries_above(matrix, RealVector::Constant(matrix.size, truncation_threshold(matrix, row_allowance)));
}

/// The block products in one row of the square of a matrix whose block rows have these descending norms, if those are
/// skipped that together take `allowance` from the row.
double products_in_a_row(const std::vector<double>& norms, double allowance) {
  std::vector<double> tails(norms.size() + 1);
  for (Index k = std::ssize(norms) - 1; k >= 0; --k) tails[k] = tails[k + 1] + square(norms[k]);
  for (double threshold = allowance;; threshold /= 2) {
    double products = 0;
    double skipped = 0;
    auto end = norms.end();
    for (const double norm : norms) {
      while (end != norms.begin() && end[-1] * norm < threshold) --end;
      products += as_real(end - norms.begin());
      skipped += square(norm) * tails[end - norms.begin()];
    }
    if (tuning::expected_coherence * skipped <= square(allowance)) return products;
  }
}

/// Y H Y with Y about S^(-1/2), from truncated copies.
template <class Scalar>
class RoughOrthonormal {
 public:
  using Block = Vectors<Scalar>;

  explicit RoughOrthonormal(const Pencil<Scalar>& pencil) {
    const CsrMatrix<Scalar>& h = pencil.hamiltonian;
    const double squares = Dense<Scalar>::Map(h.values.data(), std::ssize(h.values), 1).squaredNorm() / as_real(h.size);
    hamiltonian_ =
        truncated(h, tuning::sample_truncation * std::sqrt(std::abs(squares - square(real_diagonal(h).mean()))));
    cost_ = cost_of(hamiltonian_);
    if (pencil.overlap == nullptr) return;
    overlap_ = truncated(*pencil.overlap, tuning::sample_truncation);
    const auto spectrum = definite_spectrum<Scalar>([&](const Block& x) { return apply_sparse(overlap_, x); }, h.size);
    if (!spectrum || !spectrum->least_converged) {
      cost_ = infinity;
      return;
    }
    overlaps_ = {spectrum->least * (1 - tuning::sample_truncation),
                 spectrum->largest * (1 + tuning::sample_truncation)};
    const Index terms = 1 + std::llround(tuning::root_terms * std::sqrt(overlaps_.upper / overlaps_.lower));
    root_ = chebyshev_fit([](double value) { return 1 / std::sqrt(value); }, overlaps_, terms);
    cost_ += 2 * as_real(terms - 1) * cost_of(overlap_);
  }

  /// Of one product with the columns; infinite if the truncated S is not clearly definite.
  [[nodiscard]] double cost() const { return cost_; }
  [[nodiscard]] double condition() const { return std::isinf(cost_) ? infinity : overlaps_.upper / overlaps_.lower; }
  Block operator()(const Block& x) const { return times_root(apply_sparse(hamiltonian_, times_root(x))); }

 private:
  static double cost_of(const CsrMatrix<Scalar>& matrix) {
    return (is_complex<Scalar> ? 3 : 1) *
           (tuning::sample_entry_cost * as_real(matrix.values.size()) + tuning::sample_row_cost * as_real(matrix.size));
  }
  [[nodiscard]] Block times_root(const Block& x) const {
    if (root_.size() == 0) return x;
    return clenshaw<Block>([&](const Block& y) { return apply_sparse(overlap_, y); }, overlaps_, root_.size(),
                           [&](Index k) { return root_[k] * x; });
  }

  CsrMatrix<Scalar> hamiltonian_, overlap_;
  Interval overlaps_{1, 1};
  RealVector root_;
  double cost_ = 0;
};

/// What a job remembers of its sample. A copy of the job may have another target, for which the decay does not hold.
struct Sampled {
  Target target;
  double condition = 1;
  std::optional<Decay> decay = {};
  double allowance = 0;
};

template <class Scalar>
std::shared_ptr<const Sampled> sampled_for(const Job<Scalar>& job) {
  const auto known = job.samples.template get<Sampled>();
  const auto fields = [](const Target& target) { return std::tie(target.mu, target.states, target.temperature); };
  return known && fields(known->target) == fields(job.target) ? known : nullptr;
}

/// The series of the job's occupation, or of the sharpest one that `most_terms` resolve. A sharp step is smoothed to an
/// error function that is as flat as the tolerance at the edges of the gap.
RealVector occupation_series(const Sketch& sketch, double temperature, double tolerance, double most_terms,
                             Decay& decay) {
  const double digits = std::log(1 / tolerance);
  const double level = sketch.level;
  const double reach = std::sqrt((level - sketch.ends.lower) * (sketch.ends.upper - level));
  const double gap = sketch.gap ? sketch.gap->free.width() : 0;
  const double thermal_gap = 2 * std::numbers::pi * temperature;  // under which P decays as it does at this temperature
  decay.stiffness = sketch.ends.width() / std::max({gap, thermal_gap, sketch.ends.width() / tuning::long_sketch_steps});
  const double width = std::max({gap, thermal_gap, 2 * digits * reach / most_terms});
  const auto step = [&](double energy) { return std::erfc(std::sqrt(2 * digits) * (energy - level) / width) / 2; };
  const Index terms = std::llround(2 * digits * reach / width) + 2;
  if (gap > thermal_gap) return chebyshev_fit(step, sketch.ends, terms);
  return chebyshev_fit(Occupation(level, width / (2 * std::numbers::pi)), sketch.ends, terms);
}

}  // namespace

template <class Scalar>
double least_sample_cost(const Job<Scalar>& job) {
  const double products = tuning::sketch_steps + tuning::shortest_sample_series;
  return tuning::sample_cost_of_entry * (job.source.has_overlap() ? tuning::sample_cost_of_overlap : 1) *
             job.source.entries() +
         tuning::sample_row_cost * products * as_real(job.source.size()) + tuning::sample_set_up_cost;
}

template <class Scalar>
std::optional<Decay> known_decay(const Job<Scalar>& job) {
  const auto known = sampled_for(job);
  return known ? known->decay : std::nullopt;
}

template <class Scalar>
double sampled_condition(const Job<Scalar>& job) {
  const auto known = sampled_for(job);
  return known ? known->condition : 1;
}

template <class Scalar>
std::optional<Decay> sample_decay(const Job<Scalar>& job, double allowance) {
  if (const auto known = sampled_for(job);
      known && (known->decay || allowance <= known->allowance || std::isinf(known->condition)))
    return known->decay;
  using Block = Vectors<Scalar>;
  const Context::Stage stage(job.context, "choice");
  const Index n = job.source.size();
  const double tolerance = job.options.tolerance;
  const RoughOrthonormal<Scalar> hamiltonian(job.source.pencil());
  const auto sampled = std::make_shared<Sampled>(Sampled{job.target, hamiltonian.condition(), {}, allowance});
  job.samples.keep(sampled);
  const double products = allowance / hamiltonian.cost();
  if (!(products > tuning::shortest_sample_series / 2)) return {};
  const Sketch sketch = sketch_spectrum<Scalar>(std::cref(hamiltonian), n, job.target);
  if (!sketch.ends.contains(sketch.level)) return sampled->decay = Decay{1, 1, 1, false, true};

  Decay decay;
  decay.is_thermal =
      job.target.temperature > 0 && !(sketch.gap && Freezing(job.target, n, tolerance).holds_in(*sketch.gap));
  decay.has_gap = sketch.gap && !decay.is_thermal;
  const double reach =
      std::max(least_window(job.target.temperature, tolerance), sketch.ends.width() / tuning::long_sketch_steps) / 2;
  decay.thermal_levels = sketch.states_under(sketch.level + reach) - sketch.states_under(sketch.level - reach);
  const RealVector series =
      occupation_series(sketch, job.target.temperature, tolerance,
                        std::clamp(products, tuning::shortest_sample_series, tuning::longest_sample_series), decay);
  Block units = Block::Zero(n, tuning::sampled_columns);
  for (Index k = 0; k < units.cols(); ++k) units(static_cast<Index>(scramble(k + 1) % n), k) = 1;
  const Block sample =
      clenshaw<Block>(std::cref(hamiltonian), sketch.ends, series.size(), [&](Index k) { return series[k] * units; });

  // A block row of T = I - 2P has about the norms of one column's pieces, times twice the root of the side.
  const Ordering positions = positions_of(job.source.block_ordering().order, n);
  const double filled = std::max(sample.squaredNorm() / as_real(units.cols()), 1 / as_real(n));
  const double row_allowance = tolerance * std::sqrt(block_side * filled) / 2;
  for (Index k = 0; k < units.cols(); ++k) {
    std::vector<double> norms(divide_up(n, block_side));
    for (Index i = 0; i < n; ++i) norms[positions[i] / block_side] += std::norm(sample(i, k));
    for (double& norm : norms) norm = 2 * std::sqrt(block_side * norm);
    std::ranges::sort(norms, std::greater{});
    decay.products += products_in_a_row(norms, row_allowance) / as_real(units.cols());
    for (double dropped = 0; !norms.empty() && (dropped += square(norms.back())) < square(row_allowance);)
      norms.pop_back();
    decay.blocks += as_real(norms.size()) / as_real(units.cols());
  }
  return sampled->decay = decay;
}

#define RHOLET_INSTANTIATE(Scalar)                               \
  template double least_sample_cost(const Job<Scalar>&);         \
  template std::optional<Decay> known_decay(const Job<Scalar>&); \
  template double sampled_condition(const Job<Scalar>&);         \
  template std::optional<Decay> sample_decay(const Job<Scalar>&, double);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
