#include <numbers>

#include "base/core/threads.hpp"
#include "dft/terms/term.hpp"

namespace rholet::detail::dft {

namespace {

class HartreeTerm final : public Term {
 public:
  HartreeTerm(const AtomsOnGrid& atoms, const Domain& domain)
      : atoms_(atoms), domain_(domain), ions_(atoms.sum_of(&Species::ion_charge)) {}

  [[nodiscard]] std::string name() const override { return "hartree"; }

  [[nodiscard]] Contribution at(const SpinFields& density) const override {
    const RealVector charge = density.rowwise().sum() - ions_;
    const RealVector potential = domain_.coulomb_potential(charge);
    return {charge.dot(potential) / 2 * atoms_.grid().point_volume(), potential};
  }

  void add_forces(const SpinFields&, const Contribution& own, Forces& forces) const override {
    atoms_.add_forces(&Species::ion_charge, -own.potential.col(0), forces);
  }

  /// As if all charge were stretched, and then for the Gaussians, which keep their shape.
  [[nodiscard]] Tensor strain_derivative(const SpinFields& density, const Contribution& own) const override {
    const FieldModes& modes = domain_.modes();
    const CellGrid& grid = domain_.grid();
    const FieldModes::Spectrum spectrum = modes.forward(density.rowwise().sum() - ions_, grid.points);
    Tensor sum = Tensor::Zero();
    for (Index mode = 1; mode < modes.size(); ++mode) {
      const Point g = modes.wave_vector(mode);
      sum.noalias() +=
          modes.multiplicity(mode) * std::norm(spectrum[mode]) / square(g.squaredNorm()) * g * g.transpose();
    }
    return 4 * std::numbers::pi * grid.point_volume() / as_real(grid.size()) * sum -
           (own.energy + own.potential.col(0).dot(ions_) * grid.point_volume()) * Tensor::Identity() -
           atoms_.strain_derivative(&Species::ion_charge, own.potential.col(0));
  }

 private:
  const AtomsOnGrid& atoms_;
  const Domain& domain_;
  RealVector ions_;
};

}  // namespace

std::unique_ptr<const Term> hartree_term(const AtomsOnGrid& atoms, const Domain& domain) {
  return std::make_unique<HartreeTerm>(atoms, domain);
}

}  // namespace rholet::detail::dft
