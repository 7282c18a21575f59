#include "solver/result/matrix_store.hpp"

#include <algorithm>
#include <mutex>

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "algebra/matrix/blocks/block_record.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/dense_product.hpp"
#include "solver/basis/grid_basis.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
class BlockStore final : public MatrixStore<Scalar> {
 public:
  explicit BlockStore(SharedBlocks<Scalar> matrix)
      : matrix_(std::move(matrix)), stored_(matrix_.team().sum(matrix_.own().stored())) {}

  [[nodiscard]] Index size() const override { return matrix_.own().size(); }
  [[nodiscard]] double stored() const override { return stored_; }
  [[nodiscard]] RowShare vector_rows() const override { return matrix_.vector_rows(); }
  [[nodiscard]] const BlockMatrix<Scalar>* blocks() const override { return &matrix_.own(); }
  [[nodiscard]] Record record() const override { return record_of(matrix_.own()); }
  [[nodiscard]] Store<Scalar> truncated(double allowance) const override {
    return block_store(matrix_.with(combine(matrix_.own(), {.allowance = allowance}).matrix));
  }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override { return matrix_.apply(vectors); }
  [[nodiscard]] EntryReader<Scalar> entry_reader() const override {
    return [this](Index row, Index column) { return matrix_.own().at(row, column); };
  }

 private:
  SharedBlocks<Scalar> matrix_;
  double stored_;
};

template <class Scalar>
class FactorStore final : public MatrixStore<Scalar> {
 public:
  FactorStore(std::shared_ptr<const Dense<Scalar>> vectors, RealVector weights)
      : vectors_(std::move(vectors)), weights_(std::move(weights)) {}

  [[nodiscard]] Index size() const override { return vectors_->rows(); }
  [[nodiscard]] double stored() const override { return as_real(size() * weights_.size()); }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override {
    const auto filled = vectors_->leftCols(weights_.size());
    const Dense<Scalar> overlaps = dense_product<Scalar>(filled, vectors, Adjoint::left);
    return dense_product<Scalar, Vectors<Scalar>>(filled, weights_.asDiagonal() * overlaps);
  }
  [[nodiscard]] Vectors<Scalar> apply_within(const std::vector<std::int32_t>& rows,
                                             const Vectors<Scalar>& vectors) const override {
    const Dense<Scalar> near = vectors_->leftCols(weights_.size())(rows, Eigen::indexing::all);
    return dense_product<Scalar>(near, weights_.asDiagonal() * dense_product<Scalar>(near, vectors, Adjoint::left));
  }
  [[nodiscard]] std::optional<std::pair<Dense<Scalar>, RealVector>> factors() const override {
    return {{vectors_->leftCols(weights_.size()), weights_}};
  }
  [[nodiscard]] Record record() const override {
    return Record()
        .add("kind", "vectors")
        .add_columns<Scalar>("vectors", vectors_->leftCols(weights_.size()))
        .add_list("weights", weights_);
  }
  [[nodiscard]] std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const override {
    const Dense<Scalar> weighted = vectors_->block(first, 0, end - first, weights_.size()) * weights_.asDiagonal();
    const auto rows =
        dense_product<Scalar, Vectors<Scalar>>(weighted, vectors_->topLeftCorner(end, weights_.size()), Adjoint::right);
    std::vector<Entry<Scalar>> entries;
    for (Index i = first; i < end; ++i) {
      for (Index j = 0; j <= i; ++j) add_if_lower(entries, i, j, rows(i - first, j));
    }
    return entries;
  }

 private:
  std::shared_ptr<const Dense<Scalar>> vectors_;
  RealVector weights_;
};

/// A matrix that is held in other coordinates.
template <class Scalar>
class OuterStore : public MatrixStore<Scalar> {
 public:
  explicit OuterStore(Store<Scalar> inner) : inner_(std::move(inner)) {}
  [[nodiscard]] double stored() const override { return inner_->stored(); }
  [[nodiscard]] const MatrixStore<Scalar>& working() const final { return *inner_; }
  [[nodiscard]] Store<Scalar> truncated(double allowance) const final {
    const Store<Scalar> inner = inner_->truncated(allowance);
    return inner ? this->with_working(inner) : nullptr;
  }
  [[nodiscard]] Index rows_at_once() const final {
    return inner_->as_blocks() != nullptr ? sparse_rows_at_once : MatrixStore<Scalar>::rows_at_once();
  }

 private:
  Store<Scalar> inner_;
};

template <class Scalar>
class ReorderedStore final : public OuterStore<Scalar> {
 public:
  ReorderedStore(Store<Scalar> inner, Ordering order)
      : OuterStore<Scalar>(std::move(inner)),
        order_(std::move(order)),
        positions_(positions_of(order_, this->working().vector_rows().own())) {}

  [[nodiscard]] Index size() const override { return this->working().size(); }
  [[nodiscard]] Store<Scalar> with_working(Store<Scalar> working) const override {
    return reordered_store(std::move(working), order_);
  }
  [[nodiscard]] Record record() const override {
    return Record().add("kind", "reordered").add_list("order", order_).add("inner", this->working().record());
  }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override {
    return scatter_rows(this->working().apply(gather_rows(vectors, order_)), order_, vectors.rows());
  }
  [[nodiscard]] EntryReader<Scalar> entry_reader() const override {
    const EntryReader<Scalar> inner = this->working().entry_reader();
    if (!inner) return {};
    return [this, inner](Index row, Index column) { return inner(positions_[row], positions_[column]); };
  }
  [[nodiscard]] std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const override {
    const BlockMatrix<Scalar>* matrix = this->working().as_blocks();
    if (matrix == nullptr) return MatrixStore<Scalar>::lower_rows(first, end);
    matrix->index_columns();
    std::vector<Entry<Scalar>> entries;
    for (Index row = first; row < end; ++row) {
      matrix->for_each_in_line(positions_[row], [&](Index j, Scalar value) {
        add_if_lower(entries, row, order_.empty() ? j : order_[j], value);
      });
    }
    return entries;
  }

 private:
  Ordering order_, positions_;
};

template <class Scalar>
class ScaledStore final : public MatrixStore<Scalar> {
 public:
  ScaledStore(Store<Scalar> inner, RealVector factors) : inner_(std::move(inner)), factors_(std::move(factors)) {}

  [[nodiscard]] Index size() const override { return inner_->size(); }
  [[nodiscard]] double stored() const override { return inner_->stored() + as_real(size()); }
  [[nodiscard]] Record record() const override {
    return Record().add("kind", "scaled").add_list("factors", factors_).add("inner", inner_->record());
  }
  [[nodiscard]] Index rows_at_once() const override { return inner_->rows_at_once(); }
  [[nodiscard]] const MatrixStore<Scalar>& working() const override { return inner_->working(); }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override {
    return factors_.asDiagonal() * inner_->apply(factors_.asDiagonal() * vectors);
  }
  [[nodiscard]] EntryReader<Scalar> entry_reader() const override {
    const EntryReader<Scalar> inner = inner_->entry_reader();
    if (!inner) return {};
    return [this, inner](Index row, Index column) { return inner(row, column) * (factors_[row] * factors_[column]); };
  }
  [[nodiscard]] std::optional<std::pair<Dense<Scalar>, RealVector>> factors() const override {
    auto inner = inner_->factors();
    if (inner) inner->first = factors_.asDiagonal() * inner->first;
    return inner;
  }
  [[nodiscard]] std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const override {
    auto entries = inner_->lower_rows(first, end);
    for (auto& entry : entries) entry.value *= factors_[entry.row] * factors_[entry.column];
    return entries;
  }

 private:
  Store<Scalar> inner_;
  RealVector factors_;
};

class ExpandedStore final : public OuterStore<double> {
 public:
  ExpandedStore(Store<double> inner, std::shared_ptr<const GridBasis> basis, double allowance)
      : OuterStore(std::move(inner)), basis_(std::move(basis)), allowance_(allowance) {}

  [[nodiscard]] Index size() const override { return basis_->grid_size(); }
  [[nodiscard]] double stored() const override { return working().stored() + basis_->stored(); }
  [[nodiscard]] Record record() const override {
    return Record()
        .add("kind", "expanded")
        .add("basis", basis_->record())
        .add("inner", working().record())
        .add("negligible", allowance_);
  }
  [[nodiscard]] Store<double> with_working(Store<double> working) const override {
    return expanded_store(std::move(working), basis_, allowance_);
  }
  [[nodiscard]] Vectors<double> apply(const Vectors<double>& vectors) const override {
    return basis_->to_grid(working().apply(basis_->from_grid(vectors)));
  }

  [[nodiscard]] EntryReader<double> entry_reader() const override {
    const BlockMatrix<double>* matrix = working().as_blocks();
    return matrix != nullptr ? basis_->entry_reader(*matrix) : nullptr;
  }

  /// ((E W^T) P) W, where E picks the rows.
  [[nodiscard]] std::vector<Entry<double>> lower_rows(Index first, Index end) const override {
    const BlockMatrix<double>* matrix = working().as_blocks();
    if (matrix == nullptr) return MatrixStore<double>::lower_rows(first, end);
    std::call_once(synthesised_, [this] { synthesis_ = basis_->synthesis_matrix(); });
    constexpr Index b = block_side;
    const auto pick = [&](Index i, RowBuilder<double>& builder) {
      for (Index row = first + i * b; row < std::min(end, first + (i + 1) * b); ++row)
        builder.block(row / b)[(row - first) % b + row % b * b] = 1;
    };
    const ProductTerms<BlockMatrix<double>> terms{
        .shape = Shape::general, .allowance = allowance_ * std::sqrt(as_real(end - first) / as_real(4 * size()))};
    BlockMatrix<double> rows = build_by_rows<double>({end - first, size(), b, Shape::general}, 0, pick).matrix;
    rows = multiply(rows, synthesis_, {.shape = Shape::general, .adjoint = Adjoint::right}).matrix;
    rows = multiply(multiply(rows, *matrix, terms).matrix, synthesis_, terms).matrix;
    std::vector<Entry<double>> entries;
    for (Index row = first; row < end; ++row) {
      rows.for_each_in_line(row - first,
                            [&](Index column, double value) { add_if_lower(entries, row, column, value); });
    }
    return entries;
  }

 private:
  std::shared_ptr<const GridBasis> basis_;
  double allowance_;
  mutable std::once_flag synthesised_;
  mutable BlockMatrix<double> synthesis_;
};

}  // namespace

template <class Scalar>
std::vector<Entry<Scalar>> MatrixStore<Scalar>::lower_rows(Index first, Index end) const {
  Vectors<Scalar> units = Vectors<Scalar>::Zero(size(), end - first);
  units.middleRows(first, end - first).setIdentity();
  const Dense<Scalar> columns = apply(units);
  std::vector<Entry<Scalar>> entries;
  for (Index i = first; i < end; ++i) {
    for (Index j = 0; j <= i; ++j) add_if_lower(entries, i, j, conjugate(columns(j, i - first)));
  }
  return entries;
}

template <class Scalar>
Store<Scalar> block_store(SharedBlocks<Scalar> matrix) {
  return std::make_shared<BlockStore<Scalar>>(std::move(matrix));
}

template <class Scalar>
Store<Scalar> factor_store(std::shared_ptr<const Dense<Scalar>> vectors, RealVector weights) {
  return std::make_shared<FactorStore<Scalar>>(std::move(vectors), std::move(weights));
}

template <class Scalar>
Store<Scalar> reordered_store(Store<Scalar> inner, Ordering order) {
  return inner ? std::make_shared<ReorderedStore<Scalar>>(std::move(inner), std::move(order)) : nullptr;
}

template <class Scalar>
Store<Scalar> scaled_store(Store<Scalar> inner, RealVector factors) {
  return std::make_shared<ScaledStore<Scalar>>(std::move(inner), std::move(factors));
}

Store<double> expanded_store(Store<double> inner, std::shared_ptr<const GridBasis> basis, double allowance) {
  return inner ? std::make_shared<ExpandedStore>(std::move(inner), std::move(basis), allowance) : nullptr;
}

template <class Scalar>
Dense<double> magnitude_picture(const MatrixStore<Scalar>& matrix, Index cells) {
  const RowShare rows = matrix.vector_rows();
  const Index n = rows.size();
  cells = std::min(cells, n);
  Dense<double> picture = Dense<double>::Zero(cells, cells);
  for (Index first = 0; first < cells; first += 16) {
    Vectors<Scalar> units = Vectors<Scalar>::Zero(rows.own(), std::min<Index>(16, cells - first));
    for (Index k = 0; k < units.cols(); ++k) {
      const Index sample = (2 * (first + k) + 1) * n / (2 * cells) - rows.first();
      if (sample >= 0 && sample < rows.own()) units(sample, k) = 1;
    }
    const Vectors<double> columns = matrix.apply(units).cwiseAbs();
    for (Index i = 0; i < rows.own(); ++i) {
      auto part = picture.row((2 * (rows.first() + i) + 1) * cells / (2 * n)).segment(first, units.cols());
      part = part.cwiseMax(columns.row(i));
    }
  }
  rows.team().sum(picture.data(), picture.size());  // few cells lie on two members
  return picture.cwiseMax(picture.transpose());
}

#define RHOLET_INSTANTIATE(Scalar)                                                       \
  template class MatrixStore<Scalar>;                                                    \
  template Store<Scalar> block_store(SharedBlocks<Scalar>);                              \
  template Store<Scalar> factor_store(std::shared_ptr<const Dense<Scalar>>, RealVector); \
  template Store<Scalar> reordered_store(Store<Scalar>, Ordering);                       \
  template Store<Scalar> scaled_store(Store<Scalar>, RealVector);                        \
  template Dense<double> magnitude_picture(const MatrixStore<Scalar>&, Index);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
