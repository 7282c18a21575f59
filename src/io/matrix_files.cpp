#include "io/matrix_files.hpp"

#include <fmt/compile.h>
#include <fmt/ranges.h>

#include "base/core/threads.hpp"
#include "base/files/npy.hpp"
#include "base/files/zip.hpp"
#include "io/crystals/readers.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet {
namespace detail {

namespace {

/// A dense file of this size takes 8 GB.
constexpr Index largest_npy_matrix = 32000;

/// Streams the lower triangle, a slab of rows at a time.
template <class Scalar>
void write_matrix_market(OutputFile* file, const CompressedMatrix<Scalar>& matrix,
                         const GatherEntries<Scalar>& gather) {
  // The header needs the count, and working the slabs out twice is cheaper than holding them all.
  std::size_t count = 0;
  for_each_slab<Scalar>(matrix, gather, [&](const auto& entries, Index) { count += entries.size(); });
  if (file != nullptr) {
    file->write(fmt::format("%%MatrixMarket matrix coordinate {0}\n{1} {1} {2}\n",
                            is_complex<Scalar> ? "complex hermitian" : "real symmetric", Access::store(matrix).size(),
                            count));
  }
  for_each_slab<Scalar>(matrix, gather, [&](const auto& entries, Index) {
    if (file == nullptr) return;
    constexpr Index lines = 16384;
    std::vector<fmt::memory_buffer> texts(divide_up(std::ssize(entries), lines));
    parallel_for(std::ssize(texts), [&](Index k) {
      for (Index e = k * lines; e < std::min(std::ssize(entries), (k + 1) * lines); ++e) {
        const auto& [row, column, value] = entries[e];
        fmt::format_to(fmt::appender(texts[k]), FMT_COMPILE("{} {} {}"), row + 1, column + 1, std::real(value));
        if (is_complex<Scalar>) fmt::format_to(fmt::appender(texts[k]), FMT_COMPILE(" {}"), std::imag(value));
        texts[k].push_back('\n');
      }
    });
    for (const auto& text : texts) file->write({text.data(), text.size()});
  });
}

AnyMatrix canonical_matrix(AnyListing listing, const Input& input) {
  const auto convert = [&]<class Scalar>(Listing<Scalar>& list) -> AnyMatrix {
    auto rows = csr_from_entries<Scalar>(list.size, list.entries, list.triangles);
    list = {};
    return make_canonical(std::move(rows), input.name(), {}, input.asymmetry);
  };
  return std::visit(convert, listing);
}

}  // namespace

std::vector<AnyMatrix> parse_matrices(Input input) {
  const auto alone = [](AnyMatrix matrix) {
    std::vector<AnyMatrix> matrices;
    matrices.push_back(std::move(matrix));
    return matrices;
  };
  const auto read = [&input](Index first, Index count) { return std::string(input.bytes().substr(first, count)); };
  if (const CrystalFormat* format = crystal_format(input, false)) throw HoldsCrystal(input, *format);
  if (is_elsi(input)) return alone(canonical_matrix(list_elsi(input, read, {}), input));
  if (is_npy(input)) return alone(parse_npy_matrix(input));
  if (is_zip(input)) return alone(parse_npz_matrix(input));
  if (is_cp2k_binary(input)) return alone(canonical_matrix(list_cp2k_binary(input, read, {}), input));
  input.decode_text();
  if (const CrystalFormat* format = crystal_format(input, true)) throw HoldsCrystal(input, *format);
  if (is_dftb(input)) return parse_dftb(input);
  return alone(canonical_matrix((is_cp2k_text(input) ? list_cp2k_text : list_matrix_market)(input, input, {}), input));
}

Input matrix_input(const std::filesystem::path& path, Asymmetry& asymmetry) {
  Input input(path);
  input.asymmetry = &asymmetry;
  return input;
}

AnyMatrix parse_matrix(Input input) {
  const std::string name = input.name();
  std::vector<AnyMatrix> matrices = parse_matrices(std::move(input));
  if (matrices.size() > 1)
    throw InputError(fmt::format(
        "{}: the file holds {} k-points, and one matrix is needed here; give their weights, to read them as channels",
        name, matrices.size()));
  return std::move(matrices[0]);
}

Index checked_matrix_size(const Input& input, const std::vector<Index>& shape, Index entries) {
  if (shape.size() != 2 || shape[0] != shape[1])
    input.fail(fmt::format("the shape is ({}); a matrix must be square", fmt::join(shape, ", ")));
  if (shape[0] < 1 || shape[0] > max_size)
    input.fail(fmt::format("the size is {}; it must be from 1 to the limit of {}", shape[0], max_size));
  if (shape[0] > 2 * entries + most_empty_rows)
    input.fail(fmt::format("the size is {} but there are only {} entries; the limit is {} rows without any", shape[0],
                           entries, most_empty_rows));
  return shape[0];
}

void check_matrix_name(const std::filesystem::path& path, Index size) {
  if (format_extension(path) == ".npy" && size > largest_npy_matrix)
    throw InputError(fmt::format("{}: a .npy matrix is dense, and has a limit of {} rows; name the file .npz",
                                 path.string(), largest_npy_matrix));
}

template <class Scalar>
void write_matrix_file(OutputFile* file, const std::filesystem::path& path, const CompressedMatrix<Scalar>& matrix,
                       const GatherEntries<Scalar>& gather) {
  const std::string extension = format_extension(path);
  if (extension != ".npz" && extension != ".npy") return write_matrix_market(file, matrix, gather);
  check_matrix_name(path, matrix.size());
  const CsrMatrix<Scalar> whole = written_out(matrix, gather);
  if (file != nullptr) extension == ".npz" ? write_npz_matrix(*file, whole) : write_npy_matrix(*file, whole);
}

template void write_matrix_file(OutputFile*, const std::filesystem::path&, const CompressedMatrix<double>&,
                                const GatherEntries<double>&);
template void write_matrix_file(OutputFile*, const std::filesystem::path&, const CompressedMatrix<Complex>&,
                                const GatherEntries<Complex>&);

}  // namespace detail

AnyMatrix read_matrix(const std::filesystem::path& path) {
  return detail::with_threads(0, [&] { return detail::parse_matrix(detail::Input(path)); });
}

std::vector<AnyMatrix> read_matrices(const std::filesystem::path& path) {
  return detail::with_threads(0, [&] { return detail::parse_matrices(detail::Input(path)); });
}

template <class Scalar>
void write_matrix(const std::filesystem::path& path, const CompressedMatrix<Scalar>& matrix) {
  detail::OutputFile file(path);
  detail::run_with_threads(0, [&] { detail::write_matrix_file(&file, path, matrix); });
  file.commit();
}

template void write_matrix(const std::filesystem::path&, const CompressedMatrix<double>&);
template void write_matrix(const std::filesystem::path&, const CompressedMatrix<detail::Complex>&);

}  // namespace rholet
