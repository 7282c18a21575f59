#include "frontends/mpi/bundle_kernel.hpp"

#include <omp.h>

namespace rholet::detail {

template <class Number>
BundleKernel<Number>::BundleKernel(const BlockLayout& result, bool left_stays, double threshold)
    : GemmHook<Number>(Bundle<Number>::inner(left_stays), Bundle<Number>::width(left_stays)),
      upper_triangle_(result.shape == Shape::hermitian),
      threshold_(std::max(threshold * square(Bundle<Number>::faint), std::numeric_limits<double>::min())),
      rows_(result.block_rows()) {
  static_assert(sizeof(Bundle<Number>) % sizeof(typename Bundle<Number>::Header) == 0);
  for (int thread = 0; thread < omp_get_max_threads(); ++thread) workers_.emplace_back(arena_);
}

template <class Number>
auto BundleKernel<Number>::counts() const -> Counts {
  Counts total;
  for (const Worker& worker : workers_) {
    if (worker.error) std::rethrow_exception(worker.error);
    total.pairs += worker.counts.pairs;
    total.block_products += worker.counts.block_products;
  }
  return total;
}

template <class Number>
void BundleKernel<Number>::multiply(const Number* left, const Number* right) noexcept {
  Worker& worker = workers_[omp_get_thread_num()];
  ++worker.counts.pairs;
  const auto* bundle = reinterpret_cast<const Bundle<Number>*>(left);
  if (staying_ != nullptr) bundle = staying_ + static_cast<Index>(bundle->header.place / Bundle<Number>::faint);
  try {
    if (!worker.error) multiply_bundles(*bundle, *reinterpret_cast<const Bundle<Number>*>(right), worker);
  } catch (...) {
    worker.error = std::current_exception();
  }
}

template <class Number>
void BundleKernel<Number>::multiply_bundles(const Bundle<Number>& left, const Bundle<Number>& right, Worker& worker) {
  constexpr Number faint = Bundle<Number>::faint;
  // All terms are listed first, so that their blocks are on the way from memory while the first ones run.
  std::array<int, blocks_in_a_bundle + 1> starts{};
  int count = 0;
  for (Index a = 0; a < blocks_in_a_bundle; starts[++a] = count) {
    const auto i = static_cast<std::int32_t>(left.header.indices[a] / faint);
    for (Index b = 0; b < blocks_in_a_bundle; ++b) {
      const double bound = double{left.header.norms[a]} * right.header.norms[b];
      if (bound < threshold_) break;
      const auto j = static_cast<std::int32_t>(right.header.indices[b] / faint);
      if (upper_triangle_ && j < i) continue;
      if (i == j) rows_[i].on_diagonal += bound / square(faint);
      Number*& sum = rows_[i].sums[j];
      const Number* before = sum;
      if (sum == nullptr) {
        sum = worker.slab.template allocate<Number>(single_kernel::area);
        if constexpr (std::is_same_v<Number, float>) before = single_kernel::zeros.data();
      }
      __builtin_prefetch(sum, 1);
      __builtin_prefetch(right.values[b].data());
      __builtin_prefetch(left.values[a].data());
      worker.terms[count++] = {right.values[b].data(), before, sum};
    }
  }
  worker.counts.block_products += count;

  for (Index a = 0; a < blocks_in_a_bundle; ++a) {
    const std::span terms(worker.terms.data() + starts[a], worker.terms.data() + starts[a + 1]);
    if (terms.empty()) continue;
    if constexpr (std::is_same_v<Number, float>) {
      run_(left.values[a].data(), terms.data(), static_cast<int>(terms.size()));
    } else {
      alignas(Arena::alignment) std::array<double, 3 * single_kernel::area> scratch;
      const double* prepared = kernel_.prepare_left(left.values[a].data(), false, scratch.data());
      for (Term& term : terms) {
        const double* once = prepared;
        Lookahead none;
        kernel_.evaluate({&once, &term.right, 1, 1, 1, term.before, 1, term.sum}, none,
                         &scratch[2 * single_kernel::area]);
      }
    }
  }
}

template class BundleKernel<float>;
template class BundleKernel<double>;

}  // namespace rholet::detail
