// The rows of a comparison: each representation, set up and run once.
#pragma once

#include "models/experiments/experiment.hpp"

namespace rholet::detail {

/// The order 0 is the usual one of its family.
struct Wavelet {
  Basis family = Basis::coiflet;
  int order = 0;
};

struct RowSetting {
  std::string name;
  double threshold = 0;
  double level = 0;  // of the rough projector, and the error of P for the rows that are solved to one
  std::optional<Wavelet> wavelet = {};
  double most_cost = infinity;  // in flops of a large dgemm
};

/// With `pictures` it measures every step, and draws. Throws ResourceError at once for a row that would be too large or
/// too slow, and ToleranceError if the cut closes the gap.
template <class Scalar>
CompressRow run_row(const Job<Scalar>& job, const Reference<Scalar>& reference, const RowSetting& setting,
                    RowPictures* pictures);

}  // namespace rholet::detail
