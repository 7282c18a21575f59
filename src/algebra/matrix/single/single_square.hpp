// The step of SP2 in single precision.
//
// T^2 = T^T T is a sum over the rows k of T, and over the pairs of blocks in each. With the blocks of a row by falling
// norm, G_ij sums T_ki^T T_kj over the pairs in which T_ki comes first, and T^2 = G + G^T off the diagonal. Only the
// few large blocks of a row are ever the left factor, and each meets a long run of neighbours in the list.
#pragma once

#include "algebra/matrix/single/single_matrix.hpp"

namespace rholet::detail {

namespace tuning {
/// A step is rounded by about this share of the iterate's norm.
constexpr double single_step_rounding = 1.5e-7;
/// It runs in single precision if its allowance is this many times that.
constexpr double single_step_margin = 2;
}  // namespace tuning

/// quadratic T^2 + linear T + constant I
struct SquareTerms {
  double quadratic = 1, linear = 0, constant = 0;
  double allowance = 0;  // as in ProductTerms; it must be well above single_rounding()
  double byte_limit = infinity;
  bool wants_change = false;
  single_kernel::Lanes lanes = single_kernel::widest_lanes();
};

struct SingleSquare {
  SingleMatrix matrix;
  double error = 0;  // rounding included; an estimate if the rows are long, as in multiply_long_rows()
  double flops = 0;
  double change = 0;  // the distance from T, if it was asked for
};

/// What rounding takes from a step on a matrix of this norm.
inline double single_rounding(double norm) { return tuning::single_step_rounding * norm; }

/// The result does not depend on the number of threads.
SingleSquare single_square(const SingleMatrix& matrix, const SquareTerms& terms);

}  // namespace rholet::detail
