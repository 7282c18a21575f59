// A spherical atom with all its electrons, in the scalar-relativistic equation of Koelling and Harmon (J. Phys. C 10,
// 3107). A wave is the large component alone.
#pragma once

#include "dft/atoms/generator/log_mesh.hpp"

namespace rholet::detail::generator {

struct RadialWave {
  double energy = 0;
  Table values = {};  // R(r)
};

struct AtomicShell {
  int l = 0, nodes = 0;
  double electrons = 0;
  RadialWave wave = {};  // normalised
};

class AllElectronAtom {
 public:
  /// Converges the shells, which must be bound.
  AllElectronAtom(int number, std::vector<AtomicShell> shells, const ExchangeCorrelation& functional);

  [[nodiscard]] const LogMesh& mesh() const { return mesh_; }
  [[nodiscard]] const Table& potential() const { return potential_; }
  [[nodiscard]] const std::vector<AtomicShell>& shells() const { return shells_; }
  /// The solution that is regular at the origin, out to a radius, and zero beyond.
  [[nodiscard]] RadialWave scattered(int l, double energy, double radius) const;

 private:
  /// u = r R, and q = (u' - u / r) / (2 M) with the mass M = 1 + (E - V) / (2 c^2).
  struct Solution {
    Table u, q;
  };

  /// From the values at the point `from`.
  void integrate(int l, double energy, Index from, Index to, Solution& solution) const;
  [[nodiscard]] Solution outward(int l, double energy, Index last) const;
  /// Starts from the energy of the shell's wave.
  [[nodiscard]] RadialWave bound(const AtomicShell& shell) const;

  LogMesh mesh_;
  Table potential_;
  std::vector<AtomicShell> shells_;
};

}  // namespace rholet::detail::generator
