#include <fmt/core.h>

#include <algorithm>

#include "core/threads.hpp"
#include "density/matrix_store.hpp"

namespace rholet {

using detail::Access;

namespace {

template <class Scalar>
std::vector<Scalar> on_pattern_by_slabs(const CompressedMatrix<Scalar>& matrix, const CsrMatrix<Scalar>& pattern) {
  struct Wanted {
    Index row, entry;
  };
  const Index step = Access::store(matrix).rows_at_once();
  std::vector<std::vector<Wanted>> by_slab(detail::divide_up(pattern.size, step));
  for (Index row = 0; row < pattern.size; ++row) {
    for (Index entry = pattern.row_starts[row]; entry < pattern.row_starts[row + 1]; ++entry) {
      by_slab[std::max<Index>(row, pattern.columns[entry]) / step].push_back({row, entry});
    }
  }
  std::vector<Scalar> values(pattern.columns.size());
  const auto place = [](const detail::Entry<Scalar>& entry) {
    return std::pair<Index, Index>(entry.row, entry.column);
  };
  for (Index slab = 0; slab < std::ssize(by_slab); ++slab) {
    auto lower = Access::lower_rows(matrix, slab * step);
    if (!std::ranges::is_sorted(lower, {}, place)) std::ranges::sort(lower, {}, place);
    for (const auto [row, entry] : by_slab[slab]) {
      const Index column = pattern.columns[entry];
      const std::pair wanted(std::max(row, column), std::min(row, column));
      const auto found = std::ranges::lower_bound(lower, wanted, {}, place);
      if (found != lower.end() && place(*found) == wanted)
        values[entry] = row >= column ? found->value : detail::conjugate(found->value);
    }
  }
  return values;
}

}  // namespace

template <class Scalar>
Index CompressedMatrix<Scalar>::size() const {
  return store_ ? store_->size() : 0;
}

template <class Scalar>
Index CompressedMatrix<Scalar>::stored() const {
  return store_ ? std::llround(store_->stored()) : 0;
}

template <class Scalar>
std::vector<Scalar> CompressedMatrix<Scalar>::apply(std::span<const Scalar> vectors) const {
  const auto& store = Access::store(*this);
  if (std::ssize(vectors) % size() != 0) {
    throw InputError(fmt::format("{} numbers are not a whole number of vectors of size {}", vectors.size(), size()));
  }
  const Index count = std::ssize(vectors) / size();
  std::vector<Scalar> product(vectors.size());
  const Eigen::Map<const detail::Dense<Scalar>> in(vectors.data(), size(), count);
  Eigen::Map<detail::Dense<Scalar>> out(product.data(), size(), count);
  if (count > 0) detail::run_with_threads(threads_, [&] { out = factor_ * store.apply(in); });
  return product;
}

template <class Scalar>
CsrMatrix<Scalar> CompressedMatrix<Scalar>::to_csr() const {
  return detail::with_threads(threads_, [&] {
    const Index step = Access::store(*this).rows_at_once();
    const detail::Context context;
    std::vector<detail::Entry<Scalar>> lower;
    for (Index first = 0; first < size(); first += step) {
      const auto rows = Access::lower_rows(*this, first);
      lower.insert(lower.end(), rows.begin(), rows.end());
      const double forecast =
          detail::as_real(lower.size()) * detail::as_real(size()) / detail::as_real(std::min(size(), first + step));
      context.require_memory(4 * forecast * sizeof(detail::Entry<Scalar>), "writing the matrix out",
                             "use apply() or on_pattern()");
    }
    auto triangle = detail::csr_from_entries<Scalar>(size(), std::exchange(lower, {}), Triangles::one);
    return detail::make_canonical(std::move(triangle), "the result");
  });
}

template <class Scalar>
std::vector<Scalar> CompressedMatrix<Scalar>::on_pattern(const CsrMatrix<Scalar>& pattern) const {
  const auto read = Access::store(*this).entry_reader();
  detail::check_pattern(pattern, "the pattern");
  if (pattern.size != size())
    throw InputError(fmt::format("the pattern has size {}, and the matrix {}", pattern.size, size()));
  return detail::with_threads(threads_, [&] {
    if (!read) return on_pattern_by_slabs(*this, pattern);
    std::vector<Scalar> values(pattern.columns.size());
    const auto read_row = [&](Index row) {
      for (Index entry = pattern.row_starts[row]; entry < pattern.row_starts[row + 1]; ++entry) {
        const Scalar value = factor_ * read(row, pattern.columns[entry]);
        values[entry] = row == pattern.columns[entry] ? std::real(value) : value;
      }
    };
    detail::parallel_for(size(), read_row, 256);
    return values;
  });
}

template class CompressedMatrix<double>;
template class CompressedMatrix<detail::Complex>;

}  // namespace rholet
