// What the host programs share. Each links the shared library as a user's program does, and fails by its exit status.
#pragma once

#include <cmath>
#include <cstdlib>
#include <iostream>
#include <rholet/rholet.hpp>

namespace host {

inline void expect(bool condition, const char* what) {
  if (condition) return;
  std::cerr << "expected " << what << '\n';
  std::_Exit(1);
}

/// Solves a chain of two atoms, and holds its band energy against LAPACK's.
inline void solve_chain(rholet::DensityOptions options) {
  const rholet::GridProblem chain = rholet::chain_model(2, 256);
  options.filling = rholet::States{8};
  const double energy = rholet::compute_density(chain, options).band_energy;
  static const double exact =
      rholet::compute_density(chain, {.filling = rholet::States{8}, .method = rholet::Method::dense}).band_energy;
  expect(std::abs(energy / exact - 1) < 1e-5, "the exact band energy");
}

}  // namespace host
