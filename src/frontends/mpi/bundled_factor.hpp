// One factor of a product, on its way from the ranks' block rows into bundles in DBCSR.
#pragma once

#include "frontends/mpi/bundle_kernel.hpp"
#include "frontends/mpi/dbcsr_product.hpp"

namespace rholet::detail {

enum class Side { left, right };

template <class Number>
class BundledFactor {
 public:
  /// Collective. Takes `factor` times the matrix or its transpose, less the blocks that then fall under `least`.
  BundledFactor(const DbcsrGrid& grid, Side side, const BlockMatrix<double>& rows, bool adjoint, double factor,
                double least);

  /// Collective. Puts into DBCSR the columns of a left factor, or the rows of a right one, from `first` up to `end`.
  /// They take the place of the last ones.
  const DbcsrHandle<Number>& load(Index first, Index end);

  /// Of all blocks on this rank.
  [[nodiscard]] double bytes() const { return bytes_; }
  /// Collective. The mean number of loaded bundles in the rows that have any.
  [[nodiscard]] double row_length() const;
  /// Null unless they stay on this rank.
  [[nodiscard]] const Bundle<Number>* staying_bundles() const { return left_stays_ ? own_.data() : nullptr; }

 private:
  struct Source {
    std::int32_t row, column;
    Number norm;
    bool is_mirror;
    const double* values;  // null if it has come packed from another rank
    const Number* packed = nullptr;
  };
  struct Parcel {
    Parcel() {}  // NOLINT(modernize-use-equals-default): a list of them is not worth clearing
    std::int32_t row, column;
    Number norm;
    alignas(16) std::array<Number, single_kernel::area> values;
  };

  /// DBCSR's row for one of our block rows.
  [[nodiscard]] Index row_of(Index i) const { return side_ == Side::left ? i / blocks_in_a_bundle : i; }
  void pack(const Source& block, Number* out) const;
  [[nodiscard]] std::vector<std::vector<Parcel>> parcels_of(const std::vector<std::vector<Source>>& leaving) const;
  /// Calls visit(column, blocks) for each bundle of a sorted row.
  template <class Visit>
  void for_each_bundle(std::span<const Source> row, Visit visit) const;
  void fill(Bundle<Number>& bundle, std::span<const Source> blocks, Index place) const;

  const DbcsrDistribution& distribution_;
  Side side_;
  bool left_stays_;  // as it does in Cannon's algorithm if the grid of ranks has one column
  double factor_;
  double bytes_ = 0;
  std::vector<Parcel> arrived_;
  std::vector<std::vector<Source>> rows_;  // DBCSR's, sorted
  std::array<double, 2> loaded_{};         // bundles, and rows that have any
  std::optional<DbcsrHandle<Number>> handle_;
  std::vector<Bundle<Number>, boost::noinit_adaptor<std::allocator<Bundle<Number>>>> own_;
};

}  // namespace rholet::detail
