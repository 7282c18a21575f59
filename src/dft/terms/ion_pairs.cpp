// Two Gaussians of width s repel by erf(r / 2s) / r, and one holds the energy 1 / (2 s sqrt(pi)).
#include <numbers>

#include "dft/atoms/neighbours.hpp"
#include "dft/terms/term.hpp"

namespace rholet::detail::dft {

namespace {

class IonPairsTerm final : public Term {
 public:
  explicit IonPairsTerm(const AtomsOnGrid& atoms) : forces_(Forces::Zero(3, atoms.count())) {
    using std::numbers::inv_sqrtpi;
    constexpr double reach = 5;  // where erfc is 2e-12
    const double range = 2 * atoms.species(0).ion_width;
    for (Index a = 0; a < atoms.count(); ++a) own_.energy -= square(atoms.species(a).valence) * inv_sqrtpi / range;
    for_each_pair(atoms.structure(), reach * range, [&](Index a, Index b, const Vector3& offset) {
      const Point d = point_of(offset);
      const double r = d.norm();
      const double charges = atoms.species(a).valence * atoms.species(b).valence;
      const double pair = charges * std::erfc(r / range) / r;
      own_.energy += pair / 2;
      const Point push = (pair + 2 * inv_sqrtpi / range * charges * std::exp(-square(r / range))) / square(r) * d;
      forces_.col(a) += push;
      own_.strain -= push * d.transpose() / 2;
    });
  }

  [[nodiscard]] std::string name() const override { return "ion_pairs"; }
  [[nodiscard]] Contribution at(const SpinFields&) const override { return own_; }
  void add_forces(const SpinFields&, const Contribution&, Forces& forces) const override { forces += forces_; }
  [[nodiscard]] Tensor strain_derivative(const SpinFields&, const Contribution&) const override { return own_.strain; }

 private:
  Contribution own_;
  Forces forces_;
};

}  // namespace

std::unique_ptr<const Term> ion_pairs_term(const AtomsOnGrid& atoms) { return std::make_unique<IonPairsTerm>(atoms); }

}  // namespace rholet::detail::dft
