// The kernel polynomial method (Weisse et al., Rev. Mod. Phys. 78, 275): traces of Chebyshev polynomials of S^-1 H over
// random vectors. A Gaussian's series converges so fast that no damping kernel is needed.
#include <numbers>

#include <numeric>

#include "algebra/eigen/linear_solvers.hpp"
#include "algebra/eigen/overlap_spectrum.hpp"
#include "algebra/matrix/blocks/block_conversion.hpp"
#include "algebra/matrix/chebyshev_operator.hpp"
#include "algebra/problem/source.hpp"
#include "base/core/sample.hpp"
#include "base/core/threads.hpp"
#include "solver/dos/spectrum.hpp"
#include "solver/projector/pencil/inverse_factor.hpp"

namespace rholet::detail {

namespace tuning {
constexpr Index vectors_at_once = 48;  // which the kernel of the series takes
/// Past this condition number the inverse factor of S is so long that a sparse factorisation serves better.
constexpr double factorised_condition = 1e6;
/// Truncation may move a level by this share of the broadening times the tolerance.
constexpr double level_noise = 0.5;
/// That changes a lone peak by this share of the tolerance, and a band by far less.
constexpr double peak_error = 0.35;
/// In single precision each moment costs this much of the relative error.
constexpr double single_moment_error = 1e-7;
/// That may take this share of the tolerance.
constexpr double single_moment_share = 0.05;
/// Inside a gap no error is small beside the curve. There it is held against this share of the mean density of states.
constexpr double least_curve = 1e-3;
}  // namespace tuning

namespace {

/// F = Z^H H Z, with Z^H S Z = I.
template <class Scalar>
struct OrthonormalPencil {
  OrthonormalPencil(Source<Scalar>& source, const DosOptions& options, Context& context)
      : order(source.block_ordering().order) {
    using Matrix = BlockMatrix<Scalar>;
    const Matrix h = blocks_from_csr(source.pencil().hamiltonian, block_side, order);
    const Matrix s = blocks_from_csr(*source.pencil().overlap, block_side, order);
    origin = inner_product(h, s) / square(s.norm());
    const Matrix centred = combine(h, SumTerms<Matrix>{.addend = &s, .addend_scale = -origin}).matrix;
    const double spread = centred.norm() / s.norm();  // the spectrum is at least twice as wide
    const double broadening = options.broadening.value_or(spread / 100);
    const double in_a_row = tuning::level_noise * broadening * options.tolerance / 2;
    const double root_size = std::sqrt(as_real(h.size()));
    const auto [roots, norm] = inverse_diagonal_roots(s);
    const double residual = root_size * std::min(in_a_row / (spread + 1e-300), options.tolerance / 10);
    const InverseFactor<Matrix> factor = inverse_factor(s, cold_start(s, roots, norm), residual, context);
    z = factor.z;
    const double allowance = in_a_row * root_size;
    const CsrMatrix<Scalar> whole = csr_from_blocks(
        counted_congruence(z, centred, {.half_allowance = allowance / factor.typical_gain(), .allowance = allowance},
                           context)
            .matrix);
    hamiltonian = entries_above(whole, RealVector::Constant(h.size(), truncation_threshold(whole, in_a_row)));
  }

  Ordering order;
  BlockMatrix<Scalar> z;
  CsrMatrix<Scalar> hamiltonian;  // less the origin
  double origin = 0;
};

template <class Scalar>
class MomentSpectrum final : public Spectrum {
 public:
  using Block = Vectors<Scalar>;

  template <class Problem>
  MomentSpectrum(std::shared_ptr<const Problem> problem, const DosOptions& options, Context& context)
      : problem_(problem), source_(*problem), options_(options) {
    source_.normalise_overlap();
    constexpr double blocks_alive = 8;
    context.require_memory(blocks_alive * tuning::vectors_at_once * sizeof(Scalar) * as_real(source_.size()),
                           "the density of states", "use a smaller system");
    if (source_.has_overlap()) invert_overlap(context);
    find_ends();
  }

  [[nodiscard]] Interval ends() const override { return ends_; }

  [[nodiscard]] Curve curve(const CurveRequest& request, Context& context) override {
    const double width = std::max(ends_.width(), ends_.magnitude() > 0 ? 1e-6 * ends_.magnitude() : 1);
    for (const double margin : {0.01, 0.1, 1.0}) {
      if (auto found = sampled(request, {ends_.lower - margin * width, ends_.upper + margin * width}, context))
        return std::move(*found);
    }
    throw ToleranceError(
        "the Chebyshev series of the density of states runs away; remove nearly dependent basis functions");
  }

 private:
  /// x^H T_k x for each k and each column. It tells its last argument the share that is done.
  using Moments = std::function<Dense<double>(const Block&, const std::function<void(double)>&)>;

  void invert_overlap(Context& context) {
    const OverlapSpectrum overlaps =
        overlap_spectrum<Scalar>([this](const Block& x) { return source_.overlap_times(x); }, source_.size());
    if ((overlaps.largest < tuning::factorised_condition * overlaps.least && overlaps.least_converged) ||
        source_.sparse().factor_bytes() > context.memory_limit()) {
      orthonormal_.emplace(source_, options_, context);
    } else {
      factor_.emplace(source_.sparse().factorised(0, -1));
      if (factor_->inertia().below > 0) throw_not_positive_definite();
    }
  }

  [[nodiscard]] Block times(const Block& x) {
    if (orthonormal_) return apply_sparse(orthonormal_->hamiltonian, x) + orthonormal_->origin * x;
    return factor_ ? factor_->solve(source_.hamiltonian_times(x)) : source_.hamiltonian_times(x);
  }

  /// By Lanczos, in the inner product of S where that is still there.
  void find_ends() {
    constexpr int steps = 100;  // the range has a margin, and grows if that was too small
    const Apply<Scalar> apply = [this](const Block& x) { return times(x); };
    Apply<Scalar> metric;
    if (factor_) metric = [this](const Block& x) { return source_.overlap_times(x); };
    const Tridiagonal run = LanczosRun<Scalar>(apply, source_.rows(), 1, metric).extend_to(steps);
    ends_ = {run.lowest().value - run.lowest().residual, run.highest().value + run.highest().residual};
  }

  [[nodiscard]] Dense<double> plain_moments(const Block& x, Interval range, Index count,
                                            const std::function<void(double)>& report) {
    Dense<double> moments(count + 1, x.cols());
    const double radius = range.width() / 2;
    Block before = x;
    Block now = (times(x) - range.middle() * x) / radius;
    moments.row(0) = column_dots(x, x).transpose();
    moments.row(1) = column_dots(x, now).transpose();
    for (Index k = 1; (factor_ ? k + 1 : 2 * k) < count; ++k) {
      before = 2 / radius * (times(now) - range.middle() * now) - before;
      std::swap(before, now);
      if (factor_) {
        moments.row(k + 1) = column_dots(x, now).transpose();
      } else {  // T_j T_k = (T_(j+k) + T_(j-k)) / 2 gives two moments for each product
        moments.row(2 * k) = 2 * column_dots(before, before).transpose().matrix() - moments.row(0);
        moments.row(2 * k + 1) = 2 * column_dots(before, now).transpose().matrix() - moments.row(1);
      }
      report(as_real(factor_ ? k : 2 * k) / as_real(count));
    }
    return moments.topRows(count);
  }

  [[nodiscard]] Moments moments_for(Interval range, Index count, Precision precision, bool is_projected) {
    if (source_.grid() != nullptr || factor_)
      return [=, this](const Block& x, const auto& report) { return plain_moments(x, range, count, report); };
    const double origin = orthonormal_ ? orthonormal_->origin : 0;
    const std::shared_ptr kernel =
        chebyshev_operator(orthonormal_ ? orthonormal_->hamiltonian : source_.pencil().hamiltonian,
                           {range.lower - origin, range.upper - origin}, precision);
    if (!orthonormal_ || !is_projected)
      return [=](const Block& x, const auto& report) { return kernel->moments(x, count, report); };
    // Mulliken's share is a^H T_k(F) b with a = Z^H S x and b = Z^H x, which is a difference of two squares.
    return [=, this, &pencil = *orthonormal_](const Block& x, const auto& report) -> Dense<double> {
      const Block a = pencil.z.apply(gather_rows(source_.overlap_times(x), pencil.order), true);
      const Block b = pencil.z.apply(gather_rows(x, pencil.order), true);
      Block both(a.rows(), 2 * a.cols());
      both << a + b, a - b;
      const Dense<double> squares = kernel->moments(both, count, report);
      return (squares.leftCols(a.cols()) - squares.rightCols(a.cols())) / 4;
    };
  }

  /// None if an eigenvalue lies outside `range`, so that the moments run away.
  std::optional<Curve> sampled(const CurveRequest& request, Interval range, Context& context) {
    const double terms = std::ceil(gaussian_reach * range.width() / 2 / request.broadening) + 8;
    if (terms > most_moments) refuse_broadening(request.broadening, range.width());
    const double in_single = tuning::single_moment_error * terms;
    const bool is_single =
        in_single < tuning::single_moment_share * request.tolerance && source_.grid() == nullptr && !factor_;
    const double fixed = std::exp(-square(gaussian_reach) / 2) + (is_single ? in_single : 0);
    const double truncation = orthonormal_ ? tuning::peak_error * request.tolerance : 0;
    const double allowed = std::sqrt(square(request.tolerance - fixed) - square(truncation));
    Curve curve{Eigen::ArrayXd::Zero(request.energies.size()), infinity, std::llround(terms)};
    const Moments moments = moments_for(range, curve.moments, is_single ? Precision::single : Precision::full,
                                        request.projection.has_value());

    // Gauss and Chebyshev's rule turns the moments into weights at its nodes, and each node gets a Gaussian.
    RealVector nodes(curve.moments);
    for (Index j = 0; j < nodes.size(); ++j) nodes[j] = chebyshev_node(j, nodes.size(), range);
    const Index n = source_.size();
    std::vector<Index> rows(n);
    std::iota(rows.begin(), rows.end(), 0);
    if (request.projection) rows = options_.projections[*request.projection];
    const Index count = std::ssize(rows);
    double expected_vectors = tuning::vectors_at_once;
    const auto moments_of = [&](const Block& x) {
      curve.vectors += x.cols();
      return moments(x, [&](double done) {
        context.report(std::min(1.0, (as_real(curve.vectors) - (1 - done) * as_real(x.cols())) / expected_vectors));
      });
    };
    constexpr double runaway = 1e3;

    // Random vectors serve until they would be nearly as many as the unit vectors, whose trace is exact.
    const double least_norm =
        tuning::least_curve * as_real(count) / range.width() * std::sqrt(as_real(curve.values.size()));
    Eigen::ArrayXd& sum = curve.values;
    Eigen::ArrayXd squares = sum;
    while (curve.error > allowed && 2 * expected_vectors < as_real(count)) {
      const Block signs = random_signs<Scalar>(count, tuning::vectors_at_once, curve.vectors);
      Block x = Block::Zero(n, signs.cols());
      for (Index k = 0; k < count; ++k) x.row(rows[k]) = signs.row(k);
      const Dense<double> found = moments_of(x);
      if (!(found.cwiseAbs().maxCoeff() < runaway * as_real(count))) return {};
      const Eigen::ArrayXXd curves = broadened(nodes, weights_at_nodes(found, curve.moments), request);
      sum += curves.rowwise().sum();
      squares += curves.square().rowwise().sum();
      const double taken = as_real(curve.vectors);
      const Eigen::ArrayXd variances = ((squares - sum.square() / taken) / (taken - 1) / taken).max(0);
      // The squared error is a sum of squares of normal numbers, of which those a few steps apart are independent.
      const double scatter =
          std::sqrt(2 * std::sqrt(2 * std::numbers::pi) * energies_in_a_deviation * variances.square().sum());
      curve.error = std::sqrt(variances.sum() + tuning::confidence * scatter) /
                    std::max((sum / taken).matrix().norm(), least_norm);
      expected_vectors = taken * square(curve.error / allowed);
    }
    if (curve.error <= allowed) {
      sum /= as_real(curve.vectors);
    } else {
      Dense<double> trace = Dense<double>::Zero(curve.moments, 1);
      expected_vectors = as_real(count);
      for (curve.vectors = 0; curve.vectors < count;) {
        Block units = Block::Zero(n, std::min(2 * tuning::vectors_at_once, count - curve.vectors));
        for (Index k = 0; k < units.cols(); ++k) units(rows[curve.vectors + k], k) = 1;
        trace += moments_of(units).rowwise().sum();
      }
      if (!(trace.cwiseAbs().maxCoeff() < (request.projection ? runaway : 1.001) * as_real(count))) return {};
      std::tie(sum, curve.error) =
          std::pair(Eigen::ArrayXd(broadened(nodes, weights_at_nodes(trace, curve.moments), request).col(0)), 0);
    }
    curve.error = std::hypot(curve.error, truncation) + fixed;
    return curve;
  }

  std::shared_ptr<const void> problem_;
  Source<Scalar> source_;
  const DosOptions& options_;
  std::optional<OrthonormalPencil<Scalar>> orthonormal_;
  std::optional<Multifrontal<Scalar>> factor_;
  Interval ends_;
};

}  // namespace

template <class Scalar, class Problem>
std::unique_ptr<Spectrum> spectrum_by_moments(std::shared_ptr<const Problem> problem, const DosOptions& options,
                                              Context& context) {
  return std::make_unique<MomentSpectrum<Scalar>>(std::move(problem), options, context);
}

template std::unique_ptr<Spectrum> spectrum_by_moments<double>(std::shared_ptr<const GridProblem>, const DosOptions&,
                                                               Context&);
template std::unique_ptr<Spectrum> spectrum_by_moments<double>(std::shared_ptr<const MatrixProblem<double>>,
                                                               const DosOptions&, Context&);
template std::unique_ptr<Spectrum> spectrum_by_moments<Complex>(std::shared_ptr<const MatrixProblem<Complex>>,
                                                                const DosOptions&, Context&);

}  // namespace rholet::detail
