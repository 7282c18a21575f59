#include "measure/from_columns.hpp"

#include "projector/pole_action.hpp"

namespace rholet::detail {

namespace tuning {
/// The errors of a quadrature, and of an unstable pivot, spread over many rows, so a few columns show them. The second
/// figure is the margin on so small a sample.
constexpr Index measured_columns = 4;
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
std::vector<Column> draw_columns(const RealVector& density) {
  const RealVector chances = (1 / as_real(density.size()) + density.array().square() / density.squaredNorm()) / 2;
  std::vector<Column> columns;
  double below = chances[0];
  for (Index k = 0, row = 0; k < tuning::measured_columns; ++k) {
    const double place = (as_real(k) + as_real(scramble(k + 1) % 1024) / 1024) / tuning::measured_columns;
    while (below < place && row + 1 < density.size()) below += chances[++row];
    columns.push_back({row, 1 / (chances[row] * tuning::measured_columns)});
  }
  return columns;
}

}  // namespace

template <class Scalar>
double error_from_columns(const Job<Scalar>& job, const Solution<Scalar>& solution) {
  Source<Scalar>& source = job.source;
  const Outcome& outcome = solution.outcome;
  const Index n = source.size();
  const double density_norm = solution.density.norm();
  if (!(density_norm > 0)) return 0;  // the inertia has shown that nothing is filled
  const double kt = outcome.gap ? 0 : job.target.temperature;
  const double centre = outcome.level();
  const double width = outcome.width(kt);
  const double largest =
      tuning::reference_reach * std::max({centre - outcome.spectrum.lower, outcome.spectrum.upper - centre, width});
  const double gain = outcome.overlap_condition * std::sqrt(as_real(n)) / density_norm;  // from an occupation's error
  const double accuracy = std::clamp(share::quadrature * job.options.tolerance / gain, tuning::least_aim / 10, 1e-4);
  Poles poles;
  if (std::isfinite(width))
    poles = kt > 0 ? fermi_poles(kt, largest, accuracy) : sign_poles(width / 2, largest, accuracy);

  const std::vector<Column> columns = draw_columns(solution.density);
  Vectors<Scalar> units = Vectors<Scalar>::Zero(n, std::ssize(columns));
  for (Index k = 0; k < units.cols(); ++k) units(columns[k].row, k) = 1;
  const PoleAction action{poles, centre, job.context.team()};
  Vectors<Scalar> exact = solution.factorised == Solution<Scalar>::Factorised::band
                              ? sum_over_poles(source.band(), action, units, job.context)
                              : sum_over_poles(source.sparse(), action, units, job.context);
  if (std::isinf(width)) exact *= 2;  // a full band, which is S^-1
  if (!exact.allFinite()) return infinity;

  const Vectors<Scalar> times_overlap = source.overlap_times(exact);
  const Store<Scalar>& store = solution.matrices.density ? solution.matrices.density : solution.on_pattern.density;
  const Vectors<Scalar> found = store ? store->apply(units) : exact;
  // On the pattern, the entries that are held are those that are not zero.
  Vectors<Scalar> difference = found - exact;
  if (!solution.matrices.density) difference = (found.array() != Scalar{}).select(difference, 0);
  double of_matrix = 0;
  double of_density = 0;
  for (Index k = 0; k < units.cols(); ++k) {
    const auto [row, weight] = columns[k];
    of_matrix += weight * difference.col(k).squaredNorm();
    of_density += weight * square(solution.density[row] - std::real(times_overlap(row, k)));
  }
  const double measured = std::max(std::sqrt(of_matrix) / outcome.norm, std::sqrt(of_density) / density_norm);
  const double rounding = std::isfinite(width) ? 4 * epsilon * outcome.spectrum.magnitude() / width : 0;
  return tuning::column_margin * std::max(0.0, measured - (poles.error + 16 * epsilon) * gain - rounding);
}

template double error_from_columns(const Job<double>&, const Solution<double>&);
template double error_from_columns(const Job<Complex>&, const Solution<Complex>&);

}  // namespace rholet::detail
