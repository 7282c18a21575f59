// The recursions behind one call, whatever the matrix format and however many ranks share it.
#pragma once

#include <functional>
#include <memory>
#include <variant>

#include "algebra/matrix/psvd/psvd_matrix.hpp"
#include "solver/projector/correction/correction.hpp"
#include "solver/result/outputs.hpp"

namespace rholet::detail {

/// A core in either format. Only grids freeze one, so it is real.
using AnyCore = std::variant<std::monostate, Core<BlockMatrix<double>>, Core<PsvdMatrix<double>>>;

/// An overlap in blocks, with its inverse factor.
template <class Scalar>
struct KeptFactor {
  BlockMatrix<Scalar> overlap;
  InverseFactor<BlockMatrix<Scalar>> factor;
};
template <class Scalar>
using SharedFactor = std::shared_ptr<const KeptFactor<Scalar>>;

/// H, and S or none, in the coordinates that a recursion runs in.
template <class Scalar>
struct BlockPencil {
  BlockMatrix<Scalar> hamiltonian;
  std::optional<BlockMatrix<Scalar>> overlap = {};
  RowShare vector_rows = {};  // whole, unless the problem is shared
};

template <class Scalar>
struct EngineRequest {
  const BlockPencil<Scalar>& pencil;
  ProjectorRequest projector;
  bool energy_matrix = false;
  AnyCore frozen_core = {};          // from a nearby problem, in the same coordinates
  SharedFactor<Scalar> factor = {};  // likewise
  Anchors<Scalar> anchors = {};      // likewise
};

/// What a recursion found, in the coordinates and order that it was given.
template <class Scalar>
struct EngineResult {
  Outcome outcome;
  BlockMatrix<Scalar> near = {};  // the team member's share of P, at least where H or S has blocks
  Matrices<Scalar> matrices = {};
  Apply<Scalar> inverse_overlap = {};  // an approximate S^-1, if the format can keep one
  AnyCore core = {};
  bool core_was_frozen = false;
  SharedFactor<Scalar> factor = {};
  Anchors<Scalar> anchors = {};  // without the errors of this solve, which are not known yet
};

/// Runs the recursions in one matrix format.
template <class Scalar>
using Engine = std::function<EngineResult<Scalar>(const EngineRequest<Scalar>&, Context&)>;

template <class Scalar>
EngineResult<Scalar> run_on_blocks(const EngineRequest<Scalar>& request, Context& context);
template <class Scalar>
EngineResult<Scalar> run_on_psvd(const EngineRequest<Scalar>& request, Context& context);

/// W from a whole P that another method has found. It sets the outcome's energy_matrix_gain.
template <class Scalar>
BlockMatrix<Scalar> energy_matrix_on_blocks(const BlockPencil<Scalar>& pencil, const BlockMatrix<Scalar>& density,
                                            Outcome& outcome, double tolerance, Context& context);

}  // namespace rholet::detail
