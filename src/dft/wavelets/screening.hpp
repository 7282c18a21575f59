// Without a gap, a small change of the potential moves whole electrons between distant groups, and mixing needs many
// cycles to tame that. So each cycle fills the few levels near mu again, in the potential of the charge that they move
// and of the cycle's own residual. At self-consistency this changes nothing.
#pragma once

#include "dft/domain.hpp"
#include "solver/projector/levels/occupation.hpp"

namespace rholet::detail::dft {

/// Some levels, and where their charge lies.
struct ScreeningLevels {
  RealVector energies;  // less mu
  /// The levels with the same number keep the sum of their electrons.
  Eigen::VectorXi pools;
  /// A column for each site, which holds the matrix of the levels' overlaps within it.
  Dense<float> on_sites;
  double electrons_in_a_state = 2;
};

struct Screened {
  Dense<double> change;  // of the density matrix between the levels
  double entropy_change = 0;
};

/// `filling` has its mu at zero. `coulomb` gives the potential at each site for their charges, of which `residual` has
/// those of the output less the input.
Screened screened(const ScreeningLevels& levels, const Occupation& filling, double temperature,
                  const RealVector& residual, const std::function<RealVector(const RealVector&)>& coulomb);

}  // namespace rholet::detail::dft
