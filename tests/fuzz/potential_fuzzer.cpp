// Any bytes must give a finite potential that fits its grid, or one of our own errors.
#include <algorithm>
#include <cstdlib>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "io/grid_files.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  namespace detail = rholet::detail;
  for (const auto& lengths : {std::vector<double>{}, {2.0}}) {
    try {
      const auto problem = detail::parse_potential({"fuzz", {data, size}, 1e7}, lengths).problem;
      if (detail::checked_size(problem.grid) != std::ssize(problem.potential)) std::abort();
      if (!std::ranges::all_of(problem.potential, [](double value) { return std::isfinite(value); })) std::abort();
    } catch (const rholet::Error&) {
      continue;
    }
  }
  return 0;
}
