#pragma once

#include <array>
#include <span>
#include <vector>

#include "algebra/matrix/band/hermitian_band.hpp"
#include "algebra/matrix/sparse.hpp"
#include "base/core/halo.hpp"
#include "rholet/problem/problem.hpp"

namespace rholet::detail {

namespace tuning {
/// Each patch of a non-local term fills a block of thousands of points, so only a tiny grid with one is ever written as
/// a matrix.
constexpr Index largest_listed_nonlocal_grid = 6000;
}  // namespace tuning

/// -d^2/dx^2 at unit spacing: the weight at each distance. Throws InputError for an order that is not even, from 2
/// to 16.
std::vector<double> central_differences(int order);

/// Throws InputError unless the grid is sound; returns its number of points.
Index checked_size(const Grid& grid);

double cell_volume(const Grid& grid);

/// The largest difference of the potentials; infinite if anything else differs.
double potential_drift(const GridProblem& first, const GridProblem& second);

/// The operator of a GridProblem, which must outlive it. Axes are padded in front to three.
///
/// A team may share the grid in slabs of whole planes across the first axis. The potential and all vectors then have
/// the own points alone, and making the operator, applying it and counting its states are collective.
class GridHamiltonian {
 public:
  struct Axis {
    Index points = 1;
    double spacing = 1;
    std::vector<double> stencil = {0};  // the kinetic term's weight at each distance
  };

  /// Throws InputError unless the problem is sound.
  explicit GridHamiltonian(const GridProblem& problem, const RowShare& rows = {});

  [[nodiscard]] Index size() const { return rows_.size(); }
  [[nodiscard]] const RowShare& rows() const { return rows_; }
  [[nodiscard]] int dimensions() const { return static_cast<int>(problem_.grid.points.size()); }
  [[nodiscard]] int first_axis() const { return 3 - dimensions(); }
  [[nodiscard]] const Axis& axis(int a) const { return axes_[a]; }
  [[nodiscard]] std::array<Index, 3> shape() const { return {axes_[0].points, axes_[1].points, axes_[2].points}; }
  [[nodiscard]] Index reach() const { return problem_.order / 2; }
  [[nodiscard]] bool is_periodic() const { return problem_.grid.boundary == Boundary::periodic; }
  [[nodiscard]] const GridProblem& problem() const { return problem_; }
  [[nodiscard]] std::span<const double> potential() const { return problem_.potential; }
  /// Null if H has no non-local term. A grid with one is never shared.
  [[nodiscard]] const NonlocalTerm* nonlocal() const { return problem_.atoms.get(); }
  /// Whether csr() will work.
  [[nodiscard]] bool has_entries() const {
    return nonlocal() == nullptr || size() <= tuning::largest_listed_nonlocal_grid;
  }

  /// The point `step` away from `point` along an axis, or -1 past a Dirichlet wall.
  [[nodiscard]] Index neighbour(int a, Index point, Index step) const {
    const Index other = point + step;
    if (other >= 0 && other < axes_[a].points) return other;
    return is_periodic() ? wrap(other, axes_[a].points) : -1;
  }

  /// The own slab.
  [[nodiscard]] Index plane_points() const { return strides_[first_axis()]; }
  [[nodiscard]] Index first_plane() const { return rows_.first() / plane_points(); }
  [[nodiscard]] const std::array<Index, 3>& own_shape() const { return own_shape_; }
  [[nodiscard]] Grid own_grid() const;
  /// How often every slab can be halved along an axis.
  [[nodiscard]] int most_halvings(int a) const;

  /// The planes that the stencil reaches before a shared slab, and then those after it.
  [[nodiscard]] const Halo& edges() const { return edges_; }
  /// The point `step` away from an own `point`, which lies at `position` along that axis of the slab. From rows().own()
  /// on the result counts the points of edges(). It is -1, or an edge of zeros, past a Dirichlet wall.
  [[nodiscard]] Index beside(int a, Index point, Index position, Index step) const {
    const Index other = position + step;
    if (other >= 0 && other < own_shape_[a]) return point + step * strides_[a];
    if (a == first_axis() && !rows_.is_whole())
      return rows_.own() + (reach() + (other < 0 ? other : other - own_shape_[a])) * strides_[a] + point % strides_[a];
    return is_periodic() ? point + (wrap(other, own_shape_[a]) - position) * strides_[a] : -1;
  }

  /// Holds the spectrum of H, and of its projection on any subspace.
  [[nodiscard]] Interval bounds() const { return bounds_; }
  /// A bound on the norm of the kinetic term.
  [[nodiscard]] double kinetic_bound() const { return kinetic_bound_; }
  [[nodiscard]] Vectors<double> apply(const Vectors<double>& vectors) const;

  /// result <- scale (H - shift) vectors + own_scale result + addend_scale addend, in one pass over the memory.
  struct Update {
    double scale = 1, shift = 0;
    double own_scale = 0;  // if it is 0, the result is not read
    const Vectors<double>* addend = nullptr;
    double addend_scale = 0;
  };
  void update(Vectors<double>& result, const Vectors<double>& vectors, const Update& terms) const;

  /// The own rows, with columns that count in the whole grid, and without a non-local term. They are not canonical.
  [[nodiscard]] CsrMatrix<double> own_rows(Triangles triangles) const;
  /// These two need the whole grid, and the band one axis.
  [[nodiscard]] CsrMatrix<double> csr() const;
  [[nodiscard]] BandPencil<double> band() const;

 private:
  const GridProblem& problem_;
  RowShare rows_;
  std::array<Axis, 3> axes_;
  std::array<Index, 3> strides_{}, own_shape_{};
  Halo edges_;
  Interval bounds_;
  double kinetic_bound_ = 0;
};

/// The semiclassical count of the states below `mu`, and the level that gives a count.
double classical_states(const GridHamiltonian& hamiltonian, double mu);
double classical_level(const GridHamiltonian& hamiltonian, double states);

}  // namespace rholet::detail
