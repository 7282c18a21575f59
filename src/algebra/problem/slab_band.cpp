#include "algebra/problem/slab_band.hpp"

#include "algebra/matrix/band/band_counts.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

SlabBand::SlabBand(const GridHamiltonian& grid) : rows_(grid.rows()), reach_(grid.reach()) {
  const Team& team = rows_.team();
  const Index points = reach_ + rows_.own();
  stretch_ = {folded_ring(points), Band<double>::Zero(2 * reach_ + 1, points), {}};
  std::ranges::reverse(stretch_.order);
  const Ordering positions = positions_of(stretch_.order, points);
  const Index first_coupled = team.rank > 0 || grid.is_periodic() ? 0 : reach_;
  const auto fill_row = [&](Index own) {
    const Index i = reach_ + own;
    for (Index j = std::max(own, first_coupled); j <= i; ++j) {
      stretch_.hamiltonian(std::abs(positions[i] - positions[j]), std::min(positions[i], positions[j])) =
          grid.axis(2).stencil[i - j] + (i == j ? grid.potential()[own] : 0);
    }
  };
  parallel_for(rows_.own(), fill_row, 4096);

  const Ordering separators = positions_of(folded_ring(team.size), team.size);
  for (const Index i : std::span(stretch_.order).last(2 * reach_)) {
    kept_.push_back({i, i < reach_ ? separators[wrap(team.rank - 1, team.size)] * reach_ + i
                                   : separators[team.rank] * reach_ + i - rows_.own()});
  }
}

BandPencil<double> SlabBand::ring(const Band<double>& rest, double level) const {
  Band<double> band = Band<double>::Zero(3 * reach_, rows_.team().size * reach_);
  for (Index j = 0; j < 2 * reach_; ++j) {
    const Index column = kept_[j].in_ring;
    for (Index i = j; i < 2 * reach_; ++i)
      band(std::abs(kept_[i].in_ring - column), std::min(kept_[i].in_ring, column)) += rest(i - j, j);
    if (kept_[j].in_stretch < reach_) band(0, column) += level;  // which the member before subtracts too
  }
  rows_.team().sum(band.data(), band.size());
  return {{}, std::move(band), {}};
}

Inertia inertia_at(const SlabBand& band, double level) {
  Band<double> rest;
  const Inertia own = inertia_at(band.stretch_, level, &rest);
  const Inertia of_ring = inertia_at(band.ring(rest, level), 0);
  const Team& team = band.rows_.team();
  return {std::llround(team.sum(as_real(own.below))) + of_ring.below,
          std::max(team.largest(own.rounding), of_ring.rounding)};
}

int levels_at_once(const SlabBand& band) { return levels_at_once(band.stretch_); }

std::vector<Index> counts_below(const SlabBand& band, const std::vector<double>& levels) {
  std::vector<Band<double>> rests(levels.size());
  std::vector<Index> counts = counts_below(band.stretch_, levels, rests.data());
  for (std::size_t k = 0; k < levels.size(); ++k) {
    counts[k] = std::llround(band.rows_.team().sum(as_real(counts[k])));
    counts[k] += inertia_at(band.ring(rests[k], levels[k]), 0).below;
  }
  return counts;
}

std::function<Vectors<double>(const Vectors<double>&)> SlabBand::resolvent(double shift) const {
  Band<double> rest;
  const auto inner = std::make_shared<const BandSolver<double>>(stretch_, shift, &rest);
  const auto solve_ring = [outer = BandSolver<double>(ring(rest, shift), 0), kept = kept_, rows = rows_,
                           reach = reach_](Vectors<double>& stretch) {
    Vectors<double> separators = Vectors<double>::Zero(rows.team().size * reach, stretch.cols());
    for (const auto& point : kept) separators.row(point.in_ring) = stretch.row(point.in_stretch);
    rows.team().sum(separators.data(), separators.size());
    separators = outer.solve(std::move(separators));
    for (const auto& point : kept) stretch.row(point.in_stretch) = separators.row(point.in_ring);
  };
  return [inner, solve_ring, reach = reach_](const Vectors<double>& vectors) -> Vectors<double> {
    Vectors<double> stretch = Vectors<double>::Zero(reach + vectors.rows(), vectors.cols());
    stretch.bottomRows(vectors.rows()) = vectors;
    return inner->solve(std::move(stretch), solve_ring).bottomRows(vectors.rows());
  };
}

}  // namespace rholet::detail
