#include "dft/atoms/species.hpp"

#include <numbers>

#include "base/core/threads.hpp"
#include "dft/atoms/generator/generator.hpp"
#include "dft/atoms/gth.hpp"

namespace rholet::detail {

namespace tuning {
/// It keeps as much as the potential's filter. A beta function's cost grows with the cube of its radius, so it gets a
/// wide edge. Its tails are for a weight of one hartree.
constexpr RadialFilter beta_filter{1.18, 0.2, 1e-3, 5e-2};
/// It too keeps as much as the potential's filter.
constexpr RadialFilter core_filter{1, 0.125, 1e-5};
/// The free atom's orbitals are only a start.
constexpr RadialFilter orbital_filter{1, 0.2, 0.3};
/// A confined orbital is down to a half where this share of the free one lies further out. Atoms in molecules are about
/// as compact, and the functions' overlaps stay well conditioned.
constexpr double confined_tail = 0.02;
/// In bohr: it is so at this distance at the latest, as only a neighbour's orbitals are needed further out.
constexpr double widest_confinement = 5.5;
/// It ends where r^2 f stays under this.
constexpr RadialFilter confined_filter{1, 0.2, 0.01};
/// The free atom's density ends here, with under 1e-3 electrons beyond.
constexpr double least_free_density = 1e-6;
/// An ion's Gaussian is this many spacings wide, so that its spectrum is down to 1e-5 at the limit of the grid.
constexpr double ion_spacings = 1.5;
/// An ion's Gaussian ends at this many widths.
constexpr double ion_reach = 6.5;
/// The samples of that Gaussian.
constexpr Index ion_samples = 400;
}  // namespace tuning

namespace {

RealVector confined(const RealVector& orbital) {
  const Eigen::ArrayXd weights = orbital.array().square() * radial_weights();
  Index half = radial_points - 1;
  for (double tail = 0; half > 1 && tail < tuning::confined_tail * weights.sum();) tail += weights[half--];
  const Eigen::ArrayXd x = radial_mesh() / std::min(radial_step * as_real(half), tuning::widest_confinement);
  const Eigen::ArrayXd cut = orbital.array() * (-std::numbers::ln2 * x.cube().square()).exp();
  return cut / std::sqrt((cut.square() * radial_weights()).sum());
}

}  // namespace

Elements elements_of(const AtomicStructure& structure, const Pseudopotentials& given, Functional functional) {
  Elements elements;
  for (const Atom& atom : structure.atoms) elements[atom.number];
  parallel_for(std::ssize(elements), [&](Index k) {
    auto& [number, element] = *std::next(elements.begin(), k);
    const auto found = given.find(number);
    const Pseudopotential own = found != given.end() && found->second
                                    ? *found->second
                                    : generator::generate(number, functional).pseudopotential;
    element = std::make_shared<const Element>(Element{own, solve_free_atom(own, functional)});
  });
  return elements;
}

Species::Species(std::shared_ptr<const Element> given, double spacing)
    : element(std::move(given)),
      valence(element->pseudopotential.valence),
      ion_width(tuning::ion_spacings * spacing),
      spacing_(spacing) {
  const Pseudopotential& tables = element->pseudopotential;
  const Eigen::ArrayXd x = Eigen::ArrayXd::LinSpaced(tuning::ion_samples + 1, 0, tuning::ion_reach);
  ion_charge = {valence * std::pow(2 * std::numbers::pi * square(ion_width), -1.5) * (-x.square() / 2).exp(),
                ion_width * x[1]};
  short_range = filtered(tables.local + valence * gaussian_potential(ion_width), 0, spacing, potential_filter);
  if (tables.core.size() > 0) core = filtered(tables.core, 0, spacing, tuning::core_filter);
  const RealVector& free = element->atom.density;
  Index last = radial_points - 1;
  while (last > 1 && free[last] < tuning::least_free_density) --last;
  density = {free.head(last + 1).array() - free[last], radial_step};
}

const Species::Multiplets& Species::multiplets() const {
  const auto filter = [this] {
    for (const auto& [l, weight, beta] : element->pseudopotential.betas) {
      const auto [middle, edge, tail, ringing] = tuning::beta_filter;
      const double root = std::sqrt(std::abs(weight));
      multiplets_.betas.push_back(
          {l, weight, filtered(beta, l, spacing_, {middle, edge, tail / root, ringing / root})});
    }
    for (const auto& [l, electrons, orbital] : element->atom.shells)
      multiplets_.orbitals.push_back({l, electrons, filtered(orbital, l, spacing_, tuning::orbital_filter)});
    for (const auto* shells : {&element->atom.shells, &element->atom.empty_shells}) {
      for (const auto& [l, electrons, orbital] : *shells)
        multiplets_.confined_orbitals.push_back(
            {l, electrons, filtered(confined(orbital), l, spacing_, tuning::confined_filter)});
    }
  };
  std::call_once(filtered_, [&filter] { run_isolated(filter); });
  return multiplets_;
}

FormFactors::FormFactors(const Element& element, double reach) {
  for (const auto& [l, weight, beta] : element.pseudopotential.betas)
    betas.push_back({l, weight, form_factor(beta, l, reach)});
  for (const auto* shells : {&element.atom.shells, &element.atom.empty_shells}) {
    for (const auto& [l, electrons, orbital] : *shells)
      orbitals.push_back({l, electrons, form_factor(orbital, l, reach)});
  }
}

SpeciesTable species_of(const Elements& elements, double spacing) {
  SpeciesTable table;
  for (const auto& [number, element] : elements) table[number] = std::make_shared<const Species>(element, spacing);
  return table;
}

}  // namespace rholet::detail
