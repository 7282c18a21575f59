#include "base/core/halo.hpp"

namespace rholet::detail {
namespace {

std::vector<Halo::Run> runs_of(std::span<const std::int32_t> indices, Index length) {
  std::vector<Halo::Run> runs;
  for (const Index index : indices) {
    if (runs.empty() || runs.back().first + runs.back().count != index * length) runs.push_back({index * length, 0});
    runs.back().count += length;
  }
  return runs;
}

}  // namespace

Halo::Halo(RowShare rows, std::span<const std::int32_t> indices, Index length)
    : Halo(std::move(rows), runs_of(indices, length)) {}

Halo::Halo(RowShare rows, const std::vector<Run>& wanted) : rows_(std::move(rows)) {
  const Team& team = rows_.team();
  std::vector<std::vector<Transfer>> requests(team.size);
  for (const auto [first, count] : wanted) {
    const Index end = std::min(first + count, rows_.size());
    for (Index row = std::max<Index>(first, 0); row < end;) {
      const int owner = rows_.owner(row);
      const Index next = std::min(end, rows_.start(owner + 1));
      (owner == team.rank ? local_ : requests[owner])
          .push_back({row - rows_.start(owner), next - row, size_ + row - first, team.rank});
      row = next;
    }
    size_ += count;
  }
  for (int owner = 0; owner < team.size; ++owner) {
    for (const Transfer& request : requests[owner]) fetched_.emplace_back(request).partner = owner;
  }
  served_ = team.exchange(std::move(requests));
}

template <class Scalar>
Vectors<Scalar> Halo::gather_with(Index width, const std::function<void(Run, Scalar*)>& write) const {
  std::vector<std::vector<Scalar>> outgoing(rows_.team().size);
  for (const auto& [first, count, place, partner] : served_) {
    outgoing[partner].resize(outgoing[partner].size() + count * width);
    write({first, count}, std::to_address(outgoing[partner].end() - count * width));
  }
  const std::vector<Scalar> arrived = rows_.team().exchange(std::move(outgoing));
  Vectors<Scalar> copies = Vectors<Scalar>::Zero(size_, width);
  for (const Transfer& own : local_) write({own.first, own.count}, copies.data() + own.place * width);
  const Scalar* next = arrived.data();
  for (const Transfer& other : fetched_) {
    std::copy_n(next, other.count * width, copies.data() + other.place * width);
    next += other.count * width;
  }
  return copies;
}

template <class Scalar>
Vectors<Scalar> Halo::add_back(const Vectors<Scalar>& copies) const {
  const Index width = copies.cols();
  std::vector<std::vector<Scalar>> outgoing(rows_.team().size);
  for (const auto& [first, count, place, partner] : fetched_) {
    const Scalar* from = copies.data() + place * width;
    outgoing[partner].insert(outgoing[partner].end(), from, from + count * width);
  }
  const std::vector<Scalar> arrived = rows_.team().exchange(std::move(outgoing));
  Vectors<Scalar> sums = Vectors<Scalar>::Zero(rows_.own(), width);
  const auto add = [&](const Transfer& transfer, const Scalar* from) {
    using Numbers = Eigen::Array<Scalar, Eigen::Dynamic, 1>;
    const Index count = transfer.count * width;
    Numbers::Map(sums.data() + transfer.first * width, count) += Numbers::Map(from, count);
    return from + count;
  };
  for (const Transfer& own : local_) add(own, copies.data() + own.place * width);
  const Scalar* next = arrived.data();
  for (const Transfer& other : served_) next = add(other, next);
  return sums;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                   \
  template Vectors<Scalar> Halo::gather_with(Index, const std::function<void(Run, Scalar*)>&) const; \
  template Vectors<Scalar> Halo::add_back(const Vectors<Scalar>&) const;
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
