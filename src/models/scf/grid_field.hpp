#pragma once

#include <span>

#include "algebra/problem/spectral_filter.hpp"
#include "rholet/scf/scf.hpp"

namespace rholet::detail {

/// The potential that a density makes, in a problem that must outlive this.
class GridField {
 public:
  /// Throws InputError unless the problem is sound.
  explicit GridField(const KohnShamProblem& problem);

  struct Field {
    GridProblem problem;           // with the whole potential
    double energy_correction = 0;  // E_H + E_xc less their potentials' part of the band energy
  };
  [[nodiscard]] Field operator()(std::span<const double> density) const;

 private:
  const KohnShamProblem& problem_;
  SpectralFilter poisson_;
};

}  // namespace rholet::detail
