#include "frontends/elsi/routing.hpp"

#include <fmt/format.h>

#include <numeric>

// A host with dense matrices has BLACS, and no other host should need it.
extern "C" [[gnu::weak]] void blacs_gridinfo(const int*, int*, int*, int*, int*) asm("blacs_gridinfo_");

namespace rholet::detail {
namespace {

/// The column of each of the host's entries, from 1. PEXSI's hosts hold the matrix on the first of their groups of
/// poles alone, so ranks past those that make it up have none.
std::vector<int> entry_columns(const HostLayout& layout, const Ranks& group) {
  if (layout.format == ElsiFormat::coordinates) return layout.columns;
  const bool is_cyclic = layout.format == ElsiFormat::cyclic_columns;
  if (is_cyclic && layout.block < 1) throw InputError("the matrix format 2 needs elsi_set_csc_blk");
  const std::vector<Index>& starts = layout.column_starts;
  std::vector<Index> ends = group.gather(std::ssize(starts) - 1);
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  if (is_cyclic ? ends.back() != layout.size : std::ranges::count(ends, layout.size) == 0)
    throw InputError(
        fmt::format("the ranks' columns, from elsi_set_csc, do not make up the {} of the basis", layout.size));
  const Index first = group.rank() > 0 ? ends[group.rank() - 1] : 0;
  if (!is_cyclic && first >= layout.size) return {};
  if (starts.front() != 1 || starts.back() != std::ssize(layout.rows) + 1 || !std::ranges::is_sorted(starts))
    throw InputError("the column starts must rise from 1 to nnz_l + 1");
  std::vector<int> columns;
  for (Index k = 0; k + 1 < std::ssize(starts); ++k) {
    const Index column =
        is_cyclic ? (k / layout.block * group.size() + group.rank()) * layout.block + k % layout.block : first + k;
    columns.resize(starts[k + 1] - 1, static_cast<int>(column + 1));
  }
  return columns;
}

std::vector<std::int32_t> dealt_to(int place, int places, Index block, Index size) {
  std::vector<std::int32_t> indices;
  for (std::int32_t k = 0; k < size; ++k) {
    if (k / block % places == place) indices.push_back(k);
  }
  return indices;
}

}  // namespace

SparseRouting::SparseRouting(const HostLayout& layout, const Holders& holders) : group_(holders.group) {
  struct Place {
    std::int32_t row, column, sender;
  };
  const std::vector<int> columns = entry_columns(layout, group_);
  std::vector<std::vector<Place>> outgoing(group_.size());
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (std::min(layout.rows[k], columns[k]) < 1 || std::max(layout.rows[k], columns[k]) > layout.size)
      throw InputError(fmt::format("the entry ({}, {}) is out of range; indices must be from 1 to {}", layout.rows[k],
                                   columns[k], layout.size));
    destinations_.push_back(static_cast<int>((columns[k] - 1) / holders.share()));
    outgoing[destinations_.back()].push_back({columns[k] - 1, layout.rows[k] - 1, group_.rank()});
  }
  const std::vector<Place> arrived = group_.team().exchange(std::move(outgoing));
  const Index first = holders.first();
  row_starts_.assign(holders.own() + 1, 0);
  for (const Place& place : arrived) ++row_starts_[place.row - first + 1];
  std::partial_sum(row_starts_.begin(), row_starts_.end(), row_starts_.begin());
  std::vector<Index> next = row_starts_;
  columns_.resize(arrived.size());
  for (const Place& place : arrived) {
    columns_[slots_.emplace_back(next[place.row - first]++)] = place.column;
    senders_.push_back(place.sender);
  }
}

template <class Scalar>
CsrMatrix<Scalar> SparseRouting::to_rows(const Scalar* values) const {
  std::vector<std::vector<Scalar>> outgoing(group_.size());
  for (const int holder : destinations_) outgoing[holder].push_back(*values++);
  const std::vector<Scalar> incoming = group_.team().exchange(std::move(outgoing));
  CsrMatrix<Scalar> rows{std::ssize(row_starts_) - 1, row_starts_, columns_, incoming};
  for (std::size_t k = 0; k < slots_.size(); ++k) rows.values[slots_[k]] = incoming[k];
  return rows;
}

template <class Scalar>
void SparseRouting::to_host(const std::vector<Scalar>& values, Scalar* out) const {
  std::vector<std::vector<Scalar>> outgoing(group_.size());
  for (std::size_t k = 0; k < slots_.size(); ++k) outgoing[senders_[k]].push_back(values[slots_[k]]);
  const std::vector<Scalar> incoming = group_.team().exchange(std::move(outgoing));
  std::vector<Index> next(group_.size() + 1);
  for (const int holder : destinations_) ++next[holder + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (const int holder : destinations_) *out++ = incoming[next[holder]++];
}

BlockCyclicRouting::BlockCyclicRouting(const HostLayout& layout, const Holders& holders)
    : holders_(holders), block_(layout.blacs_block), zero_(layout.zero) {
  if (!layout.blacs_context || block_ < 1 || blacs_gridinfo == nullptr)
    throw InputError("dense matrices need elsi_set_blacs, and a host that is linked to BLACS");
  int row = -1;
  int column = -1;
  blacs_gridinfo(&*layout.blacs_context, &grid_rows_, &grid_columns_, &row, &column);
  if (row < 0 || grid_rows_ * grid_columns_ != holders.group.size())
    throw InputError("the BLACS grid must hold just the ranks of elsi_set_mpi");
  rows_ = dealt_to(row, grid_rows_, block_, layout.size);
  columns_ = dealt_to(column, grid_columns_, block_, layout.size);
  ranks_ = positions_of(
      [&] {
        const std::vector<Index> places = holders.group.gather(Index{row} * grid_columns_ + column);
        return Ordering(places.begin(), places.end());
      }(),
      holders.group.size());
}

template <class Scalar>
CsrMatrix<Scalar> BlockCyclicRouting::to_rows(const Scalar* values) const {
  std::vector<std::vector<Entry<Scalar>>> outgoing(holders_.group.size());
  const Index share = holders_.share();
  for (const std::int32_t column : columns_) {
    for (const std::int32_t row : rows_) {
      if (const Scalar value = *values++; !(std::norm(value) <= square(zero_)))
        outgoing[column / share].push_back({static_cast<std::int32_t>(column % share), row, value});
    }
  }
  return csr_from_entries<Scalar>(holders_.own(), holders_.group.team().exchange(std::move(outgoing)), Triangles::both);
}

template <class Scalar>
void BlockCyclicRouting::to_host(const CsrMatrix<Scalar>& own_rows, Scalar* out) const {
  const auto local = [this](Index index, int places) {
    return static_cast<std::int32_t>(index / block_ / places * block_ + index % block_);
  };
  std::vector<std::vector<Entry<Scalar>>> outgoing(ranks_.size());
  for (Index k = 0; k < own_rows.size; ++k) {
    const Index column = holders_.first() + k;
    for_each_entry(own_rows, k, [&](Index row, Scalar value) {
      outgoing[ranks_[row / block_ % grid_rows_ * grid_columns_ + column / block_ % grid_columns_]].push_back(
          {local(row, grid_rows_), local(column, grid_columns_), value});
    });
  }
  std::fill_n(out, host_entries(), Scalar{});
  for (const auto& [row, column, value] : holders_.group.team().exchange(std::move(outgoing)))
    out[row + column * std::ssize(rows_)] = value;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                    \
  template CsrMatrix<Scalar> SparseRouting::to_rows(const Scalar*) const;                             \
  template void SparseRouting::to_host(const std::vector<Scalar>&, std::add_pointer_t<Scalar>) const; \
  template CsrMatrix<Scalar> BlockCyclicRouting::to_rows(const Scalar*) const;                        \
  template void BlockCyclicRouting::to_host(const CsrMatrix<Scalar>&, std::add_pointer_t<Scalar>) const;
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
