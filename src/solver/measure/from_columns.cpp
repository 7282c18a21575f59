#include "solver/measure/from_columns.hpp"

#include "base/core/sample.hpp"
#include "solver/projector/contour/pole_action.hpp"

namespace rholet::detail {

namespace tuning {
/// The errors of a quadrature, and of an unstable pivot, spread over many rows, so a few columns show them.
constexpr Index measured_columns = 4;
/// The error of a series differs more from row to row.
constexpr Index probed_columns = 16;
/// For so small a sample.
constexpr double column_margin = 1.5;
/// The reference's poles cover a spectrum this much wider than the method's, so that they are other poles.
constexpr double reference_reach = 1.1;
}  // namespace tuning

namespace {

struct Column {
  Index row;
  double weight;  // one over the times that it is expected in the sample
};

/// Half of the chance is the same for every row, and half follows the density, which may live on few rows.
std::vector<Column> draw_columns(const RealVector& density, Index count) {
  const RealVector chances = (1 / as_real(density.size()) + density.array().square() / density.squaredNorm()) / 2;
  std::vector<Column> columns;
  double below = chances[0];
  for (Index k = 0, row = 0; k < count; ++k) {
    const double place = (as_real(k) + as_real(scramble(k + 1) % 1024) / 1024) / as_real(count);
    while (below < place && row + 1 < density.size()) below += chances[++row];
    columns.push_back({row, 1 / (chances[row] * as_real(count))});
  }
  return columns;
}

/// Replaces `accuracy` by what the poles have.
template <class Scalar>
Vectors<Scalar> columns_by_poles(const Job<Scalar>& job, const Solution<Scalar>& solution, const Vectors<Scalar>& units,
                                 double& accuracy) {
  const Outcome& outcome = solution.outcome;
  const double kt = outcome.gap ? 0 : job.target.temperature;
  const double centre = outcome.level();
  const double width = outcome.width(kt);
  const double largest =
      tuning::reference_reach * std::max({centre - outcome.spectrum.lower, outcome.spectrum.upper - centre, width});
  Poles poles;
  if (std::isfinite(width))
    poles = kt > 0 ? fermi_poles(kt, largest, accuracy) : sign_poles(width / 2, largest, accuracy);
  accuracy = poles.error;
  const PoleAction action{poles, centre, job.context.team()};
  const Vectors<Scalar> sum = solution.aids.columns == MeasurementAids<Scalar>::Columns::band
                                  ? sum_over_poles(job.source.band(), action, units, job.context)
                                  : sum_over_poles(job.source.sparse(), action, units, job.context);
  return (std::isinf(width) ? 2.0 : 1.0) * sum;  // a full band is S^-1
}

}  // namespace

template <class Scalar>
double error_from_columns(const Job<Scalar>& job, const Solution<Scalar>& solution,
                          const ExactProduct<Scalar>& by_series) {
  Source<Scalar>& source = job.source;
  const Outcome& outcome = solution.outcome;
  const Index n = source.size();
  const double density_norm = solution.density.norm();
  if (!(density_norm > 0)) return 0;  // the count has shown that nothing is filled
  const bool is_series = solution.aids.columns == MeasurementAids<Scalar>::Columns::series;
  const double gain = outcome.overlap_condition * std::sqrt(as_real(n)) / density_norm;  // from an occupation's error
  double accuracy = std::clamp((is_series ? share::reference : share::quadrature) * job.options.tolerance / gain,
                               tuning::least_aim / 10, 1e-4);

  // A whole P is applied to random vectors too, which see an error wherever it lies.
  const bool is_whole = solution.matrices.density != nullptr;
  const Index probes = is_whole ? (is_series ? tuning::many_probes : tuning::few_probes) : 0;
  const std::vector<Column> columns =
      draw_columns(solution.density, is_series && !is_whole ? tuning::probed_columns : tuning::measured_columns);
  const RealVector scaling = source.is_scaled() ? source.scaling() : RealVector::Ones(n);
  Vectors<Scalar> units = Vectors<Scalar>::Zero(n, std::ssize(columns) + probes);
  for (Index k = 0; k < std::ssize(columns); ++k) units(columns[k].row, k) = 1;
  units.rightCols(probes) = scaling.asDiagonal() * random_signs<Scalar>(n, probes, 7);
  const Vectors<Scalar> exact =
      is_series ? by_series(units, accuracy) : columns_by_poles(job, solution, units, accuracy);
  if (!exact.allFinite()) return infinity;

  const Vectors<Scalar> times_overlap = source.overlap_times(exact);
  const Store<Scalar>& store = solution.matrices.density ? solution.matrices.density : solution.on_pattern.density;
  const Vectors<Scalar> found = store ? store->apply(units) : exact;
  // On the pattern, the entries that are held are those that are not zero.
  Vectors<Scalar> difference = found - exact;
  if (!is_whole) difference = (found.array() != Scalar{}).select(difference, 0);
  double of_matrix = 0;
  double of_density = 0;
  for (Index k = 0; k < std::ssize(columns); ++k) {
    const auto [row, weight] = columns[k];
    of_matrix += weight * difference.col(k).squaredNorm();
    of_density += weight * square(solution.density[row] - std::real(times_overlap(row, k)));
  }
  double relative = std::sqrt(of_matrix) / outcome.norm;
  if (is_whole) {
    const auto squares = [&](const Vectors<Scalar>& images) {
      return Sample::of_squared_norms(Vectors<Scalar>(scaling.asDiagonal() * images.rightCols(probes)), {});
    };
    const double squared_norm = source.is_scaled() ? squares(exact).lower() : square(outcome.norm);
    relative = std::sqrt(squares(difference).upper() / squared_norm) / tuning::column_margin;  // it has its own
  }
  const double measured = std::max(relative, std::sqrt(of_density) / density_norm);
  const double width = outcome.width(job.target.temperature);
  const double rounding = std::isfinite(width) ? 4 * epsilon * outcome.spectrum.magnitude() / width : 0;
  return tuning::column_margin * std::max(0.0, measured - (accuracy + 16 * epsilon) * gain - rounding);
}

template double error_from_columns(const Job<double>&, const Solution<double>&, const ExactProduct<double>&);
template double error_from_columns(const Job<Complex>&, const Solution<Complex>&, const ExactProduct<Complex>&);

}  // namespace rholet::detail
