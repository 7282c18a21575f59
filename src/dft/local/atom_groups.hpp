// The atoms' orbitals or beta functions, sorted into groups of neighbours.
#pragma once

#include "dft/local/tiled_functions.hpp"

namespace rholet::detail {

class AtomGroups {
 public:
  /// One of a species' lists of functions.
  using Multiplets = const std::vector<Multiplet>& (Species::*)() const;

  AtomGroups(const AtomsOnGrid& atoms, Multiplets multiplets);

  [[nodiscard]] Index size() const { return std::ssize(owners_); }
  /// For each group, the box that reaches about `radius` beyond its atoms.
  [[nodiscard]] std::vector<Region> regions(const Tiling& tiling, double radius) const;
  /// The tiles that hold the whole of each function, given the atoms' patches.
  [[nodiscard]] Cover cover(const Tiling& tiling, const std::vector<Patch>& patches) const;
  /// True if these are the atoms that the groups were made for, and none has moved further than `move`.
  [[nodiscard]] bool belong_to(const AtomsOnGrid& atoms, double move) const;

  /// The functions, from the patch of each atom, as far as `cover` has tiles for them.
  template <class Real>
  [[nodiscard]] TiledFunctions<Real> functions(std::shared_ptr<const Tiling> tiling, const Cover& cover,
                                               const std::function<Patch(Index)>& patch_of) const;
  /// The diagonal matrix of their weights.
  [[nodiscard]] BlockMatrix<double> weights(const std::vector<Patch>& patches) const;

 private:
  struct Owner {
    Index atom, column;
  };

  std::vector<int> numbers_;     // of the atoms
  std::vector<Vector3> places_;  // of the atoms, from the grid's first sample
  std::vector<Owner> owners_;    // of the functions
};

}  // namespace rholet::detail
