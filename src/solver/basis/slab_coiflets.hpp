// Coiflets on a grid that a team shares. A member has the functions that are centred in its slab.
//
// It transforms a shorter grid: the whole one, less the planes that its functions do not reach. The cut makes a false
// neighbourhood, but only far from the slab. A true seam stays where it is.
#pragma once

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "rholet/wavelets/coiflet.hpp"
#include "solver/basis/tensor_basis.hpp"

namespace rholet::detail {

struct GridSlab {
  AxisPoints whole, own;
  int axis;  // that the slabs cut
  RowShare rows;
};

/// The own coordinates are laid out as if the slab were the grid. The transforms are collective.
template <class Family>
class SlabCoiflets final : public Transform {
 public:
  SlabCoiflets(int order, GridSlab slab, AxisLevels levels)
      : order_(order),
        slab_(std::move(slab)),
        plane_points_(slab_.rows.size() / slab_.whole[slab_.axis]),
        first_plane_(slab_.rows.first() / plane_points_),
        whole_(order, slab_.whole, levels),
        own_(order, slab_.own, levels) {
    // A function reaches 4 K of the coarsest cells from its own, and at the seam it skips a part of one.
    const Index cell = Index{1} << levels[slab_.axis];
    const Index margin = 4 * Index{order} + 2;
    const Index planes = slab_.whole[slab_.axis];
    const IndexSet cells(divide_up(planes, cell), [&](auto insert) {
      for (Index c = first_plane_ / cell - margin; c < divide_up(first_plane_ + slab_.own[slab_.axis], cell) + margin;
           ++c)
        insert(wrap(c, divide_up(planes, cell)));
    });
    std::vector<Halo::Run> runs;
    for (const Index c : cells.members())
      runs.push_back({c * cell * plane_points_, std::min(cell, planes - c * cell) * plane_points_});
    halo_ = {slab_.rows, runs};

    AxisPoints shorter = slab_.whole;
    shorter[slab_.axis] = halo_.size() / plane_points_;
    transform_.emplace(order, std::vector<std::size_t>(shorter.begin(), shorter.end()),
                       std::vector(levels.begin(), levels.end()));
    in_shorter_.resize(slab_.rows.own());
    for (Index j = 0; j < slab_.rows.own(); ++j)
      in_shorter_[j] = static_cast<std::int32_t>(embedded(j, shorter, cells.place(first_plane_ / cell) * cell));
  }

  void forward(Vectors<double>& vectors) const override {
    vectors = halo_.gather(vectors);
    transform_->forward({vectors.data(), static_cast<std::size_t>(vectors.size())}, vectors.cols());
    vectors = gather_rows(vectors, in_shorter_);
  }
  void inverse(Vectors<double>& vectors) const override {
    vectors = scatter_rows(vectors, in_shorter_, halo_.size());
    transform_->inverse({vectors.data(), static_cast<std::size_t>(vectors.size())}, vectors.cols());
    vectors = halo_.add_back(vectors);
  }

  [[nodiscard]] Index label(Index coordinate) const override { return embedded(coordinate, slab_.whole, first_plane_); }
  [[nodiscard]] std::array<Factor, 3> factors(Index label) const override { return whole_.factors(label); }
  [[nodiscard]] std::array<PhaseBox, 3> boxes(Index coordinate) const override {
    return whole_.boxes(label(coordinate));
  }
  [[nodiscard]] bool is_coarse(Index coordinate) const override { return own_.is_coarse(coordinate); }

  [[nodiscard]] std::shared_ptr<const Transform> narrowed(const std::vector<char>& kept) const override {
    if (!own_.keeps_last_step(kept, slab_.rows.team())) return nullptr;
    return std::make_shared<SlabCoiflets>(order_, slab_, own_.shallower_levels());
  }

 private:
  /// Where an own coordinate stands among those of a grid of this `shape`, in which the slab starts at plane `first`.
  [[nodiscard]] Index embedded(Index coordinate, const AxisPoints& shape, Index first) const {
    auto at = own_.place(coordinate);
    Index& index = at.index[slab_.axis];
    int level = own_.level(slab_.axis, at.step);
    const Index planes = slab_.own[slab_.axis];
    if (level > 0 && index == 2 * (planes >> level)) --level;  // the odd one out
    const Index pairs = planes >> level;
    index = index / pairs * (shape[slab_.axis] >> level) + (first >> level) + index % pairs;
    return (at.index[0] * shape[1] + at.index[1]) * shape[2] + at.index[2];
  }

  int order_;
  GridSlab slab_;
  Index plane_points_, first_plane_;
  TensorBasis<Family> whole_, own_;
  Halo halo_;  // the shorter grid
  std::optional<wavelets::CoifletTransform> transform_;
  Ordering in_shorter_;
};

}  // namespace rholet::detail
