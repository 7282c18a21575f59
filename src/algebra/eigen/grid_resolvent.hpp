#pragma once

#include <memory>

#include "algebra/eigen/lanczos.hpp"
#include "algebra/problem/grid_hamiltonian.hpp"

namespace rholet::detail {

/// An approximate inverse of H - shift: the inverse of the kinetic term plus `offset`, by FFT on each slab.
Apply<double> kinetic_preconditioner(const GridHamiltonian& hamiltonian, double offset);

/// (H - shift)^-1: a band factorisation on one axis, and preconditioned MINRES to `tolerance` on more.
/// `offset` is a typical |potential - shift|. The Hamiltonian must outlive the result, which
/// throws ToleranceError if MINRES does not converge within `most_steps`.
Apply<double> grid_resolvent(const GridHamiltonian& hamiltonian, double shift, double offset, double tolerance,
                             int most_steps = 5000);

}  // namespace rholet::detail
