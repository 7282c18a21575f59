#include "dft/terms/stencils.hpp"

#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/core/threads.hpp"
#include "base/kernels/vectorised.hpp"

namespace rholet::detail::dft {

namespace {

constexpr Index stencil_reach = 8;
constexpr Index stencil_size = 2 * stencil_reach + 1;
using Stencil = std::array<double, stencil_size>;
using Neighbours = std::array<const double*, stencil_size>;

RHOLET_VECTORISED void weighted_sum(const Stencil& weights, const Neighbours& in, double* __restrict out, Index count) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    double sum = 0;
#pragma GCC unroll 17
    for (Index k = 0; k < stencil_size; ++k) sum += weights[k] * in[k][i];
    out[i] = sum;
  }
}

/// Beyond an open face the fields are zero.
SpinFields along_axis(const CellGrid& grid, int axis, const Stencil& stencil, const SpinFields& fields) {
  const Index points = grid.points[axis];
  const Index length = grid.points[2];
  const Index lines_apart = axis == 0 ? grid.points[1] : 1;
  const auto exists = [&](Index place) { return grid.cell.periodic[axis] || (place >= 0 && place < points); };
  SpinFields result(fields.rows(), fields.cols());
  constexpr Index lines_for_a_task = 64;
  parallel_ranges(fields.size() / length, lines_for_a_task, [&](Index first, Index end) {
    RealVector spare =
        RealVector::Zero(length + 2 * stencil_reach);  // zeros, or for the last axis a line with its ends
    for (Index line = first; line < end; ++line) {
      const double* own = fields.data() + line * length;
      const Index place = line / lines_apart % points;
      Neighbours in{};
      for (Index step = -stencil_reach; step <= stencil_reach; ++step) {
        if (axis < 2) {
          const Index other = place + step >= 0 && place + step < points ? place + step : wrap(place + step, points);
          in[stencil_reach + step] = exists(place + step) ? own + (other - place) * lines_apart * length : spare.data();
        } else {
          const Index beyond = step < 0 ? step : length - 1 + step;
          spare[stencil_reach + beyond] = exists(beyond) ? own[wrap(beyond, length)] : 0;
          in[stencil_reach + step] = &spare[stencil_reach + step];
        }
      }
      if (axis == 2) std::copy_n(own, length, &spare[stencil_reach]);
      vectorised([&] { weighted_sum(stencil, in, result.data() + line * length, length); });
    }
  });
  return result;
}

}  // namespace

SpinFields derivative(const CellGrid& grid, int axis, const SpinFields& fields) {
  const std::vector<double> second = central_differences(2 * stencil_reach);
  Stencil stencil{};
  for (Index step = -stencil_reach; step <= stencil_reach; ++step)
    stencil[step + stencil_reach] = -as_real(step) / 2 * second[std::abs(step)];
  return along_axis(grid, axis, stencil, fields);
}

SpinFields at_cell_corners(const CellGrid& grid, Index direction, const SpinFields& fields) {
  Stencil stencil{};  // Lagrange's
  for (Index node = 1 - stencil_reach; node <= stencil_reach; ++node) {
    double& weight = stencil[direction * node + stencil_reach] = 1;
    for (Index other = 1 - stencil_reach; other <= stencil_reach; ++other)
      weight *= other != node ? (0.5 - as_real(other)) / as_real(node - other) : 1;
  }
  return along_axis(grid, 2, stencil, along_axis(grid, 1, stencil, along_axis(grid, 0, stencil, fields)));
}

}  // namespace rholet::detail::dft
