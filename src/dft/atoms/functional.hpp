// Exchange and correlation at points, by libxc.
#pragma once

#include <memory>

#include "base/core/dense.hpp"
#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

/// In libxc's layout, with a row for each point.
struct LocalFunctional {
  RealVector energy;  // for each electron
  Vectors<double> by_density, by_sigma;
};

class ExchangeCorrelation {
 public:
  /// Throws InputError in a build without libxc.
  ExchangeCorrelation(Functional functional, Index spins);

  [[nodiscard]] bool has_gradient() const { return functional_ == Functional::pbe; }
  /// `sigma` holds the products of the gradients, and has no columns for the LDA. Many threads may call it at once.
  [[nodiscard]] LocalFunctional operator()(const Vectors<double>& density, const Vectors<double>& sigma) const;

 private:
  struct Parts;
  Functional functional_;
  std::shared_ptr<const Parts> parts_;
};

}  // namespace rholet::detail
