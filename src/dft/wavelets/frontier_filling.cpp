#include "dft/wavelets/frontier_filling.hpp"

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "dft/wavelets/screening.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// The other electrons weaken a potential by about this factor, as in a molecular solid.
constexpr double background_screening = 1.5;
/// Orbitals of the change with under this share of the largest weight are left out of it.
constexpr double least_moved_share = 1e-3;
}  // namespace tuning

namespace {

constexpr Index coarse_in_a_brick = octet_lanes * octet_lanes;

/// The brick of a point, on a grid that has `side` points along each edge of a brick.
Index brick_of(const CellGrid& grid, Index side, Index point) {
  const auto [i, j, k] = grid.indices_of(point);
  return (i / side * (grid.points[1] / side) + j / side) * (grid.points[2] / side) + k / side;
}

CellGrid coarsened(CellGrid grid) {
  for (Index& points : grid.points) points /= brick_side / 2;
  return grid;
}

/// Those in which a function has its scaling functions.
std::vector<Index> bricks_in_use(const WaveletGrid& grid, const std::vector<SpinFunctions>& spins) {
  std::vector<bool> is_used(grid.bricks(0) * grid.bricks(1) * grid.bricks(2));
  for (const SpinFunctions& spin : spins) {
    for (const FunctionGroup& group : spin.functions()) {
      for (const BlockId& id : group.ids) {
        const auto along = [&id](int a) { return id[a] / WaveletGrid::blocks_along; };
        if (WaveletGrid::is_scaling(id))
          is_used[(along(0) * grid.bricks(1) + along(1)) * grid.bricks(2) + along(2)] = true;
      }
    }
  }
  std::vector<Index> bricks;
  for (Index brick = 0; brick < std::ssize(is_used); ++brick) {
    if (is_used[brick]) bricks.push_back(brick);
  }
  return bricks;
}

/// Adds left right^T on the pairs.
void add_outer(PairMatrix& matrix, const std::vector<Index>& firsts, const Dense<double>& left,
               const Dense<double>& right) {
  const auto rows_of = [&firsts](const Dense<double>& whole, Index k) {
    return whole.middleRows(firsts[k], firsts[k + 1] - firsts[k]);
  };
  parallel_for(std::ssize(matrix.columns), [&](Index j) {
    auto& [rows, blocks] = matrix.columns[j];
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const Dense<double> block = dense_product<double>(rows_of(left, rows[k]), rows_of(right, j), Adjoint::right);
      as_matrix(blocks[k]).topLeftCorner(block.rows(), block.cols()) += block.cast<float>();
    }
  });
}

}  // namespace

FrontierFilling::FrontierFilling(const WaveletGrid& grid) : grid_(grid), coarse_(coarsened(grid.grid())) {}

RealVector FrontierFilling::brick_charges(const SpinFields& density) const {
  const CellGrid& grid = grid_.grid();
  RealVector charges = RealVector::Zero(grid.size() / (brick_side * brick_side * brick_side));
  for (Index point = 0; point < grid.size(); point += brick_side)
    charges[brick_of(grid, brick_side, point)] += density.middleRows(point, brick_side).sum();
  return grid.point_volume() * charges;
}

RealVector FrontierFilling::brick_potentials(const RealVector& charges) const {
  const CellGrid& grid = coarse_.grid();
  constexpr double points = 8;
  RealVector density(grid.size());
  for (Index point = 0; point < grid.size(); ++point)
    density[point] = charges[brick_of(grid, 2, point)] / (points * grid.point_volume());
  const RealVector potential = coarse_.coulomb_potential(density);
  RealVector means = RealVector::Zero(charges.size());
  for (Index point = 0; point < grid.size(); ++point) means[brick_of(grid, 2, point)] += potential[point] / points;
  return means;
}

Vectors<float> FrontierFilling::coarse_coefficients(const SpinFunctions& functions, const Dense<double>& states,
                                                    const std::vector<Index>& bricks) const {
  std::vector<BlockId> ids;
  for (const Index brick : bricks) {
    const std::array<Index, 3> place = {brick / grid_.bricks(2) / grid_.bricks(1),
                                        brick / grid_.bricks(2) % grid_.bricks(1), brick % grid_.bricks(2)};
    for (Index band = 0; band < octet_lanes; ++band) {
      BlockId& id = ids.emplace_back();
      for (int a = 0; a < 3; ++a) id[a] = WaveletGrid::blocks_along * place[a] + (band >> a & 1);
    }
  }
  const Box box(grid_, grid_.whole());
  BoxField field;
  Vectors<float> coefficients(coarse_in_a_brick * std::ssize(bricks), states.cols());
  for (Index first = 0; first < states.cols(); first += octet_lanes) {
    const Index count = std::min<Index>(octet_lanes, states.cols() - first);
    box.clear(field);
    add_combination(as_column(states.middleCols(first, count), functions.firsts()), functions.functions(), box, field);
    std::vector<OctetBlock> blocks = box.blocks_of(field, ids);
    coefficients.middleCols(first, count) = as_matrix(blocks).leftCols(count);
  }
  // Lowdin's step gives back the few percent that lie in the fine wavelets.
  const Dense<float> overlaps = dense_product<float>(coefficients, coefficients, Adjoint::left);
  const auto [weights, vectors] = hermitian_eigenpairs<double>(overlaps.cast<double>());
  constexpr double least_weight = 0.1;
  const Dense<float> root =
      dense_product<double>(vectors * weights.cwiseMax(least_weight).cwiseSqrt().cwiseInverse().asDiagonal(), vectors,
                            Adjoint::right)
          .cast<float>();
  for (Index k = 0; k < std::ssize(bricks); ++k) {
    auto own = coefficients.middleRows(k * coarse_in_a_brick, coarse_in_a_brick);
    own = dense_product<float, Vectors<float>>(own, root);
  }
  return coefficients;
}

void add_states_density(const WaveletGrid& grid, const SpinFunctions& functions, const Dense<double>& states,
                        const RealVector& weights, double* density) {
  const Box box(grid, grid.whole(), Box::Threads::all);
  BoxField field;
  for (Index first = 0; first < states.cols(); first += octet_lanes) {
    const Index count = std::min<Index>(octet_lanes, states.cols() - first);
    box.clear(field);
    add_combination(as_column(states.middleCols(first, count), functions.firsts()), functions.functions(), box, field);
    box.to_points(field);
    Octet factors{};
    for (Index k = 0; k < count; ++k)
      factors.lanes[k] = static_cast<float>(weights[first + k] / grid.grid().point_volume());
    box.add_squares(field, factors, density);
  }
}

void FrontierFilling::refill(const std::vector<SpinFunctions>& spins, const Occupancy& occupancy,
                             const SpinFields& input, std::vector<FilledSpin>& filled, SpinFields& density) const {
  const double in_a_state = occupancy.electrons_in_a_state();
  const std::vector<Index> bricks = bricks_in_use(grid_, spins);
  std::vector<Index> firsts = {0};
  for (const FilledSpin& spin : filled) firsts.push_back(firsts.back() + spin.frontier.values.size());
  const Index count = firsts.back();
  ScreeningLevels levels{RealVector(count), Eigen::VectorXi(count),
                         Dense<float>::Zero(count * count, std::ssize(bricks)), in_a_state};
  for (Index s = 0; s < occupancy.spins; ++s) {
    const auto& [values, vectors] = filled[s].frontier;
    levels.energies.segment(firsts[s], values.size()) = values.array() - filled[s].levels.mu.value_or(0);
    levels.pools.segment(firsts[s], values.size()).setConstant(occupancy.moment ? static_cast<int>(s) : 0);
    const Vectors<float> coefficients = coarse_coefficients(spins[s], vectors, bricks);
    parallel_for(std::ssize(bricks), [&, size = values.size()](Index k) {
      const auto own = coefficients.middleRows(k * coarse_in_a_brick, coarse_in_a_brick);
      set_dense_product<float>(
          Dense<float>::Map(&levels.on_sites(0, k), count, count).block(firsts[s], firsts[s], size, size), own, own,
          Adjoint::left);
    });
  }
  const RealVector residual = brick_charges(density) - brick_charges(input);
  const auto coulomb = [&](const RealVector& charges) -> RealVector {
    RealVector all = RealVector::Zero(residual.size());
    all(bricks) = charges;
    return brick_potentials(all)(bricks) / tuning::background_screening;
  };
  const Screened found = screened(levels, Occupation(0, occupancy.temperature, occupancy.smearing),
                                  occupancy.temperature, residual(bricks), coulomb);

  filled[0].levels.entropy += in_a_state * found.entropy_change;
  for (Index s = 0; s < occupancy.spins; ++s) {
    const auto& [values, vectors] = filled[s].frontier;
    const Dense<double> change = found.change.block(firsts[s], firsts[s], values.size(), values.size());
    const Dense<double> energy_change = (values.asDiagonal() * change + change * values.asDiagonal()) / 2;
    filled[s].levels.band_energy += in_a_state * energy_change.trace();
    add_outer(filled[s].kernels.density, spins[s].firsts(), dense_product<double>(vectors, change), vectors);
    add_outer(filled[s].kernels.energy, spins[s].firsts(), dense_product<double>(vectors, energy_change), vectors);
    const auto [weights, orbitals] = hermitian_eigenpairs<double>(change);
    std::vector<Index> kept;
    for (Index k = 0; k < weights.size(); ++k) {
      if (std::abs(weights[k]) > tuning::least_moved_share * weights.lpNorm<Eigen::Infinity>()) kept.push_back(k);
    }
    add_states_density(grid_, spins[s], dense_product<double>(vectors, orbitals(Eigen::indexing::all, kept)),
                       in_a_state * weights(kept), density.col(s).data());
  }
}

}  // namespace rholet::detail::dft
