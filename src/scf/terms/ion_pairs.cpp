// Two Gaussians of width s repel by erf(r / 2s) / r, and one holds the energy 1 / (2 s sqrt(pi)).
#include <numbers>

#include "atoms/neighbours.hpp"
#include "scf/terms/term.hpp"

namespace rholet::detail {
namespace {

class IonPairsTerm final : public EnergyTerm {
 public:
  explicit IonPairsTerm(const AtomsOnGrid& atoms) : forces_(atoms.count()) {
    using std::numbers::inv_sqrtpi;
    constexpr double reach = 5;  // where erfc is 2e-12
    const double range = 2 * ion_width(atoms.spacing());
    for (Index a = 0; a < atoms.count(); ++a) energy_ -= square(atoms.species(a).valence) * inv_sqrtpi / range;
    for_each_pair(atoms.structure(), reach * range, [&](Index a, Index b, const Vector3& d) {
      const double r = std::hypot(d[0], d[1], d[2]);
      const double charges = atoms.species(a).valence * atoms.species(b).valence;
      const double pair = charges * std::erfc(r / range) / r;
      energy_ += pair / 2;
      const double push = (pair + 2 * inv_sqrtpi / range * charges * std::exp(-square(r / range))) / square(r);
      for (int k = 0; k < 3; ++k) forces_[a][k] += push * d[k];
    });
  }

  double add_potential(const SpinFields&, SpinFields&) const override { return energy_; }

  void add_forces(const SpinFields&, const std::vector<SpinChannel>&, std::vector<Vector3>& forces) const override {
    for (std::size_t a = 0; a < forces.size(); ++a) {
      for (int k = 0; k < 3; ++k) forces[a][k] += forces_[a][k];
    }
  }

 private:
  double energy_ = 0;
  std::vector<Vector3> forces_;
};

}  // namespace

Term ion_pairs_term(const AtomsOnGrid& atoms) { return std::make_unique<IonPairsTerm>(atoms); }

}  // namespace rholet::detail
