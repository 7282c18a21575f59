// What the methods behind compute_density are given, and what they return.
#pragma once

#include <functional>
#include <memory>
#include <variant>

#include "matrix/psvd/psvd_matrix.hpp"
#include "problem/source.hpp"
#include "projector/correction.hpp"
#include "result/matrix_store.hpp"
#include "rholet/density/density.hpp"

namespace rholet::detail {

struct RoughMemory;
struct LocalMemory;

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

template <class Scalar>
using SharedAnchor = std::shared_ptr<const Anchor<Scalar>>;

/// What a solve hands to the next: to a retry on the same problem, or through a WarmStart to a nearby one.
struct Memory {
  Index size = 0;
  std::optional<Gap> gap = {};
  std::shared_ptr<const RoughMemory> rough = {};
  std::shared_ptr<const LocalMemory> local = {};

  /// A core in the subspace's coordinates, or in the grid's, with the problem and the level that it belongs to.
  struct FrozenCore {
    AnyCore core;
    GridProblem problem;
    double split = 0;
  };
  std::shared_ptr<const FrozenCore> frozen = {};

  /// Low eigenvectors.
  std::tuple<std::shared_ptr<const Dense<double>>, std::shared_ptr<const Dense<Complex>>> vectors = {};

  Structure structure = {};
  std::tuple<SharedFactor<double>, SharedFactor<Complex>> factor = {};
  std::tuple<SharedAnchor<double>, SharedAnchor<Complex>> anchor = {};
  std::optional<double> anchor_error = {};  // as the last stage found it

  /// Of a solve with several channels: each one's own start, and the level that they shared.
  std::vector<WarmStart> channels = {};
  std::optional<double> common_level = {};

  /// For a retry only.
  struct LastAttempt {
    double mu = 0, norm = 0;
  };
  std::optional<LastAttempt> last_attempt = {};
};

/// The matrices of a result. If W was not asked for, it is null or is computed on first use.
template <class Scalar>
struct Matrices {
  Store<Scalar> density = {}, energy = {};

  /// With wrap(store) in the place of each one that is not null.
  template <class Wrap>
  [[nodiscard]] Matrices wrapped(const Wrap& wrap) const {
    return {density ? wrap(density) : nullptr, energy ? wrap(energy) : nullptr};
  }
};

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
  SharedAnchor<Scalar> anchor = {};  // likewise
  double anchor_error = 0;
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
  SharedAnchor<Scalar> anchor = {};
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

template <class Scalar>
struct Job {
  Source<Scalar>& source;
  DensityOptions options;  // its tolerance is the promise
  Target target;
  Engine<Scalar> engine;
  Context& context;
  double aim = options.tolerance;  // the tolerance that the method runs with
  int attempt = 0;
  Memory memory = {};

  /// The request for the target at the aim, before anything is known of the spectrum.
  [[nodiscard]] ProjectorRequest request() const {
    return {.target = target,
            .tolerance = aim,
            .prior = {.gap = memory.gap},
            .split = options.split,
            .energy_tolerance = aim};
  }
};

/// One attempt's answer, for one electron in each state.
template <class Scalar>
struct Solution {
  Outcome outcome;     // its errors cover the density too
  RealVector density;  // diag(PS), on the member's own rows
  Matrices<Scalar> matrices = {};
  Basis basis = Basis::grid;
  Index reduced_size = 0;
  double writing_error = 0;  // relative: what writing out P's entries may add to the error of apply()
  bool count_is_exact = false;
  Apply<Scalar> inverse_overlap = {};  // an approximate S^-1, which can speed up the measurement
  double cost = 0;                     // in flops of a large dgemm, beside the matrix products
  Memory memory = {};
  Matrices<Scalar> on_pattern = {};         // in the place of `matrices` in the result
  std::optional<double> pattern_norm = {};  // from below, and as the caller has the basis, if `matrices` are whole
};

template <class Scalar>
Solution<Scalar> solve_dense(const Job<Scalar>& job);
template <class Scalar>
Solution<Scalar> solve_by_subspace(const Job<Scalar>& job);
template <class Scalar>
Solution<Scalar> solve_by_contour(const Job<Scalar>& job);
template <class Scalar>
Solution<Scalar> solve_by_recursion(const Job<Scalar>& job);

}  // namespace rholet::detail
