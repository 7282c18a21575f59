// The block kernels on operands in the cache, in GFLOP/s. Prints one JSON object.
#include <iostream>

#include "base/kernels/generated_kernel.hpp"
#include "base/kernels/portable_kernel.hpp"
#include "base/kernels/short_kernel.hpp"
#include "io/fields.hpp"
#include "product.hpp"

namespace rholet::bench {
namespace {

constexpr int batch = 12, repeats = 20000;
constexpr int side = detail::block_side;

template <class Work>
double rate_of(Work work) {
  const double seconds = best_seconds([&] {
    for (int repeat = 0; repeat < repeats; ++repeat) work();
  });
  return 2e-9 * side * side * side * batch * repeats / seconds;
}

void measure_double(detail::Fields& rates) {
  constexpr Index area = detail::single_kernel::area;
  alignas(64) static std::array<double, (2 * batch + 1) * area> values{};
  std::vector<const double*> blocks;
  for (Index k = 1; k <= Index{2} * batch; ++k) blocks.push_back(&values[k * area]);
  for (int bytes = 16; bytes <= std::min(32, detail::portable_kernel::widest_register()); bytes *= 2) {
    rates["double_portable_" + std::to_string(8 * bytes)] = rate_of([&] {
      detail::portable_kernel::run({side, side, side, false, blocks.data(), &blocks[batch], batch, values.data(), true},
                                   bytes);
    });
  }
  if (void* code = detail::generated_kernel::generate(side, side, side, false, true)) {
    rates[detail::generated_kernel::describe()] = rate_of([&, spent = blocks]() mutable {
      spent = blocks;
      detail::generated_kernel::run(code, spent.data(), &spent[batch], batch, values.data());
    });
  }
}

void measure_single(detail::Fields& rates) {
  namespace kernel = detail::single_kernel;
  alignas(64) static std::array<std::array<float, kernel::area>, batch + kernel::terms_fetched_ahead> sums{};
  std::vector<kernel::Term> terms;
  terms.reserve(sums.size());
  for (auto& sum : sums) terms.push_back({kernel::zeros.data(), sum.data(), sum.data()});
  const detail::short_kernel::Block block{};
  std::vector<detail::short_kernel::Term> short_terms;
  short_terms.reserve(sums.size());
  for (auto& sum : sums) short_terms.push_back({&block, sum.data(), sum.data()});
  for (const kernel::Lanes lanes : {kernel::Lanes::four, kernel::Lanes::eight, kernel::Lanes::sixteen}) {
    if (lanes > kernel::widest_lanes()) break;
    rates["single_" + std::to_string(32 * static_cast<int>(lanes))] =
        rate_of([&] { kernel::run_for(lanes)(kernel::zeros.data(), terms.data(), batch); });
    rates["short_" + std::to_string(32 * static_cast<int>(lanes))] = rate_of(
        [&, run = detail::short_kernel::kernels_for(lanes).run_listed] { run(block, short_terms.data(), batch); });
  }
}

}  // namespace
}  // namespace rholet::bench

int main() try {
  rholet::detail::Fields rates;
  rholet::bench::measure_double(rates);
  rholet::bench::measure_single(rates);
  std::cout << rates.dump() << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
