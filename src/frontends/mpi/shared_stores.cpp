#include "frontends/mpi/shared_stores.hpp"

#include <numeric>

namespace rholet::detail {
namespace {

/// Another view of the numbers in an `inner` store.
template <class Scalar>
class SharedView : public MatrixStore<Scalar> {
 public:
  explicit SharedView(Store<Scalar> inner) : inner_(std::move(inner)) {}
  [[nodiscard]] Index size() const final { return inner_->size(); }
  [[nodiscard]] Index rows_at_once() const final { return sparse_rows_at_once; }
  [[nodiscard]] const MatrixStore<Scalar>& working() const final { return inner_->working(); }

 private:
  Store<Scalar> inner_;
};

template <class Scalar>
class GivenOrderStore final : public SharedView<Scalar> {
 public:
  GivenOrderStore(Store<Scalar> blocks, std::shared_ptr<const SharedOrder> order, std::optional<RealVector> scaling)
      : SharedView<Scalar>(std::move(blocks)), order_(std::move(order)), scaling_(std::move(scaling)) {}

  [[nodiscard]] double stored() const override { return this->working().stored(); }

  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override {
    const auto scaled = [this](const Vectors<Scalar>& x) {
      return scaling_ ? Vectors<Scalar>(scaling_->asDiagonal() * x) : x;
    };
    const Halo moved(order_->given, order_->order, 1);
    return scaled(moved.add_back(this->working().apply(moved.gather(scaled(vectors)))));
  }

  [[nodiscard]] std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const override {
    Ordering rows(end - first);
    std::iota(rows.begin(), rows.end(), first);
    const Ordering lines = look_up(order_->given, order_->positions.data(), rows);
    const BlockMatrix<Scalar>& blocks = *this->working().blocks();
    blocks.index_columns();
    Ordering columns;
    for (const Index line : lines)
      blocks.for_each_in_line(line, [&columns](Index j, Scalar) { columns.push_back(static_cast<std::int32_t>(j)); });
    columns = look_up(order_->working, order_->order.data(), columns);

    std::vector<double> of_rows;
    std::vector<double> of_columns;
    if (scaling_) {
      of_rows = look_up(order_->given, scaling_->data(), rows);
      of_columns = look_up(order_->given, scaling_->data(), columns);
    }
    std::vector<Entry<Scalar>> entries;
    for (Index k = 0, next = 0; k < end - first; ++k) {
      blocks.for_each_in_line(lines[k], [&](Index, Scalar value) {
        add_if_lower(entries, first + k, columns[next], scaling_ ? value * (of_rows[k] * of_columns[next]) : value);
        ++next;
      });
    }
    return entries;
  }

 private:
  std::shared_ptr<const SharedOrder> order_;
  std::optional<RealVector> scaling_;
};

template <class Scalar>
class OwnRowsStore final : public SharedView<Scalar> {
 public:
  OwnRowsStore(CsrMatrix<Scalar> own, const RowShare& rows, Store<Scalar> whole)
      : SharedView<Scalar>(std::move(whole)),
        own_(std::move(own)),
        rows_(rows),
        stored_(rows.team().sum(as_real(own_.values.size()))) {}

  [[nodiscard]] double stored() const override { return stored_; }

  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override {
    const IndexSet columns(rows_.size(), [this](auto insert) { std::ranges::for_each(own_.columns, insert); });
    const Vectors<Scalar> near = Halo(rows_, columns.members(), 1).gather(vectors);
    Vectors<Scalar> product = Vectors<Scalar>::Zero(own_.size, vectors.cols());
    for (Index row = 0; row < own_.size; ++row)
      for_each_entry(own_, row,
                     [&](Index column, Scalar value) { product.row(row) += value * near.row(columns.place(column)); });
    return product;
  }

  [[nodiscard]] std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const override {
    std::vector<Entry<Scalar>> entries;
    for (Index row = std::max(first, rows_.first()); row < std::min(end, rows_.first() + rows_.own()); ++row) {
      for_each_entry(own_, row - rows_.first(), [&](Index column, Scalar value) {
        if (column <= row)
          entries.push_back({static_cast<std::int32_t>(row), static_cast<std::int32_t>(column), value});
      });
    }
    return entries;
  }

 private:
  CsrMatrix<Scalar> own_;
  RowShare rows_;
  double stored_;
};

}  // namespace

template <class Scalar>
Store<Scalar> given_order_store(Store<Scalar> blocks, std::shared_ptr<const SharedOrder> order,
                                std::optional<RealVector> scaling) {
  return std::make_shared<GivenOrderStore<Scalar>>(std::move(blocks), std::move(order), std::move(scaling));
}

template <class Scalar>
Store<Scalar> own_rows_store(CsrMatrix<Scalar> own, const RowShare& rows, Store<Scalar> whole) {
  return std::make_shared<OwnRowsStore<Scalar>>(std::move(own), rows, std::move(whole));
}

#define RHOLET_INSTANTIATE(Scalar)                                                            \
  template Store<Scalar> given_order_store(Store<Scalar>, std::shared_ptr<const SharedOrder>, \
                                           std::optional<RealVector>);                        \
  template Store<Scalar> own_rows_store(CsrMatrix<Scalar>, const RowShare&, Store<Scalar>);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
