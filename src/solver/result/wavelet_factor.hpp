// A projector on a grid as P = F F^T, where the columns of F are localised and are cut in wavelets. In three dimensions
// this is what compresses: P's own entries in wavelets do not.
#pragma once

#include "solver/basis/transform.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail {

/// Some coefficients in a transform, by ascending place.
template <class Value>
struct CutFunction {
  std::vector<std::int32_t> places;
  std::vector<Value> values;
};

struct WaveletFactor {
  std::shared_ptr<const Transform> transform;
  Index size = 0;
  /// In whole multiples of `step`, for which a file needs few bytes. One that a float cannot hold is listed in parts.
  std::vector<CutFunction<float>> functions = {};
  double step = 0;
  double error = 0;  // of F F^T against the matrix that it was made from, relative to that

  [[nodiscard]] double stored() const;
  [[nodiscard]] double bytes() const { return stored() * (sizeof(float) + sizeof(std::int32_t)); }
  [[nodiscard]] RealVector diagonal() const;
};

/// The smallest such factor of `matrix`, whose `diagonal` is given, within a relative error of `allowance`. None unless
/// the matrix is that near to a projector. The time grows with the points times the states.
std::optional<WaveletFactor> factor_in_wavelets(const MatrixStore<double>& matrix, RealVector diagonal,
                                                std::shared_ptr<const Transform> transform, double allowance,
                                                Context& context);

Store<double> wavelet_factor_store(WaveletFactor factor);
WaveletFactor wavelet_factor_from_record(const Record& record);

}  // namespace rholet::detail
