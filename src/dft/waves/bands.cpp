#include "dft/waves/bands.hpp"

#include <numbers>

#include "dft/waves/wave_record.hpp"
#include "dft/waves/wave_transform.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// At a temperature a channel has this many states beyond the filled ones, at the least.
constexpr Index least_spare_states = 4;
/// Or this share of the filled ones, which is also what it adds when they are too few.
constexpr double spare_share = 0.2;
/// Its highest state may be filled to this, whatever the accuracy. Fermi's tail then costs under 1e-5 hartree.
constexpr double largest_top_occupation = 3e-4;
/// A residual turns a state by about its norm over this many hartree.
constexpr double usual_stiffness = 1;
/// An empty state is refined as if it held this much, so that it is ready when it sinks to mu.
constexpr double empty_weight = 1e-3;
/// A potential gets at most this many steps, as the next one differs anyway.
constexpr int most_refining_steps = 4;
/// The lowest empty state gets at most this many.
constexpr int most_edge_steps = 40;
/// The spare states get this much noise, so that they hold every symmetry.
constexpr double spare_noise = 0.1;
/// LOBPCG holds this many blocks of states.
constexpr double refining_blocks = 8;
/// For each wave of a k-point, its tables take this many bytes, beside the beta functions' shapes.
constexpr double wave_table_bytes = 70;
}  // namespace tuning

namespace {

Index spare_states_for(Index filled) {
  return std::max<Index>(tuning::least_spare_states, std::llround(tuning::spare_share * as_real(filled)));
}

Index filled_states(const Occupancy& occupancy, Index spin) {
  return std::llround(std::ceil(occupancy.electrons_of(spin) / occupancy.electrons_in_a_state()));
}

}  // namespace

Index first_states(const Occupancy& occupancy) {
  const Index filled = std::max(filled_states(occupancy, 0), filled_states(occupancy, occupancy.spins - 1));
  return filled + spare_states_for(filled);
}

double Bands::bytes(const AtomsOnGrid& atoms, double wave_number, bool is_single, double kpoints,
                    const Occupancy& occupancy) {
  const CellGrid& grid = atoms.grid();
  const double waves =
      grid.cell.volume() * std::pow(wave_number, 3) / (6 * square(std::numbers::pi)) / (kpoints > 1 ? 1 : 2);
  const double column = waves * (is_single ? 8 : 16);
  double shapes = 0;
  for (const auto& [number, species] : atoms.species()) {
    for (const auto& beta : species->element->pseudopotential.betas) shapes += 2 * beta.l + 1;
  }
  const Index filled = filled_states(occupancy, 0);
  const double channels = kpoints * as_real(occupancy.spins);
  const double at_once = std::min<double>(channels, thread_count());
  // Minimising holds its history, the states, their gradient and a direction.
  const double columns =
      occupancy.needs_empty_states()
          ? as_real(filled + 2 * spare_states_for(filled)) * (channels + tuning::refining_blocks * at_once)
          : channels * as_real(filled * (2 * QuasiNewton::depth + 3) + tuning::least_spare_states);
  constexpr double transform_bytes = 24;  // for each point, as a third of the lines hold a wave
  return column * columns + kpoints * (column * shapes + tuning::wave_table_bytes * waves) +
         at_once * transform_bytes * as_real(grid.size());
}

Bands::Bands(WaveSetting setting, std::vector<WeightedKPoint> kpoints, const Occupancy& occupancy,
             const SpinFields& potential)
    : setting_(std::move(setting)),
      kpoints_(std::move(kpoints)),
      occupancy_(occupancy),
      channels_(occupancy.spins * kpoints_.size()) {
  parallel_for(std::ssize(kpoints_), [&](Index point) {
    const auto hamiltonian = std::make_shared<const WaveHamiltonian>(setting_, kpoints_[point].k);
    for (Index spin = 0; spin < occupancy_.spins; ++spin) {
      const RitzStates first = from_atomic_orbitals(*hamiltonian, potential.col(spin), first_states(occupancy));
      const Index filled = filled_states(occupancy, spin);
      const WaveBlock spare = first.states.columns(filled, first.states.count() - filled);
      combine(spare, 1, tuning::spare_noise, hamiltonian->basis().random_states(spare.count(), 1));
      channels_[spin * kpoints_.size() + point] = {
          {spin, kpoints_[point].weight, first.levels}, hamiltonian, first.states};
    }
  });
  fill();
}

void Bands::for_each_channel(const std::function<void(Channel&)>& work) {
  parallel_for(std::ssize(channels_), [&](Index k) { work(channels_[k]); });
}

void Bands::fill() {
  std::vector<LevelList*> lists;
  for (Channel& channel : channels_) lists.push_back(&channel);
  mu_ = fill_levels(lists, occupancy_);
}

void Bands::refill(const Occupancy& occupancy, double noise) {
  occupancy_ = occupancy;
  minimiser_.reset();
  for_each_channel([&](Channel& channel) {
    const WaveBasis& basis = channel.hamiltonian->basis();
    const Index filled = filled_states(occupancy, channel.spin);
    WaveBlock all = channel.rotation.size() > 0 ? product(channel.states, channel.rotation) : channel.states;
    if (channel.spare.count() > 0) all = side_by_side(all, channel.spare);
    const Index wanted = filled + (minimises_energy() ? tuning::least_spare_states : spare_states_for(filled));
    if (const Index held = all.count(); held < wanted) {
      all = with_more_states(basis, all, wanted);
      channel.levels.conservativeResizeLike(RealVector::Constant(wanted, channel.levels[held - 1] + 1));
    }
    channel = {channel, channel.hamiltonian, all};
    if (!minimises_energy()) return;
    channel.states = all.columns(0, filled).copy();
    channel.spare = all.columns(filled, tuning::least_spare_states).copy();
    channel.levels.conservativeResize(wanted);
    channel.occupations = RealVector::Ones(filled);
    if (noise > 0) combine(channel.states, 1, noise, basis.random_states(filled, 2 + channel.spin));
    orthonormalise(channel.states);
  });
  if (!minimises_energy()) fill();
}

Electrons::Step Bands::improve(const SpinFields& potential, double accuracy, Context& context) {
  const Context::Stage stage(context, "states");
  double noise = 0;
  if (minimises_energy()) {
    descend(potential);
  } else {
    noise = refine(potential, accuracy);
  }
  return {free_band_energy(), noise};
}

void Bands::descend(const SpinFields& potential) {
  QuasiNewton::Blocks states(channels_.size());
  QuasiNewton::Blocks gradient(channels_.size());
  std::vector<QuasiNewton::Part> parts(channels_.size());
  parallel_for(std::ssize(channels_), [&](Index k) {
    Channel& channel = channels_[k];
    states[k] = channel.states;
    gradient[k] =
        channel.hamiltonian->apply(potential.col(channel.spin), states[k], std::exchange(channel.projections, {}));
    const Overlaps h = inner(states[k], gradient[k]);
    add_product(gradient[k], states[k], -h);
    auto [values, vectors] = levels_of(h);
    channel.levels.head(values.size()) = values;
    channel.rotation = std::move(vectors);
    const double top = values.size() > 0 ? values.maxCoeff() : 0;
    parts[k] = {&channel.hamiltonian->basis(), channel.weight, offsets_for(h.diagonal().real(), top)};
  });
  if (!minimiser_) minimiser_.emplace(std::move(parts));
  minimiser_->step(states, std::move(gradient));
}

double Bands::keep_spare_states(double accuracy) {
  const double allowed = std::min(tuning::largest_top_occupation, accuracy);
  double missing = 0;
  for (Channel& channel : channels_) {
    const Index count = channel.states.count();
    const double top = std::abs(channel.occupations[count - 1]);
    if (top <= allowed) continue;
    missing += channel.weight * top;
    const Index wanted = count + spare_states_for(count);
    channel.states = with_more_states(channel.hamiltonian->basis(), channel.states, wanted);
    channel.levels.conservativeResizeLike(RealVector::Constant(wanted, channel.levels[count - 1] + 1));
    channel.occupations.conservativeResizeLike(RealVector::Zero(wanted));
  }
  return missing;
}

double Bands::refine(const SpinFields& potential, double accuracy) {
  const double states = occupancy_.electrons / 2;
  for_each_channel([&](Channel& channel) {
    const RealVector weights = channel.occupations.cwiseAbs().cwiseMax(tuning::empty_weight) / states;
    RitzStates found = refined(*channel.hamiltonian, potential.col(channel.spin), channel.states,
                               {weights, tuning::usual_stiffness * accuracy, 1, tuning::most_refining_steps});
    std::tie(channel.states, channel.levels, channel.residuals) = std::tie(found.states, found.levels, found.residuals);
    channel.projections = {};
  });
  fill();
  double squares = 0;
  for (const Channel& channel : channels_)
    squares += channel.weight * channel.occupations.cwiseAbs().dot(channel.residuals.cwiseAbs2());
  return std::sqrt(squares / states / as_real(occupancy_.spins)) / tuning::usual_stiffness +
         keep_spare_states(accuracy) / states;
}

double Bands::free_band_energy() const {
  double sum = 0;
  for (const Channel& channel : channels_) sum += free_band_energy_of(channel, occupancy_, mu_[channel.spin]);
  return sum;
}

double Bands::gap(const Occupancy& whole, bool shares_mu) const {
  std::vector<const LevelList*> lists;
  for (const Channel& channel : channels_) lists.push_back(&channel);
  return gap_between(lists, whole, shares_mu);
}

RealVector Bands::count(double (*shape)(double)) const {
  RealVector sums = RealVector::Zero(occupancy_.spins);
  for (const Channel& channel : channels_)
    sums[channel.spin] += channel.weight * channel.occupations.unaryExpr(shape).sum();
  return sums;
}

SpinFields Bands::density() const { return occupancy_.electrons_in_a_state() * density(as_it_is); }

SpinFields Bands::density(double (*shape)(double)) const {
  const Index groups = std::min<Index>(thread_count(), std::ssize(kpoints_));
  std::vector<SpinFields> parts(groups, SpinFields::Zero(setting_.atoms->grid().size(), occupancy_.spins));
  parallel_for(groups, [&](Index group) {
    for (Index k = group; k < std::ssize(channels_); k += groups) {
      const Channel& channel = channels_[k];
      const RealVector weights = channel.occupations.unaryExpr(shape);
      Index count = weights.size();
      while (count > 0 && std::abs(weights[count - 1]) < epsilon) --count;
      add_density(channel.hamiltonian->basis(), channel.states, channel.weight * weights.head(count),
                  parts[group].col(channel.spin));
    }
  });
  for (Index group = 1; group < groups; ++group) parts[0] += parts[group];
  return std::move(parts[0]);
}

OwnTerms Bands::own_terms(const SpinFields& /*potential*/, const SpinFields& /*density*/, bool wants_strain) {
  const OwnTerms none{0, Forces::Zero(3, setting_.atoms->count()),
                      wants_strain ? std::optional<Tensor>(Tensor::Zero()) : std::nullopt};
  std::vector<OwnTerms> parts(channels_.size(), none);
  parallel_for(std::ssize(channels_), [&](Index k) {
    Channel& channel = channels_[k];
    const WaveBasis& basis = channel.hamiltonian->basis();
    const AtomicWaves& betas = channel.hamiltonian->betas();
    const RealVector electrons = channel.weight * occupancy_.electrons_in_a_state() * channel.occupations;
    if (channel.projections.size() == 0) channel.projections = betas.overlaps(channel.states);
    const Overlaps factors = betas.weights().asDiagonal() * channel.projections * electrons.asDiagonal();
    const Tensor kinetic = (basis.vectors() * basis.weights(channel.states, electrons).asDiagonal())
                               .lazyProduct(basis.vectors().transpose());
    OwnTerms& own = parts[k];
    own.energy = kinetic.trace() / 2 + factors.cwiseProduct(channel.projections.conjugate()).real().sum();
    if (own.strain) *own.strain = -kinetic;
    betas.add_derivatives(channel.states, factors, own.forces, own.strain ? &*own.strain : nullptr);
  });
  OwnTerms sum = none;
  for (const OwnTerms& part : parts) {
    sum.energy += part.energy;
    sum.forces += part.forces;
    if (sum.strain && part.strain) *sum.strain += *part.strain;
  }
  correct_for_cutoff(sum);
  return sum;
}

// The count of the waves, and not the nominal cutoff, says how far they reach. So the energy stays smooth when a strain
// lets a wave in (Francis and Payne, J. Phys. Condens. Matter 2, 4395).
void Bands::correct_for_cutoff(OwnTerms& terms) const {
  double waves = 0;
  for (const Channel& channel : channels_)
    waves += channel.weight / as_real(occupancy_.spins) * as_real(channel.hamiltonian->basis().dimension());
  const AtomsOnGrid& atoms = *setting_.atoms;
  const double reach = std::cbrt(6 * square(std::numbers::pi) * waves / atoms.grid().cell.volume());
  for (const auto& [number, species] : atoms.species()) {
    const double count = as_real(std::ranges::count(atoms.structure().atoms, number, &Atom::number));
    const auto loss = [&, &atom = species->element->atom](double factor) {
      return count * atom.cutoff_energy(factor * reach);
    };
    constexpr double step = 0.01;
    terms.energy -= loss(1);
    if (terms.strain) terms.strain->diagonal().array() += (loss(1 + step) - loss(1 - step)) / (2 * step) / 3;
  }
}

bool Bands::reaches_faces(const Channel& channel, const WaveBlock& state) const {
  const CellGrid& grid = setting_.atoms->grid();
  if (grid.cell.periodic_axes() == 3) return false;
  RealVector density = RealVector::Zero(grid.size());
  add_density(channel.hamiltonian->basis(), state, RealVector::Ones(1), density);
  return dft::reaches_faces(grid, density);
}

void Bands::find_lowest_empty(Channel& channel, const SpinFields& potential) const {
  const Index filled = filled_states(occupancy_, channel.spin);
  const WaveBlock empty =
      minimises_energy() ? channel.spare : channel.states.columns(filled, tuning::least_spare_states);
  const RitzStates found =
      refined(*channel.hamiltonian, potential.col(channel.spin), empty,
              {RealVector::Ones(1), edge_residual, 0, tuning::most_edge_steps, channel.states.columns(0, filled)});
  if (minimises_energy()) channel.spare = found.states;
  if (!minimises_energy()) combine(empty, 0, 1, found.states);
  channel.levels.segment(filled, empty.count()) = found.levels;
  channel.residuals = RealVector::Zero(channel.levels.size());
  channel.residuals.segment(filled, empty.count()) = found.residuals;
}

std::vector<SpinLevels> Bands::levels(const SpinFields& potential, Context& context) {
  const Context::Stage stage(context, "empty states");
  minimiser_.reset();
  if (occupancy_.temperature == 0) for_each_channel([&](Channel& channel) { find_lowest_empty(channel, potential); });
  std::vector<SpinLevels> spins(occupancy_.spins);
  for (const Channel& channel : channels_) {
    SpinLevels& own = spins[channel.spin];
    const Index filled = (channel.occupations.array() > 0.5).count();
    const auto is_sure = [&](Index k) {
      const Index held = channel.states.count();
      return k < channel.residuals.size() && channel.residuals[k] <= edge_residual &&
             !reaches_faces(channel, k < held ? channel.states.columns(k, 1) : channel.spare.columns(k - held, 1));
    };
    Index listed = (channel.occupations.array().abs() > tuning::largest_top_occupation).count();
    const bool has_lumo = is_sure(filled);
    if (has_lumo) listed = std::max(listed, filled + 1);
    own.levels.emplace_back(channel.levels.begin(), channel.levels.begin() + listed);
    own.occupations.emplace_back(channel.occupations.begin(), channel.occupations.end()).resize(listed);
    if (filled > 0) own.homo = std::max(own.homo.value_or(-infinity), channel.levels[filled - 1]);
    if (filled < channel.levels.size() && channel.levels[filled] < own.lowest_empty) {
      own.lowest_empty = channel.levels[filled];
      own.lumo = has_lumo ? std::optional(own.lowest_empty) : std::nullopt;
    }
    own.band_energy += channel.weight * occupancy_.electrons_in_a_state() *
                       channel.occupations.dot(channel.levels.head(channel.occupations.size()));
    own.entropy += entropy_of(channel, occupancy_, mu_[channel.spin]);
  }
  for (Index spin = 0; spin < occupancy_.spins; ++spin) {
    SpinLevels& own = spins[spin];
    if (own.homo) own.mu = occupancy_.temperature > 0 ? mu_[spin] : (*own.homo + own.lowest_empty) / 2;
    // A band that crosses mu has no edges.
    const auto filled_at = [&own](std::size_t k) {
      return std::ranges::count_if(own.occupations[k], [](double f) { return f > 0.5; });
    };
    for (std::size_t k = 1; k < kpoints_.size(); ++k) {
      if (filled_at(k) != filled_at(0)) own.homo = own.lumo = std::nullopt;
    }
  }
  return spins;
}

Store<double> Bands::density_matrix(Index spin) const {
  if (kpoints_.size() > 1) return nullptr;
  const Channel& channel = channels_[spin];
  return wave_store(channel.hamiltonian->shared_basis(), channel.states, channel.occupations);
}

RealVector Bands::orbital(Index spin, Index level) const {
  const Channel& channel = channels_[spin * kpoints_.size()];
  const Index held = channel.states.count();
  const WaveBlock state = level >= held                 ? channel.spare.columns(level - held, 1)
                          : channel.rotation.size() > 0 ? product(channel.states, channel.rotation.col(level))
                                                        : channel.states.columns(level, 1);
  return on_points(channel.hamiltonian->basis(), state);
}

}  // namespace rholet::detail::dft
