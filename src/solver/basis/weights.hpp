// Which coordinates the projector needs. The weight of coordinate j is ||P e_j||; it is estimated, for all j at once,
// as the mean square of coordinate j in a few random vectors P z. No eigenfunction is ever computed.
#pragma once

#include <optional>

#include "algebra/eigen/lanczos.hpp"
#include "solver/basis/kept_basis.hpp"

namespace rholet::detail {

struct Weights {
  RealVector squares;       // estimates of ||P e_j||^2
  std::vector<char> bound;  // kept whatever their weight: the coarse ones, and those that a state could hide in
};

/// A first estimate from the potential alone. Boxes of the phase plane under the local frequency sqrt((mu - V) / c)
/// are bound; noise in them, put through the Green's function, shows how cusps and walls spill into the rest.
Weights seed_weights(const GridHamiltonian& hamiltonian, const Transform& transform, double mu, Context& context);

/// The weight below which the coordinates of all of a team's slabs weigh at most `droppable`, as a root sum of squares.
double weight_threshold(const Weights& weights, double droppable, const Team& team);
std::vector<char> heavier_than(const Weights& weights, double threshold);

/// A density matrix found in a kept basis.
struct RoughSolution {
  const KeptBasis& kept_basis;
  Apply<double> apply;  // P, in the kept basis
  double norm = 0;      // ||P||
  double level = 0;     // the middle of the gap, or mu
  double width = 0;     // of the gap, or 4 kT
  bool thermal = false;
  Apply<double> green = {};  // leak_resolvent() at `level`, if the caller keeps one
};

/// (H - level)^-1, as accurately as assess() needs it. It refers to `hamiltonian`.
Apply<double> leak_resolvent(const GridHamiltonian& hamiltonian, double level);

struct Assessment {
  RealVector squares;        // better weights, for the kept coordinates and the dropped ones
  double matrix_error = 0;   // ||P - P_exact|| from the dropped coordinates, in the Frobenius norm
  double density_error = 0;  // the same for the diagonal, in the 2-norm
  double energy_shift = 0;   // how far the dropped coordinates raise the band energy
  RealVector density;        // the diagonal itself, from the probes alone and so noisy
};

/// With R the part of H P outside the kept basis, the filled states leak by at most ||(H - level)^-1 R||, since every
/// one of them lies below the level. The same solve is the first-order correction that gives the new weights.
Assessment assess(const GridHamiltonian& hamiltonian, const RoughSolution& solution, Context& context);

}  // namespace rholet::detail
