// NumPy's .npy files.
#pragma once

#include <span>
#include <vector>

#include "base/files/file_parts.hpp"
#include "base/files/output.hpp"
#include "base/files/zip.hpp"

namespace rholet::detail {

struct NpyArray {
  std::vector<Index> shape;
  std::vector<double> real, imaginary;  // row-major; no imaginary parts unless the file is complex
};

bool is_npy(const Input& input);

/// Takes floats, their complex forms, integers and booleans, in either byte order and either axis order.
NpyArray parse_npy(const Input& input, bool may_be_empty = false);

/// An array as it lies in the file, of any type.
struct NpyView {
  std::string_view type;  // NumPy's, such as "<f8"
  bool column_major = false;
  std::vector<Index> shape;
  std::string_view data;  // all that follows the header
};
NpyView view_npy(const Input& input);

/// The shape, from the start of a file. It is empty for long doubles, whose format only all the data can tell.
std::vector<Index> shape_for_parts(const Input& head);
/// `count` planes across the first axis, from plane `first` on.
NpyArray read_npy_planes(FileParts& file, Index first, Index count);

/// All that stands before the data, which has NumPy's type `type`, such as "<f8".
std::string npy_header(std::string_view type, const std::vector<Index>& shape, bool column_major = false);

template <class Scalar>
constexpr std::string_view npy_type = std::is_same_v<Scalar, double> ? "<f8" : "<c16";

/// An array of one axis for an .npz file. It refers to `values`.
template <class Value>
ZipEntry npy_member(std::string name, std::string_view type, const std::vector<Value>& values) {
  return {std::move(name),
          npy_header(type, {std::ssize(values)}),
          {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(Value)}};
}

/// `values` are row-major, unless `column_major`.
template <class Scalar>
void write_npy(OutputFile& file, const std::vector<Index>& shape, std::span<const Scalar> values,
               bool column_major = false);

}  // namespace rholet::detail
