#include "dft/waves/channel.hpp"

#include "dft/waves/wave_transform.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In hartree: how far the empty states that a filled one turns into lie above the highest filled level, typically.
constexpr double usual_excitation = 0.7;
/// A deeper state adds this share of its depth. Both are the best of a scan on ice and urea.
constexpr double depth_share = 0.5;
/// Orbitals of neighbours are nearly dependent, so this share more of them is needed than of states.
constexpr double orbital_surplus = 0.1;
}  // namespace tuning

WaveSetting::WaveSetting(std::shared_ptr<const AtomsOnGrid> placed, double cutoff_wave_number, bool in_single_precision)
    : atoms(std::move(placed)), wave_number(cutoff_wave_number), is_single(in_single_precision) {
  FormFactorTable table;
  for (const auto& [number, species] : atoms->species()) table.try_emplace(number, *species->element, wave_number);
  form_factors = std::make_shared<const FormFactorTable>(std::move(table));
}

WaveHamiltonian::WaveHamiltonian(WaveSetting setting, std::shared_ptr<const WaveBasis> basis)
    : setting_(std::move(setting)),
      basis_(std::move(basis)),
      betas_(*basis_, *setting_.atoms, *setting_.form_factors, &FormFactors::betas) {}

WaveHamiltonian::WaveHamiltonian(const WaveSetting& setting, const KPoint& k)
    : WaveHamiltonian(setting, std::make_shared<const WaveBasis>(setting.atoms->grid(), k, setting.wave_number,
                                                                 setting.is_single)) {}

WaveBlock WaveHamiltonian::orbitals() const {
  return AtomicWaves(*basis_, *setting_.atoms, *setting_.form_factors, &FormFactors::orbitals).all();
}

WaveBlock WaveHamiltonian::apply(const Eigen::Ref<const RealVector>& potential, const WaveBlock& states,
                                 Overlaps projections) const {
  WaveBlock images = local_product(*basis_, potential, states);
  basis_->add_kinetic(images, states);
  if (projections.size() == 0) projections = betas_.overlaps(states);
  betas_.add_product(images, betas_.weights().asDiagonal() * projections);
  return images;
}

WaveBlock with_more_states(const WaveBasis& basis, const WaveBlock& states, Index count) {
  if (count > basis.dimension())
    throw InputError("the grid has too few waves for the states; use a finer spacing, or a lower temperature");
  const WaveBlock more = basis.random_states(count - states.count(), states.count());
  for (int pass = 0; pass < 2; ++pass) {
    project_out(more, states);
    orthonormalise(more);
  }
  return side_by_side(states, more);
}

RitzStates from_atomic_orbitals(const WaveHamiltonian& hamiltonian, const Eigen::Ref<const RealVector>& potential,
                                Index count) {
  const WaveBasis& basis = hamiltonian.basis();
  WaveBlock span = hamiltonian.orbitals();
  Overlaps factors;
  for (Index missing = std::llround((1 + tuning::orbital_surplus) * as_real(count)) - span.count();
       factors.cols() < count; missing = 2 * (count - factors.cols())) {
    if (missing > 0) span = side_by_side(span, basis.random_states(missing, span.count()));
    factors = orthonormaliser(inner(span, span), basis.layout());
    if (factors.cols() < count && span.count() > 2 * basis.dimension())
      throw InputError("the grid has too few waves for the states; use a finer spacing, or a lower temperature");
  }
  const auto [values, vectors] =
      levels_of(times(factors, times(inner(span, hamiltonian.apply(potential, span)), factors), Adjoint::left));
  return {product(span, times(factors, vectors.leftCols(count))), values.head(count)};
}

RealVector offsets_for(const RealVector& levels, double top) {
  return tuning::depth_share * (top - levels.array()).max(0) + tuning::usual_excitation;
}

RitzStates refined(const WaveHamiltonian& hamiltonian, const Eigen::Ref<const RealVector>& potential,
                   const WaveBlock& start, const Refinement& request) {
  const WaveLayout& layout = start.layout();
  const Index count = start.count();
  RitzStates found{start.copy(), {}};
  const WaveBlock& x = found.states;
  project_out(x, request.locked);
  orthonormalise(x);
  const WaveBlock images = hamiltonian.apply(potential, x);
  const auto [values, vectors] = levels_of(inner(x, images));
  found.levels = values;
  transform(x, vectors);
  transform(images, vectors);

  WaveBlock last;  // the direction of the last step
  WaveBlock last_images;
  for (int step = 0;; ++step) {
    WaveBlock search = images.copy();
    add_scaled(search, -found.levels, x);
    project_out(search, request.locked);
    const RealVector squares = column_dots(search, search);
    found.residuals = squares.cwiseSqrt();
    const bool is_reached = request.weights.dot(squares.head(request.weights.size())) <= square(request.goal);
    if (step == request.most_steps || (is_reached && step >= request.least_steps)) return found;

    hamiltonian.basis().precondition(search, offsets_for(found.levels, found.levels[count - 1]));
    project_out(search, request.locked);
    project_out(search, x);
    WaveBlock search_images = hamiltonian.apply(potential, search);
    if (step > 0) {
      const Overlaps along = -inner(x, last);
      add_product(last, x, along);
      add_product(last_images, images, along);
      search = side_by_side(search, std::exchange(last, {}));
      search_images = side_by_side(search_images, std::exchange(last_images, {}));
    }
    const Overlaps factors = orthonormaliser(inner(search, search), layout);
    const Index added = factors.cols();
    Overlaps h = Overlaps::Zero(count + added, count + added);  // its lower triangle
    h.diagonal().head(count) = found.levels;
    h.bottomLeftCorner(added, count) = times(factors, inner(search, images), Adjoint::left);
    h.bottomRightCorner(added, added) = times(factors, times(inner(search, search_images), factors), Adjoint::left);
    const auto [levels, turn] = levels_of(h);
    found.levels = levels.head(count);
    const Overlaps of_search = times(factors, turn.bottomLeftCorner(added, count));
    last = product(search, of_search);
    last_images = product(search_images, of_search);
    for (const auto& [block, change] : {std::pair(x, last), {images, last_images}}) {
      transform(block, turn.topLeftCorner(count, count));
      combine(block, 1, 1, change);
    }
  }
}

}  // namespace rholet::detail::dft
