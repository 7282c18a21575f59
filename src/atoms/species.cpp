#include "atoms/species.hpp"

#include <numbers>

#include "atoms/gth.hpp"
#include "core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// These keep all but 4e-4 of the waves up to 0.7 of the limit, as the energy is of first order in what they take. A
/// projector's cost grows with the cube of its radius, so it gets the wider edge. Its tails are for a weight of one
/// hartree.
constexpr RadialFilter projector_filter{1.18, 0.2, 1e-3, 5e-2}, potential_filter{1, 0.125, 1e-4},
    core_filter{1, 0.125, 1e-5};
/// The free atom's density and orbitals are only a start.
constexpr RadialFilter density_filter{1, 0.2, 3e-5}, orbital_filter{1, 0.2, 0.3};
/// An ion's Gaussian ends at this many widths, and has the second figure of samples.
constexpr double ion_reach = 6.5;
constexpr Index ion_samples = 400;
}  // namespace tuning

Elements elements_of(const AtomicStructure& structure, const Pseudopotentials& given) {
  Elements elements;
  for (const Atom& atom : structure.atoms) elements[atom.number];
  parallel_for(std::ssize(elements), [&](Index k) {
    auto& [number, element] = *std::next(elements.begin(), k);
    const auto found = given.find(number);
    element = std::make_shared<const Element>(
        Element{found != given.end() && found->second ? *found->second : built_in_pseudopotential(number)});
  });
  return elements;
}

Species::Species(const Element& element, double spacing) : valence(element.pseudopotential.valence) {
  const Pseudopotential& given = element.pseudopotential;
  const double width = ion_width(spacing);
  const Eigen::ArrayXd x = Eigen::ArrayXd::LinSpaced(tuning::ion_samples + 1, 0, tuning::ion_reach);
  ion_charge = {valence * std::pow(2 * std::numbers::pi * square(width), -1.5) * (-x.square() / 2).exp(), width * x[1]};
  short_range = filtered(given.local + valence * gaussian_potential(width), 0, spacing, tuning::potential_filter);
  if (given.core.size() > 0) core = filtered(given.core, 0, spacing, tuning::core_filter);
  density = filtered(element.atom.density, 0, spacing, tuning::density_filter);
  for (const auto& [l, weight, beta] : given.projectors) {
    const auto [middle, edge, tail, ringing] = tuning::projector_filter;
    const double root = std::sqrt(std::abs(weight));
    projectors.push_back({l, weight, filtered(beta, l, spacing, {middle, edge, tail / root, ringing / root})});
  }
  for (const auto& [l, electrons, orbital] : element.atom.shells)
    orbitals.push_back({l, electrons, filtered(orbital, l, spacing, tuning::orbital_filter)});
}

}  // namespace rholet::detail
