// How a run of squarings would change with its H (Niklasson and Challacombe, Phys. Rev. Lett. 92, 193001). It needs no
// gap, and the change is small, so it needs few digits of the iterates.
#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/context.hpp"
#include "base/core/lapack.hpp"
#include "solver/projector/recursion/step.hpp"

namespace rholet::detail {

namespace tuning {
/// Iterates are kept to this share of their rows. That serves changes of P of up to some twenty times the tolerance.
constexpr double kept_iterate_noise = 2e-3;
/// A run has about this many steps that cost anything.
constexpr double dear_steps = 16;
}  // namespace tuning

template <class Scalar>
struct KeptSteps {
  struct Squaring {
    Step step;
    BlockMatrix<Scalar> iterate;  // before it
    double separation = 0;        // an error in the next iterate turns the filled states by itself over this
  };
  Step first;  // from H to the first iterate
  std::vector<Squaring> squarings = {};
  std::size_t before_levels = 0;  // the squarings that came before the search for the undecided levels
  double spread = 0;              // of the eigenvalues of H
};

template <class Scalar>
struct PerturbedRun {
  BlockMatrix<Scalar> change;  // of the last X = (I - T) / 2
  Dense<Scalar> span;          // of the undecided levels
  double error = 0;            // of the change
};

/// To first order in the `change` of H. `levels` are the undecided ones of the run.
template <class Scalar>
PerturbedRun<Scalar> perturbed_run(const KeptSteps<Scalar>& steps, const Eigenpairs<Scalar>& levels,
                                   const BlockMatrix<Scalar>& change, double allowance, Context& context);

}  // namespace rholet::detail
