#include "solver/basis/weights.hpp"

#include <algorithm>
#include <bit>
#include <numbers>

#include "algebra/eigen/grid_resolvent.hpp"
#include "algebra/eigen/linear_solvers.hpp"
#include "algebra/matrix/blocks/block_conversion.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// The first-order change of the density is no bound.
constexpr double leak_density_margin = 1.5;
/// The resolvent that shapes the seed needs only this relative residual.
constexpr double seed_solve_tolerance = 1e-4;
/// The one that measures the leak needs only this.
constexpr double leak_solve_tolerance = 1e-2;
}  // namespace tuning

namespace {

using std::numbers::pi;

/// Probes go through the transforms and solves four at a time.
constexpr Index probe_width = 4;

/// A large grid averages the noise of its probes over many atoms; a small one can afford more of them.
Index probe_groups(const GridHamiltonian& hamiltonian) {
  return hamiltonian.size() * (hamiltonian.dimensions() == 1 ? 1 : 8) <= 40000 ? 8 : 2;
}

/// The same grid under another potential.
template <class Change>
GridProblem with_potential(const GridHamiltonian& hamiltonian, Change change) {
  GridProblem problem = hamiltonian.problem();
  for (double& value : problem.potential) value = change(value);
  return problem;
}

/// The mean of mu - V over the classically allowed points: the scale of the filled states' kinetic energy.
double typical_energy(const GridHamiltonian& hamiltonian, double mu) {
  double sum = 0;
  double allowed = 1e-9;
  for (const double value : hamiltonian.potential()) {
    sum += std::max(0.0, mu - value);
    allowed += mu > value ? 1 : 0;
  }
  const Team& team = hamiltonian.rows().team();
  sum = team.sum(sum);
  return std::max(sum / team.sum(allowed),
                  hamiltonian.problem().kinetic * square(pi / std::ranges::max(hamiltonian.problem().grid.lengths)));
}

/// As far as the boxes lie in the own slab.
double least_potential(const GridHamiltonian& hamiltonian, const std::array<PhaseBox, 3>& boxes) {
  std::array<Index, 3> first{};
  std::array<Index, 3> end{};
  for (int a = 0; a < 3; ++a) {
    const Index points = hamiltonian.own_shape()[a];
    const Index origin = a == hamiltonian.first_axis() ? hamiltonian.first_plane() : 0;
    first[a] = std::clamp<Index>(static_cast<Index>(boxes[a].position.lower) - origin, 0, points - 1);
    end[a] = std::clamp<Index>(std::llround(boxes[a].position.upper) - origin, first[a] + 1, points);
  }
  double least = infinity;
  for (Index x = first[0]; x < end[0]; ++x) {
    for (Index y = first[1]; y < end[1]; ++y) {
      const Index line = (x * hamiltonian.axis(1).points + y) * hamiltonian.axis(2).points;
      least = std::min(least, std::ranges::min(hamiltonian.potential().subspan(line + first[2], end[2] - first[2])));
    }
  }
  return least;
}

/// The mean over the groups of probes, taken in order.
RealVector mean_of(const std::vector<RealVector>& sums) {
  RealVector mean(sums[0].size());
  parallel_ranges(mean.size(), 16384, [&](Index begin, Index end) {
    auto part = mean.segment(begin, end - begin);
    part.setZero();
    for (const RealVector& sum : sums)
      part += sum.segment(begin, end - begin) / as_real(std::ssize(sums) * probe_width);
  });
  return mean;
}

template <class Term>
RealVector row_sums(Index rows, Term term) {
  RealVector sums(rows);
  for (Index i = 0; i < rows * probe_width; i += probe_width)
    sums[i / probe_width] = (term(i) + term(i + 1)) + (term(i + 2) + term(i + 3));
  return sums;
}

}  // namespace

Weights seed_weights(const GridHamiltonian& hamiltonian, const Transform& transform, double mu, Context& context) {
  const Context::Stage stage(context, "rough projector");
  const RowShare& rows = hamiltonian.rows();
  const Index n = rows.own();
  const double softness = typical_energy(hamiltonian, mu) / 8;
  const GridProblem folded = with_potential(hamiltonian, [&](double v) { return std::abs(v - mu) + softness; });
  const GridHamiltonian damping(folded, rows);
  Apply<double> green;
  Weights weights{{}, std::vector<char>(n)};
  std::vector<char> classical(n);
  const auto classify = [&](Index j) {
    const auto boxes = transform.boxes(j);
    double kinetic = 0;
    for (int a = 0; a < 3; ++a)
      kinetic += hamiltonian.problem().kinetic * square(boxes[a].frequency.lower / hamiltonian.axis(a).spacing);
    const double room =
        kinetic / 2 < mu - hamiltonian.bounds().lower ? mu - least_potential(hamiltonian, boxes) : -infinity;
    classical[j] = static_cast<char>(kinetic < room);
    weights.bound[j] = static_cast<char>(kinetic / 2 < room || transform.is_coarse(j));
  };
  rows.invoke([&] { green = grid_resolvent(damping, 0, 8 * softness, tuning::seed_solve_tolerance); },
              [&] { parallel_for(n, classify, 4096); });
  const RowShare noisy = RowShare::from_counts(rows.team(), std::ranges::count(classical, 1));

  // A state at mu solves (K + |V - mu|) u = 2 max(mu - V, 0) u, so repeating that map shapes noise like such states.
  std::vector<RealVector> sums(2);
  rows.for_each_task(2, [&](Index group) {
    Vectors<double> probes = Vectors<double>::Zero(n, probe_width);
    const Vectors<double> noise = noisy.random<double>(probe_width, group);
    for (Index j = 0, next = 0; j < n; ++j) {
      if (classical[j] != 0) probes.row(j) = noise.row(next++);
    }
    transform.inverse(probes);
    for (int pass = 0; pass < 2; ++pass) {
      for (Index i = 0; i < probes.size(); ++i)
        probes.data()[i] *= 1.5 * std::max(0.0, mu - hamiltonian.potential()[i / probe_width]);
      probes = green(probes);
    }
    transform.forward(probes);
    sums[group] = row_sums(n, [y = probes.data()](Index i) { return square(y[i]); });
  });
  weights.squares = mean_of(sums);
  return weights;
}

double weight_threshold(const Weights& weights, double droppable, const Team& team) {
  // A histogram over the leading bits of the squares: the exponent and three more.
  constexpr unsigned shift = 49;
  std::vector<double> mass(std::size_t{1} << (63 - shift));
  for (Index j = 0; j < weights.squares.size(); ++j) {
    if (weights.bound[j] == 0)
      mass[std::bit_cast<std::uint64_t>(std::abs(weights.squares[j])) >> shift] += weights.squares[j];
  }
  team.sum(mass.data(), std::ssize(mass));
  double dropped = 0;
  for (std::uint64_t bin = 0; bin < mass.size(); ++bin) {
    if ((dropped += mass[bin]) > square(droppable)) return std::sqrt(std::bit_cast<double>(bin << shift));
  }
  return infinity;
}

std::vector<char> heavier_than(const Weights& weights, double threshold) {
  std::vector<char> kept = weights.bound;
  for (Index j = 0; j < weights.squares.size(); ++j) {
    if (weights.squares[j] >= square(threshold)) kept[j] = 1;
  }
  return kept;
}

Apply<double> leak_resolvent(const GridHamiltonian& hamiltonian, double level) {
  return grid_resolvent(hamiltonian, level, typical_energy(hamiltonian, level), tuning::leak_solve_tolerance);
}

Assessment assess(const GridHamiltonian& hamiltonian, const RoughSolution& solution, Context& context) {
  const Context::Stage stage(context, "rough projector");
  const KeptBasis& kept_basis = solution.kept_basis;
  const Transform& transform = *kept_basis.transform();
  const RowShare& rows = hamiltonian.rows();
  const Index n = rows.own();
  const Index groups = probe_groups(hamiltonian);
  const Vectors<double> filled =
      solution.apply(kept_basis.rows().random<double>(groups * probe_width, kept_basis.size()));

  // Without a gap H - mu is singular. On the fast functions that are dropped, the clipped operator is nearly the same.
  const GridProblem clipped =
      solution.thermal
          ? with_potential(hamiltonian, [&](double v) { return std::max(v, solution.level + solution.width); })
          : GridProblem{};
  const std::optional<GridHamiltonian> stand_in =
      solution.thermal ? std::optional<GridHamiltonian>(std::in_place, clipped, rows) : std::nullopt;
  Apply<double> green = solution.green;
  if (stand_in)
    green = grid_resolvent(*stand_in, solution.level, typical_energy(hamiltonian, solution.level),
                           tuning::leak_solve_tolerance);
  if (!green) green = leak_resolvent(hamiltonian, solution.level);

  std::vector<RealVector> squares(groups);
  std::vector<RealVector> densities(groups);
  std::vector<RealVector> density_changes(groups);
  Eigen::ArrayXd leaks(groups * probe_width);
  Eigen::ArrayXd energy_shifts = Eigen::ArrayXd::Zero(leaks.size());
  rows.for_each_task(groups, [&](Index g) {
    Vectors<double> probes = kept_basis.to_grid(filled.middleCols(g * probe_width, probe_width));
    Vectors<double> residuals = hamiltonian.apply(probes);
    transform.forward(residuals);
    for (const Index j : kept_basis.coordinates()) residuals.row(j).setZero();
    transform.inverse(residuals);
    Vectors<double> correction = green(residuals);
    leaks.segment(g * probe_width, probe_width) = column_dots(correction, correction, rows.team());
    energy_shifts.segment(g * probe_width, probe_width) = column_dots(correction, residuals, rows.team());
    density_changes[g] = row_sums(n, [d = correction.data(), y = probes.data()](Index i) { return 2 * d[i] * y[i]; });
    densities[g] = row_sums(n, [y = probes.data()](Index i) { return square(y[i]); });
    probes = residuals = {};
    transform.forward(correction);
    for (Index k = 0; k < kept_basis.rows().own(); ++k)
      correction.row(kept_basis.coordinates()[k]) -= filled.block(k, g * probe_width, 1, probe_width);
    squares[g] = row_sums(n, [y = correction.data()](Index i) { return square(y[i]); });
  });

  // Three standard errors of the mean over the probes. Raised energies also mix the states near the level, which
  // only an exact solve has already counted.
  const double scatter = std::sqrt((leaks - leaks.mean()).square().mean() / as_real(leaks.size() - 1));
  const double margin = std::sqrt(1 + 3 * scatter / std::max(leaks.mean(), 1e-300));
  const double energy_shift = square(margin) * std::abs(energy_shifts.mean());
  const double mixing = solution.thermal || hamiltonian.dimensions() > 1
                            ? 4 * std::abs(energy_shifts.mean()) / solution.width / std::max(1.0, solution.norm / 2)
                            : 0;
  return {mean_of(squares), margin * std::sqrt(2 * leaks.mean()) + mixing,
          tuning::leak_density_margin * margin * rows.norm(mean_of(density_changes)) + mixing / 4, energy_shift,
          mean_of(densities)};
}

}  // namespace rholet::detail
