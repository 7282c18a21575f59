#include "solver/methods/polynomial/colouring.hpp"

#include <algorithm>

#include "base/kernels/block_size.hpp"

namespace rholet::detail {

namespace tuning {
/// In silicon the first round of exchanges takes a third off the error, the second a tenth, and all later ones as much.
constexpr int exchange_rounds = 3;
/// A block may trade colours with this many of the nearest.
constexpr Index exchange_partners = 100;
/// An exchange must take this share off the block's repulsion, as it costs four passes over a list.
constexpr double least_exchange_gain = 0.05;
}  // namespace tuning

namespace {

/// Lowers the repulsion within the colours. A block that trades colours with a neighbour moves a member of each by a
/// little, so each colour relaxes like a packing of soft spheres.
class ColourPacking {
 public:
  ColourPacking(const Repulsion& repulsion, Index colours)
      : repulsion_(repulsion),
        field_(decltype(field_)::Zero(std::ssize(repulsion), colours)),
        counts_(colours),
        colour_of_(repulsion.size()) {
    for (Index block = 0; block < std::ssize(repulsion); ++block)
      add(block, colour_of_[block] = freest_colour(block), 1);
  }

  void improve(Index block) {
    const std::int32_t own = colour_of_[block];
    std::int32_t colour = freest_colour(block);
    std::int64_t gain = field_(block, own) - field_(block, colour);
    std::optional<Index> partner;
    const auto& near = repulsion_[block];
    for (const auto [other, weight] : std::span(near).first(std::min(std::ssize(near), tuning::exchange_partners))) {
      const std::int32_t theirs = colour_of_[other];
      const std::int64_t by_trade = field_(block, own) - field_(block, theirs) + field_(other, theirs) -
                                    field_(other, own) + 2 * std::int64_t{weight};
      if (theirs != own && by_trade > gain) std::tie(gain, colour, partner) = std::tuple(by_trade, theirs, other);
    }
    if (as_real(gain) <= tuning::least_exchange_gain * as_real(field_(block, own))) return;
    if (partner) recolour(*partner, own);
    recolour(block, colour);
  }

  [[nodiscard]] const std::vector<std::int32_t>& colours() const { return colour_of_; }

 private:
  /// Among equals, the rarest.
  [[nodiscard]] std::int32_t freest_colour(Index block) const {
    std::int32_t best = 0;
    for (std::int32_t k = 1; k < field_.cols(); ++k) {
      if (std::pair(field_(block, k), counts_[k]) < std::pair(field_(block, best), counts_[best])) best = k;
    }
    return best;
  }

  void add(Index block, std::int32_t colour, std::int64_t sign) {
    counts_[colour] += sign;
    std::int64_t* field = &field_(0, colour);
    for (const auto [other, weight] : repulsion_[block]) field[other] += sign * weight;
  }

  void recolour(Index block, std::int32_t colour) {
    add(block, std::exchange(colour_of_[block], colour), -1);
    add(block, colour, 1);
  }

  const Repulsion& repulsion_;
  Dense<std::int64_t> field_;  // the repulsion of each block by the members of each colour
  std::vector<Index> counts_;
  std::vector<std::int32_t> colour_of_;
};

}  // namespace

Colouring::Colouring(Index blocks) {
  for (std::int32_t block = 0; block < blocks; ++block) {
    colour_of_.push_back(block);
    members_.push_back({block});
  }
}

Colouring::Colouring(const Repulsion& repulsion, Index colours) : members_(colours) {
  ColourPacking packing(repulsion, colours);
  for (int round = 0; round < tuning::exchange_rounds; ++round) {
    for (Index block = 0; block < std::ssize(repulsion); ++block) packing.improve(block);
  }
  colour_of_ = packing.colours();
  for (std::int32_t block = 0; block < std::ssize(colour_of_); ++block) members_[colour_of_[block]].push_back(block);
}

bool Colouring::separates(const BlockGraph& graph) const {
  for (std::size_t block = 0; block < graph.size(); ++block) {
    if (std::ranges::any_of(graph[block], [&](Index other) { return colour_of_[other] == colour_of_[block]; }))
      return false;
  }
  return true;
}

std::vector<std::int32_t> Colouring::nearest(Index colour, const CsrMatrix<double>& ties) const {
  std::vector<std::int32_t> owners(colour_of_.size(), -1);
  std::vector<char> is_seen(ties.size);
  std::vector<std::pair<std::int32_t, std::int32_t>> reached(ties.size + 1);  // a row, and the block that it came from
  Index count = 0;
  for (const std::int32_t block : members_[colour]) {
    for (std::int32_t row = block * block_side; row < std::min<Index>(ties.size, Index{block + 1} * block_side);
         ++row) {
      reached[count++] = {row, block};
      is_seen[row] = 1;
    }
  }
  for (Index k = 0; k < count && members_[colour].size() > 1; ++k) {
    const auto [row, source] = reached[k];
    if (std::int32_t& owner = owners[row / block_side]; owner < 0) owner = source;
    for (Index entry = ties.row_starts[row], end = ties.row_starts[row + 1]; entry < end; ++entry) {
      const std::int32_t column = ties.columns[entry];
      reached[count] = {column, source};
      count += 1 - std::exchange(is_seen[column], 1);
    }
  }
  std::ranges::replace(owners, -1, members_[colour][0]);
  return owners;
}

}  // namespace rholet::detail
