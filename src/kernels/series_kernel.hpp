// One step of a three-term recurrence: a real sparse matrix times a wide block of vectors, whose row stays in
// registers.
#pragma once

#include <array>
#include <cstdint>

#include "rholet/core/control.hpp"

namespace rholet::detail {

/// Three cache lines, which hold whole blocks of columns in either precision.
template <class Real>
struct alignas(64) SeriesRow : std::array<Real, 192 / sizeof(Real)> {};

/// While it works on a row, the kernel fetches this many of `in` for later ones.
constexpr Index rows_fetched = 3;

/// out <- matrix in - out + addend_scale addend
template <class Real>
struct SeriesStep {
  const Index* row_starts;
  const std::int32_t* columns;
  const Real* values;
  const std::int32_t* fetched;  // rows_fetched for each row
  const SeriesRow<Real>* in;
  SeriesRow<Real>* out;
  const SeriesRow<Real>* addend;  // may be null
  Real addend_scale;
};

/// Takes the step for the rows from `first` to `end`. Unless `dots` is null, its two rows get each column's sums of
/// in in and of in out over them.
template <class Real>
using SeriesKernel = void (*)(const SeriesStep<Real>& step, Index first, Index end, SeriesRow<Real>* dots);

/// The kernel for the widest registers that the processor has, of at most `bytes`.
template <class Real>
SeriesKernel<Real> series_kernel(int bytes = 64);

}  // namespace rholet::detail
