// The rough projector of real atoms: one function for each orbital of the free atoms, each confined to a box around its
// group. They are improved until they span the filled states; other codes call them support functions. With the kernel
// K of the pencil (F^T H F, F^T F), the projector is P = F K F^T.
#pragma once

#include <variant>

#include "dft/local/atom_groups.hpp"
#include "dft/local/resolution.hpp"

namespace rholet::detail {

/// What lasts from one solve to the next.
struct SupportState {
  AtomGroups groups;
  double radius = 0;
  std::variant<TiledFunctions<float>, TiledFunctions<double>> functions = {};
  Resolution resolution = {};  // as last seen
};

template <class Real>
class SupportFunctions {
 public:
  /// Starts from the free atoms' orbitals unless the state has functions, and changes those in place. Earlier functions
  /// get the wavelets for a relative `error` of P. The first three arguments must outlive this.
  SupportFunctions(const GridHamiltonian& grid, const AtomsOnGrid& atoms, SupportState& state, double error);

  [[nodiscard]] const TiledFunctions<Real>& functions() const { return functions_; }
  /// True once every box is the whole grid.
  [[nodiscard]] bool fills_grid() const;
  void widen_to(double radius);
  /// The relative error that the missing wavelets seem to leave in F kernel F^T.
  double resolution_error(const BlockMatrix<double>& kernel);
  /// Adds the wavelets that bring the last such error under `error`. False if it needs none.
  bool refine_to(double error);

  [[nodiscard]] BlockMatrix<double> overlap() const { return functions_.overlaps(functions_, Shape::hermitian); }
  /// F^T H F. It prepares descend().
  [[nodiscard]] BlockMatrix<double> hamiltonian();

  struct Descent {
    double length = 0;  // of the step along the direction
    double norm = 0;    // of the direction
  };
  /// Takes one step down the band energy, given K, K F^T H F K and F^T F.
  Descent descend(const BlockMatrix<double>& kernel, const BlockMatrix<double>& energy_kernel,
                  const BlockMatrix<double>& overlap);

 private:
  /// (1 - P) H P F, from K S and K F^T H F K S. It is the derivative of the band energy in the metric of the functions,
  /// so that their overlaps do not slow the descent.
  [[nodiscard]] TiledFunctions<Real> gradient(const BlockMatrix<double>& kernel,
                                              const BlockMatrix<double>& energy_kernel);
  void place_betas();

  const GridHamiltonian& grid_;
  const AtomsOnGrid& atoms_;
  SupportState& state_;
  TiledFunctions<Real>& functions_;
  std::vector<Region> regions_;
  TiledFunctions<Real> betas_, images_;
  BlockMatrix<double> weights_,
      weighted_amplitudes_;  // w, and w B for the beta functions' overlaps B with the functions

  struct Step {
    TiledFunctions<Real> direction;
    double slope = 0, length = 0;
  };
  std::optional<Step> last_;
};

/// The numbers that the functions of this radius hold.
double support_entries(const Tiling& tiling, const AtomGroups& groups, double radius);

}  // namespace rholet::detail
