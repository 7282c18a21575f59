// The automatic method and the check: which method is cheapest. Costs are in flops of a large dgemm.
#pragma once

#include <vector>

#include "job/job.hpp"

namespace rholet::detail {

namespace tuning {
/// `auto` avoids the basis if a wall makes the spectrum this many times as wide as the kinetic term does.
constexpr double local_basis_wall = 100;
/// LAPACK runs in single precision from this size and this tolerance on. Its error is then about 1e-6 times the
/// spectrum over the gap.
constexpr int single_dense_size = 1000;
constexpr double single_dense_tolerance = 5e-5;
/// `auto` falls back on a method that costs up to this many times its first choice, or less than the second (10 s).
constexpr double fallback_cost_ratio = 100, affordable_cost = 1.5e12;
}  // namespace tuning

struct Candidate {
  Method method = Method::sp2;
  double cost = 0;
  /// The cost of a recursion is hard to foresee. Given the flops of its products so far, this says whether the next
  /// candidate should take over.
  std::function<bool(double)> gives_way = {};
  /// For a method whose cost is dear to find out. Asked only when its turn comes.
  std::function<bool()> is_worth_trying = {};
};

inline bool wants_whole_matrix(const DensityOptions& options) {
  return (options.density_matrix || options.energy_matrix) && !options.on_pattern;
}

/// Whether the contour method runs on a band, and not on nested dissection.
template <class Scalar>
bool contour_takes_band(const Job<Scalar>& job);

/// Whether a recursion runs in the local basis.
inline bool takes_local_basis(const DensityOptions& options, const GridHamiltonian* grid) {
  return options.basis == Basis::local ||
         (options.basis == Basis::automatic && options.rough && options.wavelet == 0 &&
          options.format == Format::blocks && grid != nullptr && grid->dimensions() > 1 &&
          grid->bounds().width() < tuning::local_basis_wall * grid->kinetic_bound());
}

/// Finding that basis.
double local_basis_cost(const GridHamiltonian& grid, double tolerance);

/// LAPACK on a problem of this size.
double dense_cost(Index size, bool has_overlap, bool single_precision);
/// True if the dense method starts in single precision.
template <class Scalar>
bool wants_single_precision(const Job<Scalar>& job) {
  return job.attempt == 0 && job.aim >= tuning::single_dense_tolerance &&
         job.source.size() >= tuning::single_dense_size && job.source.grid() == nullptr;
}
/// One sweep of the poles over a band, for P on this many diagonals.
double contour_cost(Index size, Index bandwidth, Index diagonals);
/// One step of the subspace iteration, with dense work on the block and, for a grid, the preconditioner's transforms.
double subspace_step_cost(Index size, double block);

/// The methods to try, in order: the one that the job names, or else the cheapest and its fallbacks.
template <class Scalar>
std::vector<Candidate> candidate_methods(const Job<Scalar>& job);

/// The cheapest method that shares no numerics with `used`, given that `states` are filled.
template <class Scalar>
Method checking_method(const Job<Scalar>& job, Method used, double states);

}  // namespace rholet::detail
