// Carries the entries of a host's columns to the ranks that solve, and values on that pattern back.
//
// The columns of H are the rows of its conjugate, whose P has the host's columns as its rows. So nothing is transposed.
#pragma once

#include <fmt/core.h>

#include <numeric>

#include "elsi/settings.hpp"
#include "matrix/sparse.hpp"
#include "mpi/ranks.hpp"

namespace rholet::detail {

class Routing {
 public:
  /// Collective. The first `holders` ranks of the group get consecutive rows.
  Routing(const ElsiSettings& settings, const int* row_indices, const int* column_starts, const Ranks& group,
          int holders)
      : group_(group), counts_(group.size()) {
    const Index size = settings.n_basis;
    const Index share = divide_up(size, holders);
    const std::vector<Index> columns = own_columns(settings);
    if (column_starts[0] != 1 || !std::is_sorted(column_starts, column_starts + settings.n_columns + 1))
      throw InputError("the column starts must begin at 1, and never fall");
    std::vector<std::vector<Place>> outgoing(group.size());
    for (Index local = 0; local < settings.n_columns; ++local) {
      for (Index k = column_starts[local] - 1; k < column_starts[local + 1] - 1; ++k) {
        if (row_indices[k] < 1 || row_indices[k] > size)
          throw InputError(
              fmt::format("the row index {} is out of range; it must be from 1 to {}", row_indices[k], size));
        outgoing[columns[local] / share].push_back(
            {static_cast<std::int32_t>(columns[local]), row_indices[k] - 1, group.rank()});
      }
    }
    for (int holder = 0; holder < group.size(); ++holder) counts_[holder] = std::ssize(outgoing[holder]);
    arrived_ = group.team().exchange(std::move(outgoing));

    const Index first = std::min(size, group.rank() * share);
    row_starts_.assign(std::min(size - first, share) + 1, 0);
    for (const Place& place : arrived_) ++row_starts_[place.row - first + 1];
    std::partial_sum(row_starts_.begin(), row_starts_.end(), row_starts_.begin());
    std::vector<Index> next = row_starts_;
    for (const Place& place : arrived_) slots_.push_back(next[place.row - first]++);
  }

  /// Collective: this rank's rows of the matrix whose values the host holds.
  template <class Scalar>
  [[nodiscard]] CsrMatrix<Scalar> to_rows(const Scalar* values) const {
    // A rank's columns ascend, so its entries are already in the order of their holders.
    std::vector<std::vector<Scalar>> outgoing;
    for (const Index count : counts_) outgoing.emplace_back(values, values + count), values += count;
    const std::vector<Scalar> incoming = group_.team().exchange(std::move(outgoing));
    CsrMatrix<Scalar> rows{std::ssize(row_starts_) - 1, row_starts_, std::vector<std::int32_t>(slots_.size()),
                           incoming};
    for (std::size_t k = 0; k < slots_.size(); ++k)
      std::tie(rows.columns[slots_[k]], rows.values[slots_[k]]) = std::tie(arrived_[k].column, incoming[k]);
    return rows;
  }

  /// Collective: the way back, for values in the order of to_rows().
  template <class Scalar>
  void to_host(const std::vector<Scalar>& values, double factor, Scalar* out) const {
    std::vector<std::vector<Scalar>> outgoing(group_.size());
    for (std::size_t k = 0; k < slots_.size(); ++k) outgoing[arrived_[k].sender].push_back(factor * values[slots_[k]]);
    std::ranges::copy(group_.team().exchange(std::move(outgoing)), out);
  }

 private:
  struct Place {
    std::int32_t row, column, sender;
  };

  [[nodiscard]] std::vector<Index> own_columns(const ElsiSettings& settings) const {
    constexpr int consecutive = 1;
    constexpr int block_cyclic = 2;
    if (settings.matrix_format != consecutive && settings.matrix_format != block_cyclic)
      throw InputError(
          fmt::format("the matrix format is {}; only the CSC formats 1 and 2 are served", settings.matrix_format));
    const Index block = settings.block;
    if (settings.matrix_format == block_cyclic && block < 1)
      throw InputError("the matrix format 2 needs elsi_set_csc_blk");
    const std::vector<Index> counts = group_.gather(settings.n_columns);
    const Index first = std::accumulate(counts.begin(), counts.begin() + group_.rank(), Index{0});
    std::vector<Index> columns(settings.n_columns);
    for (Index k = 0; k < settings.n_columns; ++k)
      columns[k] = settings.matrix_format == consecutive
                       ? first + k
                       : (k / block * group_.size() + group_.rank()) * block + k % block;
    if (std::reduce(counts.begin(), counts.end()) != settings.n_basis ||
        (!columns.empty() && columns.back() >= settings.n_basis))
      throw InputError(
          fmt::format("the ranks' columns do not make up the {} of the basis in this format", settings.n_basis));
    return columns;
  }

  const Ranks& group_;
  std::vector<Index> counts_;   // of the host's entries, for each holder
  std::vector<Place> arrived_;  // in the order of their senders
  std::vector<Index> row_starts_, slots_;
};

}  // namespace rholet::detail
