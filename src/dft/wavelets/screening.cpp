#include "dft/wavelets/screening.hpp"

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// The potential is built from at most this many shapes.
constexpr Index most_screening_shapes = 40;
/// It is complete once the next shape would add this share to it.
constexpr double screening_accuracy = 0.03;
/// A pool's mu is one more shape, so tall that moving it by a hartree leaves only 1e-8 electrons unaccounted for.
constexpr double pool_height = 1e4;
/// In hartree: a step of Newton's method moves no level further, as in a gap it sees no curvature.
constexpr double longest_level_shift = 0.03;
/// It has converged when it moves none by this share of kT.
constexpr double settled_level_shift = 1e-6;
constexpr int most_newton_steps = 60;
}  // namespace tuning

namespace {

/// The potential is a sum of shapes with the amplitudes x, and each shape has a matrix A and meets the residual with r.
/// If the shapes are orthonormal in the Coulomb energy, then x = r + w trace(A (K - K_0)). That is the maximum of the
/// concave function w (Omega(E + x A) - x trace(A K_0)) + x r - x^2 / 2, for the grand potential Omega.
class ScreeningProblem {
 public:
  ScreeningProblem(const ScreeningLevels& levels, const Occupation& filling, double temperature)
      : levels_(levels), filling_(filling), temperature_(temperature), now_(state_at({})) {}

  void add_shape(Dense<double> matrix, double residual) {
    const double own = matrix.diagonal().dot(levels_.energies.unaryExpr(filling_));
    shapes_.push_back({std::move(matrix), residual - levels_.electrons_in_a_state * own});
    now_.amplitudes.conservativeResizeLike(RealVector::Zero(std::ssize(shapes_)));
  }

  void solve() {
    for (int step = 0; step < tuning::most_newton_steps; ++step) {
      const RealVector way = newton_step();
      double shift = potential_of(way).lpNorm<Eigen::Infinity>();
      double length = std::min(1.0, tuning::longest_level_shift / shift);
      State trial = state_at(now_.amplitudes + length * way);
      const double least = tuning::settled_level_shift * temperature_;
      while (!(trial.value >= now_.value) && length * shift > least)
        trial = state_at(now_.amplitudes + (length /= 2) * way);
      now_ = std::move(trial);
      if (!(length * shift > least)) return;
    }
  }

  [[nodiscard]] const RealVector& amplitudes() const { return now_.amplitudes; }
  [[nodiscard]] Screened result() const {
    const auto& [values, vectors] = now_.pairs;
    Dense<double> change =
        dense_product<double>(vectors * values.unaryExpr(filling_).asDiagonal(), vectors, Adjoint::right);
    change.diagonal() -= levels_.energies.unaryExpr(filling_);
    return {change, entropy_of(values) - entropy_of(levels_.energies)};
  }

 private:
  struct Shape {
    Dense<double> matrix;
    double slope;  // r - w trace(A K_0)
  };
  struct State {
    RealVector amplitudes;
    Eigenpairs<double> pairs;
    double value = 0;
  };

  [[nodiscard]] double entropy_of(const RealVector& values) const {
    return values.unaryExpr([this](double value) { return filling_.entropy(value); }).sum();
  }

  [[nodiscard]] Dense<double> potential_of(const RealVector& amplitudes) const {
    Dense<double> sum = Dense<double>::Zero(levels_.energies.size(), levels_.energies.size());
    for (Index k = 0; k < amplitudes.size(); ++k) sum += amplitudes[k] * shapes_[k].matrix;
    return sum;
  }

  [[nodiscard]] State state_at(const RealVector& amplitudes) const {
    Dense<double> hamiltonian = potential_of(amplitudes);
    hamiltonian.diagonal() += levels_.energies;
    State state{amplitudes, hermitian_eigenpairs<double>(std::move(hamiltonian))};
    const RealVector& values = state.pairs.values;
    state.value =
        levels_.electrons_in_a_state * (values.dot(values.unaryExpr(filling_)) - temperature_ * entropy_of(values));
    for (Index k = 0; k < amplitudes.size(); ++k) state.value += amplitudes[k] * (shapes_[k].slope - amplitudes[k] / 2);
    return state;
  }

  [[nodiscard]] RealVector newton_step() const {
    const auto& [values, vectors] = now_.pairs;
    const RealVector occupations = values.unaryExpr(filling_);
    const Index count = values.size();
    // The roots of minus Lindhard's quotients.
    Dense<double> response(count, count);
    for (Index i = 0; i < count; ++i) {
      for (Index j = 0; j < count; ++j) {
        const double apart = values[i] - values[j];
        constexpr double coinciding = 1e-4;
        const double quotient = std::abs(apart) > coinciding * temperature_ ? (occupations[i] - occupations[j]) / apart
                                                                            : filling_.slope(values[i]);
        response(i, j) = std::sqrt(levels_.electrons_in_a_state * std::abs(quotient));
      }
    }
    RealVector gradient = -now_.amplitudes;
    Dense<double> weighted(count * count, gradient.size());
    for (Index k = 0; k < gradient.size(); ++k) {
      const Dense<double> turned =
          dense_product<double>(vectors, dense_product<double>(shapes_[k].matrix, vectors), Adjoint::left);
      gradient[k] += shapes_[k].slope + levels_.electrons_in_a_state * turned.diagonal().dot(occupations);
      weighted.col(k) = turned.cwiseProduct(response).reshaped();
    }
    Dense<double> curvature = dense_product<double>(weighted, weighted, Adjoint::left);
    curvature.diagonal().array() += 1;
    PivotedLu<double>(std::move(curvature), epsilon).solve(gradient.data(), 1);
    return gradient;
  }

  const ScreeningLevels& levels_;
  const Occupation& filling_;
  double temperature_;
  std::vector<Shape> shapes_;
  State now_;
};

}  // namespace

// Each new shape is the potential of what the charge has beyond the earlier ones.
Screened screened(const ScreeningLevels& levels, const Occupation& filling, double temperature,
                  const RealVector& residual, const std::function<RealVector(const RealVector&)>& coulomb) {
  const Index count = levels.energies.size();
  ScreeningProblem problem(levels, filling, temperature);
  const int pools = levels.pools.maxCoeff() + 1;
  for (int pool = 0; pool < pools; ++pool)
    problem.add_shape((tuning::pool_height * (levels.pools.array() == pool).cast<double>()).matrix().asDiagonal(), 0);
  std::vector<std::pair<RealVector, RealVector>> shapes;  // each charge with its potential
  while (std::ssize(shapes) < tuning::most_screening_shapes) {
    const Eigen::VectorXf change = problem.result().change.reshaped().cast<float>();
    const Eigen::VectorXf moved = dense_product<float>(levels.on_sites, change, Adjoint::left);
    RealVector charge = residual + levels.electrons_in_a_state * moved.cast<double>();
    for (const auto& [earlier, its_potential] : shapes) charge -= its_potential.dot(charge) * earlier;
    const RealVector potential = coulomb(charge);
    const double norm = std::sqrt(charge.dot(potential));
    if (!(norm > tuning::screening_accuracy * problem.amplitudes().norm())) break;
    const RealVector& shape = shapes.emplace_back(charge / norm, potential / norm).second;
    const Eigen::VectorXf matrix = dense_product<float>(levels.on_sites, shape.cast<float>());
    problem.add_shape(matrix.cast<double>().reshaped(count, count), shape.dot(residual));
    problem.solve();
  }
  return problem.result();
}

}  // namespace rholet::detail::dft
