#include "problem/panel_hamiltonian.hpp"

#include <algorithm>

#include "atoms/atoms_on_grid.hpp"
#include "core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// A task walks along the first axis with about this many points of each plane, so that the planes which the stencil
/// reaches stay in the second-level cache. It takes at most the second figure of planes.
constexpr Index strip_points = 560, panel_planes = 48;
}  // namespace tuning

template <class Real>
PanelHamiltonian<Real>::PanelHamiltonian(const GridHamiltonian& grid, PanelKernel<Real> kernel)
    : grid_(grid), kernel_(kernel), potential_(grid.potential().begin(), grid.potential().end()) {
  if (grid.atoms() == nullptr) return;
  std::vector<std::pair<const Patch*, Index>> sources;
  for (const Patch& patch : grid.atoms()->projectors()) {
    for (Index first = 0; first < patch.weights.size(); first += projectors_at_once)
      sources.emplace_back(&patch, first);
  }
  projectors_.resize(sources.size());
  parallel_for(std::ssize(sources), [&](Index k) {
    const auto& [patch, first] = sources[k];
    Projectors& own = projectors_[k] = {patch->points, std::vector<Real>(projectors_at_once * patch->points.size())};
    for (Index j = 0; j < std::min<Index>(projectors_at_once, patch->weights.size() - first); ++j) {
      own.weights[j] = patch->weights[first + j];
      for (Index i = 0; i < patch->values.rows(); ++i)
        own.values[i * projectors_at_once + j] = static_cast<Real>(patch->values(i, first + j));
    }
  });
}

template <class Real>
void PanelHamiltonian<Real>::update(GridPanel<Real>& result, const GridPanel<Real>& vectors,
                                    const Update& terms) const {
  const auto real = [](double value) { return static_cast<Real>(value); };
  const double centre = grid_.axis(0).stencil[0] + grid_.axis(1).stencil[0] + grid_.axis(2).stencil[0] - terms.shift;
  StencilStep<Real> step{grid_.shape(),
                         grid_.is_periodic(),
                         {},
                         potential_.data(),
                         real(terms.scale),
                         real(terms.scale * centre),
                         real(terms.own_scale),
                         vectors.data(),
                         result.data(),
                         terms.addend != nullptr ? terms.addend->data() : nullptr,
                         terms.addend_scales};
  for (int a = 0; a < 3; ++a) {
    for (Index distance = 1; distance <= grid_.reach(); ++distance)
      step.weights[a][distance - 1] = real(terms.scale * grid_.axis(a).stencil[distance]);
  }
  const Index slabs = divide_up(step.shape[0], tuning::panel_planes);
  const Index planes = 4 * divide_up(step.shape[0], 4 * slabs);
  const Index lines = 4 * std::clamp<Index>(divide_up(tuning::strip_points, 4 * step.shape[2]), 1, 3);
  const Index strips = divide_up(step.shape[1], lines);
  parallel_for(slabs * strips, [&](Index task) {
    const std::array first = {task / strips * planes, task % strips * lines};
    kernel_.stencil(step, first,
                    {std::min(first[0] + planes, step.shape[0]), std::min(first[1] + lines, step.shape[1])});
  });
  add_projected(result, vectors, terms.scale);
}

template <class Real>
void PanelHamiltonian<Real>::add_projected(GridPanel<Real>& result, const GridPanel<Real>& vectors,
                                           double scale) const {
  if (projectors_.empty()) return;
  std::vector<PointLanes<Real>> amplitudes(projectors_.size() * projectors_at_once);
  parallel_for(std::ssize(projectors_), [&](Index k) {
    const Projectors& own = projectors_[k];
    PointLanes<Real>* found = &amplitudes[k * projectors_at_once];
    kernel_.gather({own.points, own.values.data()}, vectors.data(), found);
    for (int j = 0; j < projectors_at_once; ++j) {
      for (Real& value : found[j]) value *= static_cast<Real>(scale * own.weights[j]);
    }
  });
  // A task owns a slab of the points, so each sum has a fixed order.
  const Index slabs = divide_up(grid_.shape()[0], panel_reach);
  parallel_for(slabs, [&](Index slab) {
    for (std::size_t k = 0; k < projectors_.size(); ++k) {
      const Projectors& own = projectors_[k];
      const auto first = std::ranges::lower_bound(own.points, slab * grid_.size() / slabs);
      const auto end = std::ranges::lower_bound(own.points, (slab + 1) * grid_.size() / slabs);
      kernel_.scatter({{first, end}, own.values.data() + (first - own.points.begin()) * projectors_at_once},
                      &amplitudes[k * projectors_at_once], result.data());
    }
  });
}

template class PanelHamiltonian<float>;
template class PanelHamiltonian<double>;

}  // namespace rholet::detail
