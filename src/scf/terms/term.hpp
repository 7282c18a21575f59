// The terms of the Kohn-Sham energy, beside the kinetic one. Each has its own file, with its potential and its forces.
#pragma once

#include "atoms/atoms_on_grid.hpp"
#include "rholet/atoms/ground_state.hpp"

namespace rholet::detail {

/// A density or a potential on the grid, with a column for each spin channel.
using SpinFields = Dense<double>;

class EnergyTerm {
 public:
  EnergyTerm() = default;
  EnergyTerm(const EnergyTerm&) = delete;
  EnergyTerm& operator=(const EnergyTerm&) = delete;
  virtual ~EnergyTerm() = default;

  /// Adds the term's derivative with respect to the density, and returns its energy.
  virtual double add_potential(const SpinFields& density, SpinFields& potential) const = 0;
  /// Adds minus its derivative with respect to the atoms' positions, for fixed electrons.
  virtual void add_forces(const SpinFields& density, const std::vector<SpinChannel>& channels,
                          std::vector<Vector3>& forces) const = 0;
};

/// The atoms must outlive a term.
using Term = std::unique_ptr<const EnergyTerm>;

/// The electrostatic energy of the electrons and the ions' Gaussians together.
Term hartree_term(const AtomsOnGrid& atoms);
/// What turns the energy of those Gaussians among themselves into that of point charges.
Term ion_pairs_term(const AtomsOnGrid& atoms);
/// What their potential leaves of the local pseudopotentials.
Term short_range_term(const AtomsOnGrid& atoms);
/// The projectors. Their energy is part of the band energy, so this gives only their forces.
Term projector_term(const AtomsOnGrid& atoms);
/// With the core correction.
Term exchange_correlation_term(const AtomsOnGrid& atoms, Functional functional);

/// Adds v_xc to `potential`, and returns E_xc. It takes one spin channel or two, on a grid of three axes.
double add_exchange_correlation(const Grid& grid, Functional functional, const SpinFields& density,
                                SpinFields& potential);

}  // namespace rholet::detail
