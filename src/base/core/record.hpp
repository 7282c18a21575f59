// Named arrays in a tree: what is kept of a result, on its way to a file and back. docs/reference.md lists the
// names.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

/// Copies share their numbers. Nothing that is read from one is trusted: each getter throws InputError, with the name
/// of the array, if that is missing or is not what was asked for.
class Record {
 public:
  struct Array {
    std::string type;          // NumPy's, such as "<f8"
    std::vector<Index> shape;  // with the last axis fastest
    std::string_view bytes;
    std::shared_ptr<const void> owner;  // of those
  };
  /// By their paths, such as "channels/0/mu".
  using Arrays = std::map<std::string, Array>;

  Record() = default;
  /// `origin` begins each message.
  Record(Arrays arrays, std::string origin) : arrays_(std::move(arrays)), origin_(std::move(origin)) {}

  [[nodiscard]] const Arrays& arrays() const { return arrays_; }
  [[nodiscard]] bool empty() const { return arrays_.empty(); }

  /// Value is float, double, Complex or Index. Integers take the narrowest type that holds them all.
  template <class Value>
  Record& add_array(const std::string& name, std::vector<Value> values, std::vector<Index> shape);
  template <class Number>
  requires std::is_arithmetic_v<Number> Record& add(const std::string& name, Number number) {
    return add_array<Kept<Number>>(name, {static_cast<Kept<Number>>(number)}, {});
  }
  /// Any range of numbers.
  template <class Values>
  Record& add_list(const std::string& name, const Values& values) {
    using Value = Kept<std::remove_cvref_t<decltype(*std::begin(values))>>;
    return add_array<Value>(name, {std::begin(values), std::end(values)}, {std::ssize(values)});
  }
  /// Each column becomes a row of the array.
  template <class Scalar>
  Record& add_columns(const std::string& name, const Dense<Scalar>& matrix) {
    return add_array<Scalar>(name, {matrix.data(), matrix.data() + matrix.size()}, {matrix.cols(), matrix.rows()});
  }
  /// Many small matrices, as their `shapes` and their `values`.
  template <class Scalar>
  Record& add_matrices(const std::string& name, const std::vector<Dense<Scalar>>& matrices);
  Record& add(const std::string& name, std::string_view text);
  /// These two add nothing if they are empty.
  Record& add(const std::string& name, std::optional<double> number) { return number ? add(name, *number) : *this; }
  Record& add(const std::string& name, const Record& part);
  /// As their `count`, and under their numbers from 0.
  Record& add(const std::string& name, const std::vector<Record>& parts);

  /// For an array or a part.
  [[nodiscard]] bool has(const std::string& name) const;
  /// It may be infinite, unlike the numbers of a list.
  [[nodiscard]] double number(const std::string& name) const;
  [[nodiscard]] std::optional<double> optional_number(const std::string& name) const;
  [[nodiscard]] Index integer(const std::string& name, Index least, Index most) const;
  [[nodiscard]] bool flag(const std::string& name) const { return integer(name, 0, 1) == 1; }
  [[nodiscard]] std::string text(const std::string& name) const;
  /// All values of an array, which has `count` of them if that is given. Floats can be read as doubles.
  template <class Value>
  [[nodiscard]] std::vector<Value> list(const std::string& name, std::optional<Index> count = {}) const;
  [[nodiscard]] std::vector<Index> integers(const std::string& name, Index least, Index most,
                                            std::optional<Index> count = {}) const;
  [[nodiscard]] RealVector vector(const std::string& name, std::optional<Index> count = {}) const;
  /// A permutation of `size` rows, or none for the identity.
  [[nodiscard]] std::vector<std::int32_t> order(const std::string& name, Index size) const;
  template <class Scalar>
  [[nodiscard]] Dense<Scalar> columns(const std::string& name, std::optional<Index> rows = {}) const;
  template <class Scalar>
  [[nodiscard]] std::vector<Dense<Scalar>> matrices(const std::string& name) const;
  /// Empty if there is none.
  [[nodiscard]] Record part(const std::string& name) const;
  [[nodiscard]] std::vector<Record> parts(const std::string& name) const;

  void require(bool holds, const std::string& name) const;

 private:
  template <class Number>
  using Kept = std::conditional_t<std::is_integral_v<Number>, Index, Number>;

  [[nodiscard]] const Array& array(const std::string& name) const;

  Arrays arrays_;
  std::string origin_;
};

}  // namespace rholet::detail
