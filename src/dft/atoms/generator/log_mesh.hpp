// The mesh of an all-electron atom, which is dense at the nucleus.
#pragma once

#include "dft/atoms/functional.hpp"

namespace rholet::detail::generator {

using Table = Eigen::ArrayXd;

/// r_i = r_0 exp(i step)
class LogMesh {
 public:
  /// In ln r. The levels are then good to 1e-8 of themselves.
  static constexpr double step = 0.01;

  explicit LogMesh(int atomic_number);

  [[nodiscard]] const Table& r() const { return r_; }
  [[nodiscard]] Index size() const { return r_.size(); }
  /// The last point within this radius.
  [[nodiscard]] Index index_of(double radius) const;

  /// The integral of f dr from the origin to each point.
  [[nodiscard]] Table running_integral(const Table& f) const;
  [[nodiscard]] Table derivative(const Table& f) const;
  /// f and its first derivatives at any radius, `count` numbers in all.
  [[nodiscard]] RealVector jet(const Table& f, double radius, Index count) const;
  /// f on the radial mesh of pseudopotentials.
  [[nodiscard]] RealVector sampled(const Table& f) const;

  /// The potential of Hartree, and that of exchange and correlation.
  [[nodiscard]] Table hartree_potential(const Table& density) const;
  [[nodiscard]] Table xc_potential(const Table& density, const ExchangeCorrelation& functional) const;

 private:
  Table r_;
};

}  // namespace rholet::detail::generator
