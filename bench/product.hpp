// The peers of the block product. Each squares the same matrix to about the same measured error.
#pragma once

#include <algorithm>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/context.hpp"
#include "base/core/threads.hpp"

namespace rholet::bench {

using Blocks = detail::BlockMatrix<double>;

struct Timing {
  double seconds = 0;
  double error = 0;  // in the Frobenius norm
};

template <class Work>
double best_seconds(Work work) {
  double best = detail::infinity;
  for (int run = 0; run < 5; ++run) {
    const detail::Stopwatch clock;
    work();
    best = std::min(best, clock.seconds());
  }
  return best;
}

inline double dgemm_rate() {
  constexpr Index n = 2000;
  const detail::ParallelBlas threads;
  const detail::Dense<double> a = detail::random_vectors<double>(n, n, 1);
  detail::Dense<double> c(n, n);
  return 2 * std::pow(n, 3) / best_seconds([&] { c.noalias() = a * a; });
}

Timing square_with_dbcsr(const Blocks& matrix, const Blocks& exact, double error);
Timing square_with_graphblas(const Blocks& matrix, const Blocks& exact, double error);

}  // namespace rholet::bench
