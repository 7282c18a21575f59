// The processes that share a solve. Every member must make each call that involves the others, in the same order.
#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

struct Team {
  using Parcels = std::vector<std::span<const std::byte>>;
  using MakeRoom = std::function<std::byte*(std::size_t records)>;

  int rank = 0, size = 1;
  std::function<void(std::span<double>)> add_across = {};
  std::function<void(const Parcels&, std::size_t record_size, const MakeRoom&)> exchange_bytes = {};

  /// Block rows are dealt in runs of this many, so that neighbours stay together and make up DBCSR's larger blocks.
  static constexpr Index run = 12;

  [[nodiscard]] int owner(Index block_row) const { return static_cast<int>(block_row / run % size); }
  [[nodiscard]] bool owns(Index block_row) const { return owner(block_row) == rank; }
  /// Independent tasks, such as poles and channels, are dealt one by one.
  [[nodiscard]] bool takes(Index task) const { return task % size == rank; }

  /// Replaces each number by its sum over the team.
  template <class Scalar>
  void sum(Scalar* values, Index count) const {
    if (size > 1) add_across({reinterpret_cast<double*>(values), count * sizeof(Scalar) / sizeof(double)});
  }
  [[nodiscard]] double sum(double value) const {
    sum(&value, 1);
    return value;
  }
  /// Each member's value.
  [[nodiscard]] std::vector<double> gather(double value) const {
    std::vector<double> values(size);
    values[rank] = value;
    sum(values.data(), size);
    return values;
  }
  [[nodiscard]] double largest(double value) const { return std::ranges::max(gather(value)); }
  [[nodiscard]] double least(double value) const { return -largest(-value); }
  [[nodiscard]] bool any(bool flag) const { return sum(flag ? 1 : 0) > 0; }
  /// The sum over the members before this one.
  [[nodiscard]] Index sum_before(Index count) const;

  /// Sends outgoing[r] to member r, and returns what arrived, in the order of the senders.
  template <class Record>
  [[nodiscard]] std::vector<Record> exchange(std::vector<std::vector<Record>> outgoing) const {
    if (size == 1) return std::move(outgoing[0]);
    Parcels parcels;
    for (const auto& records : outgoing) parcels.push_back(std::as_bytes(std::span(records)));
    std::vector<Record> incoming;
    exchange_bytes(parcels, sizeof(Record), [&incoming](std::size_t count) {
      incoming.resize(count);
      return reinterpret_cast<std::byte*>(incoming.data());
    });
    return incoming;
  }
};

}  // namespace rholet::detail
