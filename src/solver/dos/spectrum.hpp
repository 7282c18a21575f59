// One matrix as the density of states sees it, and the sum of several.
#pragma once

#include <memory>

#include "base/core/context.hpp"
#include "rholet/eigen/dos.hpp"

namespace rholet::detail {

/// A Gaussian, and its Chebyshev coefficients likewise, are cut off this many standard deviations out, at 4e-6.
constexpr double gaussian_reach = 5;
constexpr double energies_in_a_deviation = 4;
constexpr Index most_moments = 50000;

struct CurveRequest {
  RealVector energies;
  double broadening = 0, tolerance = 0;
  std::optional<Index> projection = {};  // of the options; none for the whole trace
};

struct Curve {
  Eigen::ArrayXd values;
  double error = 0;  // relative
  Index moments = 0, vectors = 0;
};

class Spectrum {
 public:
  Spectrum() = default;
  Spectrum(const Spectrum&) = delete;
  Spectrum& operator=(const Spectrum&) = delete;
  virtual ~Spectrum() = default;

  /// About the lowest and the highest level.
  [[nodiscard]] virtual Interval ends() const = 0;
  [[nodiscard]] virtual Curve curve(const CurveRequest& request, Context& context) = 0;
};

/// By LAPACK where that is cheaper, and else by moments. The options must outlive it.
template <class Scalar>
std::unique_ptr<Spectrum> spectrum_of(MatrixProblem<Scalar> problem, const DosOptions& options, Context& context);
template <class Scalar, class Problem>
std::unique_ptr<Spectrum> spectrum_by_moments(std::shared_ptr<const Problem> problem, const DosOptions& options,
                                              Context& context);

/// For levels that are known. It has no projections.
std::unique_ptr<Spectrum> spectrum_of_levels(RealVector levels);
/// Throws InputError unless they suit a problem of this size.
void check_dos_options(const DosOptions& options, Index size);

/// A Gaussian of unit area at each node, times that row of the weights: one curve for each of their columns.
Dense<double> broadened(const RealVector& nodes, const Vectors<double>& weights, const CurveRequest& request);

[[noreturn]] void refuse_broadening(double broadening, double width);

struct WeightedSpectrum {
  std::unique_ptr<Spectrum> spectrum;
  double weight = 1;
  Index spin = 0;
};

DosResult summed_dos(const std::vector<WeightedSpectrum>& parts, const DosOptions& options, Context& context);

}  // namespace rholet::detail
