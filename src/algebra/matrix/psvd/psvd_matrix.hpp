// The partitioned SVD: the matrix is halved again and again along its diagonal, and each block off the diagonal is
// held as a truncated SVD. At bounded rank it takes O(n log n) numbers, and a product O(n log^2 n) flops.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "algebra/matrix/psvd/low_rank.hpp"

namespace rholet::detail {

/// A block of the partition. A dense one has no rank.
struct PsvdTile {
  Index row, column, rows, columns;
  std::optional<Index> rank;
};

template <class ScalarType>
class PsvdMatrix {
 public:
  using Scalar = ScalarType;

  /// A block on the diagonal: a dense leaf, or two halves and the blocks between them.
  struct Node {
    Index size = 0;
    Dense<Scalar> leaf;
    std::shared_ptr<const Node> first, second;
    LowRank<Scalar> upper, lower;  // a Hermitian matrix has no `lower`

    [[nodiscard]] bool is_leaf() const { return !first; }
  };

  PsvdMatrix() = default;
  PsvdMatrix(std::shared_ptr<const Node> root, Shape shape) : root_(std::move(root)), shape_(shape) {}
  /// Exact to rounding. Only the rows and columns that a block's entries touch are ever dense.
  explicit PsvdMatrix(const BlockMatrix<Scalar>& hermitian);

  [[nodiscard]] const Node& root() const { return *root_; }
  [[nodiscard]] bool is_hermitian() const { return shape_ == Shape::hermitian; }
  [[nodiscard]] Index size() const { return root_->size; }
  [[nodiscard]] double trace() const { return diagonal().sum(); }
  [[nodiscard]] double norm() const;
  [[nodiscard]] double stored() const;
  [[nodiscard]] Interval bounds() const;
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors, bool adjoint = false) const;

  [[nodiscard]] RealVector diagonal() const;
  /// The stored blocks: for a Hermitian matrix, those on and above the diagonal.
  [[nodiscard]] std::vector<PsvdTile> tiles() const;
  /// The entries of a Hermitian matrix on the blocks that `pattern` stores.
  [[nodiscard]] BlockMatrix<Scalar> on_pattern(const BlockMatrix<Scalar>& pattern) const;
  [[nodiscard]] Scalar at(Index row, Index column) const;
  /// A Hermitian matrix in blocks, of which the smallest are dropped within `allowance`. None if it is nearly full.
  [[nodiscard]] std::optional<BlockMatrix<Scalar>> to_blocks(double allowance) const;
  /// Without the singular values below `threshold`.
  [[nodiscard]] PsvdMatrix cut(double threshold) const;

 private:
  std::shared_ptr<const Node> root_;
  Shape shape_ = Shape::hermitian;
};

/// The matrices of these four must have one size, and those of the last two must be Hermitian.
template <class Scalar>
Truncated<PsvdMatrix<Scalar>> multiply(const PsvdMatrix<Scalar>& left, const PsvdMatrix<Scalar>& right,
                                       const ProductTerms<PsvdMatrix<Scalar>>& terms);
template <class Scalar>
Truncated<PsvdMatrix<Scalar>> combine(const PsvdMatrix<Scalar>& matrix, const SumTerms<PsvdMatrix<Scalar>>& terms);
template <class Scalar>
double distance(const PsvdMatrix<Scalar>& first, const PsvdMatrix<Scalar>& second);
template <class Scalar>
double inner_product(const PsvdMatrix<Scalar>& first, const PsvdMatrix<Scalar>& second);

/// A node of a matrix, or of its adjoint.
template <class Scalar>
struct PsvdView {
  using Node = typename PsvdMatrix<Scalar>::Node;
  struct Factors {
    const Dense<Scalar>&left, &right;
  };

  const Node* node = nullptr;
  bool hermitian = true, adjoint = false;

  [[nodiscard]] PsvdView half(int which) const {
    if (node == nullptr) return *this;
    return {(which == 0 ? node->first : node->second).get(), hermitian, adjoint};
  }
  [[nodiscard]] PsvdView turned() const { return {node, hermitian, !adjoint}; }

  /// The block in the rows of half `row` and the columns of the other half.
  [[nodiscard]] Factors corner(int row) const {
    const bool swapped = hermitian ? row == 1 : adjoint;
    const LowRank<Scalar>& stored = hermitian || (row == 0) != adjoint ? node->upper : node->lower;
    return swapped ? Factors{stored.right, stored.left} : Factors{stored.left, stored.right};
  }

  [[nodiscard]] Dense<Scalar> leaf() const {
    return adjoint && !hermitian ? Dense<Scalar>(node->leaf.adjoint()) : node->leaf;
  }

  /// out += this * in. Returns the multiply-adds for each column.
  double add_product(const Eigen::Ref<const Dense<Scalar>>& in, Eigen::Ref<Dense<Scalar>> out) const;
};

}  // namespace rholet::detail
