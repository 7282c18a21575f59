// The matrices that a solve can return. Whatever treats them all alike runs over the table here.
#pragma once

#include <algorithm>
#include <array>

#include "solver/result/matrix_store.hpp"

namespace rholet::detail {

/// The matrices of a result. If W was not asked for, it is null or is computed on first use.
template <class Scalar>
struct Matrices {
  Store<Scalar> density = {}, energy = {};

  /// With wrap(store) in the place of each one that is not null.
  template <class Wrap>
  [[nodiscard]] Matrices wrapped(const Wrap& wrap) const {
    return {density ? wrap(density) : nullptr, energy ? wrap(energy) : nullptr};
  }
};

template <class Scalar>
struct MatrixOutput {
  const char *option, *flag, *help;  // the name in the bindings; the command line's name, and its text
  bool DensityOptions::*is_wanted;
  Store<Scalar> Matrices<Scalar>::*store;
  CompressedMatrix<Scalar> DensityResult<Scalar>::*result;
};

template <class Scalar = double>
constexpr std::array<MatrixOutput<Scalar>, 2> matrix_outputs = {{
    {"density_matrix", "density-matrix", "P, as Matrix Market, .npz or .npy", &DensityOptions::density_matrix,
     &Matrices<Scalar>::density, &DensityResult<Scalar>::density_matrix},
    {"energy_matrix", "energy-matrix", "W, the energy-weighted density matrix, as Matrix Market, .npz or .npy",
     &DensityOptions::energy_matrix, &Matrices<Scalar>::energy, &DensityResult<Scalar>::energy_matrix},
}};

inline bool wants_a_matrix(const DensityOptions& options) {
  return std::ranges::any_of(matrix_outputs<>, [&](const auto& output) { return options.*output.is_wanted; });
}

inline bool wants_whole_matrix(const DensityOptions& options) { return wants_a_matrix(options) && !options.on_pattern; }

}  // namespace rholet::detail
