#include "algebra/matrix/ordering.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// The ordering follows at least this many of each row's strongest ties.
constexpr int strong_ties = 16;
/// In a long row it follows this share of them.
constexpr double strong_share = 0.1;
/// Blocks are gathered into compact panels if three steps reach this many times the blocks that one step does. In a
/// chain it is under 3.
constexpr double spatial_growth = 3.5;
}  // namespace tuning

namespace {

template <class Scalar, class Visit>
void for_each_neighbour(const Pencil<Scalar>& pencil, Index row, Visit visit) {
  for_each_entry(pencil.hamiltonian, row, [&](Index column, Scalar) { visit(column); });
  if (pencil.overlap != nullptr) for_each_entry(*pencil.overlap, row, [&](Index column, Scalar) { visit(column); });
}

/// Breadth-first order from a far end of each component, lightest rows first. It is written out, because Boost.Graph's
/// resets all vertices for each component, which is quadratic for a matrix of many fragments.
template <class Scalar>
Ordering cuthill_mckee(const Pencil<Scalar>& pencil) {
  const auto degree = [&starts = pencil.hamiltonian.row_starts](Index row) {
    return std::pair(starts[row + 1] - starts[row], row);
  };
  Ordering order;
  std::vector<char> sweeps_seen(pencil.size(), 0);
  for (std::int32_t seed = 0; seed < pencil.size(); ++seed) {
    if (sweeps_seen[seed] != 0) continue;
    const std::size_t first = order.size();
    order.push_back(seed);
    for (char sweep = 1; sweep <= 2; ++sweep) {
      order[first] = order.back();
      order.resize(first + 1);
      sweeps_seen[order[first]] = sweep;
      for (std::size_t next = first; next < order.size(); ++next) {
        const auto found = std::ssize(order);
        for_each_neighbour(pencil, order[next], [&](Index row) {
          if (std::exchange(sweeps_seen[row], sweep) != sweep) order.push_back(static_cast<std::int32_t>(row));
        });
        std::ranges::sort(order.begin() + found, order.end(), {}, degree);
      }
    }
  }
  return order;
}

template <class Scalar>
BandOrdering with_bandwidth(const Pencil<Scalar>& pencil, Ordering order) {
  const Ordering positions = positions_of(order, pencil.size());
  Index bandwidth = 0;
  for (Index row = 0; row < pencil.size(); ++row) {
    for_each_neighbour(pencil, row,
                       [&](Index j) { bandwidth = std::max<Index>(bandwidth, positions[j] - positions[row]); });
  }
  return {std::move(order), bandwidth};
}

/// Strong ties make round blocks, which suit a solid. The order of the sweep makes slices, which suit a chain.
enum class Growth { by_tie, by_sweep };

/// Sweeps across the graph. Each block starts at the first free row, and grows by one of its neighbours at a time.
template <class Scalar>
Ordering clustered(const Pencil<Scalar>& pencil, int block, const Ordering& sweep, Growth growth) {
  const Ordering arrival = positions_of(sweep, pencil.size());
  Ordering order;
  std::vector<char> taken(pencil.size(), 0);
  std::vector<double> tie(pencil.size(), 0);
  std::vector<std::int32_t> frontier;
  for (auto first_free = sweep.begin(); std::ssize(order) < pencil.size();) {
    if (order.size() % block == 0) {
      for (const std::int32_t row : frontier) tie[row] = 0;
      frontier.clear();
    }
    if (frontier.empty()) {
      while (taken[*first_free] != 0) ++first_free;
      order.push_back(*first_free);
    } else {
      const auto best = std::ranges::max_element(
          frontier, {}, [&](std::int32_t row) { return growth == Growth::by_tie ? tie[row] : -arrival[row]; });
      order.push_back(std::exchange(*best, frontier.back()));
      frontier.pop_back();
    }
    taken[order.back()] = 1;
    for_each_entry(pencil.hamiltonian, order.back(), [&](Index row, Scalar value) {
      if (taken[row] != 0 || value == 0.0) return;
      if (tie[row] == 0) frontier.push_back(static_cast<std::int32_t>(row));
      tie[row] += std::abs(value);
    });
  }
  return order;
}

/// The ties between the whole runs of `run` rows in `order`.
template <class Scalar>
CsrMatrix<double> ties_between_runs(const CsrMatrix<Scalar>& matrix, const Ordering& order, int run) {
  const Ordering positions = positions_of(order, matrix.size);
  CsrMatrix<double> graph{matrix.size / run};
  std::vector<Index> place(graph.size + 1, -1);
  for (Index i = 0; i < graph.size * run; ++i) {
    for_each_entry(matrix, order.empty() ? i : order[i], [&](Index row, Scalar value) {
      const std::int32_t other = positions[row] / run;
      if (other == graph.size) return;
      if (place[other] < graph.row_starts.back()) {
        place[other] = std::ssize(graph.columns);
        graph.columns.push_back(other);
        graph.values.push_back(0);
      }
      graph.values[place[other]] += std::abs(value);
    });
    if (i % run == run - 1) graph.row_starts.push_back(std::ssize(graph.columns));
  }
  return graph;
}

struct TriedOrdering {
  Ordering order;
  CsrMatrix<double> blocks;       // the ties between them
  std::array<double, 3> reach{};  // the blocks within one, two and three steps of a typical one
};

template <class Scalar>
TriedOrdering with_reach(const CsrMatrix<Scalar>& ties, int block, Ordering order) {
  TriedOrdering candidate{{}, ties_between_runs(ties, order, block)};
  candidate.order = std::move(order);
  const Index blocks = candidate.blocks.size;
  const Index samples = std::min<Index>(blocks, 64);
  std::vector<Index> seen(blocks, -1);
  for (Index sample = 0; sample < samples; ++sample) {
    std::vector<Index> ball = {sample * blocks / samples};
    seen[ball[0]] = sample;
    std::size_t next = 0;
    for (double& reach : candidate.reach) {
      for (const std::size_t shell_end = ball.size(); next < shell_end; ++next) {
        for_each_entry(candidate.blocks, ball[next], [&](Index other, double) {
          if (std::exchange(seen[other], sample) != sample) ball.push_back(other);
        });
      }
      reach += as_real(ball.size()) / as_real(samples);
    }
  }
  return candidate;
}

/// Reorders the whole runs of `run` in `order`, which are the rows of `graph`, into compact panels, and those into
/// larger ones in turn. Neighbouring rows of a product then meet the same blocks while these are in the cache.
Ordering in_panels(const Ordering& order, int run, const CsrMatrix<double>& graph) {
  if (graph.size < Index{2} * tuning::panel_rows) return order;
  Ordering runs = clustered<double>({graph}, tuning::panel_rows, cuthill_mckee<double>({graph}), Growth::by_tie);
  runs = in_panels(runs, tuning::panel_rows, ties_between_runs(graph, runs, tuning::panel_rows));
  Ordering result = order;
  for (Index k = 0; k < graph.size; ++k)
    std::copy_n(order.begin() + Index{runs[k]} * run, run, result.begin() + k * run);
  return result;
}

}  // namespace

Ordering folded_ring(Index size) {
  Ordering order(size);
  for (Index i = 0; i < size; ++i) order[i] = static_cast<std::int32_t>(i % 2 == 0 ? i / 2 : size - 1 - i / 2);
  return order;
}

template <class Scalar>
BandOrdering band_ordering(const Pencil<Scalar>& pencil) {
  BandOrdering best;
  BandOrdering swept;
  parallel_invoke(
      [&] {
        best = with_bandwidth(pencil, {});
        if (auto ring = with_bandwidth(pencil, folded_ring(pencil.size())); ring.bandwidth < best.bandwidth)
          best = std::move(ring);
      },
      [&] { swept = with_bandwidth(pencil, cuthill_mckee(pencil)); });
  return swept.bandwidth < best.bandwidth ? swept : best;
}

template <class Scalar>
RealVector tie_thresholds(const CsrMatrix<Scalar>& matrix) {
  RealVector thresholds = RealVector::Zero(matrix.size);
  parallel_ranges(matrix.size, 256, [&](Index begin, Index end) {
    std::vector<double> squares;
    double guess = 0;  // from the row before: most entries are then passed over without being sorted
    for (Index row = begin; row < end; ++row) {
      const Index entries = matrix.row_starts[row + 1] - matrix.row_starts[row];
      const Index kept = std::max<Index>(tuning::strong_ties, std::llround(tuning::strong_share * as_real(entries)));
      if (entries <= 2 * kept) continue;
      squares.resize(entries + 1);
      Index count = 0;
      for (const double least : {guess / 16, 0.0}) {
        if (count > kept) break;
        count = 0;
        for_each_entry(matrix, row,
                       [&](Index, Scalar value) { count += (squares[count] = std::norm(value)) >= least ? 1 : 0; });
      }
      std::nth_element(squares.begin(), squares.begin() + kept, squares.begin() + count, std::greater{});
      thresholds[row] = std::sqrt(guess = squares[kept]);
    }
  });
  return thresholds;
}

template <class Scalar>
BlockOrdering block_ordering(const Pencil<Scalar>& pencil, int block) {
  return ordering_of_ties(entries_above(pencil.hamiltonian, tie_thresholds(pencil.hamiltonian)), block);
}

template <class Scalar>
BlockOrdering ordering_of_ties(const CsrMatrix<Scalar>& ties, int block) {
  TriedOrdering given;
  std::array<TriedOrdering, 2> found;
  parallel_invoke([&] { given = with_reach(ties, block, {}); },
                  [&] {
                    const Ordering sweep = cuthill_mckee<Scalar>({ties});
                    parallel_for(2, [&](Index k) {
                      found[k] =
                          with_reach(ties, block, clustered<Scalar>({ties}, block, sweep, static_cast<Growth>(k)));
                    });
                  });
  // Where three steps reach nearly every row the measure is blind, and round blocks are the safer choice.
  const auto beats = [&](const TriedOrdering& a, const TriedOrdering& b) {
    return a.reach[2] <= 1.05 * b.reach[2] && a.reach[2] * block < 0.7 * as_real(ties.size);
  };
  const auto is_spatial = [](const TriedOrdering& candidate) {
    return candidate.reach[2] > tuning::spatial_growth * candidate.reach[0];
  };
  const TriedOrdering& grown = beats(found[1], found[0]) && !is_spatial(found[0]) ? found[1] : found[0];
  const TriedOrdering& best = beats(given, grown) ? given : grown;
  if (!is_spatial(best)) return {best.order, best.reach[2] * block};
  return {in_panels(best.order.empty() ? positions_of({}, ties.size) : best.order, block, best.blocks),
          best.reach[2] * block};
}

template BandOrdering band_ordering(const Pencil<double>&);
template BandOrdering band_ordering(const Pencil<Complex>&);
template BlockOrdering block_ordering(const Pencil<double>&, int);
template BlockOrdering block_ordering(const Pencil<Complex>&, int);
template RealVector tie_thresholds(const CsrMatrix<double>&);
template RealVector tie_thresholds(const CsrMatrix<Complex>&);
template BlockOrdering ordering_of_ties(const CsrMatrix<double>&, int);

}  // namespace rholet::detail
