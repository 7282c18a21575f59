// The file formats that the command line reads and writes. Formats are told by content, and any may be gzipped.
#pragma once

#include <complex>
#include <filesystem>
#include <variant>
#include <vector>

#include "rholet/density/density.hpp"

#pragma GCC visibility push(default)
namespace rholet {

/// A matrix of the kind that its file holds.
using AnyMatrix = std::variant<CsrMatrix<double>, CsrMatrix<std::complex<double>>>;

/// Reads a Hermitian matrix from Matrix Market, .npy, SciPy's .npz, ELSI's CSC, CP2K's .csr or a square file of DFTB+.
/// Throws InputError with the file, the line and the rule.
AnyMatrix read_matrix(const std::filesystem::path& path);

/// The same for a file that may hold a matrix for each of several k-points, as those of DFTB+ do.
std::vector<AnyMatrix> read_matrices(const std::filesystem::path& path);

/// Reads a potential from text, .npy, a Gaussian cube file, XSF or VASP's LOCPOT. `lengths` is needed unless the file
/// carries its own, and a single length serves for every axis. Throws InputError.
GridProblem read_potential(const std::filesystem::path& path, const std::vector<double>& lengths = {});

/// Writes .npz or .npy if the name says so, and else Matrix Market. A further .gz gzips it.
/// The file appears whole or not at all.
/// Throws InputError for a bad path, and ResourceError if the disk fails.
template <class Scalar>
void write_matrix(const std::filesystem::path& path, const CompressedMatrix<Scalar>& matrix);

}  // namespace rholet
#pragma GCC visibility pop
