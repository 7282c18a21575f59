// The band energy of a density matrix, in a form that a wide spectrum does not spoil, and W.
#pragma once

#include "base/core/sampling.hpp"
#include "solver/projector/pencil/inverse_factor.hpp"
#include "solver/projector/projection.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet::detail {

namespace tuning {
/// trace(PH) is used as it is while its Cauchy-Schwarz bound is within this factor of the promise's scale.
constexpr double plain_energy_stiffness = 5;
}  // namespace tuning

/// The outcome with its band energy, and a bound on that. `overlap` is null for the identity.
///
/// trace(PH) takes the error of P in the empty states times their energies, which under a high wall is far more than
/// the energy itself. There E = mu N + trace(PSPA) + sum f (1 - f) (lambda - mu) is used, with A = H - mu S, in which
/// that error enters squared.
template <RecursionMatrix Matrix>
Outcome with_band_energy(Outcome outcome, const Matrix& density, const Matrix& hamiltonian, const Matrix* overlap,
                         const ProjectorRequest& request, Context& context) {
  const Context::Stage stage(context, "energy");
  const auto count = [overlap](const Matrix& p) { return overlap != nullptr ? inner_product(p, *overlap) : p.trace(); };
  outcome.norm = density.norm();
  outcome.plain_energy = outcome.band_energy = inner_product(density, hamiltonian);
  if (outcome.norm == 0 || request.is_crude) return outcome;

  const double kt = request.target.temperature;
  const double trace = count(density);
  const bool counted = outcome.gap || !request.target.mu;
  double states = outcome.gap ? as_real(outcome.gap->states) : (counted ? request.target.states : trace);
  const double level = outcome.level();
  const double of_overlap = overlap != nullptr ? overlap->norm() : std::sqrt(as_real(density.size()));
  const double cross = overlap != nullptr ? inner_product(hamiltonian, *overlap) : hamiltonian.trace();
  const double shifted_norm =
      std::sqrt(std::abs(square(hamiltonian.norm()) - 2 * level * cross + square(level * of_overlap)) +
                epsilon * square(hamiltonian.norm()));
  EnergyBound& bound = outcome.energy_bound;
  bound.rounding = 4 * epsilon * (outcome.norm * outcome.spectrum.magnitude() + states * std::abs(level));

  // Its own error can swell trace(PH), so the scale is taken no larger than the bottom of the spectrum allows.
  const double least_scale = least_energy_scale(states, outcome.mu, outcome.gap ? 0 : kt);
  const double deepest = energy_scale(outcome.spectrum.lower, 1, outcome.mu) + kt;
  const double scale = std::min(energy_scale(outcome.band_energy, trace, outcome.mu), states * deepest);
  if (outcome.norm * shifted_norm <= tuning::plain_energy_stiffness * scale) {
    bound.fixed += std::abs(level * (trace - states));
    bound.slope += counted ? shifted_norm : hamiltonian.norm();
    return outcome;
  }

  const Matrix shifted =
      combine(hamiltonian,
              SumTerms<Matrix>{.addend = overlap, .addend_scale = -level, .shift = overlap != nullptr ? 0 : -level})
          .matrix;
  // To first order the error is 2 trace((P - P_exact) S P A), and ||S P A|| is taken from probes.
  constexpr Index probes = Index{2} * tuning::few_probes;
  const RowShare rows = vector_rows(density);
  const auto images = density.apply(shifted.apply(rows.random<typename Matrix::Scalar>(probes, 5)));
  const double of_images = rows.norm(images);
  const double of_pa = few_states_margin(states) * of_images / std::sqrt(as_real(probes));
  bound.slope += 2 * (overlap != nullptr ? of_pa * rows.norm(overlap->apply(images)) / (of_images + 1e-300) : of_pa);

  const double allowed = share::energy_products * request.energy_tolerance * std::max(least_scale, scale / 2);
  Truncated<Matrix> right{density};
  if (overlap != nullptr)
    right =
        counted_product(*overlap, density, {.shape = Shape::general, .allowance = allowed / (of_pa + 1e-300)}, context);
  const auto squared =
      counted_product(density, right.matrix, {.allowance = allowed / shifted.norm(), .pattern = &shifted}, context);
  if (!counted) states = count(squared.matrix) + outcome.thermal.defect;
  outcome.band_energy = level * states + inner_product(squared.matrix, shifted) + outcome.thermal.energy;
  bound.fixed += squared.error * shifted.norm() + right.error * of_pa;
  if (!counted) bound.slope += 2 * std::abs(level) * std::sqrt(states);
  return outcome;
}

/// W = P H P, to about `tolerance` of its norm.
template <RecursionMatrix Matrix>
Matrix energy_matrix(const Matrix& density, const Matrix& hamiltonian, double mean_energy, double tolerance,
                     Context& context) {
  const Context::Stage stage(context, "energy matrix");
  const double norm = density.norm();
  if (norm == 0) return density;
  // W = sum_i lambda_i u_i u_i^H, so ||W|| is about ||P|| times the mean energy, or more where energies cancel.
  const double allowance = share::energy_matrix * tolerance * norm * std::abs(mean_energy);
  const double largest = std::min(norm, density.bounds().magnitude());
  const auto half =
      counted_product(hamiltonian, density, {.shape = Shape::general, .allowance = allowance / largest}, context);
  return counted_product(density, half.matrix, {.allowance = allowance}, context).matrix;
}

/// W = S^-1 H P, which holds at any temperature, as mu P + Z Z^H (H - mu S) P. Without an overlap both pointers are
/// null. The error of P in the empty states enters times their energies: see Outcome::energy_matrix_gain.
template <RecursionMatrix Matrix>
Matrix thermal_energy_matrix(const Matrix& density, const Matrix& hamiltonian, const Matrix* overlap,
                             const InverseFactor<Matrix>* factor, double mu, double allowance, Context& context) {
  const Context::Stage stage(context, "energy matrix");
  if (overlap == nullptr) return counted_product(hamiltonian, density, {.allowance = allowance}, context).matrix;
  Matrix right = combine(hamiltonian, SumTerms<Matrix>{.addend = overlap, .addend_scale = -mu}).matrix;
  right =
      counted_product(right, density, {.shape = Shape::general, .allowance = allowance / square(factor->norm)}, context)
          .matrix;
  right = counted_product(factor->z, right,
                          {.shape = Shape::general, .adjoint = Adjoint::left, .allowance = allowance / factor->norm},
                          context)
              .matrix;
  return counted_product(factor->z, right, {.addend = &density, .addend_scale = mu, .allowance = allowance}, context)
      .matrix;
}

/// W for an outcome with its band energy and `states`. At a temperature it returns Outcome::energy_matrix_gain too.
template <RecursionMatrix Matrix>
std::pair<Matrix, double> energy_matrix_for(const Outcome& outcome, double states, const Matrix& density,
                                            const Matrix& hamiltonian, const Matrix* overlap,
                                            const InverseFactor<Matrix>* factor, double tolerance, Context& context) {
  const double mean_energy = states > 0 ? outcome.band_energy / states : 0;
  if (outcome.gap) return {energy_matrix(density, hamiltonian, mean_energy, tolerance, context), 0};
  const double allowance = share::energy_matrix * tolerance * density.norm() * std::abs(mean_energy);
  Matrix matrix = thermal_energy_matrix(density, hamiltonian, overlap, factor, outcome.mu, allowance, context);
  const double gain = outcome.spectrum.magnitude() * density.norm() / (matrix.norm() + 1e-300);
  return {std::move(matrix), gain};
}

}  // namespace rholet::detail
