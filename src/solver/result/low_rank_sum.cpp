#include "solver/result/low_rank_sum.hpp"

#include "algebra/matrix/squares_by_size.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/sample.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
struct WeightedRows {
  Dense<Scalar> rows, weighted_rows;  // U^H and diag(weights) U^H, so that each row of U is contiguous
  double writing = 0;
  RealVector weights, scaling;
};

template <class Scalar>
class LowRankSum final : public MatrixStore<Scalar> {
 public:
  LowRankSum(Store<Scalar> sparse, std::shared_ptr<const WeightedRows<Scalar>> part)
      : sparse_(std::move(sparse)), part_(std::move(part)) {}

  [[nodiscard]] Index size() const override { return sparse_->size(); }
  [[nodiscard]] double stored() const override { return sparse_->stored() + as_real(part_->rows.size()); }
  [[nodiscard]] Index rows_at_once() const override { return std::max<Index>(64, MatrixStore<Scalar>::rows_at_once()); }
  [[nodiscard]] Record record() const override {
    return Record()
        .add("kind", "sum")
        .add("inner", sparse_->record())
        .template add_columns<Scalar>("vectors", part_->rows.adjoint())
        .add_list("weights", part_->weights)
        .add("droppable_share", part_->writing)
        .add_list("scaling", part_->scaling);
  }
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
    std::call_once(probed_, [this] { run_isolated([this] { row_allowance_ = row_allowance(); }); });
    std::vector<std::vector<Entry<Scalar>>> rows(end - first);
    for (const Entry<Scalar>& entry : sparse_->lower_rows(first, end)) rows[entry.row - first].push_back(entry);
    Dense<Scalar> columns;
    if (part_->rows.rows() > 0)
      columns = dense_product<Scalar>(part_->rows.leftCols(end), part_->weighted_rows.middleCols(first, end - first),
                                      Adjoint::left);
    parallel_for(end - first, [&](Index k) {
      if (columns.size() > 0) {
        for (const auto& entry : std::exchange(rows[k], {})) columns(entry.column, k) += conjugate(entry.value);
        for (Index j = 0; j <= first + k; ++j) add_if_lower(rows[k], first + k, j, conjugate(columns(j, k)));
      }
      drop_least(rows[k]);
    });
    std::vector<Entry<Scalar>> entries;
    for (const auto& row : rows) entries.insert(entries.end(), row.begin(), row.end());
    return entries;
  }

 private:
  /// The sum of squares that a row of the lower triangle may lose.
  [[nodiscard]] double row_allowance() const {
    const auto scaling = part_->scaling.asDiagonal();
    const Vectors<Scalar> images = scaling * apply(scaling * random_signs<Scalar>(size(), tuning::many_probes, 6));
    return square(part_->writing) * Sample::of_squared_norms(images, {}).lower() / as_real(2 * size());
  }

  /// Each row keeps its own allowance, so the sum of all is a bound.
  void drop_least(std::vector<Entry<Scalar>>& row) const {
    const auto size_of = [&scaling = part_->scaling](const Entry<Scalar>& entry) {
      return std::norm(entry.value * (scaling[entry.row] * scaling[entry.column]));
    };
    SquaresBySize squares;
    for (const Entry<Scalar>& entry : row) squares.add(size_of(entry));
    const double least = squares.least_kept(row_allowance_);
    std::erase_if(row, [&](const auto& entry) { return size_of(entry) < least && entry.row != entry.column; });
    row.shrink_to_fit();
  }

  Store<Scalar> sparse_;
  std::shared_ptr<const WeightedRows<Scalar>> part_;
  mutable std::once_flag probed_;
  mutable double row_allowance_ = 0;
};

}  // namespace

template <class Scalar>
Store<Scalar> low_rank_sum(Store<Scalar> sparse, const Dense<Scalar>& vectors, const RealVector& weights,
                           double writing, const RealVector& scaling) {
  std::vector<Index> kept;
  for (Index k = 0; k < weights.size(); ++k) {
    if (weights[k] != 0) kept.push_back(k);
  }
  const Dense<Scalar> rows = vectors(Eigen::indexing::all, kept).adjoint();
  const WeightedRows<Scalar> part{rows, weights(kept).asDiagonal() * rows, writing, weights(kept),
                                  scaling.size() > 0 ? scaling : RealVector::Ones(vectors.rows())};
  return std::make_shared<LowRankSum<Scalar>>(std::move(sparse), std::make_shared<const WeightedRows<Scalar>>(part));
}

template Store<double> low_rank_sum(Store<double>, const Dense<double>&, const RealVector&, double, const RealVector&);
template Store<Complex> low_rank_sum(Store<Complex>, const Dense<Complex>&, const RealVector&, double,
                                     const RealVector&);

}  // namespace rholet::detail
