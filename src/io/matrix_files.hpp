#pragma once

#include <functional>

#include "algebra/matrix/sparse.hpp"
#include "base/files/file_parts.hpp"
#include "base/files/output.hpp"
#include "rholet/io/files.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail {

/// Tells the format by the content. Only DFTB+'s files hold more than one matrix. These all return canonical ones.
std::vector<AnyMatrix> parse_matrices(Input input);
AnyMatrix parse_matrix(Input input);

AnyMatrix parse_npy_matrix(const Input& input);
AnyMatrix parse_npz_matrix(const Input& input);
bool is_elsi(const Input& input);
bool is_cp2k_binary(const Input& input);
bool is_cp2k_text(const Input& text);
bool is_dftb(const Input& text);
std::vector<AnyMatrix> parse_dftb(const Input& text);

/// The entries in a file, or in a team member's part of it.
template <class Scalar>
struct Listing {
  Index size = 0;
  Triangles triangles = Triangles::both;
  std::vector<Entry<Scalar>> entries = {};
};
using AnyListing = std::variant<Listing<double>, Listing<Complex>>;

/// These formats are lists, which a team can read in parts. `head` is the start of the file, and `own` this member's
/// lines. For a team of one, both are the whole file.
AnyListing list_matrix_market(const Input& head, const Input& own, const Team& team);
AnyListing list_cp2k_text(const Input& head, const Input& own, const Team& team);
using ReadBytes = std::function<std::string(Index first, Index count)>;
AnyListing list_cp2k_binary(const Input& head, const ReadBytes& read, const Team& team);
AnyListing list_elsi(const Input& head, const ReadBytes& read, const Team& team);
/// True if `head` holds the whole header of a Matrix Market file with coordinates. An array has no parts.
bool lists_market_coordinates(const Input& head);

/// A few bytes could else declare a matrix that fills the memory.
constexpr Index most_empty_rows = 100000;

/// The size of a square `shape`. Fails for any other, and past the limits.
Index checked_matrix_size(const Input& input, const std::vector<Index>& shape, Index entries);

/// Throws InputError if the format that the name asks for cannot hold a matrix of this size.
void check_matrix_name(const std::filesystem::path& path, Index size);

/// Writes .npz, .npy, or under any other name Matrix Market. `file` is null on the members that do not write.
template <class Scalar>
void write_matrix_file(OutputFile* file, const std::filesystem::path& path, const CompressedMatrix<Scalar>& matrix,
                       const GatherEntries<Scalar>& gather = {});

template <class Scalar>
void write_npz_matrix(OutputFile& file, const CsrMatrix<Scalar>& matrix);
template <class Scalar>
void write_npy_matrix(OutputFile& file, const CsrMatrix<Scalar>& matrix);

/// The content of a file, for a reader that is to use `asymmetry`.
Input matrix_input(const std::filesystem::path& path, Asymmetry& asymmetry);

}  // namespace rholet::detail
