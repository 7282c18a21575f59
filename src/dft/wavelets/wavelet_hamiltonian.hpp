// The kinetic term, a potential and the atoms' beta functions, for functions in wavelets.
#pragma once

#include "dft/electrons.hpp"
#include "dft/wavelets/atom_functions.hpp"
#include "dft/wavelets/pair_matrix.hpp"

namespace rholet::detail::dft {

class WaveletHamiltonian {
 public:
  WaveletHamiltonian(std::shared_ptr<const AtomsOnGrid> atoms, std::shared_ptr<const WaveletGrid> grid);

  [[nodiscard]] const AtomsOnGrid& atoms() const { return *atoms_; }
  [[nodiscard]] const std::shared_ptr<const AtomsOnGrid>& shared_atoms() const { return atoms_; }
  [[nodiscard]] const WaveletGrid& grid() const { return *grid_; }
  [[nodiscard]] const std::shared_ptr<const WaveletGrid>& shared_grid() const { return grid_; }
  [[nodiscard]] const Functions& betas() const { return betas_; }

  /// Sets room.second to H times room.first, both as coefficients, and spoils the other fields. `amplitudes` lists the
  /// beta functions that meet the box. It gets their overlaps with the functions, times their weights.
  void apply(const double* potential, const Box& box, PairMatrix::Column& amplitudes, Workspace& room) const;

  /// Adds the beta functions' forces and strain for the states F K F^T. `amplitudes` are those of F.
  void add_beta_terms(const Functions& functions, const PairMatrix& kernel, const PairMatrix& amplitudes,
                      double electrons_in_a_state, OwnTerms& terms) const;
  /// The derivative of their kinetic energy by the strain.
  [[nodiscard]] Tensor kinetic_strain(const Functions& functions, const PairMatrix& kernel) const;

 private:
  std::shared_ptr<const AtomsOnGrid> atoms_;
  std::shared_ptr<const WaveletGrid> grid_;
  AtomFunctions layout_;
  Functions betas_;
  std::vector<Octet> weights_;
};

/// Sets room.first to the group j of F, and room.second to that of F K, both on the points of its box.
void load_with_dual(const Functions& functions, const PairMatrix& kernel, Index j, const Box& box, Workspace& room);

}  // namespace rholet::detail::dft
