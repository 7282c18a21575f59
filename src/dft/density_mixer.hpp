// The next input of a self-consistent iteration.
#pragma once

#include "dft/anderson.hpp"
#include "dft/domain.hpp"

namespace rholet::detail::dft {

class DensityMixer {
 public:
  /// The domain must outlive this.
  DensityMixer(const Domain& domain, double dielectric_constant)
      : domain_(domain), dielectric_constant_(dielectric_constant) {}

  /// Changes `input`, whose states gave `output`. `products` are those of other parts of the iterate, which must take
  /// the shares that it returns.
  RealVector advance(SpinFields& input, const SpinFields& output, ResidualProducts products);
  void forget() { pieces_.clear(); }

 private:
  /// What plain mixing leaves out of the change of each spin.
  [[nodiscard]] RealVector screened_part(const SpinFields& change);

  const Domain& domain_;
  double dielectric_constant_;
  RealVector damping_;  // of each mode
  std::vector<History> pieces_;
};

}  // namespace rholet::detail::dft
