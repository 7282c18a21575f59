// Dense types. Eigen stays out of the public headers, so a caller's compiler flags cannot change their layout.
#pragma once

#include <Eigen/Core>
#include <complex>
#include <cstdint>
#include <limits>
#include <type_traits>
#include <utility>

#include "rholet/core/control.hpp"

namespace rholet::detail {

using Complex = std::complex<double>;

template <class Scalar>
constexpr bool is_complex = std::is_same_v<Scalar, Complex>;

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr double infinity = std::numeric_limits<double>::infinity();

template <class Scalar>
using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

/// A block of vectors, one to a column. Rows are contiguous, which is what sparse products and transforms want.
template <class Scalar>
using Vectors = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Any block of a Dense. Other expressions are evaluated into a copy.
template <class Scalar>
using DenseView = Eigen::Ref<const Dense<Scalar>>;

using RealVector = Eigen::VectorXd;

inline double conjugate(double value) { return value; }
inline Complex conjugate(Complex value) { return std::conj(value); }

inline double square(double value) { return value * value; }

/// Counts enter cost and error formulas as doubles.
template <class Integer>
double as_real(Integer count) {
  return static_cast<double>(count);
}

/// `value` modulo `period`, in [0, period).
inline Index wrap(Index value, Index period) { return (value % period + period) % period; }

inline Index divide_up(Index value, Index divisor) { return (value + divisor - 1) / divisor; }

struct Interval {
  double lower = 0, upper = 0;

  [[nodiscard]] double width() const { return upper - lower; }
  [[nodiscard]] double middle() const { return (lower + upper) / 2; }
  [[nodiscard]] double magnitude() const { return std::max(std::abs(lower), std::abs(upper)); }
  [[nodiscard]] bool contains(double value) const { return lower < value && value < upper; }
};

/// SplitMix64's finaliser: a well-mixed function of a counter.
inline std::uint64_t scramble(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
  return bits ^ (bits >> 31U);
}

/// Independent entries of mean 0 and variance 1, the same on every machine for a given seed. They are the rows
/// from `first_row` on of longer vectors.
template <class Scalar>
Vectors<Scalar> random_vectors(Index rows, Index count, std::uint64_t seed, Index first_row = 0) {
  constexpr std::uint64_t step = 0x9e3779b97f4a7c15U;
  Vectors<Scalar> vectors(rows, count);
  std::uint64_t state = scramble(seed + 1) + step * (first_row * count * (is_complex<Scalar> ? 2 : 1));
  const auto next = [&state] {
    state += step;
    return (as_real(static_cast<std::int64_t>(scramble(state) >> 11U)) * 0x1p-52 - 1) * std::sqrt(3.0);
  };
  for (Index i = 0; i < vectors.size(); ++i) {
    vectors.data()[i] = next();
    if constexpr (is_complex<Scalar>) vectors.data()[i] = Complex(vectors.data()[i].real(), next()) / std::sqrt(2.0);
  }
  return vectors;
}

}  // namespace rholet::detail
