#include "dft/wavelets/whole_grid.hpp"

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "dft/wavelets/wavelet_store.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In hartree: the filled states are lifted to this far above the levels that matter. Further would slow the search.
constexpr double lifted_level = 0.4;
/// The stiffness of an empty state's long waves. They have no binding energy to speak of.
constexpr float empty_stiffness = 0.3F;
/// From noise, a bound state takes this many steps to show itself beside those of a vacuum, whose residuals are small.
constexpr int least_cold_steps = 10;
constexpr int most_outside_steps = 40;
/// Directions of the search that have less than this share of their squared norm to themselves are rounding.
constexpr double least_direction = 1e-5;
}  // namespace tuning

namespace {

/// Every coarse block, and the fine ones that any of the functions holds.
std::vector<BlockId> blocks_in_use(const Box& box, const Functions& functions, BoxField& marks) {
  box.clear(marks);
  for (const FunctionGroup& group : functions) {
    for (const BlockId& id : group.ids) marks[box.places().offset(id)].lanes[0] = 1;
  }
  std::vector<BlockId> ids;
  box.for_each_block([&](const BlockId& id, Index offset) {
    if (!WaveletGrid::is_fine(id) || marks[offset].lanes[0] > 0) ids.push_back(id);
  });
  return ids;
}

/// Eight states in the same blocks, and their products with the operator.
struct Trial {
  std::vector<OctetBlock> states, images;
};

/// The blocks that a task takes, whose sums single precision holds.
constexpr Index blocks_in_a_piece = 256;

/// left^T right
Dense<double> overlaps_of(const std::vector<OctetBlock>& left, const std::vector<OctetBlock>& right) {
  std::vector<OctetBlock> parts(divide_up(std::ssize(left), blocks_in_a_piece));
  parallel_for(std::ssize(parts), [&](Index piece) {
    const Index first = piece * blocks_in_a_piece;
    parts[piece] = inner_products(&left[first], &right[first], std::min(blocks_in_a_piece, std::ssize(left) - first));
  });
  Dense<double> sum = Dense<double>::Zero(octet_lanes, octet_lanes);
  for (OctetBlock& part : parts) sum += as_matrix(part).cast<double>();
  return sum;
}

OctetBlock as_block(const Dense<double>& matrix) {
  OctetBlock block;
  as_matrix(block) = matrix.cast<float>();
  return block;
}

/// The step of LOBPCG (Knyazev, SIAM J. Sci. Comput. 23, 517). The first trial becomes the lowest states in the span of
/// all, and the second the way there; the others are dropped. Returns the levels.
RealVector keep_lowest(std::vector<Trial>& trials) {
  const Index count = std::ssize(trials);
  Dense<double> overlaps(count * octet_lanes, count * octet_lanes);
  Dense<double> energies = overlaps;
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j <= i; ++j) {
      for (const auto& [matrix, right] : {std::pair(&overlaps, &trials[j].states), {&energies, &trials[j].images}}) {
        const Dense<double> block = overlaps_of(trials[i].states, *right);
        matrix->block(j * octet_lanes, i * octet_lanes, octet_lanes, octet_lanes) = block.transpose();
        matrix->block(i * octet_lanes, j * octet_lanes, octet_lanes, octet_lanes) = block;
      }
    }
  }
  const RealVector scale = overlaps.diagonal().cwiseMax(1e-300).cwiseSqrt().cwiseInverse();
  const auto [weights, directions] = hermitian_eigenpairs<double>(scale.asDiagonal() * overlaps * scale.asDiagonal());
  const Index kept = std::max<Index>(octet_lanes, (weights.array() > tuning::least_direction).count());
  const Dense<double> basis =
      scale.asDiagonal() * directions.rightCols(kept) * weights.tail(kept).cwiseSqrt().cwiseInverse().asDiagonal();
  const auto [levels, vectors] =
      hermitian_eigenpairs<double>(dense_product<double>(basis, dense_product<double>(energies, basis), Adjoint::left));
  const Dense<double> factors = dense_product<double>(basis, vectors.leftCols(octet_lanes));
  std::vector<OctetBlock> shares;
  for (Index i = 0; i < count; ++i) shares.push_back(as_block(factors.middleRows(i * octet_lanes, octet_lanes)));
  for (const auto part : {&Trial::states, &Trial::images}) {
    parallel_for(
        std::ssize(trials[0].states),
        [&](Index k) {
          OctetBlock sum{};
          for (Index i = 1; i < count; ++i) add_block_product(sum, (trials[i].*part)[k], shares[i]);
          if (count > 1) (trials[1].*part)[k] = sum;
          add_block_product(sum, (trials[0].*part)[k], shares[0]);
          (trials[0].*part)[k] = sum;
        },
        blocks_in_a_piece);
  }
  trials.resize(std::min<Index>(count, 2));
  return levels.head(octet_lanes);
}

}  // namespace

std::vector<OctetBlock> LiftedHamiltonian::image_of(const FunctionGroup& x, const Box& box, Workspace& room) const {
  const auto lift = [this](const Dense<double>& y) -> Dense<double> {
    return level * product_with(kernels.whole_density, y) - product_with(kernels.whole_energy, y);
  };
  PairMatrix::Column amplitudes = full_column(hamiltonian.betas());
  box.load(x, room.first);
  hamiltonian.apply(potential, box, amplitudes, room);
  box.load(x, room.first);
  add_sandwich(functions.functions(), functions.firsts(), lift, box, room.first, room.second);
  return box.blocks_of(room.second, x.ids);
}

LowestStates lowest_outside(const WaveletHamiltonian& hamiltonian, const double* potential,
                            const SpinFunctions& functions, const Kernels& kernels, double top,
                            const FunctionGroup& start, Context& context) {
  const Box box(hamiltonian.grid(), hamiltonian.grid().whole(), Box::Threads::all);
  Workspace room;
  FunctionGroup next{hamiltonian.grid().whole(), blocks_in_use(box, functions.functions(), room.first)};
  const LiftedHamiltonian lifted{hamiltonian, potential, functions, kernels, top + tuning::lifted_level};
  std::vector<Trial> trials;
  const auto try_next = [&] {
    std::vector<OctetBlock> images = lifted.image_of(next, box, room);
    trials.push_back({std::move(next.blocks), std::move(images)});
    return keep_lowest(trials);
  };

  box.load(start, room.first);
  next.blocks = box.blocks_of(room.first, next.ids);
  for (Index k = 0; start.ids.empty() && k < std::ssize(next.ids); ++k) {
    if (WaveletGrid::is_scaling(next.ids[k]))
      next.blocks[k] = as_block(random_vectors<double>(octet_lanes, octet_lanes, k));
  }
  if (start.ids.empty()) box.precondition(next, tuning::empty_stiffness, room.first);
  LowestStates found{{}, try_next()};
  for (int step = 0;; ++step) {
    const OctetBlock shift = as_block(Dense<double>((-found.levels).asDiagonal()));
    next.blocks = trials[0].images;
    for (std::size_t k = 0; k < next.ids.size(); ++k) add_block_product(next.blocks[k], trials[0].states[k], shift);
    found.residual = std::sqrt(overlaps_of(next.blocks, next.blocks)(0, 0));
    const bool has_searched = !start.ids.empty() || step >= tuning::least_cold_steps;
    if ((has_searched && found.residual <= edge_residual) || step == tuning::most_outside_steps) break;
    context.report(as_real(step) / tuning::most_outside_steps);
    box.precondition(next, tuning::empty_stiffness, room.first);
    found.levels = try_next();
  }
  found.states = {next.bricks, std::move(next.ids), std::move(trials[0].states)};
  return found;
}

RealVector first_density(const WaveletGrid& grid, const FunctionGroup& states) {
  const Box box(grid, states.bricks, Box::Threads::all);
  BoxField field;
  box.load(states, field);
  box.to_points(field);
  RealVector density = RealVector::Zero(grid.grid().size());
  Octet first{};
  first.lanes[0] = 1;
  box.add_squares(field, first, density.data());
  return density / grid.grid().point_volume();
}

}  // namespace rholet::detail::dft
