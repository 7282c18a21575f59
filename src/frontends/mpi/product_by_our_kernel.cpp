// The product with our kernel inside DBCSR: the threshold for skipping, the run, and the way back from the kernel's
// sums.
#include "frontends/mpi/bundled_factor.hpp"
#include "frontends/mpi/collect_rows.hpp"

namespace rholet::detail {
namespace {

/// DBCSR holds six copies of what it is given, so it gets the inner index in slices of about this size on a rank.
constexpr double slice_bytes = 6e6;
/// Each slice costs it a pass over all rows, so their number is limited.
constexpr Index most_slices = 12;
/// DBCSR divides its filter by the length of a row. Rows of this share of the mean then have the kernel's threshold.
constexpr double short_row = 0.7;

/// The squared norms of a matrix's blocks, summed over the ranks in classes that are a factor of two apart.
class SquaresByClass {
 public:
  SquaresByClass(const BlockMatrix<double>& rows, double factor, const Ranks& ranks) {
    for (Index i = 0; i < rows.layout().block_rows(); ++i) {
      for (const auto& block : rows.row(i)) {
        const double value = square(factor * block.norm);
        sums_[std::clamp(std::ilogb(value), lowest, lowest + classes - 1) - lowest] +=
            rows.layout().copies(i, block.index) * value;
      }
    }
    ranks.sum(sums_);
  }

  [[nodiscard]] double largest_norm() const {
    int k = classes;
    while (k > 0 && sums_[k - 1] == 0) --k;
    return std::exp2((lowest + k) / 2.0);
  }

  /// The ||A|| ||B|| under which the squares add up to `total`, if any block of this matrix met any of `other`.
  [[nodiscard]] double threshold(const SquaresByClass& other, double total) const {
    for (int level = 0; level < 2 * classes; ++level) {
      double sum = 0;
      for (int k = std::max(0, level - classes + 1); k <= std::min(level, classes - 1); ++k)
        sum += sums_[k] * other.sums_[level - k];
      if (sum >= total) return sum > 0 ? std::exp2((2 * lowest + level + 0.5 + total / sum) / 2) : 0;
      total -= sum;
    }
    return infinity;
  }

 private:
  static constexpr int lowest = -120, classes = 152;
  std::array<double, classes> sums_{};
};

/// Runs DBCSR, whose filter only spares the kernel the pairs that it would skip whole. Null if the kernel missed calls.
template <class Number>
std::unique_ptr<BundleKernel<Number>> sums_of(const DbcsrGrid& grid, const DbcsrProduct<double>& product) {
  const Ranks& ranks = grid.ranks;
  const double rows = as_real(product.layout().block_rows());
  const SquaresByClass of_left(product.left, 1 / product.row_norm(0), ranks);
  const SquaresByClass of_right =
      &product.left == &product.right ? of_left : SquaresByClass(product.right, 1 / product.row_norm(1), ranks);
  const double skippable = product.unit() != 0 ? product.skippable / std::abs(product.unit()) : 0;
  // Two blocks meet with a chance of one in `rows`. No single product may take much of a row's share.
  const double threshold =
      std::min(of_left.threshold(of_right, rows * square(skippable)), skippable / std::sqrt(rows) / 2);

  BundledFactor<Number> left(grid, Side::left, product.left, product.adjoint == Adjoint::left, 1 / product.row_norm(0),
                             threshold / of_right.largest_norm());
  BundledFactor<Number> right(grid, Side::right, product.right, product.adjoint == Adjoint::right,
                              1 / product.row_norm(1), threshold / of_left.largest_norm());
  const bool left_stays = ranks.grid_columns() == 1;
  const int width = Bundle<Number>::width(left_stays);
  auto kernel = std::make_unique<BundleKernel<Number>>(product.layout(), left_stays, threshold);
  const Index slices =
      std::clamp<Index>(std::llround(ranks.sum(right.bytes()) / ranks.size() / slice_bytes), 1, most_slices);
  double flops = 0;
  for (Index slice = 0; slice < slices; ++slice) {
    const Index first = grid.block_rows * slice / slices;
    const Index end = grid.block_rows * (slice + 1) / slices;
    const DbcsrHandle<Number>& columns = left.load(first, end);
    kernel->read_left_from(left.staying_bundles());
    // Without any filter DBCSR would merge its blocks.
    const double filter = std::max(1e-18, threshold * short_row * left.row_length());
    flops += DbcsrHandle<Number>(grid.pairs_of_bundles, 1, width)
                 .multiply(columns, right.load(first, end), Adjoint::none, filter);
  }
  const double flops_each = 2.0 * width * Bundle<Number>::inner(left_stays);
  const double missed = ranks.sum(flops - flops_each * kernel->counts().pairs);
  return std::abs(missed) < flops_each / 2 + as_real(slices * ranks.size()) ? std::move(kernel)
                                                                            : nullptr;  // DBCSR rounds its mean
}

/// The products that a square skips on its diagonal all have one sign, so their trace is put back.
template <class Number>
RealVector lost_traces(const BundleKernel<Number>& kernel, const DbcsrProduct<double>& product, const Team& team) {
  const BlockMatrix<double>& matrix = product.left;
  RealVector lost = RealVector::Zero(matrix.layout().block_rows());
  if (&matrix != &product.right || !matrix.is_hermitian() || product.skippable == 0) return lost;
  for (Index i = 0; i < lost.size(); ++i) {
    lost[i] -= kernel.on_diagonal(i);
    for (const auto& block : matrix.row(i)) {
      const double norm = static_cast<Number>(1 / product.row_norm(0) * block.norm);
      lost[i] += square(norm);
      if (block.index != i) lost[block.index] += square(norm);
    }
  }
  team.sum(lost.data(), lost.size());
  return product.unit() * lost;
}

template <class Number>
std::optional<Truncated<BlockMatrix<double>>> bundled_product(const DbcsrGrid& grid,
                                                              const DbcsrProduct<double>& product) {
  const auto kernel = sums_of<Number>(grid, product);
  if (!kernel) return {};
  const BlockLayout layout = product.layout();
  const RealVector lost = lost_traces(*kernel, product, grid.ranks.team());
  const auto for_each_in_row = [&kernel](Index i, auto visit) {
    const auto& slots = kernel->row(i).slots();
    for (const auto& slot : slots) {
      if (slot.sum != nullptr) __builtin_prefetch(slot.sum);
    }
    for (const auto& slot : slots) {
      if (slot.sum != nullptr) visit(slot.column, slot.sum);
    }
  };
  const auto put = [unit = product.unit()](const Number* sum, double* out) {
    if constexpr (std::is_same_v<Number, float>) {
      single_kernel::unpack(sum, unit, static_cast<const double*>(nullptr), 0, out);
    } else {
      block_add(unit, sum, out, single_kernel::area, true);
    }
  };
  const auto add_rest = [&](Index i, RowBuilder<double>& builder) {
    product.add_rest(i, builder);
    builder.add_identity(i, lost[i] / as_real(layout.extent(i)));
  };
  auto rows = collect_rows<Number, double>(grid.ranks, layout, product.droppable, for_each_in_row, put, add_rest);
  rows.flops = 2 * as_real(layout.area() * layout.block) * kernel->counts().block_products;
  return rows;
}

}  // namespace

std::optional<Truncated<BlockMatrix<double>>> product_by_our_kernel(const DbcsrGrid& grid,
                                                                    const DbcsrProduct<double>& product) {
  return product.single_precision ? bundled_product<float>(grid, product) : bundled_product<double>(grid, product);
}

}  // namespace rholet::detail
