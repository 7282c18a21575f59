#include "solver/basis/coarse_grid.hpp"

#include "algebra/matrix/blocks/block_conversion.hpp"

namespace rholet::detail {
namespace {

constexpr int coarse_grid_coiflet = 4;  // as smooth as the best stencil is accurate

}  // namespace

CoarseGrid::CoarseGrid(const GridHamiltonian& fine)
    : fine_size_(fine.rows().own()), transform_(coiflet_step(fine, coarse_grid_coiflet)), problem_(fine.problem()) {
  for (std::int32_t coordinate = 0; coordinate < fine_size_; ++coordinate) {
    if (transform_->is_coarse(coordinate)) corner_.push_back(coordinate);
  }
  const Vectors<double> potential = contract(Vectors<double>::Map(fine.potential().data(), fine_size_, 1)) *
                                    std::sqrt(as_real(corner_.size()) / as_real(fine_size_));
  problem_.potential.assign(potential.data(), potential.data() + potential.size());
  for (Index& points : problem_.grid.points) points /= 2;
  problem_.order = 8;
  const Team& team = fine.rows().team();
  hamiltonian_.emplace(problem_, RowShare::from_counts(team, std::ssize(corner_)));
}

Vectors<double> CoarseGrid::contract(Vectors<double> vectors) const {
  transform_->forward(vectors);
  return gather_rows(vectors, corner_);
}

Vectors<double> CoarseGrid::expand(const Vectors<double>& vectors) const {
  Vectors<double> samples = scatter_rows(vectors, corner_, fine_size_);
  transform_->inverse(samples);
  return samples;
}

std::shared_ptr<const CoarseGrid> coarse_grid(const GridHamiltonian& fine, double level, double accuracy) {
  constexpr Index least_points = 16;
  constexpr double stencil_error =
      1e-3;  // about that of a state with one radian to a point; it grows like the 8th power
  const double wave_number = std::sqrt(std::max(0.0, level - fine.bounds().lower) / fine.problem().kinetic);
  for (int a = fine.first_axis(); a < 3; ++a) {
    const auto& axis = fine.axis(a);
    if (axis.points % 2 != 0 || axis.points < least_points || fine.most_halvings(a) == 0 ||
        stencil_error * std::pow(2 * axis.spacing * wave_number, 8) > accuracy)
      return nullptr;
  }
  return std::make_shared<const CoarseGrid>(fine);
}

}  // namespace rholet::detail
