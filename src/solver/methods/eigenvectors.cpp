#include "solver/methods/eigenvectors.hpp"

#include "base/core/dense_product.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail {

Occupations occupy(const RealVector& values, const Target& target) {
  const Index count = values.size();
  const double kt = target.temperature;
  Occupations result;
  if (kt == 0) {
    const Index states = target.mu ? (values.array() < *target.mu).count() : std::llround(target.states);
    Gap gap{states, {-infinity, infinity}};
    if (states > 0) gap.homo = gap.free.lower = values[states - 1];
    if (states < count) gap.lumo = gap.free.upper = values[states];
    result = {RealVector::Ones(states), {.mu = target.mu.value_or(gap.level()), .gap = gap}, gap.free.width()};
    return result;
  }
  constexpr double negligible_share = 1e-20;
  constexpr double least_occupation =
      1e-70;  // the fourth power of a smaller one, which error estimates take, underflows
  Levels levels;
  for (const double value : values) levels.emplace_back(value, 1);
  const double mu = target.mu ? *target.mu : fermi_level(levels, target, {values[0], values[count - 1]});
  const Occupation occupation(target, mu);
  const RealVector filled = values.unaryExpr(occupation);
  const double least = std::max(negligible_share * filled.cwiseAbs().maxCoeff(), least_occupation);
  Index reached = count;
  while (reached > 0 && !(std::abs(filled[reached - 1]) > least)) --reached;
  result.filled = filled.head(reached);
  result.outcome.mu = mu;
  result.outcome.thermal.variance = values.unaryExpr([&](double value) { return occupation.variance(value); }).sum();
  result.outcome.entropy = values.unaryExpr([&](double value) { return occupation.entropy(value); }).sum();
  result.width = std::max(4 * kt, (values.array() - mu).abs().minCoeff() / 8);
  return result;
}

void require_gap(const Occupations& occupations, const Target& target, double resolution) {
  const auto& gap = occupations.outcome.gap;
  if (gap && gap->room_around(target.mu) <= resolution) throw_no_gap(target, resolution);
}

template <class Scalar>
Solution<Scalar> fill_states(const Job<Scalar>& job, const RealVector& values,
                             const std::shared_ptr<const Dense<Scalar>>& vectors, Occupations occupations) {
  const Index count = occupations.filled.size();

  Solution<Scalar> solution{std::move(occupations.outcome), RealVector::Zero(job.source.size())};
  Outcome& outcome = solution.outcome;
  outcome.plain_energy = outcome.band_energy = values.head(count).dot(occupations.filled);
  // With an overlap this is a little less than ||P||.
  outcome.norm = vectors->leftCols(count).colwise().squaredNorm().transpose().cwiseProduct(occupations.filled).norm();
  if (job.source.has_overlap()) {
    constexpr Index panel = 32;
    for (Index first = 0; first < count; first += panel) {
      const Vectors<Scalar> u = vectors->middleCols(first, std::min(panel, count - first));
      add_dense_product<double>(solution.density,
                                Vectors<double>(u.conjugate().cwiseProduct(job.source.overlap_times(u)).real()),
                                occupations.filled.segment(first, u.cols()));
    }
  } else {
    constexpr Index rows_in_a_task = 4096;
    parallel_ranges(vectors->rows(), rows_in_a_task, [&](Index first, Index end) {
      for (Index j = 0; j < count; ++j)
        solution.density.segment(first, end - first) +=
            occupations.filled[j] * vectors->col(j).segment(first, end - first).cwiseAbs2();
    });
  }
  solution.matrices.density = factor_store(vectors, occupations.filled);
  solution.matrices.energy = factor_store<Scalar>(vectors, values.head(count).cwiseProduct(occupations.filled));
  return solution;
}

template Solution<double> fill_states(const Job<double>&, const RealVector&,
                                      const std::shared_ptr<const Dense<double>>&, Occupations);
template Solution<Complex> fill_states(const Job<Complex>&, const RealVector&,
                                       const std::shared_ptr<const Dense<Complex>>&, Occupations);

}  // namespace rholet::detail
