// A host whose BLAS takes 64-bit integers under the usual names.
#include <cstdint>
#include <numeric>

#include "host.hpp"

extern "C" [[gnu::visibility("default")]] double ddot_(  // NOLINT(readability-identifier-naming): BLAS's name
    const std::int64_t* count, const double* x, const std::int64_t* /*step*/, const double* y,
    const std::int64_t* /*step*/) {
  return *count > 0 ? std::inner_product(x, x + *count, y, 0.0) : 0;
}

int main() try {
  host::solve_chain({});
  host::expect(false, "a refusal");
} catch (const std::exception& error) {
  host::expect(std::string(error.what()).find("64-bit integers") != std::string::npos, "the cause to be named");
}
