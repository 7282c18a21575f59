#include "algebra/factor/fronts.hpp"

#include <algorithm>
#include <numeric>

namespace rholet::detail {
namespace {

/// A front's dense work, plus the multiply-adds that would fit into moving its entries and into its calls to BLAS.
double front_work(Index columns, Index rows) {
  constexpr double for_each_entry = 25;
  constexpr double for_each_front = 20000;
  const double k = as_real(columns);
  const double r = as_real(rows);
  return k * (2 * k * k + 3 * k * r + 1.5 * r * r) + for_each_entry * square(k + r) + for_each_front;
}

/// For each column, the last column of its front. A child joins its parent wherever that lowers the work.
std::vector<Index> amalgamate(const EliminationTree& tree) {
  const Index n = std::ssize(tree.parents);
  std::vector<Index> children(n);
  std::iota(children.begin(), children.end(), 0);
  std::ranges::sort(children, {},
                    [&](Index column) { return std::tuple(tree.parents[column], -tree.below[column], column); });
  std::vector<Index> widths(n, 1);
  std::vector<Index> last(n);
  std::iota(last.begin(), last.end(), 0);
  for (const Index child : children) {
    const Index parent = tree.parents[child];
    if (parent == n ||
        front_work(widths[parent] + widths[child], tree.below[parent]) >
            front_work(widths[parent], tree.below[parent]) + front_work(widths[child], tree.below[child])) {
      continue;
    }
    widths[parent] += widths[child];
    last[child] = parent;
  }
  for (Index column = n - 1; column >= 0; --column) last[column] = last[last[column]];
  return last;
}

/// The fronts with their columns and children, and the order that makes each front's columns consecutive.
void group_columns(const EliminationTree& tree, std::vector<Front>& fronts, Ordering& order) {
  const Index n = std::ssize(tree.parents);
  const std::vector<Index> last = amalgamate(tree);
  Ordering columns = positions_of({}, n);
  std::ranges::stable_sort(columns, {}, [&last](Index column) { return last[column]; });
  std::vector<Index> front_of(n + 1);
  for (Index k = 0; k < n; ++k) {
    if (k == 0 || last[columns[k]] != last[columns[k - 1]]) fronts.push_back({k});
    ++fronts.back().columns;
    front_of[columns[k]] = std::ssize(fronts) - 1;
    order.push_back(tree.order[columns[k]]);
  }
  front_of[n] = std::ssize(fronts);
  fronts.push_back({n});
  for (Index column = 0; column < n; ++column) {
    if (last[column] == column) fronts[front_of[tree.parents[column]]].children.push_back(front_of[column]);
  }
}

}  // namespace

FrontTree::FrontTree(const Pattern& pattern) {
  group_columns(dissect(pattern), fronts, order);
  const Ordering positions = positions_of(order, pattern.size());
  std::vector<Index> seen_in(pattern.size(), -1);
  std::vector<std::int32_t> place(pattern.size());
  for (Index f = 0; f < std::ssize(fronts); ++f) {
    Front& front = fronts[f];
    const Index end = front.first + front.columns;
    const auto meet = [&](std::int32_t row) {
      if (row >= end && std::exchange(seen_in[row], f) != f) front.rows.push_back(row);
    };
    for (Index column = front.first; column < end; ++column) {
      for (const std::int32_t row : pattern.row(order[column])) meet(positions[row]);
    }
    for (const Index child : front.children) std::ranges::for_each(fronts[child].rows, meet);
    std::ranges::sort(front.rows);
    for (std::int32_t k = 0; k < front.side(); ++k)
      place[k < front.columns ? front.first + k : front.rows[k - front.columns]] = k;

    for (Index own = front.first; own < end; ++own) {
      for (Index entry = pattern.row_starts[order[own]]; entry < pattern.row_starts[order[own] + 1]; ++entry) {
        const std::int32_t other = pattern.columns[entry];
        if (positions[other] >= front.first) front.entries.push_back({entry, place[own], place[positions[other]]});
        if (positions[other] < end) continue;
        const Index mirror = std::ranges::lower_bound(pattern.row(other), order[own]) - pattern.columns.begin();
        front.entries.push_back({mirror, place[positions[other]], place[own]});
      }
    }
    front.subtree_start = front.children.empty() ? f : fronts[front.children.front()].subtree_start;
    front.subtree_work = front_work(front.columns, std::ssize(front.rows));
    for (const Index child : front.children) {
      for (const std::int32_t row : fronts[child].rows) fronts[child].places.push_back(place[row]);
      front.subtree_work += fronts[child].subtree_work;
    }
    factor_numbers += as_real(front.columns * front.side());
    largest_front = std::max(largest_front, square(as_real(front.side())));
  }
}

}  // namespace rholet::detail
