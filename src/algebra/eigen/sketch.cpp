#include "algebra/eigen/sketch.hpp"

#include <numeric>

#include "base/core/sampling.hpp"

namespace rholet::detail {
namespace {

/// The widest void among the Ritz values that has stopped closing, and that holds mu or has about the right weight of
/// states under it. The weights of a random vector count the states to about sqrt(2 n p (1 - p)).
std::optional<Gap> settled_gap(const Tridiagonal& run, Index size, const Target& target) {
  const int steps = static_cast<int>(run.diagonal.size());
  const auto [nodes, weights] = run.nodes_and_weights();
  const double n = as_real(size);
  const double wanted = target.states / n;
  const double noise = tuning::confidence * std::sqrt(2 * wanted * (1 - wanted) / n);
  double level = target.mu.value_or(0);
  double widest = 0;
  double below = 0;
  double weight = 0;
  for (Index k = 0; k + 1 < steps; ++k) {
    weight += weights[k];
    if (target.mu && nodes[k] < level) below = weight;
    if (target.mu || std::abs(weight - wanted) > noise || nodes[k + 1] - nodes[k] <= widest) continue;
    widest = nodes[k + 1] - nodes[k];
    level = std::midpoint(nodes[k], nodes[k + 1]);
  }
  if (steps < 3 || (!target.mu && widest == 0)) return {};
  const Interval free = run.neighbours_of(level);
  if (!(free.width() > (1 - tuning::sketch_drift) * run.head(2 * steps / 3).neighbours_of(level).width())) return {};
  const double states = target.mu ? std::clamp(below * n, 1.0, n - 1) : target.states;
  return Gap{std::llround(states), free};
}

double level_of_count(const Tridiagonal& run, double share) {
  const auto [nodes, weights] = run.nodes_and_weights();
  Index k = 0;
  for (double below = weights[0]; k + 1 < nodes.size() && below < share;) below += weights[++k];
  return nodes[k];
}

}  // namespace

double Sketch::states_under(double energy) const {
  const Index k = (nodes.array() <= energy).count();
  if (k == 0 || k == nodes.size()) return states.head(k).sum();
  const double share = (energy - nodes[k - 1]) / (nodes[k] - nodes[k - 1]);
  return states.head(k).sum() + (share * states[k] - (1 - share) * states[k - 1]) / 2;
}

template <class Scalar>
Sketch sketch_spectrum(const Apply<Scalar>& hamiltonian, const RowShare& rows, const Target& target, int most_steps) {
  LanczosRun<Scalar> recurrence(hamiltonian, rows);
  for (int steps = tuning::sketch_steps;;
       steps = steps < tuning::long_sketch_steps ? tuning::long_sketch_steps : most_steps) {
    const Tridiagonal& run = recurrence.extend_to(steps);
    const RitzValue lowest = run.lowest();
    const RitzValue highest = run.highest();
    const double padding = tuning::sketch_padding * (highest.value - lowest.value);
    Sketch sketch{{lowest.value - lowest.residual - padding, highest.value + highest.residual + padding},
                  settled_gap(run, rows.size(), target)};
    if (!sketch.gap && steps < most_steps && std::ssize(run.diagonal) == steps) continue;
    sketch.level = sketch.gap ? sketch.gap->level()
                              : (target.mu ? *target.mu : level_of_count(run, target.states / as_real(rows.size())));
    const auto [nodes, weights] = run.nodes_and_weights();
    sketch.nodes = nodes;
    sketch.states = as_real(rows.size()) * weights;
    return sketch;
  }
}

template Sketch sketch_spectrum(const Apply<double>&, const RowShare&, const Target&, int);
template Sketch sketch_spectrum(const Apply<Complex>&, const RowShare&, const Target&, int);

}  // namespace rholet::detail
