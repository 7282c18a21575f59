// What the electrons move in: the atoms at one geometry, and the terms of the energy.
#pragma once

#include "dft/terms/term.hpp"

namespace rholet::detail::dft {

/// All terms at one density.
struct Field {
  double energy = 0;
  SpinFields potential;
  std::vector<Contribution> parts;
};

class System {
 public:
  System(std::shared_ptr<const AtomsOnGrid> atoms, std::shared_ptr<const Domain> domain, Functional functional,
         Index spins);

  [[nodiscard]] const std::shared_ptr<const AtomsOnGrid>& atoms() const { return atoms_; }
  [[nodiscard]] const std::shared_ptr<const Domain>& domain() const { return domain_; }
  [[nodiscard]] Functional functional() const { return functional_; }
  [[nodiscard]] Index spins() const { return spins_; }
  /// The sum of the free atoms' densities.
  [[nodiscard]] const RealVector& free_density() const { return free_density_; }
  [[nodiscard]] double integral(const SpinFields& first, const SpinFields& second) const;

  [[nodiscard]] Field field_of(const SpinFields& density) const;
  /// These three take the field of that density.
  [[nodiscard]] Forces forces(const SpinFields& density, const Field& field) const;
  [[nodiscard]] Tensor strain_derivative(const SpinFields& density, const Field& field) const;
  [[nodiscard]] std::map<std::string, double> energies(const Field& field) const;

 private:
  std::shared_ptr<const AtomsOnGrid> atoms_;
  std::shared_ptr<const Domain> domain_;
  Functional functional_;
  Index spins_;
  RealVector free_density_;
  std::vector<std::unique_ptr<const Term>> terms_;
};

}  // namespace rholet::detail::dft
