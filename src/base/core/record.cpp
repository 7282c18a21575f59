#include "base/core/record.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "rholet/core/error.hpp"
#include "rholet/matrix/csr.hpp"

namespace rholet::detail {
namespace {

static_assert(std::endian::native == std::endian::little, "arrays are kept as they lie in memory");

template <class Value>
std::string type_code() {
  constexpr char kind = std::is_integral_v<Value> ? 'i' : is_complex<Value> ? 'c' : 'f';
  return fmt::format("{}{}{}", sizeof(Value) == 1 ? '|' : '<', kind, sizeof(Value));
}

template <class Value>
Record::Array owning_array(std::vector<Value> values, std::vector<Index> shape) {
  const auto owner = std::make_shared<const std::vector<Value>>(std::move(values));
  const std::string_view bytes(reinterpret_cast<const char*>(owner->data()), owner->size() * sizeof(Value));
  return {type_code<Value>(), std::move(shape), bytes, owner};
}

template <class Narrowest, class... Wider>
Record::Array narrowed_array(const std::vector<Index>& values, std::vector<Index> shape) {
  if constexpr (sizeof...(Wider) > 0) {
    if (!std::ranges::all_of(values, [](Index value) { return std::in_range<Narrowest>(value); }))
      return narrowed_array<Wider...>(values, std::move(shape));
  }
  return owning_array(std::vector<Narrowest>(values.begin(), values.end()), std::move(shape));
}

/// None unless the array has one of the types.
template <class Value, class Stored, class... Others>
std::optional<std::vector<Value>> converted_array(const Record::Array& array) {
  if (array.type == type_code<Stored>()) {
    std::vector<Stored> values(array.bytes.size() / sizeof(Stored));
    std::copy_n(array.bytes.data(), values.size() * sizeof(Stored), reinterpret_cast<char*>(values.data()));
    if constexpr (std::is_same_v<Value, Stored>) {
      return values;
    } else {
      return std::vector<Value>(values.begin(), values.end());
    }
  }
  if constexpr (sizeof...(Others) > 0) return converted_array<Value, Others...>(array);
  return {};
}

template <class Value>
std::optional<std::vector<Value>> values_in(const Record::Array& array) {
  if constexpr (std::is_integral_v<Value>) {
    return converted_array<Value, std::int8_t, std::int16_t, std::int32_t, std::int64_t>(array);
  } else if constexpr (std::is_same_v<Value, double>) {
    return converted_array<Value, double, float>(array);
  } else {
    return converted_array<Value, Value>(array);
  }
}

}  // namespace

template <class Value>
Record& Record::add_array(const std::string& name, std::vector<Value> values, std::vector<Index> shape) {
  if constexpr (std::is_integral_v<Value>) {
    arrays_[name] = narrowed_array<std::int8_t, std::int16_t, std::int32_t, std::int64_t>(values, std::move(shape));
  } else {
    arrays_[name] = owning_array(std::move(values), std::move(shape));
  }
  return *this;
}

template <class Scalar>
Record& Record::add_matrices(const std::string& name, const std::vector<Dense<Scalar>>& matrices) {
  std::vector<Index> shapes;
  std::vector<Scalar> values;
  for (const Dense<Scalar>& matrix : matrices) {
    shapes.insert(shapes.end(), {matrix.cols(), matrix.rows()});
    values.insert(values.end(), matrix.data(), matrix.data() + matrix.size());
  }
  const Index count = std::ssize(values);
  return add_array(name + "/shapes", std::move(shapes), {std::ssize(matrices), 2})
      .add_array(name + "/values", std::move(values), {count});
}

Record& Record::add(const std::string& name, std::string_view text) {
  const auto owner = std::make_shared<const std::string>(text);
  arrays_[name] = {fmt::format("|S{}", text.size()), {}, *owner, owner};
  return *this;
}

Record& Record::add(const std::string& name, const Record& part) {
  for (const auto& [path, own] : part.arrays_) arrays_[fmt::format("{}/{}", name, path)] = own;
  return *this;
}

Record& Record::add(const std::string& name, const std::vector<Record>& parts) {
  for (std::size_t k = 0; k < parts.size(); ++k) add(fmt::format("{}/{}", name, k), parts[k]);
  return parts.empty() ? *this : add(name + "/count", parts.size());
}

void Record::require(bool holds, const std::string& name) const {
  if (!holds) throw InputError(fmt::format("{}{} does not fit the rest; the saved state is damaged", origin_, name));
}

const Record::Array& Record::array(const std::string& name) const {
  const auto found = arrays_.find(name);
  if (found == arrays_.end())
    throw InputError(fmt::format("{}{} is missing; the saved state is damaged", origin_, name));
  return found->second;
}

bool Record::has(const std::string& name) const {
  const auto next = arrays_.lower_bound(name + "/");
  return arrays_.contains(name) || (next != arrays_.end() && next->first.starts_with(name + "/"));
}

double Record::number(const std::string& name) const {
  if (values_in<Index>(array(name))) return as_real(list<Index>(name, 1)[0]);
  const std::vector<double> values = values_in<double>(array(name)).value_or(std::vector<double>());
  require(values.size() == 1 && !std::isnan(values[0]), name);
  return values[0];
}

std::optional<double> Record::optional_number(const std::string& name) const {
  return has(name) ? std::optional(number(name)) : std::nullopt;
}

Index Record::integer(const std::string& name, Index least, Index most) const {
  return integers(name, least, most, 1)[0];
}

std::string Record::text(const std::string& name) const {
  require(array(name).type.starts_with("|S"), name);
  return std::string(array(name).bytes);
}

template <class Value>
std::vector<Value> Record::list(const std::string& name, std::optional<Index> count) const {
  std::optional<std::vector<Value>> values = values_in<Value>(array(name));
  const auto is_finite = [](Value value) { return std::isfinite(std::real(value) + std::imag(value)); };
  require(
      values && count.value_or(std::ssize(*values)) == std::ssize(*values) && std::ranges::all_of(*values, is_finite),
      name);
  return std::move(values).value_or(std::vector<Value>());
}

std::vector<Index> Record::integers(const std::string& name, Index least, Index most,
                                    std::optional<Index> count) const {
  std::vector<Index> values = list<Index>(name, count);
  require(std::ranges::all_of(values, [=](Index value) { return least <= value && value <= most; }), name);
  return values;
}

RealVector Record::vector(const std::string& name, std::optional<Index> count) const {
  const std::vector<double> values = list<double>(name, count);
  return RealVector::Map(values.data(), std::ssize(values));
}

std::vector<std::int32_t> Record::order(const std::string& name, Index size) const {
  const std::vector<Index> rows = integers(name, 0, size - 1);
  require(rows.empty() || std::ssize(rows) == size, name);
  std::vector<char> is_taken(rows.size());
  for (const Index row : rows) require(std::exchange(is_taken[row], 1) == 0, name);
  return {rows.begin(), rows.end()};
}

template <class Scalar>
Dense<Scalar> Record::columns(const std::string& name, std::optional<Index> rows) const {
  const std::vector<Index>& shape = array(name).shape;
  require(shape.size() == 2 && std::ranges::max(shape) <= max_size && rows.value_or(shape[1]) == shape[1], name);
  return Dense<Scalar>::Map(list<Scalar>(name, shape[0] * shape[1]).data(), shape[1], shape[0]);
}

template <class Scalar>
std::vector<Dense<Scalar>> Record::matrices(const std::string& name) const {
  const std::vector<Index> shapes = integers(name + "/shapes", 0, max_size);
  const std::vector<Scalar> values = list<Scalar>(name + "/values");
  std::vector<Dense<Scalar>> all;
  Index used = 0;
  for (std::size_t k = 0; k + 1 < shapes.size(); k += 2) {
    require(shapes[k] * shapes[k + 1] <= std::ssize(values) - used, name + "/shapes");
    used += all.emplace_back(Dense<Scalar>::Map(values.data() + used, shapes[k + 1], shapes[k])).size();
  }
  require(used == std::ssize(values), name + "/values");
  return all;
}

Record Record::part(const std::string& name) const {
  const std::string folder = name + "/";
  Record own({}, origin_ + folder);
  for (auto next = arrays_.lower_bound(folder); next != arrays_.end() && next->first.starts_with(folder); ++next)
    own.arrays_[next->first.substr(folder.size())] = next->second;
  return own;
}

std::vector<Record> Record::parts(const std::string& name) const {
  constexpr Index most_parts = 1 << 20;  // spins and k-points
  std::vector<Record> all(has(name) ? integer(name + "/count", 1, most_parts) : 0);
  for (std::size_t k = 0; k < all.size(); ++k) all[k] = part(fmt::format("{}/{}", name, k));
  return all;
}

#define RHOLET_INSTANTIATE(Value)                                                                 \
  template Record& Record::add_array(const std::string&, std::vector<Value>, std::vector<Index>); \
  template std::vector<Value> Record::list(const std::string&, std::optional<Index>) const;
RHOLET_INSTANTIATE(float)
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
RHOLET_INSTANTIATE(Index)
#undef RHOLET_INSTANTIATE

#define RHOLET_INSTANTIATE(Scalar)                                                              \
  template Record& Record::add_matrices(const std::string&, const std::vector<Dense<Scalar>>&); \
  template Dense<Scalar> Record::columns(const std::string&, std::optional<Index>) const;       \
  template std::vector<Dense<Scalar>> Record::matrices(const std::string&) const;
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
