// The density matrix of H, or of the pencil (H, S), in any matrix format.
#pragma once

#include "solver/projector/pencil/band_energy.hpp"
#include "solver/projector/pencil/inverse_factor.hpp"
#include "solver/projector/recursion/finite_temperature.hpp"
#include "solver/projector/recursion/partition.hpp"

namespace rholet::detail {

namespace tuning {
/// F and X are kept to this times the root of the tolerance, for each row. That serves changes of P of up to about the
/// root of the tolerance, beyond which the correction would be nearly as wide as a recursion's iterates.
constexpr double anchor_noise = 0.05;
}  // namespace tuning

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
  if (request.wants_orthogonal_form && outcome.gap &&
      outcome.width(0) * tuning::slack_stiffness > outcome.spectrum.width() && std::isfinite(outcome.width(0)))
    projection.orthogonal = {hamiltonian, projection.matrix};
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

/// P = Z X Z^H, where X = solve(F, its request) for F = Z^H (H - origin S) Z. An origin near mu keeps a shift of H out
/// of every error.
///
/// An error in X grows in P by at most ||Z||^2, and by about trace(S^-1) / n if it has no favoured direction. The
/// thresholds follow the second, and the outcome's error the first.
template <RecursionMatrix Matrix, class Solve>
Projection<Matrix> in_orthonormal_basis(const Matrix& hamiltonian, const Matrix& overlap,
                                        const FactorStart<Matrix>& start, const ProjectorRequest& request,
                                        Context& context, const Solve& solve) {
  const Context::Stage stage(context, "overlap");
  const Prior& prior = request.prior;
  const double kt = request.target.temperature;
  const double n = as_real(overlap.size());
  const double mean = inner_product(hamiltonian, overlap) / square(overlap.norm());
  const double squares = square(hamiltonian.norm() / overlap.norm());
  const double spread = std::sqrt(std::abs(squares - square(mean)) + epsilon * squares);
  const std::optional<double> level =
      prior.gap_width() ? prior.gap->level() : (prior.mu ? prior.mu : request.target.mu);
  const double origin =
      level && std::abs(*level - mean) < spread * std::sqrt(n) ? *level : mean;  // not one far outside

  // The filled states favour large overlaps, so ||P|| is at least about ||X|| over the mean of S, weighted by S.
  const double mean_inverse = square(start.factor.typical_gain()) * start.spectrum.mean_inverse;
  const double mean_overlap = square(overlap.norm()) / overlap.trace();
  const double typical_gain = std::max(1.0, std::sqrt(mean_inverse * mean_overlap));
  const double states = prior.gap ? as_real(prior.gap->states) : (request.target.mu ? n / 4 : request.target.states);
  const double allowed = request.tolerance * std::sqrt(std::max(1.0, states)) / typical_gain;
  const auto factor = inverse_factor(overlap, start, share::inverse_factor * allowed, context, request.pace);

  // An error in F joins a filled and an empty state, which are typically about the spread of H apart. After a miss the
  // gap itself counts.
  const double distance =
      prior.norm ? std::sqrt(spread * prior.gap_width().value_or(4 * kt + epsilon * spread)) : std::max(spread, 4 * kt);
  const double allowance = share::congruence * allowed * distance;
  const double root_mean = factor.typical_gain();
  auto centred = combine(
      hamiltonian,
      SumTerms<Matrix>{.addend = &overlap, .addend_scale = -origin, .allowance = allowance / square(2 * root_mean)});
  auto f = counted_congruence(factor.z, std::exchange(centred.matrix, {}),
                              {.half_allowance = allowance / root_mean, .allowance = allowance}, context);

  ProjectorRequest orthogonal = from_origin(request, origin);
  orthogonal.tolerance *= share::orthogonal_recursion / typical_gain;
  if (prior.norm) orthogonal.prior.norm = *prior.norm / mean_inverse;
  Projection<Matrix> x = solve(f.matrix, orthogonal);
  f.matrix = {};
  if (auto& form = x.orthogonal) {
    const double noise = tuning::anchor_noise * std::sqrt(request.tolerance);
    const auto cut = [=](const Matrix& matrix, double scale) {
      return combine(matrix, SumTerms<Matrix>{.allowance = noise * scale * std::sqrt(n)}).matrix;
    };
    form = {cut(form->hamiltonian, spread), cut(form->projector, 0.5), origin, noise, typical_gain};
  }

  const double root_states = x.matrix.norm();
  const double last = share::way_back * request.tolerance * root_states / mean_overlap;
  const auto p = counted_congruence(factor.z, std::exchange(x.matrix, {}),
                                    {.is_back = true, .half_allowance = last / root_mean, .allowance = last}, context);

  Outcome outcome = std::move(x.outcome);
  if (const double norm = p.matrix.norm(); norm > 0) {
    const double gap = outcome.width(kt);
    // A residual D of Z changes F by (DF + FD) / 2, which turns the filled states by D (1 + |mu - origin| / gap).
    const double in_f = std::hypot(centred.error * square(factor.norm), f.half_error * factor.norm, f.error);
    const double turn =
        std::hypot((1 + std::abs(outcome.level()) / gap) * factor.residual * factor.norm / root_mean, in_f / gap);
    const double in_p = std::hypot(p.half_error * factor.norm, p.error);
    // diag(PS) = diag(Z X Z^-1) has errors of its own size, however large P is.
    const double gain = std::max(square(factor.norm) * root_states / norm, root_mean * std::sqrt(overlap.trace() / n));
    if (x.orthogonal) x.orthogonal->largest_gain = gain;
    outcome.error = std::hypot(gain * std::hypot(outcome.error, turn / root_states),
                               in_p / std::min(norm, root_states * std::sqrt(n) / overlap.norm()));
    outcome.rounding +=
        epsilon * square(factor.norm) * 2 * mean_overlap * (1 + (spread + std::abs(origin)) / (8 * gap));
    outcome.energy_bound.fixed += (square(turn) + square(in_p * mean_overlap)) * outcome.spectrum.width() / 2;
  }
  outcome.mu = request.target.mu.value_or(outcome.mu + origin);
  outcome.spectrum = {outcome.spectrum.lower + origin, outcome.spectrum.upper + origin};
  if (outcome.gap) outcome.gap = outcome.gap->shifted_by(origin);
  return {.matrix = p.matrix, .outcome = std::move(outcome), .factor = factor, .orthogonal = std::move(x.orthogonal)};
}

template <RecursionMatrix Matrix>
Projection<Matrix> density_matrix(const Matrix& hamiltonian, const Matrix& overlap, const FactorStart<Matrix>& start,
                                  const ProjectorRequest& request, Context& context) {
  return in_orthonormal_basis(hamiltonian, overlap, start, request, context,
                              [&context](const Matrix& orthonormal, const ProjectorRequest& own) {
                                return density_matrix<Matrix>(orthonormal, own, nullptr, context);
                              });
}

}  // namespace rholet::detail
