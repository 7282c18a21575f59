// Vectors whose rows a team shares out.
#pragma once

#include <memory>

#include "base/core/team.hpp"

namespace rholet::detail {

/// Which consecutive rows of a vector each member holds. It is cheap to copy.
class RowShare {
 public:
  /// Whole vectors, which need no team. A size converts to this.
  RowShare(Index size = 0) : size_(size), own_(size) {}
  /// `starts` has each member's first row, and then the size.
  RowShare(const Team& team, std::vector<Index> starts);
  /// From each member's number of rows. It is collective.
  static RowShare from_counts(const Team& team, Index own);
  /// Nearly equal parts, which start at multiples of `unit`.
  static RowShare even(const Team& team, Index size, Index unit);

  [[nodiscard]] bool is_whole() const { return !members_; }
  /// A team of one, for whole vectors.
  [[nodiscard]] const Team& team() const;
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index first() const { return first_; }
  [[nodiscard]] Index own() const { return own_; }
  [[nodiscard]] Index start(int rank) const { return members_ ? members_->starts[rank] : rank * size_; }
  [[nodiscard]] int owner(Index row) const;

  /// The own rows of random_vectors(), which so do not depend on the team.
  template <class Scalar>
  [[nodiscard]] Vectors<Scalar> random(Index count, std::uint64_t seed) const {
    return random_vectors<Scalar>(own_, count, seed, first_);
  }

  /// These take the own rows, and are collective.
  template <class Rows>
  [[nodiscard]] double norm(const Rows& rows) const {
    return std::sqrt(team().sum(rows.squaredNorm()));
  }
  [[nodiscard]] double sum(const RealVector& rows) const { return team().sum(rows.sum()); }
  /// Calls visit(first row, values) on the first member, for the rows of each member in turn.
  void stream_to_first(std::span<const double> rows,
                       const std::function<void(Index, std::span<const double>)>& visit) const;

  /// parallel_for over tasks that work on such vectors. Shared ones take turns, since each task is then collective.
  void for_each_task(Index count, const std::function<void(Index)>& task) const;
  void invoke(const std::function<void()>& first, const std::function<void()>& second) const {
    for_each_task(2, [&](Index k) { (k == 0 ? first : second)(); });
  }

 private:
  struct Members {
    Team team;
    std::vector<Index> starts;
  };
  std::shared_ptr<const Members> members_;
  Index size_, own_, first_ = 0;
};

/// The share of the vectors that a matrix of any format acts on.
template <class Matrix>
RowShare vector_rows(const Matrix& matrix) {
  if constexpr (requires { matrix.vector_rows(); }) {
    return matrix.vector_rows();
  } else {
    return matrix.size();
  }
}

}  // namespace rholet::detail
