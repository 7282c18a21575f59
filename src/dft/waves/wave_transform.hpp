// From waves to the points of the grid and back. A register's lanes hold different states, and two real states share
// each lane. Only the lines that the sphere of waves reaches are transformed, and no state is ever whole on the grid.
#pragma once

#include "dft/waves/wave_basis.hpp"

namespace rholet::detail::dft {

/// potential times states, cut to the basis.
WaveBlock local_product(const WaveBasis& basis, const Eigen::Ref<const RealVector>& potential, const WaveBlock& states);

/// density += the sum of weight |psi|^2 over the first states.
void add_density(const WaveBasis& basis, const WaveBlock& states, const RealVector& weights,
                 Eigen::Ref<RealVector> density);

/// Real states on the points, as unit vectors.
Dense<double> on_points(const WaveBasis& basis, const WaveBlock& states);

}  // namespace rholet::detail::dft
