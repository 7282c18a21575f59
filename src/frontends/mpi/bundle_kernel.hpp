// Our kernel inside DBCSR. DBCSR carries bundles of blocks as plain runs of numbers, finds the pairs of bundles that
// meet, and filters them. The kernel skips the small products of a pair, and keeps the sums itself, so that DBCSR has
// almost no result to grow, sort and copy.
#pragma once

#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/kernels/block_kernel.hpp"
#include "base/kernels/single_kernel.hpp"
#include "frontends/mpi/dbcsr_handle.hpp"
#include "frontends/mpi/gemm_hook.hpp"

namespace rholet::detail {

/// Blocks from neighbouring rows in one column of the left factor; or from one row of the right factor, by falling
/// norm. They are in the layout of single_kernel, or column-major in double precision.
template <class Number>
struct Bundle {
  /// DBCSR takes a bundle's norm over all of its numbers, so those that are no entries carry this factor.
  static constexpr Number faint = 0x1p-64;

  struct Header {
    std::array<Number, blocks_in_a_bundle> indices;  // the rows of left blocks, or the columns of right ones
    std::array<Number, blocks_in_a_bundle> norms;    // 0 for a block that is not there
    /// A left bundle that stays on its rank gives DBCSR only its header, with its place in our own list and, without
    /// the factor, its largest norm.
    Number place, norm;
    std::array<Number, 14 - 2 * blocks_in_a_bundle> padding;
  } header;
  std::array<std::array<Number, single_kernel::area>, blocks_in_a_bundle> values;

  /// To DBCSR a left bundle is a block of 1 x inner() numbers, and a right one of inner() x width().
  static int inner(bool left_stays) { return (left_stays ? sizeof(Header) : sizeof(Bundle)) / sizeof(Number); }
  static int width(bool left_stays) { return inner(false) / inner(left_stays); }
};

/// The sums of one block row by their column, in a hash table with linear probing.
template <class Number>
class SumsByColumn {
 public:
  struct Slot {
    std::int32_t column = -1;
    Number* sum = nullptr;
  };

  /// Null if the column is new, and then it must be set.
  Number*& operator[](std::int32_t column) {
    if (2 * count_ >= slots_.size()) grow();
    Slot& slot = find(column);
    count_ += std::exchange(slot.column, column) < 0 ? 1 : 0;
    return slot.sum;
  }
  [[nodiscard]] const std::vector<Slot>& slots() const { return slots_; }

 private:
  Slot& find(std::int32_t column) {
    constexpr std::uint64_t golden_ratio = 0x9E3779B9;
    std::size_t k = (column * golden_ratio & 0xFFFFFFFF) * slots_.size() >> 32U;
    while (slots_[k].column != column && slots_[k].column >= 0) k = (k + 1) & (slots_.size() - 1);
    return slots_[k];
  }
  void grow() {
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(std::max<std::size_t>(64, 2 * slots_.size())))) {
      if (slot.column >= 0) find(slot.column) = slot;
    }
  }

  std::vector<Slot> slots_;
  std::size_t count_ = 0;
};

template <class Number>
class BundleKernel final : public GemmHook<Number> {
 public:
  /// Block products under `threshold` are skipped.
  BundleKernel(const BlockLayout& result, bool left_stays, double threshold);

  /// Where the left bundles of the next run lie, if they stay.
  void read_left_from(const Bundle<Number>* staying) { staying_ = staying; }

  struct Counts {
    double pairs = 0, block_products = 0;
  };
  /// Rethrows what went wrong inside DBCSR.
  [[nodiscard]] Counts counts() const;
  /// This rank's blocks of a row of the product.
  [[nodiscard]] const SumsByColumn<Number>& row(Index i) const { return rows_[i].sums; }
  /// The sum of ||A|| ||B|| over the products done for its diagonal block.
  [[nodiscard]] double on_diagonal(Index i) const { return rows_[i].on_diagonal; }

 private:
  struct Row {
    SumsByColumn<Number> sums;
    double on_diagonal = 0;
  };
  struct Term {
    const Number *right, *before;
    Number* sum;
  };
  struct alignas(Arena::alignment) Worker {
    explicit Worker(Arena& arena) : slab(arena) {}
    Slab slab;
    Counts counts;
    std::exception_ptr error;
    std::array<std::conditional_t<std::is_same_v<Number, float>, single_kernel::Term, Term>,
               blocks_in_a_bundle * blocks_in_a_bundle + single_kernel::terms_fetched_ahead>
        terms{};
  };

  void multiply(const Number* left, const Number* right) noexcept override;
  void multiply_bundles(const Bundle<Number>& left, const Bundle<Number>& right, Worker& worker);

  bool upper_triangle_;
  const Bundle<Number>* staying_ = nullptr;
  double threshold_;  // for the norms as the headers hold them
  Arena arena_;
  std::vector<Row> rows_;
  std::vector<Worker> workers_;
  single_kernel::Run run_ = single_kernel::run_for(single_kernel::widest_lanes());
  BlockKernel<double> kernel_{block_side, KernelKind::fastest};
};

}  // namespace rholet::detail
