// What the readers and the bindings share in building a structure.
#pragma once

#include <cmath>

#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

inline bool is_periodic(const Lattice& lattice) {
  return lattice.periodic[0] || lattice.periodic[1] || lattice.periodic[2];
}

/// Three periodic vectors along x, y and z become the structure's `cell`, and any others its `lattice`.
inline void set_lattice(AtomicStructure& structure, const Lattice& lattice) {
  constexpr double printing = 1e-6;
  const auto& v = lattice.vectors;
  bool is_box = true;
  for (int a = 0; a < 3; ++a)
    is_box = is_box && lattice.periodic[a] &&
             std::hypot(v[a][(a + 1) % 3], v[a][(a + 2) % 3]) <= printing * std::abs(v[a][a]);
  if (is_box) structure.cell = {std::abs(v[0][0]), std::abs(v[1][1]), std::abs(v[2][2])};
  if (!is_box && is_periodic(lattice)) structure.lattice = lattice;
}

/// The sum of the atoms' charges, without the rounding of their last digits.
inline double total_charge(double sum) {
  constexpr double printing = 0.01;
  return std::abs(sum - std::round(sum)) < printing ? std::round(sum) : sum;
}

}  // namespace rholet::detail
