// Building and checking the blocks of a crystal.
#pragma once

#include <map>

#include "base/core/dense.hpp"
#include "rholet/crystal/crystal.hpp"

namespace rholet::detail {

/// A cell further out than this is a damaged number, and its phase would have lost its digits.
constexpr Index farthest_cell = 1000000;
/// The most k-points of a mesh or a path.
constexpr Index most_kpoints = 1000000;

inline Cells opposite(const Cells& cell) { return {-cell[0], -cell[1], -cell[2]}; }

/// Sorts entries into their cells.
class BlockCollector {
 public:
  void add(const Cells& cell, Index row, Index column, Complex value);
  [[nodiscard]] PeriodicMatrix take() { return std::move(blocks_); }

 private:
  PeriodicMatrix blocks_;
  std::map<Cells, std::size_t> places_;
  std::size_t last_ = 0;
};

/// Calls visit(cell, row, column, value).
template <class Visit>
void for_each_entry(const PeriodicMatrix& matrix, Visit visit) {
  for (const CellBlock& block : matrix) {
    for (std::size_t k = 0; k < block.values.size(); ++k)
      visit(block.cell, Index{block.rows[k]}, Index{block.columns[k]}, block.values[k]);
  }
}

inline void scale_blocks(PeriodicMatrix& matrix, double factor) {
  for (CellBlock& block : matrix) {
    for (Complex& value : block.values) value *= factor;
  }
}

/// exp(2 pi i k.R), which is exact at the multiples of a quarter turn.
Complex bloch_phase(const KPoint& k, const Cells& cell);

/// Throws InputError unless the arrays agree and the indices are in range.
void check_crystal(const Crystal& crystal);
/// at_kpoint for a crystal that has been checked.
template <class Scalar>
MatrixProblem<Scalar> bloch_problem(const Crystal& crystal, const KPoint& k, Index spin);
/// Of every H(k) and S(k), at the most.
double bloch_bytes(const Crystal& crystal);
/// Whether H(k) and S(k) are real.
bool is_real_at(const Crystal& crystal, const KPoint& k);

/// The points of a path, without their energies. Of the crystal only the lattice is read.
BandResult sampled_path(const Crystal& crystal, const BandOptions& options);
/// The mesh that is centred on Gamma. If it `reverses`, k stands for -k too.
std::vector<WeightedKPoint> mesh_points(const Cells& mesh, bool reverses);

/// Two spins as one Hamiltonian, with the functions of spin up first.
Crystal with_spins_joined(const Crystal& crystal);

}  // namespace rholet::detail
