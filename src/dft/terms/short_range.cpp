#include <numbers>

#include "dft/terms/term.hpp"

namespace rholet::detail::dft {

namespace {

class ShortRangeTerm final : public Term {
 public:
  explicit ShortRangeTerm(const AtomsOnGrid& atoms) : atoms_(atoms), potential_(atoms.sum_of(&Species::short_range)) {
    const Cell& cell = atoms.grid().cell;
    if (cell.periodic_axes() == 3)
      mean_ = 2 * std::numbers::pi * square(atoms.species(0).ion_width) * atoms.valence() / cell.volume();
  }

  [[nodiscard]] std::string name() const override { return "short_range"; }

  [[nodiscard]] Contribution at(const SpinFields& density) const override {
    const double volume = atoms_.grid().point_volume();
    const double of_mean = mean_ * (density.sum() * volume - atoms_.valence());
    return {density.rowwise().sum().dot(potential_) * volume + of_mean, potential_.array() + mean_,
            -of_mean * Tensor::Identity()};
  }

  void add_forces(const SpinFields& density, const Contribution&, Forces& forces) const override {
    atoms_.add_forces(&Species::short_range, density.rowwise().sum(), forces);
  }

  [[nodiscard]] Tensor strain_derivative(const SpinFields& density, const Contribution& own) const override {
    return own.strain + atoms_.strain_derivative(&Species::short_range, density.rowwise().sum());
  }

 private:
  const AtomsOnGrid& atoms_;
  RealVector potential_;
  /// In a crystal it is the potential of point ions that has no mean, as in Ewald's sum. The levels, and the energy of
  /// a charged cell, then do not depend on the Gaussians' width.
  double mean_ = 0;
};

}  // namespace

std::unique_ptr<const Term> short_range_term(const AtomsOnGrid& atoms) {
  return std::make_unique<ShortRangeTerm>(atoms);
}

}  // namespace rholet::detail::dft
