// What the tests of Kohn-Sham share.
#pragma once

#include "io/atoms/pseudopotential_formats.hpp"
#include "rholet/atoms/ground_state.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {

constexpr Cells gamma = {1, 1, 1};

/// The LDA parameters of H, Li, O and Si from Hartwigsen, Goedecker and Hutter, Phys. Rev. B 58, 3641.
inline const Pseudopotentials& gaussian_set() {
  static const Pseudopotentials set = [] {
    const Input text(
        "HGH",
        "H GTH-LDA\n1\n0.2 2 -4.180237 0.725075\n0\n"
        "Li GTH-LDA\n1\n0.787553 2 -1.892612 0.28606\n2\n0.666375 1 1.858811\n1.079306 1 -0.005895\n"
        "O GTH-LDA\n2 4\n0.247621 2 -16.580318 2.395701\n1\n0.221786 1 18.266917\n"
        "Si GTH-LDA\n2 2\n0.44 1 -7.336103\n2\n0.422738 2 5.906928 -1.26189388 3.258196\n0.484278 1 2.727013\n",
        1e4);
    Pseudopotentials all;
    for (const int number : {1, 3, 8, 14})
      all[number] = std::make_shared<const Pseudopotential>(parse_pseudopotential(text, number));
    return all;
  }();
  return set;
}

inline double variational_energy(const GroundState& state) {
  return state.total_free_energy.value_or(state.total_energy);
}

inline double largest_difference(const std::vector<Vector3>& first, const std::vector<Vector3>& second) {
  double largest = 0;
  for (std::size_t k = 0; k < 3 * first.size(); ++k)
    largest = std::max(largest, std::abs(first[k / 3][k % 3] - second.at(k / 3)[k % 3]));
  return largest;
}

/// Rattled and sheared, with no symmetry left.
inline AtomicStructure primitive_silicon() {
  return {.atoms = {{14, {0.1, -0.05, 0}}, {14, {2.6, 2.5, 2.7}}},
          .lattice = Lattice{{{{0.2, 5.1, 5.1}, {5.1, 0, 5.3}, {5.0, 5.1, -0.1}}}}};
}

/// SiH2, in a small box.
inline AtomicStructure silylene() {
  return {{{14, {0.3, 0.1, 0.2}}, {1, {2.9, 0.7, 0.4}}, {1, {-0.6, 2.5, 1.1}}}, Vector3{7, 7.5, 8}};
}

}  // namespace rholet::test
