// The analytic pseudopotentials of Goedecker, Teter and Hutter, Phys. Rev. B 54, 1703, in the form of 58, 3641.
#pragma once

#include "dft/atoms/pseudopotential.hpp"

namespace rholet::detail {

struct GthParameters {
  struct Channel {
    double radius = 0;
    Dense<double> coupling;
  };

  double valence = 0, local_radius = 0;
  std::vector<double> local = {};      // C_1, C_2, ...
  std::vector<Channel> channels = {};  // for l = 0, 1, ...
  /// The core's density is core / (4 pi) exp(-r^2 / (2 core_radius^2)) (Willand et al., J. Chem. Phys. 138, 104109).
  double core_radius = 0, core = 0;
};

Pseudopotential gth_pseudopotential(int number, const GthParameters& parameters, std::string functional);

/// The potential of a unit charge in a Gaussian with this standard deviation, on the radial mesh.
RealVector gaussian_potential(double width);

}  // namespace rholet::detail
