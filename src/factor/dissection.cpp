#include "factor/dissection.hpp"

#include <metis.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <memory>
#include <mutex>

#include "rholet/core/error.hpp"

#define NCOMPLEX
#include <cs.h>

namespace rholet::detail {
namespace {

/// METIS reseeds rand() and borrows two signals. This lets one call in at a time, and gives the host its own back.
class MetisTurn {
 public:
  MetisTurn() {
    for (std::size_t k = 0; k < signals.size(); ++k) sigaction(signals[k], nullptr, &host_actions_[k]);
  }
  MetisTurn(const MetisTurn&) = delete;
  MetisTurn& operator=(const MetisTurn&) = delete;
  ~MetisTurn() {
    for (std::size_t k = 0; k < signals.size(); ++k) sigaction(signals[k], &host_actions_[k], nullptr);
    setstate(host_random_);
  }

 private:
  static constexpr std::array<int, 2> signals = {SIGTERM, SIGABRT};
  static inline std::mutex mutex;
  alignas(std::int32_t) static inline std::array<char, 128> own_random;

  std::scoped_lock<std::mutex> lock_{mutex};
  char* host_random_ = initstate(1, own_random.data(), own_random.size());
  std::array<struct sigaction, 2> host_actions_{};
};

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
  for (int status = METIS_ERROR, tries = 0; status != METIS_OK; ++tries) {
    if (status == METIS_ERROR_MEMORY) throw std::bad_alloc();
    if (tries > 1) throw ResourceError("METIS could not order the matrix; use the method sp2");
    if (tries > 0) static_cast<void>(std::raise(SIGTERM));  // METIS catches that signal, and reports it as this error
    const MetisTurn turn;
    status = METIS_NodeND(&size, starts.data(), neighbours.data(), nullptr, nullptr, order.data(), positions.data());
  }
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

}  // namespace rholet::detail
