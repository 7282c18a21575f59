#include "base/core/row_share.hpp"

#include <numeric>

#include "base/core/threads.hpp"

namespace rholet::detail {

Index Team::sum_before(Index count) const {
  const std::vector<double> counts = gather(as_real(count));
  return std::llround(std::accumulate(counts.begin(), counts.begin() + rank, 0.0));
}

RowShare::RowShare(const Team& team, std::vector<Index> starts)
    : size_(starts.back()), own_(starts[team.rank + 1] - starts[team.rank]), first_(starts[team.rank]) {
  if (team.size > 1) members_ = std::make_shared<const Members>(Members{team, std::move(starts)});
}

RowShare RowShare::from_counts(const Team& team, Index own) {
  std::vector<Index> starts = {0};
  for (const double count : team.gather(as_real(own))) starts.push_back(starts.back() + std::llround(count));
  return {team, std::move(starts)};
}

RowShare RowShare::even(const Team& team, Index size, Index unit) {
  std::vector<Index> starts(team.size + 1, size);
  for (int rank = 0; rank < team.size; ++rank)
    starts[rank] = std::min(size, (size * rank / team.size + unit / 2) / unit * unit);
  return {team, std::move(starts)};
}

const Team& RowShare::team() const {
  static const Team alone;
  return members_ ? members_->team : alone;
}

int RowShare::owner(Index row) const {
  return members_ ? static_cast<int>(std::ranges::upper_bound(members_->starts, row) - members_->starts.begin()) - 1
                  : 0;
}

void RowShare::stream_to_first(std::span<const double> rows,
                               const std::function<void(Index, std::span<const double>)>& visit) const {
  if (team().rank == 0) visit(0, rows);
  for (int sender = 1; sender < team().size; ++sender) {
    std::vector<std::vector<double>> outgoing(team().size);
    if (team().rank == sender) outgoing[0].assign(rows.begin(), rows.end());
    const std::vector<double> arrived = team().exchange(std::move(outgoing));
    if (team().rank == 0) visit(start(sender), arrived);
  }
}

void RowShare::for_each_task(Index count, const std::function<void(Index)>& task) const {
  if (is_whole()) return parallel_for(count, task);
  for (Index k = 0; k < count; ++k) task(k);
}

}  // namespace rholet::detail
