#include <fmt/core.h>

#include <algorithm>

#include "core/threads.hpp"
#include "density/on_pattern.hpp"

namespace rholet {

using detail::Access;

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

template class CompressedMatrix<double>;
template class CompressedMatrix<detail::Complex>;

}  // namespace rholet
