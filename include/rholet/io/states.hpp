// Saved states: P in its compressed form, with what a warm start needs. A file of any release opens in every later one.
#pragma once

#include <filesystem>

#include "rholet/atoms/ground_state.hpp"
#include "rholet/density/channels.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// A matrix of the kind that its file holds.
using AnyCompressedMatrix = std::variant<CompressedMatrix<double>, CompressedMatrix<std::complex<double>>>;

/// What a file holds. Later releases may add fields at the end.
struct SavedState {
  bool converged = false;  ///< False for an iteration that had not ended.
  /// P for each channel, with its weight. One is empty if the solve left it out, and for atoms away from Gamma.
  std::vector<AnyCompressedMatrix> density_matrices = {};
  std::vector<PeriodicMatrix> crystal_matrices = {};  ///< In their place, a crystal's P(R) for each spin.
  Index size = 0;                                     ///< Of the problem, or of its first channel.
  /// Of P as it was saved, relative. For atoms it is the least change of the density in a cycle.
  double error_estimate = 0;
  WarmStart warm_start = {};                 ///< For DensityOptions, unless the state is one of atoms.
  std::vector<Atom> atoms = {};              ///< At their places, if it is.
  GroundStateStart ground_state_start = {};  ///< Then this is the start, for GroundStateOptions.
};

/// Writes a NumPy archive, whole or not at all. A projector on a grid becomes a product of functions that are cut in
/// wavelets, which spends what the solve has left of `tolerance`; 0 stands for the solve's own.
/// Throws InputError for a bad path, and ResourceError if the disk fails.
template <class Scalar>
void save_state(const std::filesystem::path& path, const DensityResult<Scalar>& result, double tolerance = 0);
/// See the overload for one solve.
template <class Scalar>
void save_state(const std::filesystem::path& path, const ChannelsResult<Scalar>& result);
/// See the overload for one solve.
void save_state(const std::filesystem::path& path, const CrystalResult& result);
/// See the overload for one solve.
void save_state(const std::filesystem::path& path, const GroundState& result);

/// Reads numbers alone, and runs no code. Throws InputError for a file that is damaged, is no saved state, or comes
/// from a newer release, and ResourceError for one that is past a quarter of the memory.
SavedState load_state(const std::filesystem::path& path);

}  // namespace rholet
#pragma GCC visibility pop
