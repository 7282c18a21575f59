// The density matrix of H, or of the pencil (H, S), in any matrix format.
#pragma once

#include "projector/band_energy.hpp"
#include "projector/finite_temperature.hpp"
#include "projector/inverse_factor.hpp"
#include "projector/partition.hpp"

namespace rholet::detail {

/// `frozen`, if not null, is the core of a nearby problem in the same coordinates.
template <RecursionMatrix Matrix>
Projection<Matrix> density_matrix(const Matrix& hamiltonian, const ProjectorRequest& request,
                                  const Core<Matrix>* frozen, Context& context) {
  Projection<Matrix> projection = request.target.temperature > 0 ? fermi_matrix(hamiltonian, request, context)
                                  : request.split
                                      ? partitioned_projector(hamiltonian, request, *request.split, frozen, context)
                                      : zero_temperature_projector(hamiltonian, request, context);
  Outcome& outcome = projection.outcome;
  outcome.energy_bound.fixed += square(outcome.total_error() * projection.matrix.norm()) * outcome.spectrum.width() / 2;
  return projection;
}

/// The request for H - origin S.
inline ProjectorRequest from_origin(ProjectorRequest request, double origin) {
  for (std::optional<double>* energy : {&request.target.mu, &request.split, &request.prior.mu}) {
    if (*energy) **energy -= origin;
  }
  if (request.prior.gap) request.prior.gap = request.prior.gap->shifted_by(-origin);
  request.energy_origin = origin;
  return request;
}

/// P = Z X Z^H, where X belongs to F = Z^H (H - origin S) Z. An origin near mu keeps a shift of H out of every error.
///
/// An error in X grows in P by at most ||Z||^2, and by about trace(S^-1) / n if it has no favoured direction. The
/// thresholds follow the second, and the outcome's error the first.
template <RecursionMatrix Matrix>
Projection<Matrix> density_matrix(const Matrix& hamiltonian, const Matrix& overlap, const ProjectorRequest& request,
                                  Context& context) {
  const Context::Stage stage(context, "overlap");
  const Prior& prior = request.prior;
  const double kt = request.target.temperature;
  const double n = as_real(overlap.size());
  const OverlapSpectrum spectrum = overlap_spectrum(overlap);
  const std::optional<double> level =
      prior.gap_width() ? prior.gap->level() : (prior.mu ? prior.mu : request.target.mu);
  const double mean = inner_product(hamiltonian, overlap) / square(overlap.norm());
  const auto centred_at = [&](double energy) {
    return combine(hamiltonian, SumTerms<Matrix>{.addend = &overlap, .addend_scale = -energy}).matrix;
  };
  Matrix centred = centred_at(mean);
  const double spread = centred.norm() / overlap.norm();
  // A mu far outside the spectrum is no origin.
  const bool at_level = level && std::abs(*level - mean) < spread * std::sqrt(n);
  const double origin = at_level ? *level : mean;
  if (at_level) centred = centred_at(origin);

  // The filled states favour large overlaps, so ||P|| is at least about ||X|| over the mean of S, weighted by S.
  const double mean_overlap = square(overlap.norm()) / overlap.trace();
  const double typical_gain = std::max(1.0, spectrum.mean_inverse * mean_overlap);
  const double expected_states = std::max(1.0, request.target.mu ? n / 4 : request.target.states);
  const double allowed = request.tolerance *
                         std::sqrt(prior.gap ? std::max(1.0, as_real(prior.gap->states)) : expected_states) /
                         typical_gain;
  const double expected_gap = prior.gap_width().value_or(prior.mu ? 4 * kt : std::max(spread / 2, 4 * kt));
  const auto factor = inverse_factor(
      overlap, spectrum, share::inverse_factor * allowed / (at_level ? 1 : tuning::expected_origin_gain), context);
  const double root_mean = factor.z.norm() / std::sqrt(n);  // the typical gain of Z
  const double allowance = share::congruence * allowed * expected_gap;
  auto hz = counted_product(centred, factor.z, {.shape = Shape::general, .allowance = allowance / root_mean}, context);
  auto f = counted_product(factor.z, hz.matrix, {.adjoint = Adjoint::left, .allowance = allowance}, context);
  centred = hz.matrix = {};

  ProjectorRequest orthogonal = from_origin(request, origin);
  orthogonal.tolerance *= share::orthogonal_recursion / typical_gain;
  if (prior.norm) orthogonal.prior.norm = *prior.norm / spectrum.mean_inverse;
  Projection<Matrix> x = density_matrix<Matrix>(f.matrix, orthogonal, nullptr, context);
  f.matrix = {};

  const double root_states = x.matrix.norm();
  const double last = share::congruence * request.tolerance * root_states / mean_overlap;
  auto zx = counted_product(factor.z, x.matrix, {.shape = Shape::general, .allowance = last / root_mean}, context);
  x.matrix = {};
  const auto p = counted_product(zx.matrix, factor.z, {.adjoint = Adjoint::right, .allowance = last}, context);

  Outcome outcome = std::move(x.outcome);
  if (const double norm = p.matrix.norm(); norm > 0) {
    const double gap = outcome.width(kt);
    // A residual D of Z changes F by (DF + FD) / 2, which turns the filled states by D (1 + |mu - origin| / gap).
    const double in_f = std::hypot(hz.error * factor.norm, f.error);
    const double turn = std::hypot((1 + std::abs(outcome.level()) / gap) * factor.residual, in_f / gap);
    const double in_p = std::hypot(zx.error * factor.norm, p.error);
    // diag(PS) = diag(Z X Z^-1) has errors of its own size, however large P is.
    const double gain = std::max(square(factor.norm) * root_states / norm, root_mean * std::sqrt(overlap.trace() / n));
    outcome.error = std::hypot(gain * std::hypot(outcome.error, turn / root_states),
                               in_p / std::min(norm, root_states * std::sqrt(n) / overlap.norm()));
    outcome.rounding += epsilon * factor.condition * (1 + (spread + std::abs(origin)) / (8 * gap));
    outcome.energy_bound.fixed += (square(turn) + square(in_p * spectrum.largest)) * outcome.spectrum.width() / 2;
  }
  outcome.mu = request.target.mu.value_or(outcome.mu + origin);
  outcome.spectrum = {outcome.spectrum.lower + origin, outcome.spectrum.upper + origin};
  if (outcome.gap) outcome.gap = outcome.gap->shifted_by(origin);
  const auto inverse = [z = factor.z](const Vectors<typename Matrix::Scalar>& v) { return z.apply(z.apply(v, true)); };
  return {.matrix = p.matrix, .outcome = std::move(outcome), .inverse_overlap = inverse};
}

}  // namespace rholet::detail
