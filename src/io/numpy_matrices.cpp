// Matrices as NumPy saves them, dense in .npy, and as scipy.sparse.save_npz does, in any of its five formats.
#include <fmt/format.h>

#include "base/files/npy.hpp"
#include "base/files/zip.hpp"
#include "io/matrix_files.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
Scalar value_in(const NpyArray& array, Index k) {
  if constexpr (is_complex<Scalar>) {
    return {array.real[k], array.imaginary[k]};
  } else {
    return array.real[k];
  }
}

/// The arrays of an archive, and the places that they give to the values in "data".
class SparseArchive {
 public:
  SparseArchive(const Input& input, std::map<std::string, std::string> members)
      : input_(input), members_(std::move(members)), data_(array("data")) {
    const std::vector<Index> shape = integers("shape", 0, max_size);
    size_ = checked_matrix_size(input, shape, std::ssize(data_.real));
  }

  [[nodiscard]] bool has_complex_values() const { return !data_.imaginary.empty(); }

  template <class Scalar>
  CsrMatrix<Scalar> matrix() {
    std::vector<Entry<Scalar>> entries;
    const auto add = [&](Index row, Index column, Index k) {
      entries.push_back(
          {static_cast<std::int32_t>(row), static_cast<std::int32_t>(column), value_in<Scalar>(data_, k)});
    };
    const std::string format = format_name();
    if (format == "coo") {
      visit_coordinates(add);
    } else if (format == "dia") {
      visit_diagonals(add);
    } else if (format == "csr" || format == "bsr") {
      visit_compressed(add);
    } else if (format == "csc") {
      visit_compressed([&add](Index column, Index row, Index k) { add(row, column, k); });
    } else {
      input_.fail(fmt::format("the sparse format is {}; it must be csr, csc, coo, bsr or dia", excerpt(format)));
    }
    return make_canonical(csr_from_entries<Scalar>(size_, entries, Triangles::both), input_.name(), {},
                          input_.asymmetry);
  }

 private:
  std::string take(const std::string& name) {
    auto member = members_.extract(name + ".npy");
    if (!member)
      input_.fail(fmt::format("the archive has no array '{}'; save the matrix with scipy.sparse.save_npz", name));
    return std::move(member.mapped());
  }

  NpyArray array(const std::string& name) {
    return parse_npy(Input(fmt::format("{}, array '{}'", input_.name(), name), take(name), 0), true);
  }

  /// The text after the header, in bytes or in UTF-32.
  std::string format_name() {
    std::string text = take("format");
    text.erase(0, text.rfind('\n') + 1);
    std::erase(text, '\0');
    return text;
  }

  std::vector<Index> integers(const std::string& name, Index least, Index most, std::optional<Index> count = {}) {
    std::vector<Index> values;
    for (const double value : array(name).real) {
      if (!(value >= as_real(least) && value <= as_real(most) && value == std::round(value)))
        input_.fail(
            fmt::format("'{}' holds {}, which is out of range; it must be from {} to {}", name, value, least, most));
      values.push_back(static_cast<Index>(value));
    }
    if (count && std::ssize(values) != *count)
      input_.fail(fmt::format("'{}' has {} numbers, and the other arrays call for {}", name, values.size(), *count));
    return values;
  }

  template <class Add>
  void visit_coordinates(Add add) {
    const Index count = std::ssize(data_.real);
    std::vector<Index> places = members_.contains("coords.npy") ? integers("coords", 0, size_ - 1, 2 * count)
                                                                : integers("row", 0, size_ - 1, count);
    if (std::ssize(places) == count)
      std::ranges::copy(integers("col", 0, size_ - 1, count), std::back_inserter(places));
    for (Index k = 0; k < count; ++k) add(places[k], places[count + k], k);
  }

  /// Rows of blocks, which are single entries unless the data has three axes.
  template <class Add>
  void visit_compressed(Add add) {
    const Index height = data_.shape.size() == 3 ? data_.shape[1] : 1;
    const Index width = data_.shape.size() == 3 ? data_.shape[2] : 1;
    if (height == 0 || width == 0 || size_ % height != 0 || size_ % width != 0)
      input_.fail(fmt::format("blocks of {} x {} do not fill a matrix of size {}", height, width, size_));
    const Index count = std::ssize(data_.real) / (height * width);
    const std::vector<Index> starts = integers("indptr", 0, count, size_ / height + 1);
    const std::vector<Index> columns = integers("indices", 0, size_ / width - 1, count);
    if (starts[0] != 0 || !std::ranges::is_sorted(starts)) input_.fail("'indptr' must begin at 0, and never fall");
    for (Index row = 0; row < size_ / height; ++row) {
      for (Index k = starts[row] * height * width; k < starts[row + 1] * height * width; ++k)
        add(row * height + k / width % height, columns[k / (height * width)] * width + k % width, k);
    }
  }

  template <class Add>
  void visit_diagonals(Add add) {
    if (data_.shape.size() != 2) input_.fail("the diagonals in 'data' must be an array with two axes");
    const std::vector<Index> offsets = integers("offsets", -max_size, max_size, data_.shape[0]);
    for (Index k = 0; k < std::ssize(data_.real); ++k) {
      const Index column = k % data_.shape[1];
      const Index row = column - offsets[k / data_.shape[1]];
      if (std::max(row, column) < size_ && row >= 0) add(row, column, k);
    }
  }

  const Input& input_;
  std::map<std::string, std::string> members_;
  NpyArray data_;
  Index size_ = 0;
};

template <class Scalar>
CsrMatrix<Scalar> nonzero_entries(const Input& input, const NpyArray& array) {
  CsrMatrix<Scalar> matrix{checked_matrix_size(input, array.shape, std::ssize(array.real))};
  for (Index k = 0; k < std::ssize(array.real); ++k) {
    if (const auto value = value_in<Scalar>(array, k); value != 0.0) {
      matrix.columns.push_back(static_cast<std::int32_t>(k % matrix.size));
      matrix.values.push_back(value);
    }
    if ((k + 1) % matrix.size == 0) matrix.row_starts.push_back(std::ssize(matrix.values));
  }
  return make_canonical(std::move(matrix), input.name(), {}, input.asymmetry);
}

}  // namespace

AnyMatrix parse_npy_matrix(const Input& input) {
  const NpyArray array = parse_npy(input);
  if (array.imaginary.empty()) return nonzero_entries<double>(input, array);
  return nonzero_entries<Complex>(input, array);
}

AnyMatrix parse_npz_matrix(const Input& input) {
  std::map<std::string, std::string> members = unzip(input);
  if (members.size() == 1 && members.begin()->first.ends_with(".npy")) {  // numpy.savez of one dense array
    Input array(input.name(), std::move(members.begin()->second), 0);
    array.asymmetry = input.asymmetry;
    return parse_npy_matrix(array);
  }
  SparseArchive archive(input, std::move(members));
  if (archive.has_complex_values()) return archive.matrix<Complex>();
  return archive.matrix<double>();
}

template <class Scalar>
void write_npz_matrix(OutputFile& file, const CsrMatrix<Scalar>& matrix) {
  const std::vector shape{matrix.size, matrix.size};
  write_zip(file, {{"format.npy", npy_header("|S3", {}) + "csr"},
                   npy_member("shape.npy", "<i8", shape),
                   npy_member("indptr.npy", "<i8", matrix.row_starts),
                   npy_member("indices.npy", "<i4", matrix.columns),
                   npy_member("data.npy", npy_type<Scalar>, matrix.values)});
}

template <class Scalar>
void write_npy_matrix(OutputFile& file, const CsrMatrix<Scalar>& matrix) {
  file.write(npy_header(npy_type<Scalar>, {matrix.size, matrix.size}));
  for (Index row = 0; row < matrix.size; ++row) {
    std::vector<Scalar> line(matrix.size);
    for_each_entry(matrix, row, [&line](Index column, Scalar value) { line[column] = value; });
    file.write({reinterpret_cast<const char*>(line.data()), line.size() * sizeof(Scalar)});
  }
}

template void write_npz_matrix(OutputFile&, const CsrMatrix<double>&);
template void write_npz_matrix(OutputFile&, const CsrMatrix<Complex>&);
template void write_npy_matrix(OutputFile&, const CsrMatrix<double>&);
template void write_npy_matrix(OutputFile&, const CsrMatrix<Complex>&);

}  // namespace rholet::detail
