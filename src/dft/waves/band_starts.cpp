// How the waves go on from an earlier calculation: after a move of the atoms, or from a file.
#include "dft/waves/bands.hpp"
#include "dft/waves/wave_record.hpp"

namespace rholet::detail::dft {

// The earlier states enter by their beta functions, which do not depend on how each was turned (Kolafa, J. Comput.
// Chem. 25, 335).
std::unique_ptr<Electrons> Bands::moved(std::shared_ptr<const AtomsOnGrid> atoms,
                                        const Extrapolation& extrapolation) const {
  auto next = std::make_unique<Bands>(*this);
  next->setting_.atoms = std::move(atoms);
  next->minimiser_.reset();
  parallel_for(std::ssize(kpoints_), [&](Index point) {
    const auto hamiltonian =
        std::make_shared<const WaveHamiltonian>(next->setting_, channels_[point].hamiltonian->shared_basis());
    for (Index spin = 0; spin < occupancy_.spins; ++spin)
      next->channels_[spin * kpoints_.size() + point].hamiltonian = hamiltonian;
  });
  next->for_each_channel([&](Channel& channel) {
    const WaveBlock now = channel.states;
    const Index known = std::min(extrapolation.shares.size(), std::ssize(channel.earlier));
    const RealVector weights = extrapolation.weights(known + 1);
    channel.states = now.copy();
    channel.projections = {};
    if (known > 0) combine(channel.states, weights[0], 0, now);
    for (Index j = 0; j < known; ++j)
      add_product(channel.states, channel.earlier[j], weights[j + 1] * inner(channel.earlier[j], now));
    if (known > 0) orthonormalise(channel.states);
    channel.earlier.insert(channel.earlier.begin(), now);
    channel.earlier.resize(std::min(std::ssize(channel.earlier), remembered_moves));
  });
  return next;
}

std::vector<Record> Bands::channel_records() const {
  std::vector<Record> records;
  for (const Channel& channel : channels_) {
    const WaveBlock all = channel.spare.count() > 0 ? side_by_side(channel.states, channel.spare) : channel.states;
    Record states = wave_record(channel.hamiltonian->basis(), setting_.wave_number, all, channel.occupations);
    states.add("is_complex", false).add("scale", channel.weight * occupancy_.electrons_in_a_state());
    records.push_back(Record().add("density_matrix", states).add_list("levels", channel.levels));
  }
  return records;
}

bool Bands::are_at(const std::vector<Record>& channels, const std::vector<WeightedKPoint>& kpoints, Index spins) {
  if (channels.size() != spins * kpoints.size()) return false;
  for (std::size_t k = 0; k < channels.size(); ++k) {
    const Eigen::Array3d way = channels[k].vector("density_matrix/k", 3) - point_of(kpoints[k % kpoints.size()].k);
    if (!(way - way.round()).isZero()) return false;
  }
  return true;
}

Bands::Bands(WaveSetting setting, std::vector<WeightedKPoint> kpoints, const Occupancy& occupancy,
             const std::vector<Record>& channels)
    : setting_(std::move(setting)), kpoints_(std::move(kpoints)), channels_(channels.size()), mu_(occupancy.spins) {
  parallel_for(std::ssize(kpoints_), [&](Index point) {
    const auto hamiltonian = std::make_shared<const WaveHamiltonian>(setting_, kpoints_[point].k);
    for (Index spin = 0; spin < occupancy.spins; ++spin) {
      const std::size_t k = spin * kpoints_.size() + point;
      const WaveBlock states = states_from_record(channels[k].part("density_matrix"), hamiltonian->basis());
      channels_[k] = {
          {spin, kpoints_[point].weight, channels[k].vector("levels", states.count())}, hamiltonian, states};
    }
  });
  refill(occupancy);
}

}  // namespace rholet::detail::dft
