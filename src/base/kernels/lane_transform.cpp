#include "base/kernels/lane_transform.hpp"

#include <array>
#include <numbers>
#include <utility>

#include "base/kernels/vectorised.hpp"

namespace rholet::detail {
namespace {

constexpr std::array lane_radices = {4, 2, 3, 5, 7};

template <class Real>
[[gnu::always_inline]] inline Lanes<Real> operator+(const Lanes<Real>& a, const Lanes<Real>& b) {
  return {a.re + b.re, a.im + b.im};
}
template <class Real>
[[gnu::always_inline]] inline Lanes<Real> operator-(const Lanes<Real>& a, const Lanes<Real>& b) {
  return {a.re - b.re, a.im - b.im};
}
template <class Real>
[[gnu::always_inline]] inline Lanes<Real> operator*(Real factor, const Lanes<Real>& a) {
  return {factor * a.re, factor * a.im};
}
template <class Real>
[[gnu::always_inline]] inline Lanes<Real> times_i(const Lanes<Real>& a) {
  return {-a.im, a.re};
}

/// The transform of `Radix` entries that lie `stride` apart. It hands each result to store(j, value).
template <int Radix, class Real, class Store>
[[gnu::always_inline]] inline void butterfly(const Lanes<Real>* in, Index stride,
                                             const std::array<std::complex<Real>, Radix>& roots, Store store) {
  if constexpr (Radix == 2) {
    store(0, in[0] + in[stride]);
    store(1, in[0] - in[stride]);
  } else if constexpr (Radix == 4) {
    const Lanes<Real> even = in[0] + in[2 * stride];
    const Lanes<Real> odd = in[stride] + in[3 * stride];
    const Lanes<Real> cosines = in[0] - in[2 * stride];
    const Lanes<Real> sines = times_i(in[stride] - in[3 * stride]);
    store(0, even + odd);
    store(1, cosines + sines);
    store(2, even - odd);
    store(3, cosines - sines);
  } else {
    constexpr int half = Radix / 2;
    std::array<Lanes<Real>, half> sums;
    std::array<Lanes<Real>, half> differences;
    Lanes<Real> total = in[0];
#pragma GCC unroll 3
    for (int m = 1; m <= half; ++m) {
      sums[m - 1] = in[m * stride] + in[(Radix - m) * stride];
      differences[m - 1] = in[m * stride] - in[(Radix - m) * stride];
      total = total + sums[m - 1];
    }
    store(0, total);
#pragma GCC unroll 3
    for (int j = 1; j <= half; ++j) {
      Lanes<Real> cosines = in[0] + roots[j].real() * sums[0];
      Lanes<Real> sines = roots[j].imag() * differences[0];
#pragma GCC unroll 3
      for (int m = 2; m <= half; ++m) {
        cosines = cosines + roots[j * m % Radix].real() * sums[m - 1];
        sines = sines + roots[j * m % Radix].imag() * differences[m - 1];
      }
      store(j, cosines + times_i(sines));
      store(Radix - j, cosines - times_i(sines));
    }
  }
}

/// A step of Stockham's algorithm, after others whose radices have the product `done`.
template <int Radix, class Real>
[[gnu::always_inline]] inline void stockham_step(const Lanes<Real>* __restrict in, Lanes<Real>* __restrict out,
                                                 Index length, Index done, const std::complex<Real>* roots) {
  const Index stride = length / Radix;
  std::array<std::complex<Real>, Radix> own;
#pragma GCC unroll 7
  for (int j = 0; j < Radix; ++j) own[j] = roots[j * stride];
  for (Index q = 0; q < done; ++q) {
    butterfly<Radix, Real>(
        in + q, stride, own, [&](int j, const Lanes<Real>& value) __attribute__((always_inline)) {
          out[q + done * j].re = value.re;
          out[q + done * j].im = value.im;
        });
  }
  for (Index first = done; first < stride; first += done) {
    for (Index q = 0; q < done; ++q) {
      Lanes<Real>* to = out + Radix * first + q;
      butterfly<Radix, Real>(
          in + first + q, stride, own, [&](int j, const Lanes<Real>& value) __attribute__((always_inline)) {
            const std::complex<Real> turn = roots[j * first];
            to[done * j].re = j == 0 ? value.re : turn.real() * value.re - turn.imag() * value.im;
            to[done * j].im = j == 0 ? value.im : turn.real() * value.im + turn.imag() * value.re;
          });
    }
  }
}

template <class Real>
RHOLET_VECTORISED Lanes<Real>* stockham(Lanes<Real>* line, Lanes<Real>* spare, const std::vector<int>& radices,
                                        const std::vector<std::complex<Real>>& roots) {
  const Index length = std::ssize(roots);
  Index done = 1;
  for (const int radix : radices) {
    if (radix == 2) stockham_step<2>(line, spare, length, done, roots.data());
    if (radix == 3) stockham_step<3>(line, spare, length, done, roots.data());
    if (radix == 4) stockham_step<4>(line, spare, length, done, roots.data());
    if (radix == 5) stockham_step<5>(line, spare, length, done, roots.data());
    if (radix == 7) stockham_step<7>(line, spare, length, done, roots.data());
    done *= radix;
    std::swap(line, spare);
  }
  return line;
}

template <class Real>
RHOLET_VECTORISED void scale_lanes(Lanes<Real>* line, const double* factors, Index count) {
  for (Index j = 0; j < count; ++j) {
    line[j].re *= static_cast<Real>(factors[j]);
    line[j].im *= -static_cast<Real>(factors[j]);
  }
}

template <class Real>
RHOLET_VECTORISED void sum_lanes(const Lanes<Real>* line, const Lanes<Real>& weights, double* sums, Index count) {
  for (Index j = 0; j < count; ++j) {
    const auto squares = weights.re * line[j].re * line[j].re + weights.im * line[j].im * line[j].im;
    Real sum = (squares[0] + squares[1]) + (squares[2] + squares[3]);
    if constexpr (lane_count<Real> == 8) sum += (squares[4] + squares[5]) + (squares[6] + squares[7]);
    sums[j] += sum;
  }
}

}  // namespace

bool has_lane_transform(Index length) {
  for (const int radix : lane_radices) {
    while (length > 1 && length % radix == 0) length /= radix;
  }
  return length == 1;
}

template <class Real>
LaneTransform<Real>::LaneTransform(Index length) {
  for (Index m = 0; m < length; ++m)
    roots_.emplace_back(std::polar(1.0, 2 * std::numbers::pi * static_cast<double>(m) / static_cast<double>(length)));
  for (const int radix : lane_radices) {
    for (; length % radix == 0; length /= radix) radices_.push_back(radix);
  }
}

template <class Real>
Lanes<Real>* LaneTransform<Real>::operator()(Lanes<Real>* line, Lanes<Real>* spare) const {
  return vectorised([&] { return stockham(line, spare, radices_, roots_); });
}

template <class Real>
void scale_and_conjugate(Lanes<Real>* line, const double* factors, Index count) {
  vectorised([&] { scale_lanes(line, factors, count); });
}

template <class Real>
void add_squares(const Lanes<Real>* line, const Lanes<Real>& weights, double* sums, Index count) {
  vectorised([&] { sum_lanes(line, weights, sums, count); });
}

#define RHOLET_INSTANTIATE(Real)                                         \
  template class LaneTransform<Real>;                                    \
  template void scale_and_conjugate(Lanes<Real>*, const double*, Index); \
  template void add_squares(const Lanes<Real>*, const Lanes<Real>&, double*, Index);
RHOLET_INSTANTIATE(float)
RHOLET_INSTANTIATE(double)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
