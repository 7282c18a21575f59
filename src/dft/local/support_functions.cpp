#include "dft/local/support_functions.hpp"

#include "algebra/matrix/algebra.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/threads.hpp"
#include "dft/local/local_hamiltonian.hpp"

namespace rholet::detail {

namespace tuning {
/// The preconditioner's offset, in hartree. From 0.5 to 1 ice and silicon converge alike, and at 2 more slowly.
constexpr double support_offset = 0.8;
/// A step of unit length is Newton's for the short waves. Steps beyond the upper limit serve only the far tails.
constexpr Interval descent_lengths{0.05, 4};
/// New orders aim at this share of the error that is allowed, so that they last.
constexpr double refinement_margin = 0.7;
/// The free atoms' orbitals are cut by this. They are sharper than the filled states, which show later what is needed.
constexpr double free_atom_error = 0.01;
}  // namespace tuning

namespace {

template <class Real>
TiledFunctions<Real>& held_in_precision(SupportState& state) {
  state.functions = std::visit([](auto& held) { return in_precision<Real>(std::move(held)); }, state.functions);
  return std::get<TiledFunctions<Real>>(state.functions);
}

}  // namespace

template <class Real>
SupportFunctions<Real>::SupportFunctions(const GridHamiltonian& grid, const AtomsOnGrid& atoms, SupportState& state,
                                         double error)
    : grid_(grid), atoms_(atoms), state_(state), functions_(held_in_precision<Real>(state)) {
  const auto tiling = std::make_shared<const Tiling>(grid);
  regions_ = state.groups.regions(*tiling, state.radius);
  const bool is_new = functions_.count == 0;
  if (is_new) {
    functions_ = state.groups.functions<Real>(tiling, cover_of(*tiling, regions_), [&](Index atom) {
      return atoms.patch(atom, atoms.species(atom).orbitals());
    });
    const BlockMatrix<double> zero =
        build_by_rows<double>({functions_.count, functions_.count}, 0, [](Index, RowBuilder<double>&) {}).matrix;
    resolution_error(scaled_and_shifted(zero, 0, 1));
    functions_.change_orders(
        std::make_shared<const Tiling>(state.resolution.tiling_for(tuning::free_atom_error, tiling->coarsest())));
  }
  if (is_new || !refine_to(error)) place_betas();
}

template <class Real>
void SupportFunctions<Real>::place_betas() {
  const std::vector<Patch>& patches = grid_.nonlocal()->patches();
  const AtomGroups groups(atoms_, &Species::betas);
  betas_ = groups.functions<Real>(functions_.tiling, groups.cover(*functions_.tiling, patches),
                                  [&](Index atom) { return patches[atom]; });
  if (groups.size() > 0) weights_ = groups.weights(patches);
}

template <class Real>
double SupportFunctions<Real>::resolution_error(const BlockMatrix<double>& kernel) {
  state_.resolution = {*functions_.tiling, functions_.diagonal_in_wavelets(kernel)};
  return state_.resolution.error_of(*functions_.tiling);
}

template <class Real>
bool SupportFunctions<Real>::refine_to(double error) {
  if (!(state_.resolution.error_of(*functions_.tiling) > error)) return false;
  last_.reset();
  images_ = {};
  functions_.change_orders(std::make_shared<const Tiling>(
      state_.resolution.tiling_for(tuning::refinement_margin * error, *functions_.tiling)));
  place_betas();
  return true;
}

template <class Real>
bool SupportFunctions<Real>::fills_grid() const {
  return std::ranges::all_of(functions_.tiles, [&](const auto& tile) { return tile.groups.size() == regions_.size(); });
}

template <class Real>
void SupportFunctions<Real>::widen_to(double radius) {
  last_.reset();
  images_ = {};
  state_.radius = radius;
  regions_ = state_.groups.regions(*functions_.tiling, radius);
  functions_.move_to(cover_of(*functions_.tiling, regions_));
}

template <class Real>
BlockMatrix<double> SupportFunctions<Real>::hamiltonian() {
  images_ = {};
  images_ = local_images(grid_, regions_, functions_);
  BlockMatrix<double> local = functions_.overlaps(images_, Shape::hermitian);
  if (betas_.count == 0) return local;
  const BlockMatrix<double> amplitudes = betas_.overlaps(functions_, Shape::general);
  weighted_amplitudes_ = multiply(weights_, amplitudes, {.shape = Shape::general}).matrix;
  return multiply(amplitudes, weighted_amplitudes_, {.addend = &local, .addend_scale = 1, .adjoint = Adjoint::left})
      .matrix;
}

template <class Real>
TiledFunctions<Real> SupportFunctions<Real>::gradient(const BlockMatrix<double>& kernel,
                                                      const BlockMatrix<double>& energy_kernel) {
  BlockMatrix<double> projected;
  if (betas_.count > 0) projected = multiply(weighted_amplitudes_, kernel, {.shape = Shape::general}).matrix;
  TiledFunctions<Real> result = std::exchange(images_, {});
  parallel_for(std::ssize(result.tiles), [&](Index t) {
    const Tile<Real>& own = functions_.tiles[t];
    Tile<Real> sum{own.groups, Dense<Real>::Zero(own.values.rows(), own.values.cols())};
    sum.add_combination(result.tiles[t], kernel, 1);
    sum.add_combination(own, energy_kernel, -1);
    sum.add_combination(betas_.tiles[t], projected, 1);
    result.tiles[t] = std::move(sum);
  });
  return result;
}

template <class Real>
auto SupportFunctions<Real>::descend(const BlockMatrix<double>& kernel, const BlockMatrix<double>& energy_kernel,
                                     const BlockMatrix<double>& overlap) -> Descent {
  const auto times_overlap = [&overlap](const BlockMatrix<double>& matrix) {
    return multiply(matrix, overlap, {.shape = Shape::general}).matrix;
  };
  Step step{gradient(times_overlap(kernel), times_overlap(energy_kernel)), 0, 1};
  const double slope_of_last = last_ ? last_->direction.dot(step.direction) : 0;
  step.slope = precondition(grid_, regions_, tuning::support_offset, step.direction);
  if (last_ && last_->slope > slope_of_last) {
    // The shorter length of Barzilai and Borwein, in the preconditioner's metric.
    const double ratio = (last_->slope - slope_of_last) / (last_->slope - 2 * slope_of_last + step.slope);
    step.length = std::clamp(last_->length * ratio, tuning::descent_lengths.lower, tuning::descent_lengths.upper);
  }
  functions_.add(-step.length, step.direction);
  const Descent descent{step.length, std::sqrt(step.direction.dot(step.direction))};
  last_ = std::move(step);
  return descent;
}

double support_entries(const Tiling& tiling, const AtomGroups& groups, double radius) {
  double sum = 0;
  for (const Region& region : groups.regions(tiling, radius))
    tiling.for_each_tile(region,
                         [&](Index t, const Triple&) { sum += as_real(block_side * volume(tiling.orders(t))); });
  return sum;
}

template class SupportFunctions<float>;
template class SupportFunctions<double>;

}  // namespace rholet::detail
