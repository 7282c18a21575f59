// The forms in which the methods leave P and W, behind CompressedMatrix.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "algebra/matrix/blocks/shared_blocks.hpp"
#include "algebra/matrix/psvd/psvd_record.hpp"
#include "algebra/matrix/sparse.hpp"
#include "base/core/context.hpp"
#include "base/core/record.hpp"
#include "base/core/threads.hpp"
#include "rholet/density/density.hpp"

namespace rholet::detail {

class GridBasis;

template <class Scalar>
using Store = std::shared_ptr<const MatrixStore<Scalar>>;

template <class Scalar>
using EntryReader = std::function<Scalar(Index row, Index column)>;

/// The rows that a sparse matrix writes out at a time.
constexpr Index sparse_rows_at_once = Index{128} * block_side;

template <class Scalar>
void add_if_lower(std::vector<Entry<Scalar>>& entries, Index row, Index column, Scalar value) {
  if (column > row || value == 0.0) return;
  entries.push_back(
      {static_cast<std::int32_t>(row), static_cast<std::int32_t>(column), column == row ? std::real(value) : value});
}

template <class Scalar>
class MatrixStore {
 public:
  MatrixStore() = default;
  MatrixStore(const MatrixStore&) = delete;
  MatrixStore& operator=(const MatrixStore&) = delete;
  virtual ~MatrixStore() = default;

  [[nodiscard]] virtual Index size() const = 0;
  /// All numbers that apply() needs.
  [[nodiscard]] virtual double stored() const = 0;
  [[nodiscard]] virtual Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const = 0;

  /// The product with vectors that are zero outside some `rows`, on those rows alone.
  [[nodiscard]] virtual Vectors<Scalar> apply_within(const std::vector<std::int32_t>& rows,
                                                     const Vectors<Scalar>& vectors) const {
    Vectors<Scalar> whole = Vectors<Scalar>::Zero(size(), vectors.cols());
    whole(rows, Eigen::indexing::all) = vectors;
    return apply(whole)(rows, Eigen::indexing::all);
  }

  /// The entries on and below the diagonal in rows [first, end). Over a team, the members' entries add up to them.
  [[nodiscard]] virtual std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const;
  /// How many rows to ask for at a time.
  [[nodiscard]] virtual Index rows_at_once() const { return std::clamp<Index>((Index{1} << 22U) / size(), 1, 256); }

  /// Reads single entries. Empty if the form has no quick way to them.
  [[nodiscard]] virtual EntryReader<Scalar> entry_reader() const { return {}; }
  /// The vectors and weights of vectors diag(weights) vectors^H, if that is the form.
  [[nodiscard]] virtual std::optional<std::pair<Dense<Scalar>, RealVector>> factors() const { return {}; }

  /// The form as named arrays, which io/states reads back. Empty if it cannot be saved as it is.
  [[nodiscard]] virtual Record record() const { return {}; }

  /// The matrix in the coordinates that the method worked in.
  [[nodiscard]] virtual const MatrixStore& working() const { return *this; }
  /// A copy that is cheaper to apply and is off by about `allowance`, or null if the form has none.
  [[nodiscard]] virtual Store<Scalar> truncated(double /*allowance*/) const { return nullptr; }
  /// The same matrix with another in the place of working().
  [[nodiscard]] virtual Store<Scalar> with_working(Store<Scalar> working) const { return working; }
  /// For working(): the rows of its vectors that this member holds.
  [[nodiscard]] virtual RowShare vector_rows() const { return size(); }
  /// The team member's blocks, if that is the form.
  [[nodiscard]] virtual const BlockMatrix<Scalar>* blocks() const { return nullptr; }
  /// The same, or a copy in blocks without the negligible ones. Null if the matrix is nearly full.
  [[nodiscard]] virtual const BlockMatrix<Scalar>* as_blocks() const { return blocks(); }

  /// The limit of the solve, which holds for writing the matrix out too; 0 is automatic. It is set before the store is
  /// handed out.
  mutable double memory_limit = 0;
};

/// A low-rank format. Writing out its entries may drop `negligible`, in the Frobenius norm.
template <class Matrix>
class FormatStore : public MatrixStore<typename Matrix::Scalar> {
 public:
  using Scalar = typename Matrix::Scalar;
  FormatStore(Matrix matrix, double negligible) : matrix_(std::move(matrix)), negligible_(negligible) {}

  [[nodiscard]] Index size() const override { return matrix_.size(); }
  [[nodiscard]] double stored() const override { return matrix_.stored(); }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override { return matrix_.apply(vectors); }
  [[nodiscard]] EntryReader<Scalar> entry_reader() const override {
    return [this](Index row, Index column) { return matrix_.at(row, column); };
  }
  [[nodiscard]] Record record() const override { return record_of(matrix_).add("negligible", negligible_); }
  [[nodiscard]] const BlockMatrix<Scalar>* as_blocks() const override {
    std::call_once(copied_, [this] { run_isolated([this] { copy_ = matrix_.to_blocks(negligible_); }); });
    return copy_ ? &*copy_ : nullptr;
  }

 private:
  Matrix matrix_;
  double negligible_;
  mutable std::once_flag copied_;
  mutable std::optional<BlockMatrix<Scalar>> copy_;
};

/// A team member's share of the blocks. Making the store, and apply(), are collective.
template <class Scalar>
Store<Scalar> block_store(SharedBlocks<Scalar> matrix);

template <class Scalar>
Store<Scalar> block_store(BlockMatrix<Scalar> matrix) {
  return block_store(SharedBlocks<Scalar>(std::move(matrix)));
}

/// vectors diag(weights) vectors^H
template <class Scalar>
Store<Scalar> factor_store(std::shared_ptr<const Dense<Scalar>> vectors, RealVector weights);

/// A matrix that make() computes when it is first used. `source`, if given, is a smaller record than that of the
/// result.
template <class Scalar>
Store<Scalar> deferred_store(Index size, std::function<Store<Scalar>(Context&)> make, Record source = {});

/// `inner` has its rows and columns in `order`, which on a slab moves the own points alone. Null stays null, here and
/// below.
template <class Scalar>
Store<Scalar> reordered_store(Store<Scalar> inner, Ordering order);

/// diag(factors) inner diag(factors)
template <class Scalar>
Store<Scalar> scaled_store(Store<Scalar> inner, RealVector factors);

/// W^T inner W. Writing out its entries may drop `allowance` more, in the Frobenius norm.
Store<double> expanded_store(Store<double> inner, std::shared_ptr<const GridBasis> basis, double allowance);

/// The largest |entry| in each cell of a coarse picture, from one sample column for each cell.
template <class Scalar>
Dense<double> magnitude_picture(const MatrixStore<Scalar>& matrix, Index cells);

/// Turns each team member's share of some rows into the whole of them, on the member that writes.
template <class Scalar>
using GatherEntries = std::function<void(std::vector<Entry<Scalar>>&)>;

/// Calls visit(entries, end) for the lower triangle, a slab of rows at a time, each up to the row `end`.
template <class Scalar>
void for_each_slab(const CompressedMatrix<Scalar>& matrix, const GatherEntries<Scalar>& gather,
                   const std::function<void(const std::vector<Entry<Scalar>>&, Index)>& visit);

/// Both triangles. Throws ResourceError as soon as it is clear that they will not fit.
template <class Scalar>
CsrMatrix<Scalar> written_out(const CompressedMatrix<Scalar>& matrix, const GatherEntries<Scalar>& gather);

/// Opens the public handles.
struct Access {
  /// `weighted` is the W of a P.
  template <class Scalar>
  static CompressedMatrix<Scalar> wrap(Store<Scalar> store, double factor, int threads, Store<Scalar> weighted = {}) {
    CompressedMatrix<Scalar> matrix;
    matrix.store_ = std::move(store);
    matrix.weighted_ = std::move(weighted);
    matrix.factor_ = factor;
    matrix.threads_ = threads;
    return matrix;
  }

  template <class Scalar>
  static void scale(CompressedMatrix<Scalar>& matrix, double factor) {
    matrix.factor_ *= factor;
  }

  /// Puts wrap(store) in the place of the store, if there is one.
  template <class Scalar, class Wrap>
  static void rewrap(CompressedMatrix<Scalar>& matrix, const Wrap& wrap) {
    if (matrix.store_) matrix.store_ = wrap(matrix.store_);
    matrix.weighted_ = nullptr;
  }

  /// Throws InputError if the matrix is empty.
  template <class Scalar>
  static const MatrixStore<Scalar>& store(const CompressedMatrix<Scalar>& matrix) {
    if (!matrix.store_)
      throw InputError("this matrix was not asked for; set density_matrix or energy_matrix in the options");
    return *matrix.store_;
  }
  template <class Scalar>
  static std::vector<Entry<Scalar>> lower_rows(const CompressedMatrix<Scalar>& matrix, Index first, Index end) {
    auto entries = store(matrix).lower_rows(first, end);
    for (auto& entry : entries) entry.value *= matrix.factor_;
    return entries;
  }
  /// The matrix is this times its store.
  template <class Scalar>
  static double factor(const CompressedMatrix<Scalar>& matrix) {
    return matrix.factor_;
  }
  template <class Scalar>
  static Store<Scalar> shared_store(const CompressedMatrix<Scalar>& matrix) {
    return matrix.store_;
  }

  static std::shared_ptr<const Memory>& memory(WarmStart& start) { return start.memory_; }
  static const Memory* memory(const WarmStart& start) { return start.memory_.get(); }
};

}  // namespace rholet::detail
