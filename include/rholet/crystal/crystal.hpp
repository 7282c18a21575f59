// A periodic Hamiltonian, as blocks between cells, and what can be computed from it.
#pragma once

#include <array>
#include <complex>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "rholet/density/density.hpp"
#include "rholet/eigen/dos.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// In units of the reciprocal lattice vectors.
using KPoint = std::array<double, 3>;

/// The entries between the home cell, which has the rows, and another. Indices count from 0, and duplicates are summed.
struct CellBlock {
  Cells cell = {};                                ///< R.
  std::vector<std::int32_t> rows = {};            ///< Of each entry.
  std::vector<std::int32_t> columns = {};         ///< Of each entry.
  std::vector<std::complex<double>> values = {};  ///< Of each entry.
};

/// M(k) = sum exp(2 pi i k.R) M(R). The blocks of R and of -R are both listed.
using PeriodicMatrix = std::vector<CellBlock>;

/// Name the fields that you set: later releases may add more at the end.
struct [[gnu::abi_tag("layout2")]] Crystal {
  Index size = 0;                                 ///< The functions in a cell.
  std::vector<PeriodicMatrix> hamiltonians = {};  ///< One, or one for spin up and one for spin down.
  PeriodicMatrix overlap = {};                    ///< None for an orthonormal basis.
  bool has_spinors = false;                       ///< The functions carry the spin, so a state holds one electron.
  std::optional<double> electrons = {};           ///< In a cell, if the file says.
  double temperature = 0;  ///< The kT that the file's run had. Solves take that of their options.
  std::optional<std::array<KPoint, 3>> lattice = {};  ///< The lattice vectors in any unit, if the file has them.
  bool symmetrise = false;         ///< Average M(k) with its adjoint, however far it is from Hermitian.
  std::optional<Cells> mesh = {};  ///< That of the file's run, if it was centred on Gamma.
  bool is_folded = false;          ///< Every cell was summed into the home cell, so Gamma is its only k-point.
  bool lacks_a_spin = false;       ///< It is one of two spins, so electrons cannot fill it.
  std::string note = {};           ///< What was read beside the file, or was missed there.
};

/// Reads a file of SIESTA, ABACUS, DeepH, Wannier90 or DFTB+, or one of write_blocks(). Two files are the two spins.
/// Energies stay in the file's unit. Throws InputError.
Crystal read_crystal(const std::vector<std::filesystem::path>& hamiltonians,
                     const std::optional<std::filesystem::path>& overlap = {});

/// Writes a matrix for each spin as an .npz file, which read_crystal() reads.
void write_blocks(const std::filesystem::path& path, Index size, const std::vector<PeriodicMatrix>& spins);

/// The supercell. Its functions are those of one cell after another, with the third axis varying fastest.
Crystal repeated(const Crystal& crystal, const Cells& repeats);

/// H(k) and S(k) of one spin, from 0. Scalar can be double where they are real, as at Gamma for a crystal that
/// is_real().
template <class Scalar = std::complex<double>>
MatrixProblem<Scalar> at_kpoint(const Crystal& crystal, const KPoint& k = {}, Index spin = 0);

/// True if every block is real. Time reversal then makes H(-k) the conjugate of H(k).
bool is_real(const Crystal& crystal);

/// A point of a mesh.
struct WeightedKPoint {
  KPoint k = {};      ///< Each component from 0 to under 1.
  double weight = 0;  ///< They add up to 1.
};

/// The mesh that is centred on Gamma. For a real crystal, k stands for -k too.
std::vector<WeightedKPoint> kpoint_mesh(const Crystal& crystal, const Cells& mesh);

/// The figures are for one cell. They are those of the repeated crystal at Gamma, over its number of cells.
struct [[gnu::abi_tag("layout2")]] CrystalResult : DensitySummary {
  double electrons = 0;                      ///< In the density.
  std::vector<double> spin_mu;               ///< As in ChannelsResult.
  std::vector<WeightedKPoint> kpoints;       ///< Those that were solved.
  std::vector<std::vector<double>> density;  ///< diag(PS), for each spin.
  /// P(R) for each spin, wherever H(R) or S(R) has an entry, if it was asked for.
  std::vector<PeriodicMatrix> density_matrix;
  std::vector<PeriodicMatrix> energy_matrix;  ///< W(R) likewise.
  WarmStart warm_start;                       ///< For the next nearby crystal, on the same mesh.
  MeshChoice mesh = {};                       ///< The mesh that was solved.
};

/// Fills a mesh of k-points up to one mu. The filling is for one cell, and by default the crystal's own electrons.
/// The mesh may be automatic_mesh, here and below.
CrystalResult compute_density(const Crystal& crystal, const Cells& mesh, const DensityOptions& options);

/// For one cell, summed over the spins.
DosResult compute_dos(const Crystal& crystal, const Cells& mesh, const DosOptions& options = {});

/// Name the fields that you set: later releases may add more at the end.
struct BandOptions {
  std::vector<KPoint> path = {};    ///< Its corners; at least two.
  Index samples = 200;              ///< About this many k-points, spread evenly along it.
  std::optional<Index> count = {};  ///< The lowest bands, or those nearest `near`. All of them by default.
  std::optional<double> near = {};  ///< As in EigenOptions. It needs a count.
  double overlap_cutoff = 0;        ///< As in DensityOptions.
  Control control = {};             ///< Threads, memory and progress.
};

/// A band structure.
struct BandResult {
  std::vector<KPoint> kpoints;  ///< Along the path.
  std::vector<double>
      distances;               ///< From its start: in reciprocal space if the lattice is known, and else in k itself.
  std::vector<Index> corners;  ///< Which of the points they are.
  /// By spin and by k-point, ascending. With a cutoff on the overlap their number can differ from point to point.
  std::vector<std::vector<std::vector<double>>> energies;
};

/// Throws InputError, ToleranceError, ResourceError or Cancelled.
BandResult compute_bands(const Crystal& crystal, const BandOptions& options);

}  // namespace rholet
#pragma GCC visibility pop
