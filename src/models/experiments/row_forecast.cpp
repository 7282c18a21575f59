#include "models/experiments/row_forecast.hpp"

#include <fmt/format.h>

namespace rholet::detail {

namespace tuning {
/// The coordinates whose rows are counted.
constexpr Index counted_rows = 8;
/// The fill peaks on the way to P, so they are counted after this many steps too, which take 27 products with H.
constexpr int sampled_steps = 3;
/// Whole blocks hold about this many numbers for each significant one.
constexpr double block_padding = 2;
/// In a transform they hold more, as the long functions that meet all others are spread over the blocks.
constexpr double transform_padding = 8;
/// A step holds about this many triangles.
constexpr double triangles_held = 5;
/// A product of partitioned SVDs costs this for each row, each level and each squared rank.
constexpr double psvd_rank_cost = 60;
/// And at most this many dense ones.
constexpr double psvd_dense_products = 5;
}  // namespace tuning

namespace {

double reach_of(const Outcome& outcome) {
  return std::max(outcome.spectrum.upper - outcome.mu, outcome.mu - outcome.spectrum.lower);
}

/// Two to a step. A step widens the gap by 1.5, and a few more converge.
double plain_products(const Outcome& outcome) {
  constexpr double last_steps = 5;
  const double room = outcome.gap ? outcome.gap->room_around(outcome.mu) / 2 : infinity;
  return 2 * (std::log(std::clamp(reach_of(outcome) / room, 1.0, 1 / epsilon)) / std::log(1.5) + last_steps);
}

}  // namespace

template <class Scalar>
Forecast forecast_in_blocks(Source<Scalar>& source, const Reference<Scalar>& reference, const Transform* transform,
                            double level, double threshold) {
  const auto turned = [&](Vectors<Scalar> vectors, bool is_back) {
    if constexpr (!is_complex<Scalar>) {
      if (transform != nullptr) is_back ? transform->inverse(vectors) : transform->forward(vectors);
    }
    return vectors;
  };
  const RealVector weights = turned(reference.images(), false).rowwise().norm();
  std::vector<Index> kept;
  for (Index j = 0; j < weights.size(); ++j) {
    if (weights[j] >= level || (transform != nullptr && transform->is_coarse(j))) kept.push_back(j);
  }
  Vectors<Scalar> functions = Vectors<Scalar>::Zero(weights.size(), tuning::counted_rows);
  for (Index k = 0; k < functions.cols(); ++k) functions(kept[scramble(k + 1) % kept.size()], k) = 1;
  functions = turned(std::move(functions), true);
  const auto entries_in_a_row = [&](const Vectors<Scalar>& images) {
    return as_real((turned(images, false)(kept, Eigen::indexing::all).array().abs() >= threshold).count()) /
           tuning::counted_rows;
  };
  const double mu = reference.outcome().mu;
  const double reach = reach_of(reference.outcome());
  Apply<Scalar> iterate = [&](const Vectors<Scalar>& x) -> Vectors<Scalar> {
    return (source.hamiltonian_times(x) - mu * x) / reach;
  };
  for (int step = 0; step < tuning::sampled_steps; ++step) {
    iterate = [before = iterate](const Vectors<Scalar>& x) -> Vectors<Scalar> {
      const Vectors<Scalar> once = before(x);
      return (3 * once - before(before(once))) / 2;
    };
  }
  const double size = as_real(kept.size());
  const double row = std::min(size, (transform != nullptr ? tuning::transform_padding : tuning::block_padding) *
                                        std::max(source.has_overlap() ? 1 : entries_in_a_row(iterate(functions)),
                                                 entries_in_a_row(reference.apply(functions))));
  return {plain_products(reference.outcome()) * scalar_cost<Scalar> * size * square(row),
          tuning::triangles_held * sizeof(Scalar) * size * row / 2};
}

template <class Scalar>
Forecast forecast_in_psvd(const BlockMatrix<Scalar>& hamiltonian, const Reference<Scalar>& reference) {
  // The rank of the largest corner is about the count of the rows that reach into it.
  const Index half = hamiltonian.layout().block_rows() / 2;
  double rank = 0;
  for (Index i = 0; i < half; ++i) {
    if (!hamiltonian.row(i).empty() && hamiltonian.row(i).back().index >= half) rank += block_side;
  }
  const double size = as_real(hamiltonian.size());
  const double levels = std::max(1.0, std::log2(size / std::max(rank, 1.0)));
  const double product = std::min(tuning::psvd_rank_cost * levels * size * square(rank),
                                  tuning::psvd_dense_products * 2 * std::pow(size, 3));
  return {plain_products(reference.outcome()) * scalar_cost<Scalar> * product,
          tuning::triangles_held * sizeof(Scalar) * size * std::min(size, 2 * rank * levels)};
}

void require_affordable(const Forecast& forecast, double most_cost, const Context& context) {
  context.require_memory(forecast.bytes, "this row", "raise the thresholds, or take a smaller problem");
  if (forecast.cost <= most_cost) return;
  throw ResourceError(fmt::format(
      "it would take about {:.1g} operations, or some {:.0f} minutes on two cores; name it among the rows to run it",
      forecast.cost, std::ceil(forecast.cost / tuning::most_row_cost)));
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                   \
  template Forecast forecast_in_blocks(Source<Scalar>&, const Reference<Scalar>&, const Transform*, double, double); \
  template Forecast forecast_in_psvd(const BlockMatrix<Scalar>&, const Reference<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
