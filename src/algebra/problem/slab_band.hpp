// The band of a grid on one axis, where each member of a team holds a stretch of the points.
//
// The last `reach` points of each stretch separate it from the next. A member eliminates its other points, from the
// middle outwards. That leaves a small ring of separators, which every member then works on (substructuring).
#pragma once

#include "algebra/problem/grid_hamiltonian.hpp"

namespace rholet::detail {

/// It serves gap_by_inertia() like a BandPencil. Counts and solves are collective.
class SlabBand {
 public:
  explicit SlabBand(const GridHamiltonian& grid);

  [[nodiscard]] Index size() const { return rows_.size(); }
  [[nodiscard]] double mean_overlap() const { return 1; }
  [[nodiscard]] bool may_miscount(double scale, double distance, double accuracy) const {
    return stretch_.may_miscount(scale, distance, accuracy);
  }

  /// (H - shift)^-1, on the own rows of vectors.
  [[nodiscard]] std::function<Vectors<double>(const Vectors<double>&)> resolvent(double shift) const;

  friend Inertia inertia_at(const SlabBand& band, double level);
  friend int levels_at_once(const SlabBand& band);
  friend std::vector<Index> counts_below(const SlabBand& band, const std::vector<double>& levels);

 private:
  /// The Schur complement of H - level on all separators, from this member's part of it.
  [[nodiscard]] BandPencil<double> ring(const Band<double>& rest, double level) const;

  RowShare rows_;
  Index reach_;
  BandPencil<double> stretch_;  // the separator before, and then the own points
  struct SeparatorPoint {
    Index in_stretch, in_ring;
  };
  std::vector<SeparatorPoint> kept_;  // as the last rows of the stretch's band have them
};

}  // namespace rholet::detail
