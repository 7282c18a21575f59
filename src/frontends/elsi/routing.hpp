// Carries a host's entries to the ranks that solve, and a result back. Everything here is collective.
//
// The columns of H are the rows of its conjugate, whose P has the host's columns as its rows. So nothing is transposed.
#pragma once

#include "algebra/matrix/sparse.hpp"
#include "frontends/elsi/settings.hpp"
#include "frontends/mpi/ranks.hpp"

namespace rholet::detail {

/// The first `count` ranks of a group, which get consecutive rows.
struct Holders {
  const Ranks& group;
  Index size;
  int count;

  [[nodiscard]] Index share() const { return divide_up(size, count); }
  [[nodiscard]] Index first() const { return std::min(size, group.rank() * share()); }
  [[nodiscard]] Index own() const { return std::min(size - first(), share()); }
};

/// For the sparse formats, whose matrices all have one pattern.
class SparseRouting {
 public:
  SparseRouting(const HostLayout& layout, const Holders& holders);

  [[nodiscard]] Index host_entries() const { return std::ssize(destinations_); }
  template <class Scalar>
  [[nodiscard]] CsrMatrix<Scalar> to_rows(const Scalar* values) const;
  /// For values in the order of to_rows().
  template <class Scalar>
  void to_host(const std::vector<Scalar>& values, Scalar* out) const;

 private:
  const Ranks& group_;
  std::vector<int> destinations_;  // of each of the host's entries
  std::vector<int> senders_;       // of each entry that arrives
  std::vector<Index> slots_, row_starts_;
  std::vector<std::int32_t> columns_;
};

/// For dense matrices on a BLACS grid.
class BlockCyclicRouting {
 public:
  BlockCyclicRouting(const HostLayout& layout, const Holders& holders);

  [[nodiscard]] Index host_entries() const { return std::ssize(rows_) * std::ssize(columns_); }
  template <class Scalar>
  [[nodiscard]] CsrMatrix<Scalar> to_rows(const Scalar* values) const;
  template <class Scalar>
  void to_host(const CsrMatrix<Scalar>& own_rows, Scalar* out) const;

 private:
  Holders holders_;
  Index block_;
  double zero_;
  int grid_rows_ = 1, grid_columns_ = 1;
  std::vector<std::int32_t> rows_, columns_;  // that this rank has, in the whole matrix
  std::vector<int> ranks_;                    // at each place of the grid
};

}  // namespace rholet::detail
