// Which multiwavelets each tile needs. It is read from the diagonal of a rough projector in those coordinates, as in
// section 3.1 of Beylkin, Coult and Mohlenkamp, J. Comput. Phys. 152, 32.
#pragma once

#include "dft/local/tiling.hpp"

namespace rholet::detail {

class Resolution {
 public:
  Resolution() = default;
  /// `diagonal` has the weight of each coefficient of each tile.
  Resolution(const Tiling& tiling, const std::vector<RealVector>& diagonal);

  /// The relative error of P that the tiling's missing wavelets seem to cause.
  [[nodiscard]] double error_of(const Tiling& tiling) const;
  /// The fewest orders, and at least those of `least`, for which that error is under `error`.
  [[nodiscard]] Tiling tiling_for(double error, const Tiling& least) const;

 private:
  /// For each tile and axis, and each order from 0 to the tile's side: the share of the weight in higher degrees.
  std::vector<std::array<RealVector, 3>> tails_;
};

}  // namespace rholet::detail
