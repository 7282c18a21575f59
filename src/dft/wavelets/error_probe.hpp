// What the local functions' density still lacks, from random vectors that span the whole grid.
#pragma once

#include "dft/wavelets/small_pencil.hpp"
#include "dft/wavelets/spin_functions.hpp"

namespace rholet::detail::dft {

/// A limit on the sum over the points of the squared error of diag P in this potential, to first order. It sees every
/// wavelet, whether a function holds it or not. `mean_level` is that of the filled states. More vectors narrow the
/// margin, until the limit is under `enough` or the margin is its smaller part.
double squared_density_error(const WaveletHamiltonian& hamiltonian, const double* potential,
                             const SpinFunctions& functions, const FilledSpin& filled, double mean_level,
                             double enough);

}  // namespace rholet::detail::dft
