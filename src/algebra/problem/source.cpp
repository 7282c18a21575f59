#include "algebra/problem/source.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "algebra/problem/nonlocal_term.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// An earlier ordering is made afresh when H takes this many times the blocks that it did.
constexpr double stale_ordering = 1.2;
/// A diagonal of S within this factor of 1 is left as it is, which saves a copy.
constexpr double normalised_diagonal = 1.5;
}  // namespace tuning

void require_equal_sizes(Index of_hamiltonian, Index of_overlap) {
  if (of_hamiltonian == of_overlap) return;
  throw InputError(
      fmt::format("the Hamiltonian has size {}, and the overlap {}; they must be equal", of_hamiltonian, of_overlap));
}

std::optional<RealVector> overlap_scaling(const RealVector& diagonal, const Team& team) {
  const auto values = diagonal.array();
  if (team.any(!(values > 0).all())) throw_not_positive_definite();
  if (!team.any((values.max(values.inverse()) > tuning::normalised_diagonal).any())) return {};
  return values.sqrt().inverse();
}

template <class Scalar>
Source<Scalar>::Source(const MatrixProblem<Scalar>& problem) : rows_(problem.hamiltonian.size) {
  if (problem.overlap) require_equal_sizes(size(), problem.overlap->size);
  parallel_invoke([&] { hamiltonian_.emplace(problem.hamiltonian, "the Hamiltonian"); },
                  [&] {
                    if (problem.overlap) overlap_.emplace(*problem.overlap, "the overlap");
                  });
}

template <class Scalar>
Source<Scalar>::Source(const SlabProblem& slab) : grid_(std::in_place, slab.problem, slab.rows) {
  rows_ = grid_->rows();
}

template <class Scalar>
Source<Scalar>::Source(const BlockProblem<Scalar>& problem)
    : rows_(problem.hamiltonian.vector_rows()),
      shared_(&problem),
      scaling_(problem.scaling.value_or(RealVector())),
      is_scaled_(problem.scaling) {}

template <class Scalar>
Interval Source<Scalar>::bounds() {
  return grid_ ? grid_->bounds() : gershgorin_bounds(pencil().hamiltonian);
}

template <class Scalar>
Pencil<Scalar> Source<Scalar>::pencil() {
  if (hamiltonian_) return {**hamiltonian_, overlap_ ? &**overlap_ : nullptr};
  if constexpr (!is_complex<Scalar>) {
    if (!assembled_) assembled_ = grid_->csr();
  }
  return {*assembled_};
}

template <class Scalar>
double Source<Scalar>::low_scale() {
  if (grid_) return std::abs(grid_->bounds().lower) + grid_->kinetic_bound();
  const CsrMatrix<Scalar>& hamiltonian = pencil().hamiltonian;
  Index lowest = 0;
  real_diagonal(hamiltonian).minCoeff(&lowest);
  double sum = 0;
  for_each_entry(hamiltonian, lowest, [&sum](Index, Scalar value) { sum += std::abs(value); });
  return sum > 0 ? sum : bounds().magnitude();
}

template <class Scalar>
double Source<Scalar>::overlap_bound() {
  if (!has_overlap()) return 1;
  return shared_ != nullptr ? shared_->overlap->bounds().upper : gershgorin_bounds(*pencil().overlap).upper;
}

template <class Scalar>
double Source<Scalar>::entries() {
  if (grid_)
    return as_real(size() * (1 + 2 * grid_->reach() * grid_->dimensions())) +
           (has_nonlocal_term() ? grid_->nonlocal()->entries() : 0);
  return as_real(pencil().hamiltonian.values.size());
}

template <class Scalar>
void Source<Scalar>::normalise_overlap() {
  if (!overlap_) return;
  scaling_ = overlap_scaling(real_diagonal(**overlap_)).value_or(RealVector());
  is_scaled_ = scaling_.size() > 0;
  if (!is_scaled_) return;
  parallel_invoke([&] { hamiltonian_->scale(scaling_); }, [&] { overlap_->scale(scaling_); });
}

template <class Scalar>
Vectors<Scalar> Source<Scalar>::hamiltonian_times(const Vectors<Scalar>& vectors) {
  if constexpr (!is_complex<Scalar>) {
    if (grid_) return grid_->apply(vectors);
  }
  return apply_sparse(pencil().hamiltonian, vectors);
}

template <class Scalar>
Vectors<Scalar> Source<Scalar>::overlap_times(const Vectors<Scalar>& vectors) {
  return overlap_ ? apply_sparse(**overlap_, vectors) : vectors;
}

template <class Scalar>
const BlockOrdering& Source<Scalar>::block_ordering() {
  if (!structure_.block_ordering)
    structure_.block_ordering = std::make_shared<const BlockOrdering>(detail::block_ordering(pencil(), block_side));
  return *structure_.block_ordering;
}

template <class Scalar>
bool Source<Scalar>::confirm_block_ordering(double blocked_numbers) {
  if (structure_.blocked_numbers == 0) structure_.blocked_numbers = blocked_numbers;
  if (blocked_numbers <= tuning::stale_ordering * structure_.blocked_numbers) return true;
  structure_ = {.analysis = structure_.analysis};
  return false;
}

template <class Scalar>
Index Source<Scalar>::least_bandwidth() {
  if (grid_) return size() / std::ranges::max(grid_->problem().grid.points);
  const auto& starts = pencil().hamiltonian.row_starts;
  Index longest = 0;
  for (Index row = 0; row < size(); ++row) longest = std::max(longest, starts[row + 1] - starts[row]);
  return longest / 2;
}

template <class Scalar>
bool Source<Scalar>::is_narrow() {
  return !is_shared() && !has_nonlocal_term() && least_bandwidth() <= tuning::narrow_band &&
         bandwidth() <= tuning::narrow_band;
}

template <class Scalar>
Index Source<Scalar>::bandwidth() {
  if (grid_ && grid_->dimensions() == 1) return band().bandwidth();
  if (!band_ordering_) band_ordering_ = band_ordering(pencil());
  return band_ordering_->bandwidth;
}

template <class Scalar>
const BandPencil<Scalar>& Source<Scalar>::band() {
  if constexpr (!is_complex<Scalar>) {
    if (!band_ && grid_ && grid_->dimensions() == 1) band_ = grid_->band();
  }
  if (!band_) {
    if (!band_ordering_) band_ordering_ = band_ordering(pencil());
    band_ = band_pencil(pencil(), *band_ordering_);
  }
  return *band_;
}

template <class Scalar>
const SparsePencil<Scalar>& Source<Scalar>::sparse() {
  if (!sparse_) structure_.analysis = sparse_.emplace(pencil(), structure_.analysis).analysis;
  return *sparse_;
}

template <class Scalar>
double Source<Scalar>::analysis_cost() {
  constexpr double for_each_row = 5e5;  // most of it is METIS's
  constexpr double for_each_entry = 5e4;
  return structure_.analysis ? 0 : for_each_row * as_real(size()) + for_each_entry * entries();
}

template class Source<double>;
template class Source<Complex>;

}  // namespace rholet::detail
