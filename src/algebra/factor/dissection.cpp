#include "algebra/factor/dissection.hpp"

#include <metis.h>

#include <array>

#include <cstdlib>
#include <memory>
#include <mutex>

#include "base/core/own_signals.hpp"
#include "rholet/core/error.hpp"

#define NCOMPLEX
#include <cs.h>

namespace rholet::detail {
namespace {

/// METIS reseeds rand(). This lets one call in at a time, and gives the host its own state back.
class MetisTurn {
 public:
  MetisTurn() = default;
  MetisTurn(const MetisTurn&) = delete;
  MetisTurn& operator=(const MetisTurn&) = delete;
  ~MetisTurn() { setstate(host_random_); }

 private:
  static inline std::mutex mutex;
  alignas(std::int32_t) static inline std::array<char, 128> own_random;
  std::scoped_lock<std::mutex> lock_{mutex};
  char* host_random_ = initstate(1, own_random.data(), own_random.size());
};

/// METIS catches SIGTERM with a jump that is valid on its own thread alone.
template <class Call>
void call_metis(Call call, const char* failure) {
  const MetisTurn turn;
  int status = METIS_ERROR;
  const bool has_run = run_with_own_signals([&] { status = call(); });
  if (status == METIS_ERROR_MEMORY) throw std::bad_alloc();
  if (!has_run || status != METIS_OK) throw ResourceError(failure);
}

Ordering nested_dissection(const Pattern& pattern) {
  if (std::ssize(pattern.columns) > std::numeric_limits<idx_t>::max())
    throw ResourceError("a sparse factorisation takes at most 2^31 entries of H and S; use the method sp2");
  auto size = static_cast<idx_t>(pattern.size());
  std::vector<idx_t> starts = {0};
  std::vector<idx_t> neighbours;
  for (idx_t row = 0; row < size; ++row) {
    std::ranges::remove_copy(pattern.row(row), std::back_inserter(neighbours), row);
    starts.push_back(static_cast<idx_t>(neighbours.size()));
  }
  if (neighbours.empty()) return positions_of({}, size);
  std::vector<idx_t> order(size);
  std::vector<idx_t> positions(size);
  call_metis(
      [&] {
        return METIS_NodeND(&size, starts.data(), neighbours.data(), nullptr, nullptr, order.data(), positions.data());
      },
      "METIS could not order the matrix; use the method sp2");
  return {order.begin(), order.end()};
}

auto owned(cs_long_t* array) {
  if (array == nullptr) throw std::bad_alloc();
  return std::unique_ptr<cs_long_t, decltype(&cs_dl_free)>(array, cs_dl_free);
}

}  // namespace

EliminationTree dissect(const Pattern& pattern) {
  const Index n = pattern.size();
  const Ordering order = nested_dissection(pattern);
  const Ordering positions = positions_of(order, n);
  std::vector<cs_long_t> starts = {0};
  std::vector<cs_long_t> rows;
  for (Index column = 0; column < n; ++column) {
    for (const std::int32_t row : pattern.row(order[column])) {
      if (positions[row] <= column) rows.push_back(positions[row]);
    }
    starts.push_back(std::ssize(rows));
  }
  const cs_dl upper{std::ssize(rows), n, n, starts.data(), rows.data(), nullptr, -1};
  const auto parents = owned(cs_dl_etree(&upper, 0));
  const auto postorder = owned(cs_dl_post(parents.get(), n));
  const auto counts = owned(cs_dl_counts(&upper, parents.get(), postorder.get(), 0));

  const Ordering places = positions_of(Ordering(postorder.get(), postorder.get() + n), n);
  EliminationTree tree;
  for (const cs_long_t column : std::span(postorder.get(), n)) {
    tree.order.push_back(order[column]);
    tree.parents.push_back(parents.get()[column] < 0 ? n : places[parents.get()[column]]);
    tree.below.push_back(counts.get()[column] - 1);
  }
  return tree;
}

Ordering partition(const CsrMatrix<double>& graph, int parts) {
  constexpr double all_ties = 1e8;  // METIS sums whole numbers of 32 bits
  double total = 1e-300;
  for (Index node = 0; node < graph.size; ++node)
    for_each_entry(graph, node, [&](Index other, double tie) { total += other != node ? tie : 0; });
  std::vector<idx_t> starts = {0};
  std::vector<idx_t> neighbours;
  std::vector<idx_t> ties;
  std::vector<idx_t> weights;
  for (Index node = 0; node < graph.size; ++node) {
    weights.push_back(static_cast<idx_t>(entry_at(graph, node, node)));
    for_each_entry(graph, node, [&](Index other, double tie) {
      if (other == node) return;
      neighbours.push_back(static_cast<idx_t>(other));
      ties.push_back(1 + static_cast<idx_t>(tie / total * all_ties));
    });
    starts.push_back(static_cast<idx_t>(neighbours.size()));
  }
  auto size = static_cast<idx_t>(graph.size);
  idx_t count = parts;
  idx_t constraints = 1;
  idx_t cut = 0;
  std::vector<idx_t> found(size);
  call_metis(
      [&] {
        return METIS_PartGraphRecursive(&size, &constraints, starts.data(), neighbours.data(), weights.data(), nullptr,
                                        ties.data(), &count, nullptr, nullptr, nullptr, &cut, found.data());
      },
      "METIS could not share the rows among the ranks");
  return {found.begin(), found.end()};
}

}  // namespace rholet::detail
