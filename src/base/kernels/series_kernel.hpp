// One step of a three-term recurrence: a real sparse matrix times a wide block of vectors. Rows with about the same
// columns go together, and stay in registers.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "rholet/core/control.hpp"

namespace rholet::detail {

/// Three cache lines, which hold whole blocks of columns in either precision.
template <class Real>
struct alignas(64) SeriesRow : std::array<Real, 192 / sizeof(Real)> {};

/// A row of floats, stored in IEEE half precision. The kernel waits for memory, so half the bytes take less time.
struct alignas(32) HalfRow : std::array<std::uint16_t, sizeof(SeriesRow<float>) / sizeof(float)> {};

/// The most rows of a group: their sums fill 12 of the 16 registers of AVX2.
constexpr int tallest_group = 6;
/// For each row that it works on, the kernel fetches this many of `in` for later ones.
constexpr Index rows_fetched = 3;

template <class Real>
struct SeriesMatrix {
  struct Group {
    std::int32_t rows, columns;
  };
  /// Where a run of whole groups starts.
  struct Task {
    Index row, group, column, value;
  };
  std::vector<Task> tasks;  // with one more for the end
  std::vector<Group> groups;
  std::vector<std::int32_t> columns;
  std::vector<Real> values;           // for each group its diagonal, and then its other entries column by column
  std::vector<std::int32_t> fetched;  // rows_fetched for each row
};

/// out <- matrix in - out_scale out + addend_scale addend
template <class Real, class Row>
struct SeriesStep {
  const SeriesMatrix<Real>* matrix;
  const Row* in;
  Row* out;
  Real out_scale = 1;
  const SeriesRow<Real>* addend = nullptr;
  const char* has_addend = nullptr;  // for each row, if there is an addend
  Real addend_scale = 0;
};

template <class Real>
struct SeriesKernels {
  /// Takes the step for the rows of a task. Unless `dots` is null, its two rows get each column's sums of in in and of
  /// in out over them.
  void (*step)(const SeriesStep<Real, SeriesRow<Real>>& step, Index task, SeriesRow<Real>* dots) = nullptr;
  /// These two are null unless Real is float, and the processor converts half precision.
  void (*half_step)(const SeriesStep<Real, HalfRow>& step, Index task) = nullptr;
  void (*widen)(const HalfRow& row, Real scale, SeriesRow<Real>& result) = nullptr;
};

/// For the widest registers that the processor has, of at most `bytes`.
template <class Real>
SeriesKernels<Real> series_kernels(int bytes = 64);

}  // namespace rholet::detail
