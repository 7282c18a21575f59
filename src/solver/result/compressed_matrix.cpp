#include <fmt/format.h>

#include <algorithm>

#include "base/core/threads.hpp"
#include "solver/result/on_pattern.hpp"

namespace rholet {

using detail::Access;

namespace detail::tuning {
/// A slab, with its text and the products behind it, takes up to this many bytes for each entry.
constexpr double slab_entry_bytes = 100;
/// It may take this share of the memory limit.
constexpr double slab_memory_share = 0.25;
/// A whole matrix, on its way to a file, holds this many bytes for each entry of one triangle and each of its parts.
constexpr double written_entry_bytes = 80;
}  // namespace detail::tuning

template <class Scalar>
void detail::for_each_slab(const CompressedMatrix<Scalar>& matrix, const GatherEntries<Scalar>& gather,
                           const std::function<void(const std::vector<Entry<Scalar>>&, Index)>& visit) {
  const MatrixStore<Scalar>& store = Access::store(matrix);
  // The members of a team must agree on the slabs, and only one of them sees how full they are.
  const double most_entries = store.memory_limit > 0 && !gather
                                  ? tuning::slab_memory_share * store.memory_limit / tuning::slab_entry_bytes
                                  : infinity;
  double in_a_row = as_real(store.size());
  for (Index first = 0, end = 0; first < store.size(); first = end) {
    end = std::min<Index>(
        store.size(), first + std::llround(std::clamp(most_entries / in_a_row, 1.0, as_real(store.rows_at_once()))));
    auto entries = Access::lower_rows(matrix, first, end);
    in_a_row = std::max(in_a_row / 2, 2 * as_real(entries.size()) / as_real(end - first));
    if (gather) gather(entries);
    visit(entries, end);
  }
}

template <class Scalar>
CsrMatrix<Scalar> detail::written_out(const CompressedMatrix<Scalar>& matrix, const GatherEntries<Scalar>& gather) {
  const Index size = Access::store(matrix).size();
  const Context context({.memory_limit = Access::store(matrix).memory_limit});
  std::vector<std::vector<Entry<Scalar>>> slabs;  // one growing list would hold up to three times as much
  std::size_t count = 0;
  for_each_slab<Scalar>(matrix, gather, [&](const std::vector<Entry<Scalar>>& rows, Index end) {
    const double forecast = as_real(count += rows.size()) * as_real(size) / as_real(end);
    context.require_memory(forecast * tuning::written_entry_bytes * (is_complex<Scalar> ? 2 : 1),
                           "writing the matrix out",
                           "apply it to vectors, take it on a pattern, or write it as Matrix Market");
    slabs.push_back(rows);
  });
  std::vector<Entry<Scalar>> lower;
  lower.reserve(count);
  for (const auto& rows : std::exchange(slabs, {})) lower.insert(lower.end(), rows.begin(), rows.end());
  auto triangle = csr_from_entries<Scalar>(size, std::exchange(lower, {}), Triangles::one);
  return make_canonical(std::move(triangle), "the result");
}

template void detail::for_each_slab(const CompressedMatrix<double>&, const GatherEntries<double>&,
                                    const std::function<void(const std::vector<Entry<double>>&, Index)>&);
template void detail::for_each_slab(const CompressedMatrix<Complex>&, const GatherEntries<Complex>&,
                                    const std::function<void(const std::vector<Entry<Complex>>&, Index)>&);
template CsrMatrix<double> detail::written_out(const CompressedMatrix<double>&, const GatherEntries<double>&);
template CsrMatrix<detail::Complex> detail::written_out(const CompressedMatrix<Complex>&,
                                                        const GatherEntries<Complex>&);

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
  return detail::with_threads(threads_, [this] { return detail::written_out(*this, {}); });
}

template <class Scalar>
std::vector<Scalar> CompressedMatrix<Scalar>::on_pattern(const CsrMatrix<Scalar>& pattern) const {
  const auto& store = Access::store(*this);
  detail::check_pattern(pattern, "the pattern");
  if (pattern.size != size())
    throw InputError(fmt::format("the pattern has size {}, and the matrix {}", pattern.size, size()));
  return detail::with_threads(threads_, [&] {
    std::vector<Scalar> values = detail::values_on_pattern(store, pattern);
    for (Scalar& value : values) value *= factor_;
    return values;
  });
}

template <class Scalar>
CompressedMatrix<Scalar> CompressedMatrix<Scalar>::energy_weighted() const {
  if (!weighted_)
    throw InputError(
        "W can be found afterwards only from a P that a solve returned without low-rank storage, and not from a "
        "pickled or saved one; else set energy_matrix in the options");
  detail::run_with_threads(threads_, [this] { static_cast<void>(weighted_->stored()); });
  return Access::wrap(weighted_, factor_, threads_);
}

template class CompressedMatrix<double>;
template class CompressedMatrix<detail::Complex>;

}  // namespace rholet
