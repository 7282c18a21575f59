#include "solver/methods/polynomial/repulsion.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "algebra/matrix/blocks/skipping.hpp"
#include "base/core/threads.hpp"
#include "base/kernels/block_size.hpp"

namespace rholet::detail {

namespace tuning {
/// Two rows are tied if their entry has this share of the largest beside the diagonal.
constexpr double least_tie = 0.02;
/// The square of P falls about like this power of the number of blocks that lie nearer. Any from 5 to 8 serves as well.
constexpr double repulsion_power = 6;
/// The weights are whole numbers, so that their sums are exact. This many make a weight of 1.
constexpr double repulsion_unit = 64;
/// The blocks within each distance are counted around this many.
constexpr Index counted_sources = 16;
}  // namespace tuning

namespace {

/// Breadth-first searches from up to 64 blocks at once, each in one bit. Those of neighbouring blocks share their work.
class SearchFronts {
 public:
  static constexpr Index width = 64;

  explicit SearchFronts(const CsrMatrix<double>* ties)
      : ties_(*ties),
        seen_(ties->size),
        next_(seen_),
        block_seen_(divide_up(ties->size, block_side)),
        met_(ties->size + 1) {}

  void begin(std::span<const Index> sources) {
    for (const std::int32_t row : visited_) seen_[row] = block_seen_[row / block_side] = 0;
    visited_.clear();
    front_.clear();
    for (std::size_t k = 0; k < sources.size(); ++k) {
      const std::uint64_t bit = block_seen_[sources[k]] = std::uint64_t{1} << k;
      for (Index row = sources[k] * block_side; row < std::min(ties_.size, (sources[k] + 1) * block_side); ++row)
        enter(static_cast<std::int32_t>(row), bit);
    }
  }

  /// Goes one tie further, and calls reach(source, block) for each block that a search enters. False if all have ended.
  template <class Reach>
  bool advance(Reach reach) {
    std::uint64_t* __restrict next = next_.data();
    std::int32_t* __restrict met = met_.data();
    Index count = 0;
    for (const auto& [row, bits] : front_) {
      const std::uint64_t own = bits;
      for (Index entry = ties_.row_starts[row], end = ties_.row_starts[row + 1]; entry < end; ++entry) {
        const std::int32_t column = met[count] = ties_.columns[entry];
        count += next[column] == 0 ? 1 : 0;  // without a branch, which could not be predicted
        next[column] |= own;
      }
    }
    front_.clear();
    for (const std::int32_t row : std::span(met, count)) {
      const std::uint64_t bits = std::exchange(next[row], 0) & ~seen_[row];
      if (bits == 0) continue;
      enter(row, bits);
      std::uint64_t& before = block_seen_[row / block_side];
      for (std::uint64_t fresh = bits & ~before; fresh != 0; fresh &= fresh - 1)
        reach(std::countr_zero(fresh), row / block_side);
      before |= bits;
    }
    return !front_.empty();
  }

 private:
  void enter(std::int32_t row, std::uint64_t bits) {
    if (seen_[row] == 0) visited_.push_back(row);
    seen_[row] |= bits;
    front_.emplace_back(row, bits);
  }

  const CsrMatrix<double>& ties_;
  std::vector<std::uint64_t> seen_, next_, block_seen_;
  std::vector<std::int32_t> met_, visited_;
  std::vector<std::pair<std::int32_t, std::uint64_t>> front_;
};

constexpr std::int32_t greatest_weight = std::numeric_limits<std::int32_t>::max();

/// For a distance of one tie, of two, and so on. They fall to zero where `reach` blocks lie nearer.
std::vector<std::int32_t> weights_by_distance(const CsrMatrix<double>& ties, double reach) {
  const Index blocks = divide_up(ties.size, block_side);
  std::vector<Index> sources = surveyed_rows(blocks, std::min(blocks, tuning::counted_sources));
  sources.erase(std::unique(sources.begin(), sources.end()), sources.end());
  SearchFronts fronts(&ties);
  fronts.begin(sources);
  std::vector<std::int32_t> weights;
  for (double within = 1, before = 1; fronts.advance([&](int, Index) { within += 1 / as_real(sources.size()); });) {
    const double nearer = std::midpoint(std::exchange(before, within), within);
    if (nearer >= reach) break;
    const double weight = tuning::repulsion_unit * (std::pow(reach / nearer, tuning::repulsion_power) - 1);
    weights.push_back(static_cast<std::int32_t>(std::min(weight, greatest_weight / 4.0)));
  }
  return weights;
}

}  // namespace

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

template <class Scalar>
CsrMatrix<double> ties_of(const CsrMatrix<Scalar>& hamiltonian) {
  RealVector least = RealVector::Constant(hamiltonian.size, std::sqrt(std::numeric_limits<double>::min()));
  for (Index row = 0; row < hamiltonian.size; ++row) {
    for_each_entry(hamiltonian, row, [&](Index column, Scalar value) {
      if (column != row) least[row] = std::max(least[row], tuning::least_tie * std::abs(value));
    });
  }
  CsrMatrix<Scalar> kept = entries_above(hamiltonian, least);
  return {kept.size, std::move(kept.row_starts), std::move(kept.columns)};
}

Repulsion repulsion_of(const CsrMatrix<double>& ties, double reach, const BlockGraph* apart) {
  const std::vector<std::int32_t> weights = weights_by_distance(ties, reach);
  Repulsion repulsion(divide_up(ties.size, block_side));
  PerThread<SearchFronts> searches;
  parallel_for(divide_up(std::ssize(repulsion), SearchFronts::width), [&](Index group) {
    const Index first = group * SearchFronts::width;
    std::vector<Index> sources(std::min(SearchFronts::width, std::ssize(repulsion) - first));
    std::iota(sources.begin(), sources.end(), first);
    SearchFronts& fronts = searches.local(&ties);
    fronts.begin(sources);
    for (const std::int32_t weight : weights)
      fronts.advance([&](int source, std::int32_t block) { repulsion[first + source].push_back({block, weight}); });
    for (const Index source : sources) {
      if (apart != nullptr) {
        for (const std::int32_t block : (*apart)[source]) repulsion[source].push_back({block, greatest_weight});
      }
      repulsion[source].shrink_to_fit();
    }
  });
  return repulsion;
}

template CsrMatrix<double> ties_of(const CsrMatrix<double>&);
template CsrMatrix<double> ties_of(const CsrMatrix<Complex>&);

}  // namespace rholet::detail
