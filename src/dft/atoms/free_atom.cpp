#include "dft/atoms/free_atom.hpp"

#include <map>
#include <numbers>

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "dft/atoms/functional.hpp"
#include "dft/atoms/gth.hpp"

namespace rholet::detail {

namespace tuning {
/// The atom's waves reach this wave number, a cutoff of 650 hartree.
constexpr double atom_wave_number = 36;
/// Under this density the wall of the mesh shapes the gradient, which is then left out.
constexpr double least_gradient_density = 1e-6;
/// A d shell sloshes under a larger mixing weight.
constexpr double atom_mixing = 0.35;
/// The iteration ends at this many misplaced electrons.
constexpr double atom_tolerance = 1e-3;
constexpr int most_atom_cycles = 60;
/// Most cycles run in this many of the lowest states of an earlier one.
constexpr Index contracted_states = 14;
/// Those are renewed this often.
constexpr int contractions = 3;
/// The cutoff may cost the free atom this much. The energy is corrected for that, but the forces are not.
constexpr double cutoff_loss = 3e-3;
/// With more than eight electrons it may cost this much, as the correction misses up to a third for a d shell.
constexpr double cutoff_loss_of_many = 1.8e-3;
/// A bond or a spin draws an electron inwards, which the correction misses, so none may lose more than this.
constexpr double cutoff_loss_of_an_electron = 5e-4;
/// What the filter takes from the local potential may hold this much energy, which nothing corrects.
constexpr double filter_loss = 4e-4;
/// The filter may change the density of a core correction by this much.
constexpr double core_ripple = 0.25;
/// Bonds and core corrections need this spacing, however soft the atom is.
constexpr double widest_spacing = 0.42;
/// An empty shell can fill in a solid if it is bound by more than this.
constexpr double least_binding = 0.015;
/// That holds only in an atom whose highest level is bound by less than this.
constexpr double metal_binding = 0.27;
/// The electrons beyond the reach. A plane wall there raises the energy by a few hundredths of this.
constexpr double outer_electrons = 1.5e-3;
}  // namespace tuning

namespace {

/// The waves j_l(k r) that vanish at the end of the mesh, normalised.
struct SphericalWaves {
  RealVector wave_numbers;
  Dense<double> values;
  Dense<double> fixed;  // the matrix of the kinetic energy and the beta functions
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
  for (const auto& beta : pseudopotential.betas) {
    if (beta.l != l) continue;
    const Dense<double> overlaps =
        dense_product<double>(waves.values, (beta.radial.array() * weights).matrix(), Adjoint::left);
    add_dense_product<double>(waves.fixed, beta.weight * overlaps, overlaps, Adjoint::right);
  }
  return waves;
}

RealVector xc_potential(const RealVector& density, const ExchangeCorrelation& functional) {
  const Eigen::ArrayXd slope =
      radial_derivative(density, 1) * density.array() / (density.array() + tuning::least_gradient_density);
  Vectors<double> sigma(radial_points, functional.has_gradient() ? 1 : 0);
  if (functional.has_gradient()) sigma.col(0) = slope.square();
  const LocalFunctional local = functional(density, sigma);
  if (!functional.has_gradient()) return local.by_density;
  const Eigen::ArrayXd flux = 2 * local.by_sigma.col(0).array() * slope;
  return local.by_density.col(0).array() - radial_derivative(flux, -1) - 2 * flux / radial_mesh().max(radial_step);
}

RealVector hartree_potential(const RealVector& density) {
  using std::numbers::pi;
  RealVector potential = RealVector::Zero(radial_points);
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

double default_spacing(const FreeAtom& atom, const Pseudopotential& pseudopotential) {
  using std::numbers::pi;
  const double allowed =
      pseudopotential.valence > 8
          ? tuning::cutoff_loss_of_many
          : std::min(tuning::cutoff_loss, tuning::cutoff_loss_of_an_electron * pseudopotential.valence);
  const double k_step = pi / (radial_step * radial_points);
  const auto count = static_cast<Index>(tuning::atom_wave_number / k_step);
  const RealVector k = RealVector::LinSpaced(count, k_step, k_step * as_real(count));
  const Eigen::ArrayXd local_energies =
      8 * k_step * k.array().square() * bessel_transform(atom.density, 0, k).array() *
      bessel_transform(pseudopotential.local + pseudopotential.valence * gaussian_potential(1), 0, k).array();
  const auto is_fine = [&](double spacing) {
    const auto taken = [spacing](double at) { return 1 - potential_filter.share_of(at * spacing / pi); };
    return atom.cutoff_energy(wave_number_for(spacing)) < allowed &&
           (local_energies.abs() * k.array().unaryExpr(taken)).sum() < tuning::filter_loss;
  };
  Interval spacings{pi / tuning::atom_wave_number, tuning::widest_spacing};
  constexpr int bisections = 9;
  for (int step = 0; step < bisections; ++step)
    (is_fine(spacings.middle()) ? spacings.lower : spacings.upper) = spacings.middle();
  if (pseudopotential.core.size() == 0) return spacings.upper;
  const RealVector at_nucleus =
      2 / pi * k_step * bessel_transform(pseudopotential.core, 0, k).cwiseProduct(k.cwiseAbs2());
  return std::min(spacings.upper, pi / k[start_of_tail(at_nucleus.cwiseAbs(), tuning::core_ripple)]);
}

Dense<double> hamiltonian_in(const SphericalWaves& waves, const RealVector& potential) {
  Dense<double> h = waves.fixed;
  const RealVector weighted = potential.array() * radial_weights();
  add_dense_product<double>(h, waves.values, weighted.asDiagonal() * waves.values, Adjoint::left);
  return h;
}

SphericalWaves contracted(const SphericalWaves& waves, const RealVector& potential) {
  const Dense<double> lowest =
      hermitian_eigenpairs(hamiltonian_in(waves, potential)).vectors.leftCols(tuning::contracted_states);
  return {{},
          dense_product<double>(waves.values, lowest),
          dense_product<double>(lowest, dense_product<double>(waves.fixed, lowest), Adjoint::left)};
}

/// The shells and the density in a potential, with a basis for each l.
FreeAtom filled(const std::map<int, SphericalWaves>& bases, const Shells& shells, const RealVector& potential) {
  FreeAtom atom{{}, {}, {}, RealVector::Zero(radial_points)};
  for (const auto& [l, basis] : bases) {
    Dense<double> h = hamiltonian_in(basis, potential);
    const auto [levels, states] = hermitian_eigenpairs(h);
    const Index count = std::ssize(shells[l]);
    atom.waves.push_back(
        {basis.wave_numbers, std::move(h), RealVector::Map(shells[l].data(), count), levels.head(count)});
    for (Index n = 0; n < count; ++n) {
      atom.shells.push_back({l, shells[l][n], dense_product<double>(basis.values, states.col(n))});
      atom.density += shells[l][n] / (4 * std::numbers::pi) * atom.shells.back().orbital.cwiseAbs2();
    }
  }
  return atom;
}

}  // namespace

double FreeAtom::cutoff_energy(double wave_number) const {
  double sum = 0;
  for (const Waves& own : waves) {
    const auto loss = [&own](Index count) {
      const RealVector levels = hermitian_eigenpairs<double>(own.hamiltonian.topLeftCorner(count, count)).values;
      return std::max(own.electrons.dot(levels.head(own.levels.size()) - own.levels), epsilon);
    };
    // Each wave stands for the wave numbers within half a step of its own.
    const Index size = own.wave_numbers.size();
    const double step = own.wave_numbers[size - 1] - own.wave_numbers[size - 2];
    const double count =
        std::max(as_real(size) - 0.5 + (wave_number - own.wave_numbers[size - 1]) / step, as_real(own.levels.size()));
    const auto whole = static_cast<Index>(count);
    if (whole + 1 < size)
      sum += std::pow(loss(whole), as_real(whole + 1) - count) * std::pow(loss(whole + 1), count - as_real(whole));
  }
  return sum;
}

FreeAtom solve_free_atom(const Pseudopotential& pseudopotential, Functional functional) {
  using std::numbers::pi;
  const Shells shells = valence_shells(pseudopotential.number, pseudopotential.valence);
  std::map<int, SphericalWaves> waves;
  for (int l = 0; l <= highest_l; ++l) {
    if (!shells[l].empty()) waves[l] = spherical_waves(pseudopotential, l);
  }
  RealVector input = pseudopotential.valence / (8 * pi) * (-radial_mesh()).exp();
  const ExchangeCorrelation xc(functional, 1);
  const RealVector core =
      pseudopotential.core.size() > 0 ? RealVector(pseudopotential.core.cwiseMax(0)) : RealVector::Zero(radial_points);
  const auto potential = [&]() -> RealVector {
    return pseudopotential.local + hartree_potential(input) + xc_potential(input + core, xc);
  };
  for (int round = 0; round < tuning::contractions; ++round) {
    std::map<int, SphericalWaves> few;
    for (const auto& [l, all] : waves) few[l] = contracted(all, potential());
    for (int cycle = 0; cycle < tuning::most_atom_cycles; ++cycle) {
      const RealVector change = filled(few, shells, potential()).density - input;
      if (4 * pi * (change.array().abs() * radial_weights()).sum() < tuning::atom_tolerance) break;
      input += tuning::atom_mixing * change;
    }
  }
  FreeAtom atom = filled(waves, shells, potential());
  double highest = -infinity;
  for (const FreeAtom::Waves& own : atom.waves) highest = std::max(highest, own.levels.maxCoeff());
  for (int l = 1; l <= 2 && highest > -tuning::metal_binding && pseudopotential.number > 2; ++l) {
    const SphericalWaves basis = waves.contains(l) ? waves[l] : spherical_waves(pseudopotential, l);
    const auto [levels, states] = hermitian_eigenpairs(hamiltonian_in(basis, potential()));
    if (const Index n = std::ssize(shells[l]); levels[n] < -tuning::least_binding)
      atom.empty_shells.push_back({l, 0, dense_product<double>(basis.values, states.col(n))});
  }
  atom.spacing = default_spacing(atom, pseudopotential);
  atom.reach =
      radial_step * as_real(start_of_tail(4 * pi * atom.density.array() * radial_weights(), tuning::outer_electrons));
  return atom;
}

}  // namespace rholet::detail
