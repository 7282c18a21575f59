// The local rates of plain and level-shifted SCF. A change of the filled states V is V_empty Z; then
//   K(Z) = V_empty^H DH[Z] V,   L = K / gaps,   L_shift = (K - shift) / (gaps + shift),   Q = K + gaps,
// where gaps(a, i) = lambda_a - lambda_i acts entry by entry. K is linear over the reals only, so Z is a real vector.
#include <fmt/format.h>

#include <numbers>

#include "algebra/eigen/gap.hpp"
#include "algebra/eigen/real_operator.hpp"
#include "base/core/dense_product.hpp"
#include "models/scf/dense_map.hpp"

namespace rholet::detail {
namespace {

class LocalMap {
 public:
  LocalMap(RealOperator k, RealVector gaps) : k_(std::move(k)), gaps_(std::move(gaps)) {
    // K is symmetric whenever H comes from an energy. Otherwise its transpose is needed, so it is written out.
    const Dense<double> probes = random_vectors<double>(size(), 2, 5);
    const RealVector image = k_(probes.col(0));
    if (std::abs(image.dot(probes.col(1)) - k_(probes.col(1)).dot(probes.col(0))) <= 1e-6 * image.norm()) return;
    if (size() > 1000)
      throw InputError(fmt::format(
          "H does not derive from an energy; the analysis then takes up to 1000 pairs of states, and there are {}",
          size()));
    matrix_ = written_out(k_, size());
  }

  [[nodiscard]] Index size() const { return gaps_.size(); }
  [[nodiscard]] bool is_symmetric() const { return matrix_.size() == 0; }

  [[nodiscard]] double rate(double shift, double tolerance) const {
    const RealVector inverse = (gaps_.array() + shift).inverse();
    if (!is_symmetric())
      return spectral_radius(inverse.asDiagonal() * (matrix_ - shift * Dense<double>::Identity(size(), size())));
    const RealVector root = inverse.cwiseSqrt();
    const auto similar = [&](const RealVector& z) -> RealVector {
      return root.cwiseProduct(k_(root.cwiseProduct(z))) - shift * inverse.cwiseProduct(z);
    };
    return std::abs(required(extreme_eigenvalue(similar, size(), Extreme::largest_magnitude, tolerance)));
  }

  /// ||diag(weights) K||
  [[nodiscard]] double norm(const RealVector& weights) const {
    const auto gram = [&](const RealVector& z) -> RealVector {
      const RealVector image = weights.cwiseAbs2().cwiseProduct(k_(z));
      return is_symmetric() ? k_(image) : dense_product<double, RealVector>(matrix_, image, Adjoint::left);
    };
    return std::sqrt(std::abs(required(extreme_eigenvalue(gram, size(), Extreme::largest, 1e-7))));
  }

  [[nodiscard]] std::optional<double> hessian_end(Extreme which) const {
    if (!is_symmetric()) return {};
    return extreme_eigenvalue([&](const RealVector& z) -> RealVector { return k_(z) + gaps_.cwiseProduct(z); }, size(),
                              which, 1e-4);
  }

 private:
  static double required(std::optional<double> value) {
    if (!value)
      throw ToleranceError(
          "the analysis did not converge, perhaps because H is not smooth in the density; run without it");
    return *value;
  }

  RealOperator k_;
  RealVector gaps_;
  Dense<double> matrix_;
};

/// The rate falls and then rises with the shift, so a golden-section search in ln(gap + shift) finds its least.
double best_shift(const LocalMap& map, double gap, double largest, Context& context) {
  const auto shift = [gap](double x) { return gap * std::expm1(x); };
  const auto rate = [&](double x) { return map.rate(shift(x), 1e-3); };
  double outer = -2;
  double other = std::log(2 + 2 * largest / gap);
  double inner = outer + (other - outer) / std::numbers::phi;
  for (double least = rate(inner); std::abs(other - outer) > 2e-3;) {
    const double trial = outer + (inner - outer) / std::numbers::phi;
    if (const double value = rate(trial); value < least) {
      other = std::exchange(inner, trial);
      least = value;
    } else {
      outer = std::exchange(other, trial);
    }
    context.report(2e-3 / std::abs(other - outer));
  }
  return shift(inner);
}

}  // namespace

template <class Scalar>
ScfAnalysis analyse(const DenseScf<Scalar>& scf, const CsrMatrix<Scalar>& hamiltonian, double shift, Context& context) {
  const Context::Stage stage(context, "analysis");
  const Eigenpairs<Scalar> pairs = scf.eigenpairs(hamiltonian);
  const Index states = scf.states();
  const Index empty = hamiltonian.size - states;
  const double gap = pairs.values[states] - pairs.values[states - 1];
  const double span = pairs.values[hamiltonian.size - 1] - pairs.values[0];
  if (!(gap > 1e-10 * span)) throw_no_gap({.states = as_real(states)}, 1e-10 * span);

  constexpr Index parts = is_complex<Scalar> ? 2 : 1;
  RealVector gaps(empty * states * parts);
  for (Index k = 0; k < gaps.size(); ++k)
    gaps[k] = pairs.values[states + k / parts % empty] - pairs.values[k / parts / empty];
  const Dense<Scalar> filled = pairs.vectors.leftCols(states);
  const auto response = [&](const RealVector& z) -> RealVector {
    if (z.isZero(0)) return z;
    const double step = 1e-4 / z.norm();  // central differences, which are exact where H is affine
    const Dense<Scalar> change =
        2 * step *
        dense_product<Scalar>(pairs.vectors.rightCols(empty),
                              Dense<Scalar>::Map(reinterpret_cast<const Scalar*>(z.data()), empty, states));
    const Dense<Scalar> difference = apply_sparse<Scalar>(scf.hamiltonian(filled + change, filled), filled) -
                                     apply_sparse<Scalar>(scf.hamiltonian(filled - change, filled), filled);
    RealVector image(z.size());
    Dense<Scalar>::Map(reinterpret_cast<Scalar*>(image.data()), empty, states) =
        dense_product<Scalar>(pairs.vectors.rightCols(empty), difference, Adjoint::left) / (2 * step);
    return image;
  };

  const LocalMap map(response, gaps);
  const double response_norm = map.norm(RealVector::Ones(gaps.size()));
  ScfAnalysis analysis{map.rate(0, 1e-7), map.norm(gaps.cwiseInverse()), response_norm / gap,
                       best_shift(map, gap, response_norm, context)};
  analysis.optimal_rate = map.rate(analysis.optimal_shift, 1e-5);
  analysis.shifted_rate = shift == 0 ? analysis.spectral_radius : map.rate(shift, 1e-7);
  const auto least = map.hessian_end(Extreme::least);
  const auto largest = map.hessian_end(Extreme::largest);
  if (least && largest && *least > 0) {
    analysis.shifted_bound = std::max(std::abs(*largest / (shift + gap) - 1), std::abs(*least / (shift + span) - 1));
    analysis.sufficient_shift = *largest / 2 - gap;
  }
  return analysis;
}

template ScfAnalysis analyse(const DenseScf<double>&, const CsrMatrix<double>&, double, Context&);
template ScfAnalysis analyse(const DenseScf<Complex>&, const CsrMatrix<Complex>&, double, Context&);

}  // namespace rholet::detail
