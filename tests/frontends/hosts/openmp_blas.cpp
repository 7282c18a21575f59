// A host whose OpenBLAS is the OpenMP build, in which the two thread counts are one setting.
#include <omp.h>

#include "host.hpp"

#pragma GCC visibility push(default)
extern "C" int openblas_get_parallel() { return 2; }
extern "C" void openblas_set_num_threads(int threads) { omp_set_num_threads(threads); }
#pragma GCC visibility pop

int main() try {
  constexpr int own_threads = 5;
  omp_set_num_threads(own_threads);
  const rholet::Control control{
      .progress = [](const rholet::Progress&) { return omp_get_max_threads() == own_threads; }};
  for (const auto method : {rholet::Method::sp2, rholet::Method::dense})
    host::solve_chain({.method = method, .control = control});
  host::expect(omp_get_max_threads() == own_threads, "the host's OpenMP thread count");
} catch (const std::exception& error) {
  host::expect(false, error.what());
}
