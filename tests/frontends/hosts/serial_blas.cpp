// A host whose OpenBLAS is the serial build, which two threads must never be inside at once.
#include <dlfcn.h>

#include <atomic>
#include <thread>

#include "host.hpp"

namespace {
std::atomic<int> inside = 0, products = 0;
}

#pragma GCC visibility push(default)
extern "C" int openblas_get_parallel() { return 0; }

using Pointer = void*;
// NOLINTNEXTLINE(readability-identifier-naming): BLAS's name
extern "C" void dgemm_(Pointer turn_a, Pointer turn_b, Pointer m, Pointer n, Pointer k, Pointer alpha, Pointer a,
                       Pointer step_a, Pointer b, Pointer step_b, Pointer beta, Pointer c, Pointer step_c) {
  static auto* const real = reinterpret_cast<decltype(&dgemm_)>(dlsym(RTLD_NEXT, "dgemm_"));
  host::expect(++inside == 1, "one thread inside BLAS");
  real(turn_a, turn_b, m, n, k, alpha, a, step_a, b, step_b, beta, c, step_c);
  ++products;
  --inside;
}
#pragma GCC visibility pop

int main() try {
  const auto solve = [] { host::solve_chain({.format = rholet::Format::psvd, .control = {.threads = 2}}); };
  std::jthread other(solve);
  solve();
  other.join();
  host::expect(products > 0, "the watched BLAS to be used");
} catch (const std::exception& error) {
  host::expect(false, error.what());
}
