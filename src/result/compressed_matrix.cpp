#include <fmt/core.h>

#include <algorithm>

#include "core/threads.hpp"
#include "result/on_pattern.hpp"

namespace rholet {

using detail::Access;

template <class Scalar>
CsrMatrix<Scalar> detail::written_out(const CompressedMatrix<Scalar>& matrix, const GatherEntries<Scalar>& gather) {
  const Index size = matrix.size();
  const Index step = Access::store(matrix).rows_at_once();
  const Context context;
  std::vector<Entry<Scalar>> lower;
  for (Index first = 0; first < size; first += step) {
    auto rows = Access::lower_rows(matrix, first);
    if (gather) gather(rows);
    lower.insert(lower.end(), rows.begin(), rows.end());
    const double forecast = as_real(lower.size()) * as_real(size) / as_real(std::min(size, first + step));
    context.require_memory(4 * forecast * sizeof(Entry<Scalar>), "writing the matrix out",
                           "apply it to vectors, take it on a pattern, or write it as Matrix Market");
  }
  auto triangle = csr_from_entries<Scalar>(size, std::exchange(lower, {}), Triangles::one);
  return make_canonical(std::move(triangle), "the result");
}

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
        "W can be found afterwards only from a P that a solve returned without low-rank storage; else set "
        "energy_matrix in the options");
  detail::run_with_threads(threads_, [this] { static_cast<void>(weighted_->stored()); });
  return Access::wrap(weighted_, factor_, threads_);
}

template class CompressedMatrix<double>;
template class CompressedMatrix<detail::Complex>;

}  // namespace rholet
