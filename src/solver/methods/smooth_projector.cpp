#include "solver/methods/smooth_projector.hpp"

#include "base/core/dense_product.hpp"
#include "solver/methods/recursion/engine.hpp"
#include "solver/methods/smooth_correction.hpp"
#include "solver/result/low_rank_sum.hpp"

namespace rholet::detail {

namespace share {
constexpr double window_ends = 0.3;        // a temperature that reaches the ends of the window
constexpr double negligible_levels = 0.1;  // left out of the part of low rank
constexpr double least_entries = 0.4;      // left out when the whole of P is written
}  // namespace share

namespace {

struct InBlocks {
  template <class Matrix>
  static Matrix from_blocks(const Matrix& matrix) {
    return matrix;
  }
};

/// Rayleigh-Ritz with H and S themselves, as truncation on the way to orthonormal blocks has mixed the nearest levels.
template <class Scalar>
Frontier<Scalar> refined(Source<Scalar>& source, const Dense<Scalar>& span, Interval window) {
  if (span.cols() == 0) return {window, {}, {}, {}, span, span};
  const Dense<Scalar> images = source.hamiltonian_times(span);
  const Dense<Scalar> overlaps = source.overlap_times(span);
  const ParallelBlas parallel;
  const auto [values, turn] = hermitian_eigenpairs(dense_product<Scalar>(span, images, Adjoint::left),
                                                   dense_product<Scalar>(span, overlaps, Adjoint::left));
  Frontier<Scalar> frontier{
      window, values, {}, {}, dense_product<Scalar>(span, turn), dense_product<Scalar>(overlaps, turn)};
  const Dense<Scalar> residuals = dense_product<Scalar>(images, turn) - frontier.overlap_vectors * values.asDiagonal();
  frontier.residuals = residuals.colwise().norm().cwiseQuotient(frontier.overlap_vectors.colwise().norm());
  return frontier;
}

/// ||A + U diag(weights) U^H||, from ||A||. With an overlap the vectors are far from orthogonal.
template <class Scalar>
double norm_with_levels(const MatrixStore<Scalar>& smooth, double norm, const Dense<Scalar>& u,
                        const RealVector& weights) {
  if (u.cols() == 0) return norm;
  const RealVector along = u.conjugate().cwiseProduct(Dense<Scalar>(smooth.apply(u))).colwise().sum().real();
  const Dense<double> overlaps = dense_product<Scalar>(u, u, Adjoint::left).cwiseAbs2();
  return std::sqrt(std::abs(square(norm) + 2 * weights.dot(along) +
                            weights.dot(dense_product<double, RealVector>(overlaps, weights))));
}

template <class Scalar>
class SmoothSolve {
 public:
  using Matrix = BlockMatrix<Scalar>;

  explicit SmoothSolve(const Job<Scalar>& job) : job_(job) {
    const Context::Stage stage(job.context, "ordering");
    order_ = job.source.block_ordering().order;
    const Pencil<Scalar> pencil = job.source.pencil();
    pencil_.hamiltonian = blocks_from_csr(pencil.hamiltonian, block_side, order_);
    if (pencil.overlap != nullptr) pencil_.overlap = blocks_from_csr(*pencil.overlap, block_side, order_);
  }

  Solution<Scalar> run(const SmoothSolver<Scalar>& solver) {
    const double flops_before = job_.context.flops();
    std::optional<SmoothAnchor<Scalar>> anchor = corrected_smooth(job_, pencil_, order_);
    if (anchor) {
      std::tie(smooth_, origin_) = std::tie(anchor->smooth, anchor->origin);
    } else {
      project(solver);
      if (smooth_.steps) anchor = {pencil_, order_, job_.target, job_.options.tolerance, smooth_, origin_};
    }
    if (anchor) solution_.memory.states.keep(std::make_shared<SmoothAnchor<Scalar>>(std::move(*anchor)));
    const Matrix& p = smooth_.projection.matrix;
    solution_.outcome = smooth_.projection.outcome;
    Outcome& outcome = solution_.outcome;
    outcome.norm = p.norm();
    outcome.plain_energy = outcome.band_energy = inner_product(p, pencil_.hamiltonian);
    // The way to the orthonormal blocks and back errs in trace(PH) at first order.
    if (pencil_.overlap)
      outcome.energy_bound.fixed += outcome.total_error() * outcome.norm * pencil_.hamiltonian.norm();
    solution_.density = scatter_rows<double>(diagonal_of_product(p, overlap()), order_, p.size());
    solution_.matrices.density = reordered_store(block_store(p), order_);
    if (job_.options.energy_matrix) add_energy_matrix();
    if (smooth_.span) add_frontier(*smooth_.span);
    if (outcome.gap && outcome.gap->states == 0) leave_empty();

    if (const auto& factor = smooth_.projection.factor; factor && pencil_.overlap) {
      solution_.aids.inverse_overlap = [z = factor->z, order = order_](const Vectors<Scalar>& x) {
        return scatter_rows(z.apply(z.apply(gather_rows(x, order), true)), order, x.rows());
      };
      solution_.memory.states.keep(std::make_shared<KeptFactor<Scalar>>(KeptFactor<Scalar>{*pencil_.overlap, *factor}));
    }
    solution_.cost = smooth_.cost;
    solution_.aids.count_is_exact = solution_.is_on_every_member = true;
    solution_.memory.states.keep(std::make_shared<FrontierMemory<Scalar>>(FrontierMemory<Scalar>{
        job_.options.method, smooth_.cost + tuning::product_cost * (job_.context.flops() - flops_before),
        smooth_.span ? std::move(smooth_.span->levels.vectors) : Dense<Scalar>()}));
    return std::move(solution_);
  }

 private:
  [[nodiscard]] const Matrix* overlap() const { return pencil_.overlap ? &*pencil_.overlap : nullptr; }

  void project(const SmoothSolver<Scalar>& solver) {
    const auto earlier = job_.memory.states.template get<FrontierMemory<Scalar>>();
    const auto inner = [&](const Matrix& hamiltonian, const ProjectorRequest& request) {
      origin_ = request.energy_origin;
      smooth_ = solver(hamiltonian, request, earlier ? earlier->span : Dense<Scalar>());
      return std::move(smooth_.projection);
    };
    ProjectorRequest request = job_.request();
    request.prior.gap.reset();  // it is the narrow one
    if (!pencil_.overlap) {
      smooth_.projection = inner(pencil_.hamiltonian, request);
      return;
    }
    const EngineRequest<Scalar> start{
        pencil_, request, false, {}, job_.memory.states.template get<KeptFactor<Scalar>>()};
    smooth_.projection = in_orthonormal_basis(pencil_.hamiltonian, *pencil_.overlap,
                                              factor_start(start, InBlocks(), *pencil_.overlap, job_.context), request,
                                              job_.context, inner);
  }

  /// No error is small beside a P of zero.
  void leave_empty() {
    Outcome& outcome = solution_.outcome;
    outcome = {.mu = outcome.mu, .gap = outcome.gap, .spectrum = outcome.spectrum, .iterations = outcome.iterations};
    solution_.density.setZero();
    solution_.matrices.density = solution_.matrices.energy = block_store(scaled_and_shifted(pencil_.hamiltonian, 0, 0));
  }

  void add_energy_matrix() {
    const auto& [p, inner, core, was_frozen, factor, orthogonal] = smooth_.projection;
    Outcome thermal = solution_.outcome;
    thermal.mu = thermal.level();
    thermal.gap.reset();  // x(H) is no projector, so W is S^-1 H x(H)
    const auto [w, gain] = energy_matrix_for(thermal, solution_.density.sum(), p, pencil_.hamiltonian, overlap(),
                                             factor ? &*factor : nullptr, job_.aim, job_.context);
    solution_.matrices.energy = reordered_store(block_store(w), order_);
    solution_.outcome.energy_matrix_gain = gain;
  }

  void add_frontier(const FrontierSpan<Scalar>& span) {
    const Context::Stage stage(job_.context, "frontier");
    Vectors<Scalar> vectors = span.levels.vectors;
    if (const auto& factor = smooth_.projection.factor; factor && vectors.cols() > 0)
      vectors = factor->z.apply(vectors);
    const auto shifted = [this](Interval range) { return Interval{range.lower + origin_, range.upper + origin_}; };
    Frontier<Scalar> frontier =
        refined<Scalar>(job_.source, scatter_rows(vectors, order_, vectors.rows()), shifted(span.window));
    Outcome& outcome = solution_.outcome;
    const double states = std::max(1.0, solution_.density.sum());
    fill_frontier(frontier, span.states_below, shifted(span.beyond), job_.target,
                  share::window_ends * job_.aim * std::sqrt(states), outcome);

    const RealVector smooth = frontier.values.unaryExpr([&](double value) { return span.smooth(value - origin_); });
    const RealVector weights = frontier.occupations - smooth;
    const Dense<Scalar>& u = frontier.vectors;
    outcome.norm = norm_with_levels(*solution_.matrices.density, outcome.norm, u, weights);
    outcome.band_energy += weights.dot(frontier.values);
    add_dense_product<double>(solution_.density, u.conjugate().cwiseProduct(frontier.overlap_vectors).real(), weights);

    // A vector is off by at most its residual over its distance from the levels that were left out.
    const Eigen::ArrayXd distances = (frontier.values.array() - frontier.window.lower)
                                         .min(frontier.window.upper - frontier.values.array())
                                         .max(frontier.residuals.array() + 1e-300);
    const double turn = (weights.array() * frontier.residuals.array() / distances).matrix().norm();
    const double negligible = share::negligible_levels * job_.aim;
    outcome.error = std::hypot(outcome.error, std::sqrt(2 / states) * turn, negligible);
    outcome.energy_bound.fixed += square(turn) * outcome.spectrum.width();
    if (wants_whole_matrix(job_.options)) solution_.writing_error = share::least_entries * job_.aim;
    Matrices<Scalar>& matrices = solution_.matrices;
    const RealVector kept = significant_weights(u, weights, negligible * outcome.norm);
    outcome.plain_energy = outcome.plain_energy.value_or(0) + kept.dot(frontier.values);
    matrices.density = low_rank_sum(matrices.density, u, kept, solution_.writing_error, job_.source.scaling());
    if (matrices.energy) {
      const double norm = outcome.norm * std::abs(outcome.band_energy) / states;
      const RealVector energies = significant_weights(u, weights.cwiseProduct(frontier.values), negligible * norm);
      matrices.energy = low_rank_sum(matrices.energy, u, energies, solution_.writing_error, job_.source.scaling());
    }
    solution_.frontier = std::make_shared<const Frontier<Scalar>>(std::move(frontier));
  }

  const Job<Scalar>& job_;
  Ordering order_;
  BlockPencil<Scalar> pencil_;
  double origin_ = 0;  // of the energies in the orthonormal blocks
  SmoothProjector<Scalar> smooth_;
  Solution<Scalar> solution_;
};

}  // namespace

template <class Scalar>
Solution<Scalar> solve_by_smooth_projector(const Job<Scalar>& job, const SmoothSolver<Scalar>& solver) {
  return SmoothSolve<Scalar>(job).run(solver);
}

template Solution<double> solve_by_smooth_projector(const Job<double>&, const SmoothSolver<double>&);
template Solution<Complex> solve_by_smooth_projector(const Job<Complex>&, const SmoothSolver<Complex>&);

}  // namespace rholet::detail
