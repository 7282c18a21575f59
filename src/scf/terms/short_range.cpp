#include "problem/grid_hamiltonian.hpp"
#include "scf/terms/term.hpp"

namespace rholet::detail {
namespace {

class ShortRangeTerm final : public EnergyTerm {
 public:
  explicit ShortRangeTerm(const AtomsOnGrid& atoms) : atoms_(atoms), potential_(atoms.sum_of(&Species::short_range)) {}

  double add_potential(const SpinFields& density, SpinFields& potential) const override {
    potential.colwise() += potential_;
    return density.rowwise().sum().dot(potential_) * cell_volume(atoms_.grid());
  }

  void add_forces(const SpinFields& density, const std::vector<SpinChannel>&,
                  std::vector<Vector3>& forces) const override {
    atoms_.add_forces(&Species::short_range, density.rowwise().sum(), forces);
  }

 private:
  const AtomsOnGrid& atoms_;
  RealVector potential_;
};

}  // namespace

Term short_range_term(const AtomsOnGrid& atoms) { return std::make_unique<ShortRangeTerm>(atoms); }

}  // namespace rholet::detail
