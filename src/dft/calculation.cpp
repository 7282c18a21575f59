#include "dft/calculation.hpp"

#include "base/core/dense_product.hpp"
#include "dft/density_mixer.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// The relative error of the density after a move of the atoms, for each bohr that was not foreseen.
constexpr double error_of_a_move = 0.3;
/// The fields that an iteration holds for each spin.
constexpr double fields_held = 20;
/// The program, its libraries and the atoms' tables.
constexpr double fixed_bytes = 35e6;
}  // namespace tuning

namespace {

Eigen::Matrix3Xd places_of(const AtomicStructure& structure) {
  Eigen::Matrix3Xd places(3, structure.atoms.size());
  for (Index k = 0; k < places.cols(); ++k) places.col(k) = point_of(structure.atoms[k].position);
  return places;
}

/// To the nearest image, as atoms may be wrapped into the cell on their way.
RealVector way_between(const Cell& cell, const Eigen::Matrix3Xd& from, const Eigen::Matrix3Xd& to) {
  Eigen::Matrix3Xd ways = to - from;
  for (auto way : ways.colwise()) way = cell.to_nearest_image(way);
  return ways.reshaped();
}

}  // namespace

Calculation::Calculation(std::shared_ptr<const System> system, std::unique_ptr<Electrons> electrons, SpinFields density,
                         double closeness, Symmetry symmetry)
    : system_(std::move(system)),
      electrons_(std::move(electrons)),
      density_(std::move(density)),
      closeness_(closeness),
      symmetry_(std::move(symmetry)) {}

double Calculation::bytes(const CellGrid& grid, Index spins, bool mixes) {
  return tuning::fixed_bytes + Domain::bytes(grid) +
         (tuning::fields_held * sizeof(double) + (mixes ? History::bytes : 0)) * as_real(grid.size() * spins);
}

Convergence Calculation::converge(const Goal& goal, Context& context, const std::function<void(const Cycle&)>& report) {
  const bool minimises = electrons_->minimises_energy();
  const bool lags = electrons_->scheme() == Scheme::stepping;
  const auto own_density = [&] {
    const Context::Stage stage(context, "density");
    return symmetry_.mean_fields(electrons_->density(), system_->domain()->modes());
  };
  Field field;
  const auto set_field = [&](const SpinFields& density) {
    const Context::Stage stage(context, "potential");
    field = {};
    field = system_->field_of(density);
  };
  DensityMixer mixer(*system_->domain(), electrons_->dielectric_constant(system_->domain()->grid().cell));
  IterationProgress progress(goal, electrons_->scheme(), closeness_);
  SpinFields& input = input_ = minimises ? own_density() : density_;
  set_field(input);
  forces_ = {};
  for (bool has_checked = false;;) {
    potential_ = std::move(field.potential);
    if (!minimises) field.parts.clear();
    Electrons::Step step = electrons_->improve(potential_, progress.needed_accuracy(), context);
    const double energy = step.band_energy - system_->integral(potential_, input) + field.energy;
    // States that lag may agree with their potential by chance, and still be on their way.
    const double change = [&] {
      const SpinFields before = std::exchange(density_, own_density());
      electrons_->screen(input, density_, context);
      return (density_ - before).norm() / density_.norm();
    }();
    const double residual = (density_ - input).norm() / density_.norm();
    if (!std::isfinite(residual + energy))
      throw ToleranceError("the iteration has run away; use a finer spacing, or give a temperature");
    progress.add_cycle(lags ? std::max(residual, change) : residual, energy, step.noise, step.is_resolved);
    closeness_ = progress.closeness();
    report({energy, residual, progress.cycles_left()});

    if (minimises || progress.needs_forces()) set_field(density_);
    forces_ = {};
    if (progress.needs_forces()) evaluate(field, false, context);
    progress.add_forces(forces_);
    const bool has_settled = progress.state().is_reached;
    if (has_settled && std::isfinite(goal.with_basis))
      progress.add_probe(electrons_->probe_basis(potential_, density_, progress.room_for_the_basis(), context));
    const bool checks = has_settled || (!has_checked && progress.is_roughly_known());
    const bool has_missed = has_settled && !progress.state().is_reached;
    const bool has_grown = checks && !has_missed && electrons_->enlarge(potential_, has_settled, context);
    has_checked = (has_checked || checks) && !has_grown;
    if (has_missed || has_grown) {
      progress.begin_anew();
      mixer.forget();
    } else if (progress.has_ended()) {
      break;
    } else if (minimises) {
      input = density_;
    } else {
      field = {};
      const RealVector shares = mixer.advance(input, density_, std::move(step.products));
      electrons_->advance(shares);
    }
    if (progress.has_ended()) break;
    context.report(std::log(progress.closeness()) / std::log(goal.density));
    if (!minimises) set_field(input);
  }
  if (minimises || progress.state().is_reached) input_ = {};
  if (std::isfinite(goal.force) && system_->domain()->grid().cell.periodic_axes() == 3) evaluate(field, true, context);
  if (minimises) potential_ = std::move(field.potential);
  return progress.state();
}

void Calculation::evaluate(const Field& field, bool wants_stress, Context& context) {
  const Context::Stage stage(context, wants_stress ? "stress" : "forces");
  const OwnTerms own = electrons_->own_terms(potential_, density_, wants_stress);
  if (wants_stress) {
    if (own.strain)
      stress_ = symmetry_.mean_tensor(*own.strain + system_->strain_derivative(density_, field)) /
                system_->domain()->grid().cell.volume();
    return;
  }
  energies_ = system_->energies(field);
  energies_["kinetic_and_projectors"] = own.energy;
  forces_ = own.forces + system_->forces(density_, field);
  // What self-consistency still lacks, if each atom carries its free density along (Chan, Bohnen and Ho, Phys. Rev. B
  // 47, 4771).
  if (!electrons_->minimises_energy())
    system_->atoms()->add_forces(&Species::density, (field.potential - potential_).rowwise().mean(), forces_);
  forces_ = symmetry_.mean_forces(forces_);
}

Calculation::Geometry Calculation::geometry() const {
  Geometry now{places_of(system_->atoms()->structure()), {}};
  if (!electrons_->minimises_energy())
    now.bonding = density_.colwise() - system_->free_density() / as_real(density_.cols());
  return now;
}

Calculation Calculation::moved(const AtomicStructure& structure) const {
  const AtomsOnGrid& old = *system_->atoms();
  const auto atoms = std::make_shared<const AtomsOnGrid>(old.grid(), structure, old.species());
  auto system = std::make_shared<const System>(atoms, system_->domain(), system_->functional(), system_->spins());
  std::vector<Geometry> path = {geometry()};
  path.insert(path.end(), earlier_.begin(), earlier_.end());
  const RealVector way = way_between(old.grid().cell, path[0].places, places_of(structure));
  Dense<double> ways(way.size(), earlier_.size());
  for (Index j = 0; j < ways.cols(); ++j)
    ways.col(j) = way_between(old.grid().cell, path[j + 1].places, path[j].places);
  const Extrapolation extrapolation = extrapolation_for(way, ways);
  const RealVector& shares = extrapolation.shares;

  SpinFields density = density_;
  if (!electrons_->minimises_energy()) {
    const RealVector weights = extrapolation.weights(shares.size() + 1);
    density.colwise() = system->free_density() / as_real(density_.cols());
    for (Index j = 0; j < weights.size(); ++j) density += weights[j] * path[j].bonding;
    density *= density_.sum() / density.sum();
  }
  const double unforeseen = (way - dense_product<double, RealVector>(ways.leftCols(shares.size()), shares)).norm() /
                            std::sqrt(as_real(old.count()));
  Calculation next(std::move(system), electrons_->moved(atoms, extrapolation), std::move(density),
                   std::min(1.0, std::max(closeness_, tuning::error_of_a_move * unforeseen)), symmetry_);
  path.resize(std::min(std::ssize(path), remembered_moves));
  next.earlier_ = std::move(path);
  return next;
}

}  // namespace rholet::detail::dft
