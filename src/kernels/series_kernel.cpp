#include "kernels/series_kernel.hpp"

namespace rholet::detail {
namespace {

template <class Real, int bytes>
[[gnu::always_inline]] inline void step_rows(const SeriesStep<Real>& given, Index first, Index end,
                                             SeriesRow<Real>* dots) {
  // NOLINTNEXTLINE(modernize-use-using): GCC 12 needs this form
  typedef Real Vector __attribute__((vector_size(bytes), may_alias));
  constexpr int parts = sizeof(SeriesRow<Real>) / bytes;
  const SeriesStep<Real> step = given;  // a copy, which no store can alias
  for (Index row = first; row < end; ++row) {
    auto* out = reinterpret_cast<Vector*>(step.out + row);
#pragma GCC unroll 9
    for (Index k = 0; k < 3 * rows_fetched; ++k)
      __builtin_prefetch(reinterpret_cast<const char*>(step.in + step.fetched[rows_fetched * row + k / 3]) +
                         k % 3 * 64);
    // With few registers to a row, alternate entries go to two sums, which do not wait for each other.
    constexpr int ways = parts <= 3 ? 2 : 1;
    Vector sums[ways][parts] = {};  // NOLINT(modernize-avoid-c-arrays)
    const auto add = [&sums](int way, Real factor, const SeriesRow<Real>* other) __attribute__((always_inline)) {
#pragma GCC unroll 12
      for (int k = 0; k < parts; ++k) sums[way][k] += factor * reinterpret_cast<const Vector*>(other)[k];
    };
    if (step.addend != nullptr) add(0, step.addend_scale, step.addend + row);
    const Index last = step.row_starts[row + 1];
    Index entry = step.row_starts[row];
    for (; entry + ways <= last; entry += ways) {
#pragma GCC unroll 2
      for (int way = 0; way < ways; ++way) add(way, step.values[entry + way], step.in + step.columns[entry + way]);
    }
    if (entry < last) add(0, step.values[entry], step.in + step.columns[entry]);
#pragma GCC unroll 12
    for (int k = 0; k < parts; ++k) out[k] = (ways == 2 ? sums[0][k] + sums[ways - 1][k] : sums[0][k]) - out[k];
  }
  for (int k = 0; k < parts && dots != nullptr; ++k) {
    Vector squares = {};
    Vector products = {};
    for (Index row = first; row < end; ++row) {
      const Vector in = reinterpret_cast<const Vector*>(step.in + row)[k];
      squares += in * in;
      products += in * reinterpret_cast<const Vector*>(step.out + row)[k];
    }
    reinterpret_cast<Vector*>(dots)[k] = squares;
    reinterpret_cast<Vector*>(dots + 1)[k] = products;
  }
}

template <class Real>
void portable_series_step(const SeriesStep<Real>& step, Index first, Index end, SeriesRow<Real>* dots) {
  step_rows<Real, 16>(step, first, end, dots);
}

#ifdef __x86_64__
template <class Real>
[[gnu::target("avx2,fma")]] void avx2_series_step(const SeriesStep<Real>& step, Index first, Index end,
                                                  SeriesRow<Real>* dots) {
  step_rows<Real, 32>(step, first, end, dots);
}

template <class Real>
[[gnu::target("avx512f,fma")]] void avx512_series_step(const SeriesStep<Real>& step, Index first, Index end,
                                                       SeriesRow<Real>* dots) {
  step_rows<Real, 64>(step, first, end, dots);
}
#endif

}  // namespace

template <class Real>
SeriesKernel<Real> series_kernel([[maybe_unused]] int bytes) {
#ifdef __x86_64__
  if (bytes >= 64 && __builtin_cpu_supports("avx512f")) return avx512_series_step<Real>;
  if (bytes >= 32 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return avx2_series_step<Real>;
#endif
  return portable_series_step<Real>;
}

template SeriesKernel<float> series_kernel(int);
template SeriesKernel<double> series_kernel(int);

}  // namespace rholet::detail
