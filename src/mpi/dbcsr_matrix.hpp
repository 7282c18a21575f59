// A matrix in DBCSR that the recursions can run on. Every operation is collective.
#pragma once

#include <memory>

#include "matrix/block_matrix.hpp"
#include "mpi/ranks.hpp"

namespace rholet::detail {

/// One block on its way between ranks.
template <class Scalar>
struct BlockParcel {
  static constexpr int side = tuning::block_side;
  std::int32_t row = 0, column = 0;
  std::array<Scalar, std::size_t{side} * side> values{};
};

/// The team member's rows of a Hermitian matrix, from parcels in any order. Parcels for one block add up.
template <class Scalar>
BlockMatrix<Scalar> blocks_from_parcels(Index size, std::vector<BlockParcel<Scalar>> parcels);

/// Both triangles are stored, and blocks are dealt cyclically over the grid of ranks.
template <class ScalarType>
class DbcsrMatrix {
 public:
  using Scalar = ScalarType;

  DbcsrMatrix() = default;
  /// From each team member's rows. `like`, if given, is a matrix of the same size, and lends its distribution.
  DbcsrMatrix(const BlockMatrix<Scalar>& rows, const Ranks& ranks, const DbcsrMatrix* like = nullptr);
  /// The team member's rows of the upper triangle.
  [[nodiscard]] BlockMatrix<Scalar> to_blocks() const;

  [[nodiscard]] Index size() const;
  [[nodiscard]] double trace() const;
  [[nodiscard]] double norm() const { return norm_; }
  [[nodiscard]] double stored() const { return stored_; }
  [[nodiscard]] Interval bounds() const;
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors, bool adjoint = false) const;

  [[nodiscard]] Truncated<DbcsrMatrix> times(const DbcsrMatrix& right, const ProductTerms<DbcsrMatrix>& terms) const;
  /// Sums drop nothing.
  [[nodiscard]] DbcsrMatrix sum(const SumTerms<DbcsrMatrix>& terms) const;
  [[nodiscard]] double dot(const DbcsrMatrix& other) const;
  [[nodiscard]] double distance_to(const DbcsrMatrix& other) const;

 private:
  struct Layout;
  struct Handle;

  DbcsrMatrix(std::shared_ptr<Layout> layout, std::shared_ptr<Handle> handle);
  [[nodiscard]] std::shared_ptr<Handle> combined(double scale, const DbcsrMatrix* addend, double addend_scale,
                                                 double shift) const;

  std::shared_ptr<Layout> layout_;
  std::shared_ptr<Handle> handle_;
  double norm_ = 0, stored_ = 0;
};

template <class Scalar>
Truncated<DbcsrMatrix<Scalar>> multiply(const DbcsrMatrix<Scalar>& left, const DbcsrMatrix<Scalar>& right,
                                        const ProductTerms<DbcsrMatrix<Scalar>>& terms) {
  return left.times(right, terms);
}

template <class Scalar>
Truncated<DbcsrMatrix<Scalar>> combine(const DbcsrMatrix<Scalar>& matrix, const SumTerms<DbcsrMatrix<Scalar>>& terms) {
  return {matrix.sum(terms)};
}

template <class Scalar>
double distance(const DbcsrMatrix<Scalar>& first, const DbcsrMatrix<Scalar>& second) {
  return first.distance_to(second);
}

template <class Scalar>
double inner_product(const DbcsrMatrix<Scalar>& first, const DbcsrMatrix<Scalar>& second) {
  return first.dot(second);
}

}  // namespace rholet::detail
