// The stencil and the atoms' projectors on a panel: as many vectors of a 3D grid as fill one cache line at each point.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "rholet/core/control.hpp"

namespace rholet::detail {

template <class Real>
struct alignas(64) PointLanes : std::array<Real, 64 / sizeof(Real)> {};

template <class Real>
constexpr Index panel_width = 64 / sizeof(Real);

/// The widest stencil reaches this far.
constexpr int panel_reach = 8;

/// One call takes this many projectors.
constexpr int projectors_at_once = 5;

/// out <- (stencil + scale potential + centre) in + own_scale out + addend_scales addend
template <class Real>
struct StencilStep {
  std::array<Index, 3> shape;
  bool is_periodic;
  std::array<std::array<Real, panel_reach>, 3> weights;  // for each axis, at the distances from 1 on
  const Real* potential;
  Real scale, centre;
  Real own_scale;  // if it is 0, `out` is not read
  const PointLanes<Real>* in;
  PointLanes<Real>* out;
  const PointLanes<Real>* addend;  // may be null
  PointLanes<Real> addend_scales;
};

/// Projectors on some points: `projectors_at_once` values for each point, one point after another.
template <class Real>
struct ProjectorRun {
  std::span<const std::int32_t> points;
  const Real* values;
};

template <class Real>
struct PanelKernel {
  /// The lines whose first index is in [first[0], end[0]), and whose second is in [first[1], end[1]).
  void (*stencil)(const StencilStep<Real>& step, std::array<Index, 2> first, std::array<Index, 2> end);
  /// amplitudes <- values^T panel
  void (*gather)(const ProjectorRun<Real>& run, const PointLanes<Real>* panel, PointLanes<Real>* amplitudes);
  /// panel += values amplitudes
  void (*scatter)(const ProjectorRun<Real>& run, const PointLanes<Real>* amplitudes, PointLanes<Real>* panel);
};

/// The kernel for the widest registers that the processor has, of at most `bytes`.
template <class Real>
PanelKernel<Real> panel_kernel(int bytes = 64);

}  // namespace rholet::detail
