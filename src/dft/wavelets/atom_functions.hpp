// The atoms' orbitals or beta functions, gathered into groups of eight and put into wavelets.
#pragma once

#include "dft/atoms/atoms_on_grid.hpp"
#include "dft/wavelets/box.hpp"

namespace rholet::detail::dft {

class AtomFunctions {
 public:
  using Multiplets = const std::vector<Multiplet>& (Species::*)() const;

  /// Neighbours share a group where that spares one.
  AtomFunctions(const AtomsOnGrid& atoms, Multiplets multiplets);

  [[nodiscard]] Index groups() const { return std::ssize(members_); }
  /// The count of the functions before each group, and that of all.
  [[nodiscard]] const std::vector<Index>& firsts() const { return firsts_; }
  /// True while the atoms of each group lie together. Here and below the atoms may have moved.
  [[nodiscard]] bool suits(const AtomsOnGrid& atoms) const;

  /// The bricks that hold a group out to `reach` from its atoms, with a margin.
  [[nodiscard]] Bricks bricks(Index group, const AtomsOnGrid& atoms, const WaveletGrid& grid,
                              double reach = infinity) const;
  /// The multiplets' weights, by lane.
  [[nodiscard]] Octet weights(Index group, const AtomsOnGrid& atoms) const;
  /// Adds scale times a group's functions to the points of a box, with the root of a point's volume.
  void add_on_points(Index group, const AtomsOnGrid& atoms, double scale, const Box& box, BoxField& field) const;

  struct Derivative {
    Index atom = 0;
    Point by_position = Point::Zero();
    Tensor by_strain = Tensor::Zero();
  };
  /// Of the inner product of a group's functions with those on the points of a box, for each of its atoms. It fades out
  /// towards `reach`.
  [[nodiscard]] std::vector<Derivative> derivatives(Index group, const AtomsOnGrid& atoms, const Box& box,
                                                    const BoxField& field, double reach = infinity) const;

 private:
  /// Some consecutive functions of an atom, in consecutive lanes.
  struct Member {
    Index atom = 0;
    int first = 0, count = 0, lane = 0;
  };
  struct Lane {
    int lane = 0, m = 0;
    const Multiplet* multiplet = nullptr;
  };
  [[nodiscard]] std::vector<Lane> lanes_of(const Member& member, const AtomsOnGrid& atoms) const;
  [[nodiscard]] static double radius_of(const std::vector<Lane>& lanes);

  Multiplets multiplets_;
  std::vector<std::vector<Member>> members_;
  std::vector<Index> firsts_ = {0};
};

/// The furthest that an atom has moved, to its nearest image.
double longest_way(const AtomsOnGrid& from, const AtomsOnGrid& to);

/// The blocks of the coefficients in a box whose squares, times weight(id), exceed 1.
template <class Weight>
std::vector<BlockId> blocks_over_one(const Box& box, const BoxField& field, Weight weight) {
  std::vector<BlockId> ids;
  box.for_each_block([&](const BlockId& id, Index offset) {
    if (block_squares(box.places(), &field[offset]) * weight(id) > 1) ids.push_back(id);
  });
  ids.shrink_to_fit();
  return ids;
}

}  // namespace rholet::detail::dft
