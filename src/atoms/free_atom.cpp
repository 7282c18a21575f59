#include "atoms/free_atom.hpp"

#include <numbers>

#include "core/dense_product.hpp"
#include "core/lapack.hpp"

namespace rholet::detail {

namespace tuning {
/// The atom's waves reach this wave number, a cutoff of 650 hartree.
constexpr double atom_wave_number = 36;
/// Slater's exchange times this stands in for all of exchange and correlation, as the atom is only a start.
constexpr double slater_factor = 1.14;
/// A d shell sloshes under a larger mixing weight. The iteration ends at the second figure of misplaced electrons.
constexpr double atom_mixing = 0.35, atom_tolerance = 3e-3;
constexpr int most_atom_cycles = 60;
/// The grid's limit pi / spacing is the second figure times the wave number beyond which the atom has the first figure
/// of kinetic energy. That keeps the forces from depending on where it sits. A bond or a spin draws a lone electron
/// inwards, so no electron may lose more than the third figure.
constexpr double lost_kinetic_energy = 2e-3, spacing_margin = 1.3, lost_by_an_electron = 6e-4;
/// The differences of order 16 may fall short of its kinetic energy by this much.
constexpr double kinetic_shortfall = 4e-4;
/// The filter may change the density of a core correction by this much.
constexpr double core_ripple = 0.25;
/// Bonds and core corrections need this spacing, however soft the atom is.
constexpr double widest_spacing = 0.42;
/// The electrons beyond the reach. A plane wall there raises the energy by a few hundredths of this.
constexpr double outer_electrons = 1.5e-3;
}  // namespace tuning

namespace {

/// The waves j_l(k r) that vanish at the end of the mesh, normalised.
struct SphericalWaves {
  RealVector wave_numbers;
  Dense<double> values;
  Dense<double> fixed;  // the matrix of the kinetic energy and the projectors
};

SphericalWaves spherical_waves(const Pseudopotential& pseudopotential, int l) {
  using std::numbers::pi;
  const double reach = radial_step * radial_points;
  const auto count = static_cast<Index>(tuning::atom_wave_number * reach / pi);
  SphericalWaves waves{RealVector(count), Dense<double>(radial_points, count), {}};
  const Eigen::ArrayXd r = radial_mesh();
  const Eigen::ArrayXd weights = radial_weights();
  const Eigen::ArrayXd power = r.pow(l);
  for (Index n = 0; n < count; ++n) {
    double x = pi * (as_real(n) + 1 + l / 2.0);
    x -= l * (l + 1) / (2 * x);  // McMahon's expansion of the zero, and then Newton's method
    for (int step = 0; step < 4; ++step) x += reduced_bessel(l, x) / (x * reduced_bessel(l + 1, x));
    const double k = waves.wave_numbers[n] = x / reach;
    const Eigen::ArrayXd wave = power * r.unaryExpr([=](double at) { return reduced_bessel(l, k * at); });
    waves.values.col(n) = wave / std::sqrt((wave.square() * weights).sum());
  }
  waves.fixed = (waves.wave_numbers.cwiseAbs2() / 2).asDiagonal();
  for (const auto& projector : pseudopotential.projectors) {
    if (projector.l != l) continue;
    const Dense<double> overlaps =
        dense_product<double>(waves.values, (projector.beta.array() * weights).matrix(), Adjoint::left);
    add_dense_product<double>(waves.fixed, projector.weight * overlaps, overlaps, Adjoint::right);
  }
  return waves;
}

RealVector screening_potential(const RealVector& density) {
  using std::numbers::pi;
  RealVector potential = -tuning::slater_factor * (3 / pi * density.array()).pow(1.0 / 3);
  const Eigen::ArrayXd r = radial_mesh().max(1e-10);
  const Eigen::ArrayXd charges = 4 * pi * density.array() * radial_weights();
  double inner = 0;
  double outer = (charges / r).sum();
  for (Index i = 0; i < radial_points; ++i) {
    potential[i] += inner / r[i] + outer;
    inner += charges[i];
    outer -= charges[i] / r[i];
  }
  return potential;
}

/// The first place from the end at which the sum of `terms` passes `limit`.
Index start_of_tail(const RealVector& terms, double limit) {
  Index place = terms.size() - 1;
  for (double sum = terms[place]; place > 0 && sum < limit;) sum += terms[--place];
  return place;
}

/// The share of its kinetic energy that differences of order 16 take from a wave with this phase between neighbours, on
/// average over its directions. They give the first 8 terms of theta^2 = sum 2 (2 sin(theta / 2))^(2j) / (j^2
/// binomial(2j, j)).
double shortfall(double phase) {
  constexpr int directions = 16;
  double kept = 0;
  double whole = 0;
  for (int k = 0; k < directions; ++k) {
    const double theta = std::min(std::numbers::pi, phase * (k + 0.5) / directions);
    double power = 2;
    for (int j = 1; j <= 8; ++j) kept += (power *= square(2 * std::sin(theta / 2)) * j / (4 * j - 2)) / (j * j);
    whole += square(theta);
  }
  return 1 - kept / whole;
}

/// From the kinetic energy in each of the waves.
double default_spacing(const RealVector& kinetic, const Pseudopotential& pseudopotential) {
  const RealVector& core = pseudopotential.core;
  const double lost = std::min(tuning::lost_kinetic_energy, tuning::lost_by_an_electron * pseudopotential.valence);
  using std::numbers::pi;
  const double k_step = pi / (radial_step * radial_points);
  const RealVector k = RealVector::LinSpaced(kinetic.size(), k_step, k_step * as_real(kinetic.size()));
  double limit = std::max(pi / tuning::widest_spacing, tuning::spacing_margin * k[start_of_tail(kinetic, lost)]);
  if (core.size() > 0) {
    const RealVector at_nucleus = 2 / pi * k_step * bessel_transform(core, 0, k).cwiseProduct(k.cwiseAbs2());
    limit = std::max(limit, k[start_of_tail(at_nucleus.cwiseAbs(), tuning::core_ripple)]);
  }
  while (kinetic.dot((pi / limit * k).unaryExpr(&shortfall)) > tuning::kinetic_shortfall) limit += k_step;
  return pi / limit;
}

}  // namespace

FreeAtom solve_free_atom(const Pseudopotential& pseudopotential) {
  using std::numbers::pi;
  const Shells shells = valence_shells(pseudopotential.number, pseudopotential.valence);
  std::array<SphericalWaves, highest_l + 1> waves;
  for (int l = 0; l <= highest_l; ++l) {
    if (!shells[l].empty()) waves[l] = spherical_waves(pseudopotential, l);
  }
  FreeAtom atom;
  RealVector kinetic;  // in the nth wave of all shells
  RealVector input = pseudopotential.valence / (8 * pi) * (-radial_mesh()).exp();
  for (int cycle = 0; cycle < tuning::most_atom_cycles; ++cycle) {
    const RealVector weighted = (pseudopotential.local + screening_potential(input)).array() * radial_weights();
    atom = {{}, RealVector::Zero(radial_points)};
    for (int l = 0; l <= highest_l; ++l) {
      if (shells[l].empty()) continue;
      Dense<double> h = waves[l].fixed;
      add_dense_product<double>(h, waves[l].values, weighted.asDiagonal() * waves[l].values, Adjoint::left);
      const Dense<double> states = hermitian_eigenpairs(std::move(h)).vectors;
      if (atom.shells.empty()) kinetic = RealVector::Zero(states.rows());
      for (Index n = 0; n < std::ssize(shells[l]); ++n) {
        atom.shells.push_back({l, shells[l][n], dense_product<double>(waves[l].values, states.col(n))});
        atom.density += shells[l][n] / (4 * pi) * atom.shells.back().orbital.cwiseAbs2();
        kinetic += shells[l][n] / 2 * states.col(n).cwiseProduct(waves[l].wave_numbers).cwiseAbs2();
      }
    }
    if (4 * pi * ((atom.density - input).array().abs() * radial_weights()).sum() < tuning::atom_tolerance) break;
    input += tuning::atom_mixing * (atom.density - input);
  }
  atom.spacing = default_spacing(kinetic, pseudopotential);
  atom.reach =
      radial_step * as_real(start_of_tail(4 * pi * atom.density.array() * radial_weights(), tuning::outer_electrons));
  return atom;
}

}  // namespace rholet::detail
