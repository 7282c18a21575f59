// The second level of the rough projector: the few functions that the filled states use in each box.
//
// They span the box's rows of P. Those rows applied to random vectors have the same leading left singular vectors
// (the randomised range finder), and one filtered random vector is such a sample for every box.
#pragma once

#include "algebra/eigen/lanczos.hpp"
#include "solver/basis/box_basis.hpp"

namespace rholet::detail {

struct Contraction {
  std::shared_ptr<const BoxBasis> basis;
  double states = 0;  // that the filter passes, about
  double leak = 0;    // the Frobenius norm of their part outside the basis, about
};

/// `filter` approximates P. The leak is at most `accuracy` times the root of the number of states, for which
/// `states` stands if it is known. The members of a team filter their own slabs or, on a whole grid, take turns.
Contraction contract_to_boxes(const GridHamiltonian& grid, const Apply<double>& filter, double accuracy,
                              std::optional<double> states, Context& context);

}  // namespace rholet::detail
