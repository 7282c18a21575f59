#include "result/low_rank_sum.hpp"

#include "core/dense_product.hpp"
#include "matrix/blocks/skipping.hpp"

namespace rholet::detail {

namespace tuning {
/// The least entry that is written follows from this many columns, which get the second share of the squared allowance.
constexpr Index columns_for_threshold = 32;
constexpr double sampled_allowance = 0.7;
}  // namespace tuning

namespace {

template <class Scalar>
struct WeightedRows {
  Dense<Scalar> rows, weighted_rows;  // U^H and diag(weights) U^H, so that each row of U is contiguous
  double writing = 0;
};

template <class Scalar>
class LowRankSum final : public MatrixStore<Scalar> {
 public:
  LowRankSum(Store<Scalar> sparse, std::shared_ptr<const WeightedRows<Scalar>> part)
      : sparse_(std::move(sparse)), part_(std::move(part)) {}

  [[nodiscard]] Index size() const override { return sparse_->size(); }
  [[nodiscard]] double stored() const override { return sparse_->stored() + as_real(part_->rows.size()); }
  [[nodiscard]] Index rows_at_once() const override { return std::max<Index>(64, MatrixStore<Scalar>::rows_at_once()); }
  [[nodiscard]] Store<Scalar> truncated(double allowance) const override {
    Store<Scalar> sparse = sparse_->truncated(allowance);
    return sparse ? std::make_shared<LowRankSum>(std::move(sparse), part_) : nullptr;
  }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override {
    return sparse_->apply(vectors) +
           dense_product<Scalar>(part_->rows, dense_product<Scalar>(part_->weighted_rows, vectors), Adjoint::left);
  }
  [[nodiscard]] EntryReader<Scalar> entry_reader() const override {
    return [this, sparse = sparse_->entry_reader()](Index row, Index column) {
      return sparse(row, column) + part_->rows.col(row).dot(part_->weighted_rows.col(column));
    };
  }
  [[nodiscard]] std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const override {
    std::call_once(sampled_, [this] { run_isolated([this] { least_square_ = least_square(); }); });
    std::vector<Entry<Scalar>> entries = sparse_->lower_rows(first, end);
    const auto is_negligible = [this](Index row, Index column, Scalar value) {
      return std::norm(value) < least_square_ && row != column;
    };
    if (part_->rows.rows() == 0) {
      std::erase_if(entries, [&](const auto& entry) { return is_negligible(entry.row, entry.column, entry.value); });
      return entries;
    }
    Dense<Scalar> columns = dense_product<Scalar>(part_->rows.leftCols(end),
                                                  part_->weighted_rows.middleCols(first, end - first), Adjoint::left);
    for (const auto& [row, column, value] : std::exchange(entries, {}))
      columns(column, row - first) += conjugate(value);
    for (Index row = first; row < end; ++row) {
      for (Index column = 0; column <= row; ++column) {
        if (const Scalar value = columns(column, row - first); !is_negligible(row, column, value))
          add_if_lower(entries, row, column, conjugate(value));
      }
    }
    return entries;
  }

 private:
  [[nodiscard]] double least_square() const {
    const Index count = std::min(size(), tuning::columns_for_threshold);
    const std::vector<Index> rows = surveyed_rows(size(), count);
    Vectors<Scalar> units = Vectors<Scalar>::Zero(size(), count);
    for (Index k = 0; k < count; ++k) units(rows[k], k) = 1;
    RealVector squares = apply(units).cwiseAbs2().reshaped();
    std::sort(squares.begin(), squares.end());
    // No single entry may matter, as other columns can have many more of that size.
    const double each_column = tuning::sampled_allowance * square(part_->writing) / as_real(size());
    double left = each_column * as_real(count);
    const auto first_kept =
        std::find_if(squares.begin(), squares.end(), [&left](double value) { return (left -= value) < 0; });
    return std::min(first_kept != squares.end() ? *first_kept : 0, each_column / block_side);
  }

  Store<Scalar> sparse_;
  std::shared_ptr<const WeightedRows<Scalar>> part_;
  mutable std::once_flag sampled_;
  mutable double least_square_ = 0;
};

}  // namespace

template <class Scalar>
Store<Scalar> low_rank_sum(Store<Scalar> sparse, const Dense<Scalar>& vectors, const RealVector& weights,
                           double writing) {
  std::vector<Index> kept;
  for (Index k = 0; k < weights.size(); ++k) {
    if (weights[k] != 0) kept.push_back(k);
  }
  const Dense<Scalar> rows = vectors(Eigen::indexing::all, kept).adjoint();
  const WeightedRows<Scalar> part{rows, weights(kept).asDiagonal() * rows, writing};
  return std::make_shared<LowRankSum<Scalar>>(std::move(sparse), std::make_shared<const WeightedRows<Scalar>>(part));
}

template Store<double> low_rank_sum(Store<double>, const Dense<double>&, const RealVector&, double);
template Store<Complex> low_rank_sum(Store<Complex>, const Dense<Complex>&, const RealVector&, double);

}  // namespace rholet::detail
