// Costs are times, in the operations that a large dgemm would do meanwhile. They are rough fits to the runs in
// docs/performance.md.
#include "solve/choice.hpp"

#include <algorithm>

#include "eigen/dense_solver.hpp"
#include "methods/recursion/decay_sample.hpp"

namespace rholet::detail {

namespace tuning {
/// The symbolic analysis runs ahead of the choice of method if it costs less than this share of the best other method.
constexpr double analysis_share = 0.25;
/// P is sampled before the start if that costs at least this share of LAPACK's time. Else the recursion starts, and the
/// sample is taken only once it has spent the second share.
constexpr double early_sample_share = 0.002, late_sample_share = 0.03;
}  // namespace tuning

namespace {

template <class Scalar>
double cost_of_dense(const Job<Scalar>& job) {
  const Index n = job.source.size();
  if (n > largest_dense || dense_bytes<Scalar>(n) > job.context.memory_limit()) return infinity;
  return (is_complex<Scalar> ? 4 : 1) * dense_cost(n, job.source.has_overlap(), wants_single_precision(job));
}

template <class Scalar>
double sweeps_of_poles(const Job<Scalar>& job) {
  return job.target.temperature > 0 && !job.target.mu ? 3 : 1;
}

/// A sweep has about this many poles, and the search for the gap or for mu this many counts.
constexpr double typical_poles = 18, typical_counts = 24;

template <class Scalar>
double cost_by_dissection(const Job<Scalar>& job) {
  const Context::Stage stage(job.context, "analysis");
  const SparsePencil<Scalar>& pencil = job.source.sparse();
  if (2 * pencil.pole_bytes() > job.context.memory_limit()) return infinity;
  const bool searches = job.target.temperature == 0 || !job.target.mu || pencil.has_overlap();
  return sweeps_of_poles(job) * typical_poles * pencil.pole_cost() +
         (searches ? typical_counts * pencil.count_cost() : 0);
}

template <class Scalar>
double cost_on_band(const Job<Scalar>& job) {
  const GridHamiltonian* grid = job.source.grid();
  if (grid != nullptr && grid->dimensions() > 1 && !job.source.is_narrow() && job.source.size() > 100000)
    return infinity;
  const Index b = job.source.bandwidth();
  if (16 * sizeof(Scalar) * as_real(job.source.size()) * as_real(b + 3) > job.context.memory_limit()) return infinity;
  constexpr Index reach_of_p = 100;  // in bandwidths
  const bool whole = wants_whole_matrix(job.options);
  return contour_cost(job.source.size(), b, whole ? std::min(job.source.size(), reach_of_p * (b + 3)) : b) *
         sweeps_of_poles(job);
}

template <class Scalar>
double cost_of_contour(const Job<Scalar>& job) {
  return contour_takes_band(job) ? cost_on_band(job) : cost_by_dissection(job);
}

template <class Scalar>
double cost_of_subspace(const Job<Scalar>& job, double states) {
  const double block = 1.125 * states * (job.target.temperature > 0 ? 3 : 1) + 5;
  const double n = as_real(job.source.size());
  if (16 * sizeof(Scalar) * n * block > job.context.memory_limit()) return infinity;
  constexpr double steps_for_each_e = 4.3;
  return steps_for_each_e * std::log(1 / job.options.tolerance) * subspace_step_cost(job.source.size(), block);
}

double expected_states(const GridHamiltonian& grid, const Target& target) {
  return target.mu ? classical_states(grid, *target.mu) : target.states;
}

/// The cost for each state grows with the coordinates that it needs and with the reach of P, both powers of the digits.
double grid_recursion_cost(const GridHamiltonian& grid, double states, double tolerance) {
  const double digits = std::log10(1 / tolerance) + 1;
  const int d = grid.dimensions();
  const double size = std::min(as_real(grid.size()), std::max(states, 1.0) * std::pow(4 * digits, d));
  const double width = std::min(size, std::pow(d == 1 ? 47 * digits : 10 * digits, d));
  return 12 * size * square(width) + 1e5 * as_real(grid.size());
}

double local_recursion_cost(const GridHamiltonian& grid, double states, double tolerance) {
  const double digits = std::log10(1 / tolerance);
  const double size =
      std::min(as_real(grid.size()), std::max(states, 1.0) * std::pow(digits, grid.dimensions() / 2.0) * 4);
  const double width = std::min(size, std::pow(2.5 * digits, grid.dimensions()) * 6);
  return 3 * local_basis_cost(grid, tolerance) + 20 * size * square(width);
}

/// P is taken to reach a few strong ties further than H does.
template <class Scalar>
double cost_by_reach(const Job<Scalar>& job) {
  const double n = as_real(job.source.size());
  const double width = std::min(n, 2 * job.source.block_ordering().reach + 100);
  return (job.source.has_overlap() ? 50 : 25) * (is_complex<Scalar> ? 4 : 1) * n * square(width);
}

}  // namespace

double dense_cost(Index size, bool has_overlap, bool single_precision) {
  return (has_overlap ? 15 : 12) * std::pow(as_real(size), 3) / (single_precision ? 2 : 1);
}

template <class Scalar>
bool contour_takes_band(const Job<Scalar>& job) {
  if (wants_whole_matrix(job.options)) return true;
  if (job.options.energy_matrix) return false;
  if (job.source.is_narrow()) return true;
  const bool may_be_thin =
      job.source.least_bandwidth() < 4 * tuning::narrow_band && job.source.bandwidth() < 4 * tuning::narrow_band;
  return may_be_thin && cost_on_band(job) < job.source.analysis_cost() + cost_by_dissection(job);
}

double local_basis_cost(const GridHamiltonian& grid, double tolerance) {
  return 3e5 * std::log10(1 / tolerance) * as_real(grid.size()) *
         std::sqrt(grid.bounds().width() / grid.kinetic_bound());
}

double contour_cost(Index size, Index bandwidth, Index diagonals) {
  return 3000 * as_real(size) * as_real(bandwidth + 3) * as_real(diagonals + 3);
}

double subspace_step_cost(Index size, double block) { return 50 * as_real(size) * block * (block + 30); }

template <class Scalar>
std::vector<Candidate> candidate_methods(const Job<Scalar>& job) {
  const DensityOptions& options = job.options;
  if (options.method != Method::automatic) return {{options.method}};
  const bool in_basis = options.basis > Basis::grid;
  if (in_basis || options.format == Format::psvd || options.split || options.low_rank) return {{Method::sp2}};

  const double n = as_real(job.source.size());
  const bool thermal = job.target.temperature > 0;
  const GridHamiltonian* grid = job.source.grid();
  const double states =
      grid != nullptr ? expected_states(*grid, job.target) : (job.target.mu ? n / 2 : job.target.states);
  const double dense = cost_of_dense(job);
  const auto on_grid = takes_local_basis(options, grid) ? local_recursion_cost : grid_recursion_cost;
  double recursion =
      (thermal ? 8 : 1) * (grid != nullptr ? on_grid(*grid, states, options.tolerance) : cost_by_reach(job));
  // The reach of H is a poor guide to that of P. It decides only where it is clear, or where a sample would cost much.
  // An anchor shows what the recursion cost last time.
  const auto& anchor = std::get<SharedAnchor<Scalar>>(job.memory.anchor);
  if (anchor && !thermal && anchor->tolerance <= options.tolerance) recursion = tuning::product_cost * anchor->flops;
  const bool in_doubt =
      grid == nullptr && !anchor && !thermal && recursion > dense / 10 && cost_of_sample(job) < dense / 10;
  const bool samples_late = in_doubt && cost_of_sample(job) < tuning::early_sample_share * dense;
  if (in_doubt) recursion = samples_late ? dense / 10 : sampled_recursion_cost(job);
  const double subspace = cost_of_subspace(job, states);
  // The cost of the contour method follows from the symbolic analysis, which has a cost of its own.
  const double best_other = std::min({dense, recursion, grid != nullptr ? subspace : infinity});
  const bool has_band = job.source.is_narrow() || (thermal && grid == nullptr && wants_whole_matrix(options));
  const bool may_dissect = !has_band && !wants_whole_matrix(options);
  const bool is_sparse = job.source.entries() <= tuning::sparse_row * n;
  const bool analyses_now =
      may_dissect && (is_sparse || thermal) && job.source.analysis_cost() < tuning::analysis_share * best_other;
  const bool analyses_late = may_dissect && is_sparse && !analyses_now && grid == nullptr;
  Candidate contour{Method::contour, has_band || analyses_now ? cost_of_contour(job) : infinity};
  if (analyses_late) {
    contour.cost = job.source.analysis_cost() / tuning::analysis_share;
    contour.is_worth_trying = [&job, dense] { return cost_of_contour(job) < dense; };
  }
  // On a matrix the subspace method has no good preconditioner, so it is a last resort there.
  std::vector<Candidate> candidates = {
      {Method::dense, dense}, contour, {Method::sp2, recursion}, {Method::subspace, subspace}};
  constexpr double always_dense = 200;  // LAPACK then takes less than any other method's set-up
  if (n <= always_dense && std::isfinite(candidates[0].cost)) candidates[0].cost = 0;
  std::ranges::stable_sort(candidates, {}, [grid](const Candidate& candidate) {
    return std::pair(grid == nullptr && candidate.method == Method::subspace, candidate.cost);
  });
  const double dearest = std::max(tuning::fallback_cost_ratio * candidates[0].cost, tuning::affordable_cost);
  std::erase_if(candidates, [&](const Candidate& candidate) {
    return candidate.cost > dearest && candidate.method != Method::sp2 && !candidate.is_worth_trying;
  });
  if (std::isinf(candidates[0].cost) && may_dissect) return {{Method::contour}};  // which says what it would need
  if (candidates[0].method == Method::sp2 && candidates.size() > 1 &&
      (grid != nullptr || candidates[1].method != Method::subspace)) {
    candidates[0].gives_way = [&job, dense, other = candidates[1].cost, unsampled = samples_late,
                               unanalysed = bool(candidates[1].is_worth_trying)](double flops) mutable {
      const double spent = tuning::product_cost * flops;
      if (spent > other && std::exchange(unanalysed, false)) other = std::min(dense, cost_of_contour(job));
      if (unsampled && spent > tuning::late_sample_share * other) {
        unsampled = false;
        return sampled_recursion_cost(job) - spent > other;
      }
      return spent > other;
    };
    candidates.push_back({Method::sp2, recursion});  // in case the methods that it gave way to fail
  }
  return candidates;
}

template <class Scalar>
Method checking_method(const Job<Scalar>& job, Method used, double states) {
  constexpr Index always_dense = 2500;
  if (used != Method::dense && job.source.size() <= always_dense) return Method::dense;
  const auto other = [used](double cost, Method method) { return std::pair(method == used ? infinity : cost, method); };
  const auto [cost, method] =
      std::min({other(cost_of_dense(job), Method::dense),
                other(used == Method::contour ? infinity : cost_of_contour(job), Method::contour),
                other(cost_of_subspace(job, states), Method::subspace)});
  if (std::isfinite(cost)) return method;
  if (used != Method::sign && used != Method::sp2) return Method::sp2;
  throw ResourceError(
      "no independent method for the check fits in memory; check a smaller system, or leave the check out");
}

template bool contour_takes_band(const Job<double>&);
template bool contour_takes_band(const Job<Complex>&);
template std::vector<Candidate> candidate_methods(const Job<double>&);
template std::vector<Candidate> candidate_methods(const Job<Complex>&);
template Method checking_method(const Job<double>&, Method, double);
template Method checking_method(const Job<Complex>&, Method, double);

}  // namespace rholet::detail
