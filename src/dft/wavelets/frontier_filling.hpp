// The screening of dft/wavelets/screening.hpp for states in local functions. Its sites are the bricks.
#pragma once

#include "dft/wavelets/small_pencil.hpp"
#include "dft/wavelets/spin_functions.hpp"

namespace rholet::detail::dft {

class FrontierFilling {
 public:
  /// The grid must outlive this.
  explicit FrontierFilling(const WaveletGrid& grid);

  /// Changes the kernels on the pairs and the figures in `filled`, and with them `density`, whose potential came from
  /// `input`.
  void refill(const std::vector<SpinFunctions>& spins, const Occupancy& occupancy, const SpinFields& input,
              std::vector<FilledSpin>& filled, SpinFields& density) const;

 private:
  [[nodiscard]] RealVector brick_charges(const SpinFields& density) const;
  [[nodiscard]] RealVector brick_potentials(const RealVector& charges) const;
  /// The states' coarse coefficients, with 64 rows for each of those bricks.
  [[nodiscard]] Vectors<float> coarse_coefficients(const SpinFunctions& functions, const Dense<double>& states,
                                                   const std::vector<Index>& bricks) const;

  const WaveletGrid& grid_;
  Domain coarse_;  // with 2 x 2 x 2 points in a brick
};

/// Adds the density of F states diag(weights) states^T F^T.
void add_states_density(const WaveletGrid& grid, const SpinFunctions& functions, const Dense<double>& states,
                        const RealVector& weights, double* density);

}  // namespace rholet::detail::dft
