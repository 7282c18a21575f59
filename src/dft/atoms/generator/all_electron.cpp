#include "dft/atoms/generator/all_electron.hpp"

#include <numbers>

#include "algebra/mixing/mixer.hpp"
#include "rholet/core/error.hpp"

namespace rholet::detail::generator {

namespace tuning {
/// A bound wave is taken as zero where it has fallen by this power of e.
constexpr double tail_exponent = 22;
/// A level is found once its correction is under this many hartree. What is left is of the order of its square.
constexpr double level_step = 1e-8;
constexpr int most_level_steps = 100;
/// The atom is converged when no level would move by this much.
constexpr double atom_level_change = 1e-7;
constexpr double potential_mixing = 0.4;
constexpr int most_all_electron_cycles = 100;
}  // namespace tuning

namespace {

constexpr double speed_of_light = 137.035999;

double mass_at(double energy, double potential) { return 1 + (energy - potential) / (2 * square(speed_of_light)); }

}  // namespace

// The implicit formula of Adams and Moulton of order five, in ln r. The equation is linear, so each step is solved
// exactly. A poor start only adds the solution that dies away.
void AllElectronAtom::integrate(int l, double energy, Index from, Index to, Solution& solution) const {
  const Index way = to > from ? 1 : -1;
  const double h = as_real(way) * LogMesh::step / 720;
  auto& [u, q] = solution;
  std::array<Eigen::Array2d, 4> slopes;  // last first
  slopes.fill(Eigen::Array2d::Zero());
  for (Index i = from + way; i != to + way; i += way) {
    const double r = mesh_.r()[i];
    const double by_q = 2 * mass_at(energy, potential_[i]) * r;
    const double by_u = l * (l + 1) / by_q + (potential_[i] - energy) * r;
    const Eigen::Array2d known = Eigen::Array2d(u[i - way], q[i - way]) +
                                 h * (646 * slopes[0] - 264 * slopes[1] + 106 * slopes[2] - 19 * slopes[3]);
    const double w = 251 * h;
    const double scale = 1 / (1 - w * w * (1 + by_q * by_u));
    u[i] = scale * ((1 + w) * known[0] + w * by_q * known[1]);
    q[i] = scale * (w * by_u * known[0] + (1 - w) * known[1]);
    slopes = {Eigen::Array2d(u[i] + by_q * q[i], by_u * u[i] - q[i]), slopes[0], slopes[1], slopes[2]};
  }
}

AllElectronAtom::Solution AllElectronAtom::outward(int l, double energy, Index last) const {
  Solution solution{Table::Zero(mesh_.size()), Table::Zero(mesh_.size())};
  const double r = mesh_.r()[0];
  solution.u[0] = std::pow(r, l + 1);
  solution.q[0] = l * std::pow(r, l) / (2 * mass_at(energy, potential_[0]));
  integrate(l, energy, 0, last, solution);
  return solution;
}

RadialWave AllElectronAtom::scattered(int l, double energy, double radius) const {
  const Table u = outward(l, energy, mesh_.index_of(radius) + 1).u;
  return {energy, u / mesh_.r() / u.head(mesh_.index_of(2)).abs().maxCoeff()};
}

RadialWave AllElectronAtom::bound(const AtomicShell& shell) const {
  const Table& r = mesh_.r();
  const Table barrier = potential_ + shell.l * (shell.l + 1) / (2 * r.square());
  double energy = shell.wave.energy;
  Interval range{-square(potential_[0] * r[0]), 1};
  for (int step = 0; step < tuning::most_level_steps; ++step) {
    constexpr Index margin = 20;  // of points that each integration has
    Index turn = mesh_.size() - margin;
    while (turn > margin && barrier[turn] > energy) --turn;
    Solution solution = outward(shell.l, energy, turn);
    auto& [u, q] = solution;
    const Index nodes = (u.head(turn) * u.segment(1, turn) < 0).count();
    if (nodes != shell.nodes || turn == margin) {
      (nodes > shell.nodes ? range.upper : range.lower) = energy;
      energy = range.middle();
      continue;
    }
    Index far = turn + 1;
    for (double exponent = 0; exponent < tuning::tail_exponent && far + 1 < mesh_.size(); ++far)
      exponent += std::sqrt(2 * std::abs(barrier[far] - energy)) * LogMesh::step * r[far];
    const double inner_u = u[turn];
    const double inner_q = q[turn];
    u[far] = 1;
    q[far] = -std::sqrt(std::abs(barrier[far] - energy) / 2);
    integrate(shell.l, energy, far, turn, solution);
    const double outer_q = q[turn] * inner_u / u[turn];
    u.segment(turn, far - turn + 1) *= inner_u / u[turn];
    const double norm = LogMesh::step * (u.square() * r).sum();
    const double correction = inner_u * (inner_q - outer_q) / norm;
    if (std::abs(correction) < tuning::level_step * std::max(1.0, -energy))
      return {energy + correction, u / r / std::sqrt(norm)};
    (correction < 0 ? range.upper : range.lower) = energy;
    energy = range.contains(energy + correction) ? energy + correction : range.middle();
  }
  throw ToleranceError("a shell of the all-electron atom is not bound");
}

AllElectronAtom::AllElectronAtom(int number, std::vector<AtomicShell> shells, const ExchangeCorrelation& functional)
    : mesh_(number), shells_(std::move(shells)) {
  using std::numbers::pi;
  const Table& r = mesh_.r();
  // Tietz's form of the Thomas-Fermi atom, with one charge left over.
  Table screening = (number - 1) * (1 - (1 + 0.606 * std::cbrt(number) * r).square().inverse()) / r;
  for (AtomicShell& shell : shells_) shell.wave.energy = -square(number / as_real(shell.nodes + shell.l + 1)) / 8;
  Mixer mixer(Mixer::usual_depth);
  for (int cycle = 0; cycle < tuning::most_all_electron_cycles; ++cycle) {
    potential_ = screening - number / r;
    Table density = Table::Zero(mesh_.size());
    for (AtomicShell& shell : shells_) {
      shell.wave = bound(shell);
      density += shell.electrons / (4 * pi) * shell.wave.values.square();
    }
    const Table change = mesh_.hartree_potential(density) + mesh_.xc_potential(density, functional) - screening;
    const Table electrons = 4 * pi * LogMesh::step * density * r.cube();
    if ((electrons * change.abs()).sum() < tuning::atom_level_change * number) return;
    const Table next = mixer.next(electrons.sqrt() * change, screening + tuning::potential_mixing * change);
    for (AtomicShell& shell : shells_)
      shell.wave.energy += LogMesh::step * (shell.wave.values.square() * r.cube() * (next - screening)).sum();
    screening = next;
  }
  throw ToleranceError("the all-electron atom has not converged");
}

}  // namespace rholet::detail::generator
