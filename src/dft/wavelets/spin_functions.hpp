// The local functions F of one spin. With the density matrix K of the small pencil (F^T H F, F^T F), the states are
// P = F K F^T. Each cycle takes one step against their residual, and keeps the wavelets in which that is large.
#pragma once

#include "dft/anderson.hpp"
#include "dft/extrapolation.hpp"
#include "dft/wavelets/wavelet_hamiltonian.hpp"
#include "dft/wavelets/wavelet_store.hpp"

namespace rholet::detail::dft {

class SpinFunctions {
 public:
  /// The free atoms' orbitals, in the blocks that hold more kinetic energy than `least_energy`.
  SpinFunctions(const AtomFunctions& orbitals, const WaveletHamiltonian& hamiltonian, double least_energy);
  explicit SpinFunctions(const CountedFunctions& saved)
      : functions_(std::make_shared<Functions>(*saved.groups)), firsts_(saved.firsts) {}

  [[nodiscard]] const Functions& functions() const { return *functions_; }
  [[nodiscard]] CountedFunctions counted() const { return {functions_, firsts_}; }
  /// The count of the functions before each group, and that of all.
  [[nodiscard]] const std::vector<Index>& firsts() const { return firsts_; }
  /// These are of the last project(): F^T H F, F^T F, and the beta functions' weighted overlaps with F.
  [[nodiscard]] const PairMatrix& hamiltonian() const { return projected_; }
  [[nodiscard]] const PairMatrix& overlap() const { return overlap_; }
  [[nodiscard]] const PairMatrix& amplitudes() const { return amplitudes_; }

  /// Applies H. Here and below, a block counts if the band energy can gain `least_gain` by it.
  void project(const WaveletHamiltonian& hamiltonian, const double* potential, double least_gain);
  /// Adds scale times the diagonal of F K F^T.
  void add_density(const WaveletGrid& grid, const PairMatrix& kernel, double scale, double* density) const;

  /// Prepares the step for the states of K, with W = K F^T H F K.
  ResidualProducts propose(const WaveletGrid& grid, const PairMatrix& kernel, const PairMatrix& energy_kernel,
                           double least_gain);
  void advance(const WaveletGrid& grid, const RealVector& shares);
  /// Adds scale times what the forces still lack, if each atom carries its orbitals along (Pulay, Mol. Phys. 17, 197).
  void add_residual_forces(const AtomFunctions& orbitals, const WaveletHamiltonian& hamiltonian,
                           const PairMatrix& kernel, const PairMatrix& energy_kernel, double scale,
                           Forces& forces) const;
  /// About what the band energy of one electron in each state lacks, by the last residual.
  [[nodiscard]] double energy_error() const { return energy_error_; }
  /// Frees the history and H F.
  void end_iteration();

  /// Adds the first `count` of these states as a group of their own.
  void add_group(const WaveletGrid& grid, FunctionGroup states, Index count, double least_energy);

  /// The free atoms' share of the functions follows the atoms, and the rest is extrapolated. Blocks that have become
  /// too small are dropped.
  void move(const AtomFunctions& orbitals, const WaveletHamiltonian& from, const WaveletHamiltonian& to,
            const Extrapolation& extrapolation, double least_energy);
  /// What the functions of the earlier geometries hold.
  [[nodiscard]] double earlier_blocks() const;

 private:
  /// A result may still hold the functions, and then keeps them as they are.
  Functions& own_functions();
  /// Sets the field to H F factors - F energies.
  void set_residual(const PairMatrix::Column& factors, PairMatrix::Column energies, const Box& box,
                    BoxField& field) const;
  /// Sets the field to the weighted sum of what a group differed from the free atoms' orbitals in the last geometries.
  void set_bonding_on_points(const AtomFunctions& orbitals, Index group, const RealVector& weights, const Box& box,
                             BoxField& field) const;

  struct Geometry {
    std::shared_ptr<const Functions> functions;
    std::shared_ptr<const AtomsOnGrid> atoms;
  };
  struct Step {
    History history;
    std::vector<BlockId> new_ids;
  };

  std::shared_ptr<Functions> functions_;
  std::vector<Geometry> earlier_;  // before the last moves, the latest first
  std::vector<Index> firsts_;
  Functions images_;
  PairMatrix projected_, overlap_, amplitudes_;
  double energy_error_ = 0;
  std::vector<Step> steps_;
};

double count_blocks(const Functions& functions);

}  // namespace rholet::detail::dft
