// The search for the empty states, which applies P = F K F^T to vectors that span the whole grid.
#pragma once

#include "dft/wavelets/small_pencil.hpp"
#include "dft/wavelets/spin_functions.hpp"

namespace rholet::detail::dft {

/// H + level P - W, in which the states of the kernels have been lifted to one level.
struct LiftedHamiltonian {
  const WaveletHamiltonian& hamiltonian;
  const double* potential;
  const SpinFunctions& functions;
  const Kernels& kernels;
  double level;

  /// In the blocks of `x`. The box is the whole grid.
  [[nodiscard]] std::vector<OctetBlock> image_of(const FunctionGroup& x, const Box& box, Workspace& room) const;
};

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
