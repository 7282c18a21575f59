// A grid problem in the scaling functions of one coiflet step. They nearly interpolate, so it is again a grid problem.
#pragma once

#include <memory>

#include "solver/basis/transform.hpp"

namespace rholet::detail {

class CoarseGrid {
 public:
  explicit CoarseGrid(const GridHamiltonian& fine);

  [[nodiscard]] const GridHamiltonian& hamiltonian() const { return *hamiltonian_; }
  /// From the fine grid to this one, and the transpose.
  [[nodiscard]] Vectors<double> contract(Vectors<double> vectors) const;
  [[nodiscard]] Vectors<double> expand(const Vectors<double>& vectors) const;

 private:
  Index fine_size_;  // of the own slab
  std::shared_ptr<const Transform> transform_;
  Ordering corner_;
  GridProblem problem_;
  std::optional<GridHamiltonian> hamiltonian_;
};

/// Null unless every axis can be halved, and the states up to `level` may be smooth enough for `accuracy`.
std::shared_ptr<const CoarseGrid> coarse_grid(const GridHamiltonian& fine, double level, double accuracy);

}  // namespace rholet::detail
