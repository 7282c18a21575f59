#include "dft/wavelets/spin_functions.hpp"

#include "base/core/threads.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In hartree: the stiffness of a filled state's long waves.
constexpr float filled_stiffness = 1;
/// The plain step is this share of Newton's, as the preconditioner overshoots by a half at the edge of a band.
constexpr float step_length = 0.8F;
/// A block of H F is kept from this share of the least gain on, as those of several neighbours add up.
constexpr double image_share = 0.3;
/// One more brick along an axis takes as long as this many blocks.
constexpr double blocks_for_a_face = 300;
/// An atom carries its orbitals along out to this many spacings. Further out the states are too soft to matter.
constexpr double carried_spacings = 14;
/// A move continues the motion if it repeats this share of the moves before.
constexpr double onward_share = 0.5;
/// After a move, the functions keep this share of what they differ from the free atoms' orbitals. Their empty
/// combinations are not held by the energy, and would else wander off in a long run.
constexpr float kept_bonding = 0.98F;
/// The reversible extrapolation would hardly damp them, and the tails would grow without end. So only blocks with this
/// many times the least energy take it. The others go on in a straight line, whose lag damps them by 1% a step.
constexpr double reversible_energy = 30;
}  // namespace tuning

namespace {

/// The blocks that hold more kinetic energy than that, less the outer layers of bricks that do not pay for their room.
FunctionGroup cut_to_energy(const Box& box, const BoxField& field, double least_energy) {
  const WaveletGrid& grid = box.grid();
  const auto weight = [&](const BlockId& id) { return grid.kinetic_energy(id) / static_cast<float>(least_energy); };
  std::vector<BlockId> ids = blocks_over_one(box, field, weight);
  for (int a = 0; a < 3; ++a) {
    const Stretch stretch = box.bricks_around(ids)[a];
    const auto layer_of = [&](const BlockId& id) {
      return wrap(id[a] / WaveletGrid::blocks_along - stretch.first, grid.bricks(a));
    };
    RealVector layers = RealVector::Zero(stretch.count);
    for (const BlockId& id : ids)
      layers[layer_of(id)] += weight(id) * block_squares(box.places(), &field[box.places().offset(id)]);
    Index first = 0;
    Index last = stretch.count - 1;
    while (first < last && layers[first] < tuning::blocks_for_a_face) ++first;
    while (first < last && layers[last] < tuning::blocks_for_a_face) --last;
    std::erase_if(ids, [&](const BlockId& id) { return layer_of(id) < first || layer_of(id) > last; });
  }
  return {box.bricks_around(ids), ids, box.blocks_of(field, ids)};
}

struct Sifted {
  std::vector<BlockId> ids;
  std::vector<double> gains;
  double forgone = 0;  // the sum of the other blocks' gains
};

/// The blocks of a residual that gain more than `least_gain`.
Sifted sifted(const Box& box, const BoxField& residual, double least_gain) {
  Sifted found;
  box.for_each_block([&](const BlockId& id, Index offset) {
    const double gain = block_squares(box.places(), &residual[offset]) / box.grid().kinetic_energy(id);
    found.forgone += gain > least_gain ? 0 : gain;
    if (!(gain > least_gain)) return;
    found.ids.push_back(id);
    found.gains.push_back(gain);
  });
  return found;
}

/// The same, but blocks in a margin make the box grow, so together they must pay for that too.
Sifted worth_adding(const Box& box, const BoxField& residual, double least_gain) {
  const Sifted all = sifted(box, residual, least_gain);
  std::array<double, 6> by_face{};
  for (std::size_t k = 0; k < all.ids.size(); ++k) {
    const unsigned margins = box.margins_of(all.ids[k]);
    for (unsigned face = 0; face < by_face.size(); ++face) by_face[face] += (margins >> face & 1U) * all.gains[k];
  }
  unsigned closed = 0;
  for (unsigned face = 0; face < by_face.size(); ++face)
    closed |= (by_face[face] < tuning::blocks_for_a_face * least_gain ? 1U : 0U) << face;
  Sifted kept{{}, {}, all.forgone};
  for (std::size_t k = 0; k < all.ids.size(); ++k) {
    const bool is_closed = (box.margins_of(all.ids[k]) & closed) != 0;
    kept.forgone += is_closed ? all.gains[k] : 0;
    if (!is_closed) kept.ids.push_back(all.ids[k]);
  }
  return kept;
}

void add_scaled(const std::vector<BlockId>& ids, const std::vector<OctetBlock>& blocks, double factor, const Box& box,
                BoxField& field) {
  OctetBlock factors{};
  as_matrix(factors).diagonal().setConstant(static_cast<float>(factor));
  add_blocks(ids, blocks.data(), factors, box.places(), field.data());
}

/// To a multiple of 2^-40. Sums of such numbers are exact, and so do not depend on the order of the threads.
double fixed_point(double value) {
  constexpr double shift = 0x1.8p12;
  return value + shift - shift;
}

}  // namespace

double count_blocks(const Functions& functions) {
  double sum = 0;
  for (const FunctionGroup& group : functions) sum += as_real(group.ids.size());
  return sum;
}

SpinFunctions::SpinFunctions(const AtomFunctions& orbitals, const WaveletHamiltonian& hamiltonian, double least_energy)
    : functions_(std::make_shared<Functions>(orbitals.groups())), firsts_(orbitals.firsts()) {
  PerThread<BoxField> fields;
  parallel_for(orbitals.groups(), [&](Index j) {
    const Box box(hamiltonian.grid(), orbitals.bricks(j, hamiltonian.atoms(), hamiltonian.grid()));
    BoxField& field = fields.local();
    box.clear(field);
    orbitals.add_on_points(j, hamiltonian.atoms(), 1, box, field);
    box.to_wavelets(field);
    (*functions_)[j] = cut_to_energy(box, field, least_energy);
  });
}

void SpinFunctions::project(const WaveletHamiltonian& hamiltonian, const double* potential, double least_gain) {
  const WaveletGrid& grid = hamiltonian.grid();
  overlap_ = pairs_between(grid, functions(), functions());
  amplitudes_ = pairs_between(grid, hamiltonian.betas(), functions());
  projected_ = overlap_;
  images_.assign(functions().size(), {});
  PerThread<Workspace> rooms;
  energy_error_ = parallel_sum(std::ssize(images_), [&](Index j) {
    const FunctionGroup& own = functions()[j];
    const Box box(grid, own.bricks);
    Workspace& room = rooms.local();
    box.load(own, room.first);
    set_overlaps(overlap_.columns[j], functions(), box, room.first);
    hamiltonian.apply(potential, box, amplitudes_.columns[j], room);
    set_overlaps(projected_.columns[j], functions(), box, room.second);

    FunctionGroup& image = images_[j] = {own.bricks, own.ids, box.take_blocks(room.second, own.ids)};
    const Sifted more = sifted(box, room.second, tuning::image_share * least_gain);
    append(image, more.ids, box.blocks_of(room.second, more.ids));
    return more.forgone;
  });
}

void SpinFunctions::add_density(const WaveletGrid& grid, const PairMatrix& kernel, double scale,
                                double* density) const {
  std::vector<std::mutex> planes(grid.grid().points[0]);
  const Index in_a_plane = grid.grid().points[1] * grid.grid().points[2];
  PerThread<Workspace> rooms;
  parallel_for(std::ssize(functions()), [&](Index j) {
    const Box box(grid, functions()[j].bricks);
    Workspace& room = rooms.local();
    load_with_dual(functions(), kernel, j, box, room);
    std::vector<float> sums(grid.grid().points[2]);
    box.for_each_run([&](Index offset, Index point, Index count) {
      lane_sums(&room.first[offset], &room.second[offset], sums.data(), count);
      const std::scoped_lock lock(planes[point / in_a_plane]);
#pragma omp simd
      for (Index i = 0; i < count; ++i) density[point + i] += fixed_point(scale * sums[i]);
    });
  });
}

// The residual is (1 - P) H P F = H F K S - F W S. It is the gradient of the band energy in the metric of the
// functions, so that their overlaps do not slow the descent.
ResidualProducts SpinFunctions::propose(const WaveletGrid& grid, const PairMatrix& kernel,
                                        const PairMatrix& energy_kernel, double least_gain) {
  steps_.resize(functions().size());
  std::vector<ResidualProducts> parts(steps_.size());
  PerThread<BoxField> fields;
  energy_error_ += parallel_sum(std::ssize(steps_), [&](Index j) {
    const FunctionGroup& own = functions()[j];
    const PairMatrix::Column& overlaps = overlap_.columns[j];
    const Box box(grid, own.bricks);
    BoxField& field = fields.local();
    set_residual(product_column(kernel, overlaps, overlaps), product_column(energy_kernel, overlaps, overlaps), box,
                 field);
    FunctionGroup residual{own.bricks, own.ids, box.take_blocks(field, own.ids)};
    const Sifted more = worth_adding(box, field, least_gain);
    append(residual, steps_[j].new_ids = more.ids, box.blocks_of(field, more.ids));

    FunctionGroup step = residual;
    box.precondition(step, tuning::filled_stiffness, field);
    const double gain = as_vector(step.blocks).dot(as_vector(residual.blocks));
    as_vector(step.blocks) *= -tuning::step_length;
    // The extrapolation weighs a step by its energy.
    for (std::size_t k = 0; k < step.ids.size(); ++k) {
      const float root = std::sqrt(grid.kinetic_energy(step.ids[k]));
      for (int row = 0; row < octet_lanes; ++row) residual.blocks[k][row].lanes = root * step.blocks[k][row].lanes;
    }
    parts[j] = steps_[j].history.record(numbers_of(residual.blocks), numbers_of(step.blocks));
    return gain + more.forgone;
  });
  ResidualProducts sum;
  for (const ResidualProducts& part : parts) sum += part;
  return sum;
}

void SpinFunctions::end_iteration() {
  steps_.clear();
  images_.clear();
}

void SpinFunctions::add_group(const WaveletGrid& grid, FunctionGroup states, Index count, double least_energy) {
  as_matrix(states.blocks).rightCols(octet_lanes - count).setZero();
  const Box box(grid, states.bricks);
  BoxField field;
  box.load(states, field);
  own_functions().push_back(cut_to_energy(box, field, least_energy));
  firsts_.push_back(firsts_.back() + count);
}

Functions& SpinFunctions::own_functions() {
  if (functions_.use_count() > 1) functions_ = std::make_shared<Functions>(*functions_);
  return *functions_;
}

void SpinFunctions::add_residual_forces(const AtomFunctions& orbitals, const WaveletHamiltonian& hamiltonian,
                                        const PairMatrix& kernel, const PairMatrix& energy_kernel, double scale,
                                        Forces& forces) const {
  const double reach = tuning::carried_spacings * hamiltonian.grid().grid().spacing();
  std::vector<std::vector<AtomFunctions::Derivative>> parts(orbitals.groups());
  PerThread<BoxField> fields;
  parallel_for(orbitals.groups(), [&](Index j) {
    const Box box(hamiltonian.grid(), orbitals.bricks(j, hamiltonian.atoms(), hamiltonian.grid(), reach));
    BoxField& field = fields.local();
    set_residual(kernel.columns[j], energy_kernel.columns[j], box, field);
    box.to_points(field);
    parts[j] = orbitals.derivatives(j, hamiltonian.atoms(), box, field, reach);
  });
  for (const auto& part : parts) {
    for (const AtomFunctions::Derivative& own : part) forces.col(own.atom) -= 2 * scale * own.by_position;
  }
}

void SpinFunctions::set_residual(const PairMatrix::Column& factors, PairMatrix::Column energies, const Box& box,
                                 BoxField& field) const {
  box.clear(field);
  add_combination(factors, images_, box, field);
  as_vector(energies.blocks) *= -1;
  add_combination(energies, functions(), box, field);
}

void SpinFunctions::advance(const WaveletGrid& grid, const RealVector& shares) {
  images_ = {};
  parallel_for(std::ssize(steps_), [&, &all = own_functions()](Index j) {
    FunctionGroup& own = all[j];
    append(own, steps_[j].new_ids, std::vector<OctetBlock>(steps_[j].new_ids.size()));
    const std::vector<float> step = steps_[j].history.step(shares);
    as_vector(own.blocks) += Eigen::VectorXf::Map(step.data(), std::ssize(step));
    own.bricks = Box(grid, own.bricks).bricks_around(own.ids);
  });
}

void SpinFunctions::set_bonding_on_points(const AtomFunctions& orbitals, Index group, const RealVector& weights,
                                          const Box& box, BoxField& field) const {
  box.clear(field);
  for (Index k = 0; k < weights.size(); ++k) {
    const FunctionGroup& own = (*earlier_[k].functions)[group];
    if (weights[k] != 0) add_scaled(own.ids, own.blocks, weights[k], box, field);
  }
  box.to_points(field);
  for (Index k = 0; k < weights.size(); ++k) {
    if (weights[k] != 0) orbitals.add_on_points(group, *earlier_[k].atoms, -weights[k], box, field);
  }
}

void SpinFunctions::move(const AtomFunctions& orbitals, const WaveletHamiltonian& from, const WaveletHamiltonian& to,
                         const Extrapolation& extrapolation, double least_energy) {
  earlier_.insert(earlier_.begin(), {functions_, from.shared_atoms()});
  // With shares that were fitted to the atoms' path, the empty combinations could grow.
  const Extrapolation onward{RealVector::Ones(extrapolation.shares.sum() > tuning::onward_share ? 1 : 0)};
  const RealVector straight = tuning::kept_bonding * onward.weights(std::ssize(earlier_));
  const RealVector bend = tuning::kept_bonding * extrapolation.weights(std::ssize(earlier_)) - straight;
  const auto over_reversible = [&](const BlockId& id) {
    return to.grid().kinetic_energy(id) / static_cast<float>(tuning::reversible_energy * least_energy);
  };
  PerThread<Workspace> rooms;
  parallel_for(orbitals.groups(), [&, &all = own_functions()](Index j) {
    const Box box(to.grid(), all[j].bricks);
    Workspace& room = rooms.local();
    set_bonding_on_points(orbitals, j, straight, box, room.first);
    orbitals.add_on_points(j, to.atoms(), 1, box, room.first);
    box.to_wavelets(room.first);
    if (extrapolation.is_steady && std::ssize(earlier_) > remembered_moves) {
      set_bonding_on_points(orbitals, j, bend, box, room.second);
      box.to_wavelets(room.second);
      const std::vector<BlockId> large = blocks_over_one(box, room.first, over_reversible);
      add_scaled(large, box.blocks_of(room.second, large), 1, box, room.first);
    }
    all[j] = cut_to_energy(box, room.first, least_energy);
  });
  earlier_.resize(std::min(std::ssize(earlier_), remembered_moves));
}

double SpinFunctions::earlier_blocks() const {
  double sum = 0;
  for (const Geometry& geometry : earlier_) sum += count_blocks(*geometry.functions);
  return sum;
}

}  // namespace rholet::detail::dft
