// The density matrices of the pencils (F^T H F, F^T F), from the ordinary driver.
#pragma once

#include "base/core/lapack.hpp"
#include "dft/electrons.hpp"
#include "dft/wavelets/pair_matrix.hpp"
#include "rholet/density/channels.hpp"

namespace rholet::detail::dft {

/// K and W = K F^T H F K for some occupations of one spin, with one electron in each state.
struct Kernels {
  PairMatrix density, energy;  // on the pairs of the functions
  CompressedMatrix<double> whole_density, whole_energy;
};

struct FilledSpin {
  SpinLevels levels;
  Kernels kernels;
  /// Near mu a state's level must be right, however little it holds. So without a gap the functions are improved for
  /// these occupations, which stay near 1 until the true ones have vanished.
  std::optional<Kernels> guide = {};
  Eigenpairs<double> frontier = {};  // without a gap: the levels nearest mu

  [[nodiscard]] const Kernels& steering() const { return guide ? *guide : kernels; }
};

class SmallPencils {
 public:
  SmallPencils(const Occupancy& occupancy, Method method)
      : occupancy_(occupancy), asked_(method), may_reopen_(occupancy.temperature == 0) {}

  /// What it has found of the gap.
  [[nodiscard]] Record record() const { return Record().add("has_gap", has_gap_).add("may_reopen", may_reopen_); }
  void restore(const Record& record) {
    has_gap_ = record.flag("has_gap");
    may_reopen_ = record.flag("may_reopen");
    record.require(has_gap_ || occupancy_.temperature > 0, "has_gap");
  }

  struct Pencil {
    const PairMatrix& hamiltonian;
    const PairMatrix& overlap;
    const std::vector<Index>& firsts;
  };
  /// With a pencil for each spin. It takes a temperature once it finds no gap.
  std::vector<FilledSpin> fill(const std::vector<Pencil>& pencils, double tolerance, double memory, Context& context);
  /// For states that lie near mu, although the pencils have a gap.
  void close_gap();
  /// Gives up the temperature that it has taken, if the gap has opened again. It does so only once.
  bool reopen_gap(const std::vector<FilledSpin>& spins);

  [[nodiscard]] const Occupancy& occupancy() const { return occupancy_; }
  [[nodiscard]] Method method() const { return used_; }
  /// A state under this level would have to be filled.
  [[nodiscard]] double least_empty_level(const FilledSpin& spin) const;

 private:
  Occupancy occupancy_;
  Method asked_, used_ = Method::automatic;
  bool may_reopen_, has_gap_ = true;
  WarmStart warm_start_;
};

}  // namespace rholet::detail::dft
