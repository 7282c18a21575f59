#include "solver/methods/omm/cholesky_orbitals.hpp"

#include <deque>
#include <map>
#include <numeric>
#include <queue>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "solver/projector/projection.hpp"

namespace rholet::detail {

namespace tuning {
/// A piece of a column stays if its norm is above this share of the noise, as some tens of pieces lie just under that.
constexpr double least_piece = 0.1;
/// The block rows of a cluster at first.
constexpr Index first_cluster = 4;
/// The most that it grows to.
constexpr Index largest_cluster = 64;
/// A state is taken from a cluster if it has this much of its weight there.
constexpr double weight_in_cluster = 0.85;
/// In the largest cluster this much is enough.
constexpr double least_weight_in_cluster = 0.3;
}  // namespace tuning

namespace {

template <class Scalar>
class SparseCholesky {
 public:
  SparseCholesky(const BlockMatrix<Scalar>& projector, double noise)
      : projector_(projector),
        least_(tuning::least_piece * noise),
        in_row_(projector.layout().block_rows()),
        places_(in_row_.size(), -1),
        diagonal_(RealVector::Zero(std::ssize(in_row_) * block_side)) {
    projector.index_columns();
    for (Index i = 0; i < projector.size(); ++i) queue_.emplace(diagonal_[i] = std::real(projector.at(i, i)), i);
  }

  [[nodiscard]] Index count() const { return std::ssize(columns_); }

  /// Takes up to `most` states from around the row in which most is left. False if nothing is left.
  bool add_columns(Index most) {
    // The diagonal only falls, so an entry of the queue that is still true is the largest.
    while (queue_.top().first != diagonal_[queue_.top().second]) {
      const Index row = queue_.top().second;
      queue_.pop();
      queue_.emplace(diagonal_[row], row);
    }
    const auto [pivot, row] = queue_.top();
    if (!(pivot > square(least_))) return false;
    Pieces near = remainder_times({{row / block_side, Part::Unit(row % block_side) / std::sqrt(pivot)}});
    std::ranges::stable_sort(near, std::greater{}, [](const Piece& piece) { return piece.values.squaredNorm(); });
    for (Index size = tuning::first_cluster;; size *= 2) {
      const bool is_last = size >= std::min(std::ssize(near), tuning::largest_cluster);
      Pieces cluster(near.begin(), near.begin() + std::min(size, std::ssize(near)));
      const auto [weights, states] = hermitian_eigenpairs(remainder_among(cluster));
      const double least = is_last ? tuning::least_weight_in_cluster : tuning::weight_in_cluster;
      const Index found = std::min(most, (weights.array() >= least).count());
      for (Index k = weights.size() - 1; k >= weights.size() - found; --k) {
        for (Index j = 0; j < std::ssize(cluster); ++j)
          cluster[j].values = states.col(k).segment(j * block_side, block_side) / std::sqrt(weights[k]);
        append(remainder_times(cluster));
      }
      if (found == 0 && is_last) diagonal_.segment<block_side>(row / block_side * block_side).setZero();  // it is noise
      if (found > 0 || is_last) return true;
    }
  }

  [[nodiscard]] BlockMatrix<Scalar> in_blocks() const {
    std::vector<Index> order(columns_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [this](Index k) { return columns_[k].home; });
    std::vector<Index> places(order.size());
    for (Index k = 0; k < count(); ++k) places[order[k]] = k;
    const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
      for (const auto& [k, piece] : in_row_[i]) {
        Part::Map(builder.block(places[k] / block_side) + places[k] % block_side * block_side) =
            columns_[k].pieces[piece].values;
      }
    };
    return build_by_rows<Scalar>({projector_.size(), count(), block_side, Shape::general}, 0, fill).matrix;
  }

 private:
  using Part = Eigen::Matrix<Scalar, block_side, 1, Eigen::DontAlign>;
  using Square = Eigen::Matrix<Scalar, block_side, block_side>;
  struct Piece {
    Index block_row;
    Part values;
  };
  using Pieces = std::vector<Piece>;
  struct Column {
    Index home;  // the block row of its largest piece
    Pieces pieces;
  };

  /// (X - L L^H) vector, without its small pieces.
  Pieces remainder_times(const Pieces& vector) {
    Pieces sums;
    const auto sum_in = [&](Index i) -> Part& {
      if (places_[i] < 0) {
        places_[i] = std::ssize(sums);
        sums.push_back({i, Part::Zero()});
      }
      return sums[places_[i]].values;
    };
    std::map<Index, Scalar> amplitudes;
    for (const Piece& piece : vector) {
      const double norm = piece.values.norm();
      projector_.for_each_in_row(piece.block_row, false, [&](const auto& block, bool mirrored) {
        if (block.norm * norm < least_ / 2) return;
        const auto values = Square::Map(block.values);
        sum_in(block.index) +=
            mirrored ? Part(values.lazyProduct(piece.values)) : Part(values.adjoint().lazyProduct(piece.values));
      });
      for (const auto& [k, place] : in_row_[piece.block_row])
        amplitudes[k] += columns_[k].pieces[place].values.dot(piece.values);
    }
    for (const auto& [k, amplitude] : amplitudes) {
      if (std::abs(amplitude) < least_ / 2) continue;
      for (const Piece& other : columns_[k].pieces) sum_in(other.block_row) -= amplitude * other.values;
    }
    for (const Piece& piece : sums) places_[piece.block_row] = -1;
    std::erase_if(sums, [this](const Piece& piece) { return piece.values.norm() < least_; });
    return sums;
  }

  /// X - L L^H among the block rows of a cluster.
  [[nodiscard]] Dense<Scalar> remainder_among(const Pieces& cluster) const {
    std::map<Index, Index> touching;
    for (const Piece& piece : cluster) {
      for (const auto& [k, place] : in_row_[piece.block_row]) touching.emplace(k, std::ssize(touching));
    }
    const Index size = std::ssize(cluster);
    Dense<Scalar> factor = Dense<Scalar>::Zero(size * block_side, std::ssize(touching));
    for (Index j = 0; j < size; ++j) {
      for (const auto& [k, place] : in_row_[cluster[j].block_row])
        factor.col(touching[k]).segment(j * block_side, block_side) = columns_[k].pieces[place].values;
    }
    Dense<Scalar> part = -dense_product<Scalar>(factor, factor, Adjoint::right);
    for (Index j = 0; j < size; ++j) {
      for (Index i = 0; i < size; ++i) {
        const Scalar* values = projector_.find(cluster[i].block_row, cluster[j].block_row);
        if (values == nullptr) continue;
        part.block(i * block_side, j * block_side, block_side, block_side) += Square::Map(values);
        if (i != j) part.block(j * block_side, i * block_side, block_side, block_side) += Square::Map(values).adjoint();
      }
    }
    return part;
  }

  void append(Pieces pieces) {
    if (pieces.empty()) throw Inconclusive("the rough projector has too few states; use the method sp2");
    for (Index place = 0; place < std::ssize(pieces); ++place) {
      in_row_[pieces[place].block_row].emplace_back(count(), place);
      diagonal_.segment<block_side>(pieces[place].block_row * block_side) -= pieces[place].values.cwiseAbs2();
    }
    const Index home =
        std::ranges::max(pieces, {}, [](const Piece& piece) { return piece.values.squaredNorm(); }).block_row;
    columns_.push_back({home, std::move(pieces)});
  }

  const BlockMatrix<Scalar>& projector_;
  double least_;
  std::deque<Column> columns_;
  std::vector<std::vector<std::pair<Index, Index>>> in_row_;  // each block row's columns, with their pieces there
  std::vector<Index> places_;                                 // of the block rows in the sum that is being made, or -1
  RealVector diagonal_;                                       // of X - L L^H
  std::priority_queue<std::pair<double, Index>> queue_;
};

}  // namespace

template <class Scalar>
BlockMatrix<Scalar> cholesky_orbitals(const BlockMatrix<Scalar>& projector, Index count, double noise) {
  SparseCholesky<Scalar> cholesky(projector, noise);
  while (cholesky.count() < count) {
    if (!cholesky.add_columns(count - cholesky.count()))
      throw Inconclusive("the rough projector has too few states; use the method sp2");
  }
  return cholesky.in_blocks();
}

template BlockMatrix<double> cholesky_orbitals(const BlockMatrix<double>&, Index, double);
template BlockMatrix<Complex> cholesky_orbitals(const BlockMatrix<Complex>&, Index, double);

}  // namespace rholet::detail
