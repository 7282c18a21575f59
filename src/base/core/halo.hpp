// The rows of shared vectors that a member needs for its own work, whoever holds them.
#pragma once

#include "base/core/index_set.hpp"
#include "base/core/row_share.hpp"

namespace rholet::detail {

/// Making one, and every operation, is collective.
class Halo {
 public:
  struct Run {
    Index first, count;  // rows outside the vector are zeros
  };

  Halo() = default;
  Halo(RowShare rows, const std::vector<Run>& wanted);
  /// Wants `length` rows from each index times `length` on.
  Halo(RowShare rows, std::span<const std::int32_t> indices, Index length);

  [[nodiscard]] Index size() const { return size_; }

  /// The wanted rows, in their order.
  template <class Scalar>
  [[nodiscard]] Vectors<Scalar> gather(const Vectors<Scalar>& own) const {
    return gather<Scalar>(own.cols(), own.data());
  }
  template <class Scalar>
  [[nodiscard]] Vectors<Scalar> gather(Index width, const Scalar* own) const {
    return gather_with<Scalar>(
        width, [=](Run run, Scalar* out) { std::copy_n(own + run.first * width, run.count * width, out); });
  }
  /// The same for rows that are not stored: write(run of own rows, out) makes them. `out` starts as zeros.
  template <class Scalar>
  [[nodiscard]] Vectors<Scalar> gather_with(Index width, const std::function<void(Run, Scalar*)>& write) const;

  /// The transpose of gather(): each own row is the sum of its copies.
  template <class Scalar>
  [[nodiscard]] Vectors<Scalar> add_back(const Vectors<Scalar>& copies) const;

 private:
  /// Rows from `first` on among a member's own, and from `place` on among the wanted ones.
  struct Transfer {
    Index first, count, place, partner;
  };

  RowShare rows_;
  Index size_ = 0;
  std::vector<Transfer> local_, fetched_, served_;  // the last two by ascending partner
};

/// The entries of a shared table at any indices, from each member's `own` part of it. It is collective.
template <class Value>
std::vector<Value> look_up(const RowShare& rows, const Value* own, std::span<const std::int32_t> indices) {
  struct Request {
    std::int32_t row, sender;
  };
  const Team& team = rows.team();
  const IndexSet wanted(rows.size(), [&](auto insert) { std::ranges::for_each(indices, insert); });
  std::vector<std::vector<Request>> requests(team.size);
  for (const std::int32_t row : wanted.members()) requests[rows.owner(row)].push_back({row, team.rank});
  std::vector<std::vector<Value>> replies(team.size);
  for (const auto [row, sender] : team.exchange(std::move(requests)))
    replies[sender].push_back(own[row - rows.first()]);
  const std::vector<Value> found = team.exchange(std::move(replies));
  std::vector<Value> values(indices.size());
  std::ranges::transform(indices, values.begin(), [&](Index row) { return found[wanted.place(row)]; });
  return values;
}

}  // namespace rholet::detail
