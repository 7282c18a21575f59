// P = F K F^T on vectors that span the whole grid: as a matrix for the caller, and in the search for the empty states.
#pragma once

#include "dft/wavelets/small_pencil.hpp"
#include "dft/wavelets/spin_functions.hpp"

namespace rholet::detail::dft {

Store<double> wavelet_store(std::shared_ptr<const WaveletGrid> grid, const SpinFunctions& functions,
                            CompressedMatrix<double> kernel);

/// Eight orthonormal states, with ascending levels.
struct LowestStates {
  FunctionGroup states;
  RealVector levels = {};
  double residual = infinity;  // of the first
};

/// The lowest levels of H once the kernels' states are lifted well above `top`. Only products with H and P enter, so it
/// finds a state that the functions do not hold. It starts from `start`, if that has any blocks.
LowestStates lowest_outside(const WaveletHamiltonian& hamiltonian, const double* potential,
                            const SpinFunctions& functions, const Kernels& kernels, double top,
                            const FunctionGroup& start, Context& context);

/// The square of the first state, on the points.
RealVector first_density(const WaveletGrid& grid, const FunctionGroup& states);

}  // namespace rholet::detail::dft
