// The curves of a spectrum, or of several on one grid of energies.
#include <fmt/ranges.h>

#include <numbers>

#include "algebra/eigen/dense_solver.hpp"
#include "algebra/eigen/overlap_range.hpp"
#include "algebra/problem/source.hpp"
#include "base/core/dense_product.hpp"
#include "solver/dos/spectrum.hpp"

namespace rholet {
namespace detail {

namespace tuning {
/// In flops of a large dgemm, over n^3: LAPACK's eigenvalues.
constexpr double eigenvalue_cost = 6;
/// The same with its vectors.
constexpr double eigenvector_cost = 14;
/// The moments cost this for each vector and each entry of H.
constexpr double moments_cost = 1000;
/// An overlap makes the rows this many times as long.
constexpr double orthonormal_rows = 3;
/// The vectors that a tolerance of 1 would take, times the size.
constexpr double sampled_rows = 60;
/// A solve takes at least one panel of the series' kernel.
constexpr double least_vectors = 48;
}  // namespace tuning

namespace {

class ExactSpectrum final : public Spectrum {
 public:
  template <class Scalar>
  ExactSpectrum(Source<Scalar>& source, const DosOptions& options, Context& context) {
    const double cutoff = options.overlap_cutoff;
    if (options.projections.empty()) {
      levels_ = all_eigenvalues(source.pencil(), cutoff, context);
      return;
    }
    const auto all = [](const RealVector& values, double) { return values.size(); };
    const Eigenpairs<Scalar> pairs = cutoff != 0 ? OverlapRange<Scalar>(source.pencil(), cutoff, context).eigenpairs()
                                                 : dense_eigenpairs(source.pencil(), all, context);
    levels_ = pairs.values;
    const Dense<double> mulliken =
        pairs.vectors.conjugate().cwiseProduct(Dense<Scalar>(source.overlap_times(pairs.vectors))).real();
    for (const std::vector<Index>& rows : options.projections) {
      RealVector& sum = shares_.emplace_back(RealVector::Zero(levels_.size()));
      for (const Index row : rows) sum += mulliken.row(row);
    }
  }

  explicit ExactSpectrum(RealVector levels) : levels_(std::move(levels)) {}

  [[nodiscard]] Interval ends() const override { return {levels_.minCoeff(), levels_.maxCoeff()}; }
  [[nodiscard]] Curve curve(const CurveRequest& request, Context& /*context*/) override {
    const RealVector weights = request.projection ? shares_[*request.projection] : RealVector::Ones(levels_.size());
    return {broadened(levels_, weights, request).col(0), std::exp(-square(gaussian_reach) / 2), 0, levels_.size()};
  }

 private:
  RealVector levels_;
  std::vector<RealVector> shares_;  // of each level, for each projection
};

template <class Scalar>
bool takes_lapack(Source<Scalar>& source, const DosOptions& options, const Context& context) {
  const double n = as_real(source.size());
  if (options.overlap_cutoff != 0) return true;
  if (source.size() > largest_dense || dense_bytes<Scalar>(source.size()) > context.memory_limit()) return false;
  const double vectors =
      std::min(n, std::max(tuning::least_vectors, tuning::sampled_rows / square(options.tolerance) / n));
  constexpr double least_row = 20;
  const double entries =
      std::max(source.entries() * (source.has_overlap() ? tuning::orthonormal_rows : 1), least_row * n);
  return (options.projections.empty() ? tuning::eigenvalue_cost : tuning::eigenvector_cost) * n * n * n <
         tuning::moments_cost * vectors * entries * as_real(1 + options.projections.size());
}

RealVector energy_grid(Interval ends, const DosOptions& options, double& broadening) {
  constexpr double margin = 0.01;
  const double width = std::max(ends.width(), ends.magnitude() > 0 ? 1e-6 * ends.magnitude() : 1);
  broadening = options.broadening.value_or(width / 200);
  const double beyond = margin * width + gaussian_reach * broadening;
  const Interval shown = options.window ? Interval{(*options.window)[0], (*options.window)[1]}
                                        : Interval{ends.lower - beyond, ends.upper + beyond};
  if (gaussian_reach * shown.width() / 2 / broadening > most_moments) refuse_broadening(broadening, shown.width());
  const Index steps = std::llround(std::ceil(shown.width() / broadening * energies_in_a_deviation));
  return RealVector::LinSpaced(steps + 1, shown.lower, shown.upper);
}

template <class MakeSpectrum>
DosResult density_of_states(const DosOptions& options, MakeSpectrum make) {
  return with_threads(options.control.threads, [&] {
    Context context(options.control);
    const Context::Stage stage(context, "density of states");
    std::vector<WeightedSpectrum> parts(1);
    parts[0].spectrum = make(context);
    return summed_dos(parts, options, context);
  });
}

template <class Scalar>
std::unique_ptr<Spectrum> cheaper_spectrum(std::shared_ptr<const MatrixProblem<Scalar>> problem,
                                           const DosOptions& options, Context& context) {
  {
    Source<Scalar> source(*problem);
    check_dos_options(options, source.size());
    if (takes_lapack(source, options, context)) {
      source.normalise_overlap();
      return std::make_unique<ExactSpectrum>(source, options, context);
    }
  }
  return spectrum_by_moments<Scalar>(std::move(problem), options, context);
}

/// A pointer that does not own the caller's problem.
template <class Problem>
std::shared_ptr<const Problem> borrowed(const Problem& problem) {
  return {std::shared_ptr<const Problem>(), &problem};
}

}  // namespace

void check_dos_options(const DosOptions& options, Index size) {
  if (options.broadening && !(*options.broadening > 0 && *options.broadening <= 1e100))
    throw InputError(fmt::format("the broadening is {}; it must be above 0, and at most 1e100", *options.broadening));
  if (!(options.tolerance >= 1e-5 && options.tolerance < 1))
    throw InputError(fmt::format("the tolerance is {}; it must lie between 1e-5 and 1", options.tolerance));
  if (const auto& window = options.window;
      window && !((*window)[0] < (*window)[1] && std::isfinite((*window)[1] - (*window)[0])))
    throw InputError(
        fmt::format("the window is {}; it must run from a lower to a higher energy", fmt::join(*window, " to ")));
  for (std::vector<Index> rows : options.projections) {
    std::ranges::sort(rows);
    if (rows.empty() || rows.front() < 0 || rows.back() >= size || std::ranges::adjacent_find(rows) != rows.end())
      throw InputError(fmt::format("a projection must name some of the {} rows, and each only once", size));
  }
}

void refuse_broadening(double broadening, double width) {
  throw InputError(fmt::format("the broadening is {:.3g}, and the spectrum {:.3g} wide; it must be at least {:.2g}",
                               broadening, width, 1.1 * gaussian_reach * width / 2 / most_moments));
}

Dense<double> broadened(const RealVector& nodes, const Vectors<double>& weights, const CurveRequest& request) {
  const RealVector& energies = request.energies;
  const double reach = (gaussian_reach + 1) * request.broadening;
  Vectors<double> curves = Vectors<double>::Zero(energies.size(), weights.cols());
  for (Index j = 0; j < nodes.size(); ++j) {
    for (Index e = std::lower_bound(energies.begin(), energies.end(), nodes[j] - reach) - energies.begin();
         e < energies.size() && energies[e] < nodes[j] + reach; ++e)
      curves.row(e) += std::exp(-square((energies[e] - nodes[j]) / request.broadening) / 2) * weights.row(j);
  }
  return curves / (request.broadening * std::sqrt(2 * std::numbers::pi));
}

template <class Scalar>
std::unique_ptr<Spectrum> spectrum_of(MatrixProblem<Scalar> problem, const DosOptions& options, Context& context) {
  return cheaper_spectrum<Scalar>(std::make_shared<MatrixProblem<Scalar>>(std::move(problem)), options, context);
}

template std::unique_ptr<Spectrum> spectrum_of(MatrixProblem<double>, const DosOptions&, Context&);
template std::unique_ptr<Spectrum> spectrum_of(MatrixProblem<Complex>, const DosOptions&, Context&);

std::unique_ptr<Spectrum> spectrum_of_levels(RealVector levels) {
  return std::make_unique<ExactSpectrum>(std::move(levels));
}

DosResult summed_dos(const std::vector<WeightedSpectrum>& parts, const DosOptions& options, Context& context) {
  Interval ends{infinity, -infinity};
  for (const WeightedSpectrum& part : parts)
    ends = {std::min(ends.lower, part.spectrum->ends().lower), std::max(ends.upper, part.spectrum->ends().upper)};
  DosResult result;
  const RealVector energies = energy_grid(ends, options, result.broadening);
  result.energies.assign(energies.begin(), energies.end());
  result.dos.resize(energies.size());
  result.projected.assign(options.projections.size(), result.dos);
  if (parts.back().spin > 0) result.spins.assign(2, result.dos);
  const auto add = [&](std::vector<double>& sum, double weight, const Curve& curve) {
    Eigen::ArrayXd::Map(sum.data(), energies.size()) += weight * curve.values;
    result.error_estimate = std::max(result.error_estimate, curve.error);
  };
  for (const auto& [spectrum, weight, spin] : parts) {
    CurveRequest request{energies, result.broadening, options.tolerance};
    Curve whole = spectrum->curve(request, context);
    whole.values = whole.values.max(0);
    add(result.dos, weight, whole);
    if (!result.spins.empty()) add(result.spins[spin], weight, whole);
    result.moments = std::max(result.moments, whole.moments);
    result.vectors = std::max(result.vectors, whole.vectors);
    for (Index k = 0; k < std::ssize(result.projected); ++k) {
      request.projection = k;
      add(result.projected[k], weight, spectrum->curve(request, context));
    }
  }
  return result;
}

}  // namespace detail

DosResult compute_dos(const GridProblem& problem, const DosOptions& options) {
  detail::check_dos_options(options, std::ssize(problem.potential));
  if (options.overlap_cutoff != 0) throw InputError("a grid has no overlap to cut off");
  return detail::density_of_states(options, [&](detail::Context& context) {
    return detail::spectrum_by_moments<double>(detail::borrowed(problem), options, context);
  });
}

template <class Scalar>
DosResult compute_dos(const MatrixProblem<Scalar>& problem, const DosOptions& options) {
  return detail::density_of_states(options, [&](detail::Context& context) {
    return detail::cheaper_spectrum(detail::borrowed(problem), options, context);
  });
}

template DosResult compute_dos(const MatrixProblem<double>&, const DosOptions&);
template DosResult compute_dos(const MatrixProblem<detail::Complex>&, const DosOptions&);

}  // namespace rholet
