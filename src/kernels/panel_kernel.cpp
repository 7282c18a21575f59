#include "kernels/panel_kernel.hpp"

#include <algorithm>
#include <tuple>
#include <vector>

namespace rholet::detail {
namespace {

template <class Real, int bytes>
struct Registers {
  // NOLINTNEXTLINE(modernize-use-using): GCC 12 needs this form
  typedef Real Vector __attribute__((vector_size(bytes), may_alias));
  static constexpr int parts = 64 / bytes;  // of the lanes at one point
  /// The stencil runs along one axis at a time, for this many neighbours, which share their loads.
  static constexpr int side = 4, window = side + 2 * panel_reach;
  using Weights = std::array<Real, panel_reach>;

  [[gnu::always_inline]] static const Vector& at(const PointLanes<Real>* lanes, Index part) {
    return reinterpret_cast<const Vector*>(lanes)[part];
  }
  [[gnu::always_inline]] static Vector& at(PointLanes<Real>* lanes, Index part) {
    return reinterpret_cast<Vector*>(lanes)[part];
  }

  /// Calls take(k, the stencil at neighbour k), where the values are *load(0) to *load(window - 1).
  template <class Load, class Take>
  [[gnu::always_inline]] static void along_axis(const Weights& weights, Load load, Take take) {
    Vector values[window];  // NOLINT(modernize-avoid-c-arrays): std::array would drop the vector's attributes
#pragma GCC unroll 32
    for (int t = 0; t < window; ++t) values[t] = *load(t);
#pragma GCC unroll 4
    for (int k = 0; k < side; ++k) {
      const Vector* centre = values + panel_reach + k;
      Vector sum = weights[0] * (centre[-1] + centre[1]);
#pragma GCC unroll 8
      for (int distance = 2; distance <= panel_reach; ++distance)
        sum += weights[distance - 1] * (centre[-distance] + centre[distance]);
      take(k, sum);
    }
  }

  /// The stencil across some lines, into those that start `stride` apart at `sums`. It asks the cache for the `coming`
  /// ones meanwhile, as the processor does not foresee so many short runs.
  template <bool adds, std::size_t count>
  [[gnu::always_inline]] static void across(const Weights weights,
                                            const std::array<const PointLanes<Real>*, window>& lines, Index length,
                                            PointLanes<Real>* sums, Index stride,
                                            const std::array<const PointLanes<Real>*, count>& coming) {
    for (Index m = 0; m < length * parts; ++m) {
#pragma GCC unroll 32
      for (const PointLanes<Real>* line : coming) __builtin_prefetch(&at(line, m), 0, 2);
      along_axis(
          weights, [&](int t) { return &at(lines[t], m); },
          [&](int k, const Vector& sum) {
            Vector& target = at(sums + k * stride, m);
            target = adds ? target + sum : sum;
          });
    }
  }

  /// Adds the stencil along a line, which is given with padded ends, and the other terms.
  [[gnu::always_inline]] static void finish_line(const StencilStep<Real>& given, const PointLanes<Real>* padded,
                                                 PointLanes<Real>* sums, Index start) {
    const StencilStep<Real> step = given;  // a copy, which no store can alias
    for (Index z = 0; z < step.shape[2]; z += side) {
      for (int part = 0; part < parts; ++part)
        along_axis(
            step.weights[2], [&](int t) { return &at(padded + z + t, part); },
            [&](int k, const Vector& sum) { at(sums + z + k, part) += sum; });
    }
    for (Index z = 0, point = start; z < step.shape[2]; ++z, ++point) {
      const Real diagonal = step.scale * step.potential[point] + step.centre;
      for (int part = 0; part < parts; ++part) {
        Vector sum = at(sums + z, part) + diagonal * at(step.in + point, part);
        if (step.own_scale != 0) sum += step.own_scale * at(step.out + point, part);
        if (step.addend != nullptr) sum += at(&step.addend_scales, part) * at(step.addend + point, part);
        at(step.out + point, part) = sum;
      }
    }
  }

  [[gnu::always_inline]] static void stencil(const StencilStep<Real>& step, std::array<Index, 2> first,
                                             std::array<Index, 2> end) {
    const Index length = step.shape[2];
    const Index stride = (length + window) | 1;  // odd, so that the lines do not meet in the cache
    std::vector<PointLanes<Real>> buffers((side * side + 2) * stride);
    PointLanes<Real>* const sums = buffers.data();
    PointLanes<Real>* const padded = sums + side * side * stride;
    const PointLanes<Real>* const beyond_wall = padded + stride;
    const auto inside = [&step](int axis, Index i) {
      const Index size = step.shape[axis];
      return i >= 0 && i < size ? i : step.is_periodic ? (i % size + size) % size : -1;
    };
    const auto line = [&](Index i, Index j) {
      i = inside(0, i);
      j = inside(1, j);
      return i < 0 || j < 0 ? beyond_wall : step.in + (i * step.shape[1] + j) * length;
    };
    std::array<Index, 2 * panel_reach> ends{};
    for (int t = 0; t < panel_reach; ++t)
      std::tie(ends[t], ends[panel_reach + t]) = std::pair(inside(2, t - panel_reach), inside(2, length + t));

    std::array<const PointLanes<Real>*, window> lines{};
    for (Index i = first[0]; i < end[0]; i += side) {
      for (Index j = first[1]; j < end[1]; j += side) {
        const Index columns = std::min<Index>(side, end[1] - j);
        for (Index b = 0; b < columns; ++b) {
          for (int t = 0; t < window; ++t) lines[t] = line(i + t - panel_reach, j + b);
          std::array<const PointLanes<Real>*, side> coming{};
          for (int k = 0; k < side; ++k) coming[k] = line(i + side + panel_reach + k, j + b);
          across<false>(step.weights[0], lines, length, sums + b * stride, side * stride, coming);
        }
        for (Index a = 0; a < std::min<Index>(side, end[0] - i); ++a) {
          for (int t = 0; t < window; ++t) lines[t] = line(i + a, j + t - panel_reach);
          std::array<const PointLanes<Real>*, 2 * side> coming{};
          for (int k = 0; k < side; ++k) {
            const Index start = lines[panel_reach + std::min<Index>(k, columns - 1)] - step.in;
            coming[k] = step.out + start;
            coming[side + k] = (step.addend != nullptr ? step.addend : step.out) + start;
          }
          across<true>(step.weights[1], lines, length, sums + a * side * stride, stride, coming);
          for (Index b = 0; b < columns; ++b) {
            const PointLanes<Real>* own = lines[panel_reach + b];
            std::copy_n(own, length, padded + panel_reach);
            for (int t = 0; t < 2 * panel_reach && step.is_periodic; ++t)
              padded[t < panel_reach ? t : length + t] = own[ends[t]];
            finish_line(step, padded, sums + (a * side + b) * stride, own - step.in);
          }
        }
      }
    }
  }

  [[gnu::always_inline]] static void gather(const ProjectorRun<Real>& run, const PointLanes<Real>* panel,
                                            PointLanes<Real>* amplitudes) {
    for (int part = 0; part < parts; ++part) {
      Vector sums[projectors_at_once] = {};  // NOLINT(modernize-avoid-c-arrays)
      const Real* values = run.values;
      for (const std::int32_t point : run.points) {
        const Vector value = at(panel + point, part);
#pragma GCC unroll 8
        for (int j = 0; j < projectors_at_once; ++j) sums[j] += values[j] * value;
        values += projectors_at_once;
      }
#pragma GCC unroll 8
      for (int j = 0; j < projectors_at_once; ++j) at(amplitudes + j, part) = sums[j];
    }
  }

  [[gnu::always_inline]] static void scatter(const ProjectorRun<Real>& run, const PointLanes<Real>* amplitudes,
                                             PointLanes<Real>* panel) {
    for (int part = 0; part < parts; ++part) {
      Vector held[projectors_at_once];  // NOLINT(modernize-avoid-c-arrays)
#pragma GCC unroll 8
      for (int j = 0; j < projectors_at_once; ++j) held[j] = at(amplitudes + j, part);
      const Real* values = run.values;
      for (const std::int32_t point : run.points) {
        Vector sum = at(panel + point, part);
#pragma GCC unroll 8
        for (int j = 0; j < projectors_at_once; ++j) sum += values[j] * held[j];
        at(panel + point, part) = sum;
        values += projectors_at_once;
      }
    }
  }
};

// The same three bodies, compiled for one instruction set.
#define RHOLET_PANEL_KERNEL(Name, bytes, attribute)                                                  \
  template <class Real>                                                                              \
  struct Name {                                                                                      \
    attribute static void stencil(const StencilStep<Real>& step, std::array<Index, 2> first,         \
                                  std::array<Index, 2> end) {                                        \
      Registers<Real, bytes>::stencil(step, first, end);                                             \
    }                                                                                                \
    attribute static void gather(const ProjectorRun<Real>& run, const PointLanes<Real>* panel,       \
                                 PointLanes<Real>* amplitudes) {                                     \
      Registers<Real, bytes>::gather(run, panel, amplitudes);                                        \
    }                                                                                                \
    attribute static void scatter(const ProjectorRun<Real>& run, const PointLanes<Real>* amplitudes, \
                                  PointLanes<Real>* panel) {                                         \
      Registers<Real, bytes>::scatter(run, amplitudes, panel);                                       \
    }                                                                                                \
    static constexpr PanelKernel<Real> kernel{stencil, gather, scatter};                             \
  };
RHOLET_PANEL_KERNEL(PortablePanels, 16, )
#ifdef __x86_64__
RHOLET_PANEL_KERNEL(Avx2Panels, 32, [[gnu::target("avx2,fma")]])
RHOLET_PANEL_KERNEL(Avx512Panels, 64, [[gnu::target("avx512f,fma")]])
#endif
#undef RHOLET_PANEL_KERNEL

}  // namespace

template <class Real>
PanelKernel<Real> panel_kernel([[maybe_unused]] int bytes) {
#ifdef __x86_64__
  if (bytes >= 64 && __builtin_cpu_supports("avx512f")) return Avx512Panels<Real>::kernel;
  if (bytes >= 32 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return Avx2Panels<Real>::kernel;
#endif
  return PortablePanels<Real>::kernel;
}

template PanelKernel<float> panel_kernel(int);
template PanelKernel<double> panel_kernel(int);

}  // namespace rholet::detail
