// Alpert's discontinuous orthonormal multiwavelets, on the samples of arrays with one to three axes of any length.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#pragma GCC visibility push(default)
namespace rholet::wavelets {

/// The isotropic tensor-product multiwavelet transform of a row-major array.
///
/// An axis is cut into a power of two of nearly equal intervals, each with at least 2 `order` points. The first step
/// stores, for one interval after another, the `order` coefficients of the orthonormal polynomials on its points, and
/// behind them all the rest: the wavelets. Each further step joins the intervals in pairs. Wavelet j of an interval is
/// orthogonal to the polynomials of degree below `order` + j. No function reaches past its own interval.
/// Axes with different numbers of levels are treated as in CoifletTransform.
class MultiwaveletTransform {
 public:
  /// `order` is from 1 to 12. An axis needs at least order 2^levels points for any level. Throws std::invalid_argument.
  MultiwaveletTransform(int order, std::vector<std::size_t> shape, std::vector<int> levels);

  /// Samples to coefficients, in place. `data` holds `count` interleaved arrays: data[point * count + array].
  void forward(std::span<double> data, std::size_t count = 1) const;

  /// Coefficients to samples, in place: the transpose of forward().
  void inverse(std::span<double> data, std::size_t count = 1) const;

  /// Where a function of one axis lives.
  struct Support {
    std::size_t first = 0;   ///< The first point of its interval.
    std::size_t points = 1;  ///< The length of the interval.
    std::size_t middle = 0;  ///< The length of the interval's first half, after the first level.
    std::size_t degree = 0;  ///< It is orthogonal to the polynomials of lower degree.
  };

  /// The number of polynomials that `level` steps leave at the front of an axis.
  [[nodiscard]] std::size_t coarse_size(std::size_t axis, int level) const;

  /// Of the coefficient that step `level` stores at `index`.
  [[nodiscard]] Support support(std::size_t axis, int level, std::size_t index) const;

  /// The samples of that coefficient's function, on its support.
  [[nodiscard]] std::vector<double> function(std::size_t axis, int level, std::size_t index) const;

 private:
  struct Plan;
  std::shared_ptr<const Plan> plan_;
};

}  // namespace rholet::wavelets
#pragma GCC visibility pop
