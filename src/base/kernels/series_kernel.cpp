#include "base/kernels/series_kernel.hpp"

#include <algorithm>
#include <type_traits>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace rholet::detail {
namespace {

/// The processor does not see the stream in a group's own rows, so they are fetched this far ahead.
constexpr Index own_rows_ahead = 12;

// NOLINTBEGIN(modernize-use-using): GCC 12 needs this form
template <class Real, int bytes>
struct Register {
  typedef Real Vector __attribute__((vector_size(bytes), may_alias));
};
// NOLINTEND(modernize-use-using)

template <class Real, class Vector>
[[gnu::always_inline]] inline void load_part(const SeriesRow<Real>& row, int part, Vector& values) {
  __builtin_memcpy(&values, row.data() + part * sizeof(Vector) / sizeof(Real), sizeof(Vector));
}

template <class Real, class Vector>
[[gnu::always_inline]] inline void store_part(SeriesRow<Real>& row, int part, const Vector& values) {
  __builtin_memcpy(row.data() + part * sizeof(Vector) / sizeof(Real), &values, sizeof(Vector));
}

#ifdef __x86_64__
[[gnu::target("avx2,f16c")]] inline void load_part(const HalfRow& row, Index part, __m256& values) {
  values = _mm256_cvtph_ps(reinterpret_cast<const __m128i*>(row.data())[part]);
}

[[gnu::target("avx2,f16c")]] inline void store_part(HalfRow& row, Index part, const __m256& values) {
  reinterpret_cast<__m128i*>(row.data())[part] = _mm256_cvtps_ph(values, _MM_FROUND_TO_NEAREST_INT);
}

constexpr __mmask16 all_lanes = 0xffff;  // GCC 12 warns of the forms without a mask

[[gnu::target("avx512f")]] inline void load_part(const HalfRow& row, Index part, __m512& values) {
  values = _mm512_maskz_cvtph_ps(all_lanes, reinterpret_cast<const __m256i*>(row.data())[part]);
}

[[gnu::target("avx512f")]] inline void store_part(HalfRow& row, Index part, const __m512& values) {
  reinterpret_cast<__m256i*>(row.data())[part] = _mm512_maskz_cvtps_ph(all_lanes, values, _MM_FROUND_TO_NEAREST_INT);
}
#endif

template <class Row>
[[gnu::always_inline]] inline void fetch(const Row& row) {
#pragma GCC unroll 3
  for (std::size_t line = 0; line < sizeof(Row); line += 64)
    __builtin_prefetch(reinterpret_cast<const char*>(&row) + line);
}

/// `tile` registers of each row at a time. Each register of `in` is loaded once for all rows of the group.
template <int bytes, int height, class Real, class Row>
[[gnu::always_inline]] inline void step_group(const SeriesStep<Real, Row>& step, Index row, const std::int32_t* columns,
                                              Index width, const Real* values) {
  using Vector = typename Register<Real, bytes>::Vector;
  constexpr int parts = sizeof(SeriesRow<Real>) / bytes;
  constexpr int tile = parts == 3 ? 3 : (height <= 2 ? 6 : 2);
  for (Index entry = 0; entry < width && tile < parts; ++entry) fetch(step.in[columns[entry]]);  // for the later tiles
  for (int first = 0; first < parts; first += tile) {
    Vector sums[height][tile];  // NOLINT(modernize-avoid-c-arrays)
    Vector part;
#pragma GCC unroll 6
    for (int i = 0; i < height; ++i) {
      const bool has_addend = step.addend != nullptr && step.has_addend[row + i] != 0;
#pragma GCC unroll 6
      for (int k = 0; k < tile; ++k) {
        load_part(step.in[row + i], first + k, part);
        sums[i][k] = values[i] * part;
        load_part(step.out[row + i], first + k, part);
        sums[i][k] -= step.out_scale * part;
        if (!has_addend) continue;
        load_part(step.addend[row + i], first + k, part);
        sums[i][k] += step.addend_scale * part;
      }
    }
    for (Index entry = 0; entry < width; ++entry) {
      Vector other[tile];  // NOLINT(modernize-avoid-c-arrays)
#pragma GCC unroll 6
      for (int k = 0; k < tile; ++k) load_part(step.in[columns[entry]], first + k, other[k]);
#pragma GCC unroll 6
      for (int i = 0; i < height; ++i) {
#pragma GCC unroll 6
        for (int k = 0; k < tile; ++k) sums[i][k] += values[height * (entry + 1) + i] * other[k];
      }
    }
#pragma GCC unroll 6
    for (int i = 0; i < height; ++i) {
#pragma GCC unroll 6
      for (int k = 0; k < tile; ++k) store_part(step.out[row + i], first + k, sums[i][k]);
    }
  }
}

template <int bytes, int height = 1, class Real, class Row>
[[gnu::always_inline]] inline void step_group_of(int rows, const SeriesStep<Real, Row>& step, Index row,
                                                 const std::int32_t* columns, Index width, const Real* values) {
  if (rows == height) {
    const std::int32_t* fetched = step.matrix->fetched.data() + rows_fetched * row;
    const Index ahead = std::min(row + own_rows_ahead, step.matrix->tasks.back().row - height);
#pragma GCC unroll 6
    for (int i = 0; i < height; ++i) {
      fetch(step.out[ahead + i]);
      fetch(step.in[ahead + i]);
#pragma GCC unroll 3
      for (Index k = 0; k < rows_fetched; ++k) fetch(step.in[fetched[rows_fetched * i + k]]);
    }
    step_group<bytes, height>(step, row, columns, width, values);
  } else if constexpr (height < tallest_group) {
    step_group_of<bytes, height + 1>(rows, step, row, columns, width, values);
  }
}

template <int bytes, class Real, class Row>
[[gnu::always_inline]] inline void step_rows(const SeriesStep<Real, Row>& given, Index task) {
  const SeriesStep<Real, Row> step = given;  // a copy, which no store can alias
  const SeriesMatrix<Real>& matrix = *step.matrix;
  auto [row, first, column, value] = matrix.tasks[task];
  const Index end = matrix.tasks[task + 1].group;
  for (Index group = first; group < end; ++group) {
    const auto [rows, columns] = matrix.groups[group];
    step_group_of<bytes>(rows, step, row, matrix.columns.data() + column, columns, matrix.values.data() + value);
    row += rows;
    column += columns;
    value += Index{rows} * (columns + 1);
  }
}

template <int bytes, class Real>
[[gnu::always_inline]] inline void step_with_dots(const SeriesStep<Real, SeriesRow<Real>>& step, Index task,
                                                  SeriesRow<Real>* dots) {
  using Vector = typename Register<Real, bytes>::Vector;
  step_rows<bytes>(step, task);
  for (int k = 0; k < static_cast<int>(sizeof(SeriesRow<Real>)) / bytes && dots != nullptr; ++k) {
    Vector squares = {};
    Vector products = {};
    for (Index row = step.matrix->tasks[task].row; row < step.matrix->tasks[task + 1].row; ++row) {
      const Vector in = reinterpret_cast<const Vector*>(step.in + row)[k];
      squares += in * in;
      products += in * reinterpret_cast<const Vector*>(step.out + row)[k];
    }
    store_part(dots[0], k, squares);
    store_part(dots[1], k, products);
  }
}

template <class Real>
void portable_series_step(const SeriesStep<Real, SeriesRow<Real>>& step, Index task, SeriesRow<Real>* dots) {
  step_with_dots<16>(step, task, dots);
}

#ifdef __x86_64__
template <class Real>
[[gnu::target("avx2,fma")]] void avx2_series_step(const SeriesStep<Real, SeriesRow<Real>>& step, Index task,
                                                  SeriesRow<Real>* dots) {
  step_with_dots<32>(step, task, dots);
}

template <class Real>
[[gnu::target("avx512f,fma")]] void avx512_series_step(const SeriesStep<Real, SeriesRow<Real>>& step, Index task,
                                                       SeriesRow<Real>* dots) {
  step_with_dots<64>(step, task, dots);
}

[[gnu::target("avx2,fma,f16c"), gnu::flatten]] void avx2_half_step(const SeriesStep<float, HalfRow>& step, Index task) {
  step_rows<32>(step, task);
}

[[gnu::target("avx512f,fma"), gnu::flatten]] void avx512_half_step(const SeriesStep<float, HalfRow>& step, Index task) {
  step_rows<64>(step, task);
}

[[gnu::target("avx2,f16c")]] void widen_half_row(const HalfRow& row, float scale, SeriesRow<float>& result) {
  for (int k = 0; k < static_cast<int>(sizeof(result) / sizeof(__m256)); ++k) {
    __m256 part;
    load_part(row, k, part);
    store_part(result, k, scale * part);
  }
}
#endif

}  // namespace

template <class Real>
SeriesKernels<Real> series_kernels([[maybe_unused]] int bytes) {
  SeriesKernels<Real> kernels{portable_series_step<Real>};
#ifdef __x86_64__
  // Every processor with these two also has F16C.
  if (bytes < 32 || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return kernels;
  const bool is_wide = bytes >= 64 && __builtin_cpu_supports("avx512f");
  kernels.step = is_wide ? avx512_series_step<Real> : avx2_series_step<Real>;
  if constexpr (std::is_same_v<Real, float>) {
    kernels.half_step = is_wide ? avx512_half_step : avx2_half_step;
    kernels.widen = widen_half_row;
  }
#endif
  return kernels;
}

template SeriesKernels<float> series_kernels(int);
template SeriesKernels<double> series_kernels(int);

}  // namespace rholet::detail
