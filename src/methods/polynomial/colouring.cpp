#include "methods/polynomial/colouring.hpp"

#include <algorithm>
#include <numeric>

namespace rholet::detail {

namespace tuning {
/// The search for the farthest colour ends after this many blocks for each colour.
constexpr Index blocks_for_a_colour = 4;
/// A block with this many times the usual neighbours holds rows from several places, which the ordering had left over.
constexpr double scattered_degree = 1.5;
}  // namespace tuning

namespace {

/// Scattered blocks are near to most others, so they choose while colours are free. The rest keep their order, in which
/// a sweep packs the colours well.
std::vector<std::int32_t> turns_to_choose(const BlockGraph& graph) {
  std::vector<std::int32_t> turns(graph.size());
  std::iota(turns.begin(), turns.end(), 0);
  double ties = 0;
  for (const auto& row : graph) ties += as_real(row.size());
  const double usual = ties / as_real(graph.size());
  std::stable_partition(turns.begin(), turns.end(), [&](std::int32_t block) {
    return as_real(graph[block].size()) > tuning::scattered_degree * usual;
  });
  return turns;
}

}  // namespace

template <class Scalar>
BlockGraph graph_of(const BlockMatrix<Scalar>& matrix, double least_share) {
  matrix.index_columns();
  BlockGraph graph(matrix.layout().block_rows());
  for (Index i = 0; i < std::ssize(graph); ++i) {
    double largest = 0;
    matrix.for_each_in_row(i, false, [&](const auto& block, bool) {
      if (block.index != i) largest = std::max(largest, block.norm);
    });
    matrix.for_each_in_row(i, false, [&](const auto& block, bool) {
      if (block.index != i && block.norm >= least_share * largest)
        graph[i].push_back(static_cast<std::int32_t>(block.index));
    });
  }
  return graph;
}

BlockGraph squared(const BlockGraph& graph) {
  BlockGraph result = graph;
  for (std::int32_t i = 0; i < std::ssize(graph); ++i) {
    std::vector<std::int32_t>& row = result[i];
    for (const std::int32_t j : graph[i]) row.insert(row.end(), graph[j].begin(), graph[j].end());
    std::ranges::sort(row);
    row.erase(std::unique(row.begin(), row.end()), row.end());
    std::erase(row, i);
  }
  return result;
}

Colouring::Colouring(const BlockGraph& graph, Index colours, const BlockGraph* apart)
    : graph_(&graph), colour_of_(graph.size(), -1), members_(std::min(colours, std::ssize(graph))) {
  colours = std::ssize(members_);
  std::vector<std::int32_t> block_seen_from(graph.size(), -1);
  std::vector<std::int32_t> colour_seen_from(colours, -1);
  std::vector<std::int32_t> ball(graph.size() + 1);
  Index turn = 0;
  for (const std::int32_t block : turns_to_choose(graph)) {
    Index unseen = turn < colours ? 0 : colours;
    Index chosen = turn < colours ? turn : 0;
    ++turn;
    const auto see = [&](std::int32_t other) {
      if (const Index colour = colour_of_[other];
          colour >= 0 && std::exchange(colour_seen_from[colour], block) != block) {
        chosen = colour;
        --unseen;
      }
    };
    if (apart != nullptr && unseen > 0) {
      std::ranges::for_each((*apart)[block], see);
      is_proper_ = is_proper_ && unseen > 0;
    }
    ball[0] = block;
    Index reached = 1;
    block_seen_from[block] = block;
    for (Index k = 0; unseen > 0 && k < std::min(reached, tuning::blocks_for_a_colour * colours); ++k) {
      see(ball[k]);
      for (const std::int32_t other : graph[ball[k]]) {  // without a branch, which could not be predicted
        ball[reached] = other;
        reached += std::exchange(block_seen_from[other], block) != block ? 1 : 0;
      }
    }
    // Of the colours beyond the search, the rarest.
    for (Index colour = 0; colour < colours && unseen > 0; ++colour) {
      if (colour_seen_from[colour] != block &&
          (colour_seen_from[chosen] == block || members_[colour].size() < members_[chosen].size()))
        chosen = colour;
    }
    colour_of_[block] = static_cast<std::int32_t>(chosen);
    members_[chosen].push_back(block);
  }
}

std::vector<std::int32_t> Colouring::nearest(Index colour) const {
  std::vector<std::int32_t> owners(graph_->size(), -1);
  std::vector<std::int32_t> reached = members_[colour];
  for (const std::int32_t block : reached) owners[block] = block;
  for (std::size_t k = 0; k < reached.size(); ++k) {
    for (const std::int32_t other : (*graph_)[reached[k]]) {
      if (owners[other] >= 0) continue;
      owners[other] = owners[reached[k]];
      reached.push_back(other);
    }
  }
  std::ranges::replace(owners, -1, reached[0]);
  return owners;
}

template BlockGraph graph_of(const BlockMatrix<double>&, double);
template BlockGraph graph_of(const BlockMatrix<Complex>&, double);

}  // namespace rholet::detail
