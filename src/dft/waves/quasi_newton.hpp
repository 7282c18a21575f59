// Preconditioned steps of L-BFGS down the total energy, for states that are all filled (Nocedal, Math. Comp. 35, 773).
// There is no line search, so each step costs one product with H.
#pragma once

#include <deque>

#include "dft/waves/wave_basis.hpp"

namespace rholet::detail::dft {

class QuasiNewton {
 public:
  /// The steps that it remembers. More gain little, and each costs two copies of the states.
  static constexpr Index depth = 4;

  /// One channel's part of the problem. The basis must outlive this.
  struct Part {
    const WaveBasis* basis;
    double weight;
    RealVector offsets;  // of the preconditioner
  };
  using Blocks = std::vector<WaveBlock>;

  explicit QuasiNewton(std::vector<Part> parts) : parts_(std::move(parts)) {}

  /// Moves the orthonormal `states` in place, given (1 - P) H times them, which it takes over.
  void step(const Blocks& states, Blocks gradient);

 private:
  struct Pair {
    Blocks step, change;   // of the states, and of the gradient
    double curvature = 0;  // their inner product
  };

  [[nodiscard]] double dot(const Blocks& left, const Blocks& right) const;
  void combine_all(const Blocks& out, double own_scale, double scale, const Blocks& in) const;
  /// The inverse Hessian, as the pairs have it, times the gradient.
  [[nodiscard]] Blocks newton_direction(const Blocks& gradient) const;

  std::vector<Part> parts_;
  std::deque<Pair> pairs_;  // the last holds the old gradient, until the next one comes
  double scale_ = 1;        // of the preconditioner
};

}  // namespace rholet::detail::dft
