// The terms of the Kohn-Sham energy that depend on the density alone. Each has its own file, with its potential, its
// forces and its stress. The kinetic energy and the beta functions belong to the electrons.
#pragma once

#include "dft/atoms/atoms_on_grid.hpp"
#include "dft/domain.hpp"
#include "rholet/atoms/ground_state.hpp"

namespace rholet::detail::dft {

/// What a term is at one density.
struct Contribution {
  double energy = 0;
  SpinFields potential = {};       // with one column if the spins share it, and none if it has none
  Tensor strain = Tensor::Zero();  // a part of the derivative by the strain that comes at no cost
};

class Term {
 public:
  Term() = default;
  Term(const Term&) = delete;
  Term& operator=(const Term&) = delete;
  virtual ~Term() = default;

  [[nodiscard]] virtual std::string name() const = 0;
  [[nodiscard]] virtual Contribution at(const SpinFields& density) const = 0;
  /// Adds minus its derivative by the atoms' positions, for fixed electrons. `own` is at(density), here and below.
  virtual void add_forces(const SpinFields& density, const Contribution& own, Forces& forces) const = 0;
  /// Its derivative by a strain of a crystal, under which each point keeps its electrons.
  [[nodiscard]] virtual Tensor strain_derivative(const SpinFields& density, const Contribution& own) const = 0;
};

// The arguments must outlive a term.

/// The electrostatic energy of the electrons and the ions' Gaussians together.
std::unique_ptr<const Term> hartree_term(const AtomsOnGrid& atoms, const Domain& domain);
/// What turns the energy of those Gaussians among themselves into that of point charges.
std::unique_ptr<const Term> ion_pairs_term(const AtomsOnGrid& atoms);
/// What their potential leaves of the local pseudopotentials.
std::unique_ptr<const Term> short_range_term(const AtomsOnGrid& atoms);
/// With the core correction.
std::unique_ptr<const Term> exchange_correlation_term(const AtomsOnGrid& atoms, Functional functional, Index spins);

}  // namespace rholet::detail::dft
