// The two ways to state a Hamiltonian, and the built-in models.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "rholet/matrix/csr.hpp"

#pragma GCC visibility push(default)
namespace rholet {

namespace detail {
class NonlocalTerm;
}

/// The pencil H u = lambda S u, from a code's own basis.
template <class Scalar>
struct MatrixProblem {
  CsrMatrix<Scalar> hamiltonian;                  ///< H, Hermitian.
  std::optional<CsrMatrix<Scalar>> overlap = {};  ///< S, positive definite; none for an orthonormal basis.
};

/// What the stencil does at the ends of each axis.
enum class Boundary {
  periodic,   ///< It wraps around.
  dirichlet,  ///< It is cut off.
};

/// A box with one to three axes. Samples sit at cell centres, lengths[a] / points[a] apart, and are stored with the
/// last axis varying fastest.
struct Grid {
  std::vector<Index> points;               ///< Samples along each axis.
  std::vector<double> lengths;             ///< The length of each axis.
  Boundary boundary = Boundary::periodic;  ///< The same for every axis.
};

/// H = -kinetic * Laplacian + potential, by central differences.
struct [[gnu::abi_tag("layout2")]] GridProblem {
  Grid grid;                      ///< Where the samples sit.
  std::vector<double> potential;  ///< One value for each point.
  double kinetic = 0.5;           ///< Positive.
  int order = 6;                  ///< The order of the differences: even, from 2 to 16.
  /// Atoms whose non-local projectors H has too, from with_projectors().
  std::shared_ptr<const detail::NonlocalTerm> atoms = {};
};

/// -Laplacian - 300 / |x| on [-1/2, 1/2], periodic. `points` must be even, so that no sample meets the nucleus.
GridProblem atom_model(Index points = 512);

/// A periodic, slightly disordered chain of soft-core atoms, one to a unit of length, with `points` samples for each.
/// Four states for each atom lie below -100.
GridProblem chain_model(Index atoms, Index points = 512);

/// The chain's counterpart on a square (`dimensions` = 2) or cubic (3) lattice of `atoms` along each side, with
/// `points` samples for each atom and axis. One state for each atom lies below -200.
GridProblem lattice_model(Index atoms, int dimensions = 2, Index points = 32);

/// The harmonic oscillator in partition-of-unity finite elements: size 112, and cond(S) near 1e12.
MatrixProblem<double> oscillator_model();

}  // namespace rholet
#pragma GCC visibility pop
