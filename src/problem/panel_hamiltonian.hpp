#pragma once

#include "kernels/panel_kernel.hpp"
#include "problem/grid_hamiltonian.hpp"

namespace rholet::detail {

/// The vectors of a panel, point by point.
template <class Real>
using GridPanel = std::vector<PointLanes<Real>>;

/// The fast twin of GridHamiltonian::update, for a whole grid of three axes, in either precision.
template <class Real>
class PanelHamiltonian {
 public:
  explicit PanelHamiltonian(const GridHamiltonian& grid, PanelKernel<Real> kernel = panel_kernel<Real>());

  [[nodiscard]] GridPanel<Real> zeros() const { return GridPanel<Real>(grid_.size()); }

  /// result <- scale (H - shift) vectors + own_scale result + addend_scales addend
  struct Update {
    double scale = 1, shift = 0;
    double own_scale = 0;  // if it is 0, the result is not read
    const GridPanel<Real>* addend = nullptr;
    PointLanes<Real> addend_scales = {};
  };
  void update(GridPanel<Real>& result, const GridPanel<Real>& vectors, const Update& terms) const;

 private:
  struct Projectors {
    std::span<const std::int32_t> points;
    std::vector<Real> values;
    std::array<double, projectors_at_once> weights = {};
  };

  void add_projected(GridPanel<Real>& result, const GridPanel<Real>& vectors, double scale) const;

  const GridHamiltonian& grid_;
  PanelKernel<Real> kernel_;
  std::vector<Real> potential_;
  std::vector<Projectors> projectors_;
};

}  // namespace rholet::detail
