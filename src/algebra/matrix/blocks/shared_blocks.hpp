#pragma once

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "base/core/halo.hpp"

namespace rholet::detail {

/// A square matrix of which each member of a team holds some block rows. Its operations are collective, and their
/// vectors are either whole on every member or shared out.
template <class Scalar>
class SharedBlocks {
 public:
  SharedBlocks() = default;
  SharedBlocks(BlockMatrix<Scalar> own, Team team = {}, const RowShare& vector_rows = {})
      : own_(std::move(own)), team_(std::move(team)), rows_(vector_rows.is_whole() ? own_.size() : vector_rows) {}
  /// Other rows, for the same team and vectors.
  [[nodiscard]] SharedBlocks with(BlockMatrix<Scalar> own) const { return {std::move(own), team_, rows_}; }

  [[nodiscard]] const BlockMatrix<Scalar>& own() const { return own_; }
  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] const RowShare& vector_rows() const { return rows_; }

  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors, bool adjoint = false) const;
  /// Gershgorin's, for a Hermitian matrix.
  [[nodiscard]] Interval bounds() const;
  /// As diagonal_of_product(), where the same members hold the rows of `other`.
  [[nodiscard]] RealVector diagonal_times(const BlockMatrix<Scalar>* other) const;

 private:
  /// The part of the matrix that this member's blocks touch, and those rows of the vectors.
  struct Neighbourhood {
    IndexSet blocks;
    BlockMatrix<Scalar> matrix;
    Halo halo;
  };
  [[nodiscard]] const Neighbourhood& neighbourhood() const;
  /// The matrix to compute with; and the sum over the team of what that gives for each of its rows.
  [[nodiscard]] const BlockMatrix<Scalar>& local() const { return rows_.is_whole() ? own_ : neighbourhood().matrix; }
  template <class Number>
  [[nodiscard]] Vectors<Number> add_up(Vectors<Number> terms) const;

  BlockMatrix<Scalar> own_;
  Team team_;
  RowShare rows_;
  mutable std::shared_ptr<const Neighbourhood> neighbourhood_;  // made on first use
};

}  // namespace rholet::detail
