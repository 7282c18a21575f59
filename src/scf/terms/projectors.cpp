// The energy is the sum of w beta^T P beta over the projectors, and moving an atom moves beta against its gradient.
#include "result/matrix_store.hpp"
#include "scf/terms/term.hpp"

namespace rholet::detail {
namespace {

class ProjectorTerm final : public EnergyTerm {
 public:
  explicit ProjectorTerm(const AtomsOnGrid& atoms) : atoms_(atoms) {}

  double add_potential(const SpinFields&, SpinFields&) const override { return 0; }

  void add_forces(const SpinFields&, const std::vector<SpinChannel>& channels,
                  std::vector<Vector3>& forces) const override {
    const double electrons_in_a_state = 2 / as_real(channels.size());
    parallel_for(atoms_.count(), [&](Index atom) {
      const auto& [points, values, weights] = atoms_.projectors()[atom];
      if (weights.size() == 0) return;
      Vectors<double> images = Vectors<double>::Zero(values.rows(), values.cols());
      for (const SpinChannel& channel : channels)
        images += Access::store(channel.solution.density_matrix).apply_within(points, values);
      images = 2 * electrons_in_a_state * images * weights.asDiagonal();
      for (int axis = 0; axis < 3; ++axis)
        forces[atom][axis] +=
            atoms_.patch(atom, atoms_.species(atom).projectors, axis).values.cwiseProduct(images).sum();
    });
  }

 private:
  const AtomsOnGrid& atoms_;
};

}  // namespace

Term projector_term(const AtomsOnGrid& atoms) { return std::make_unique<ProjectorTerm>(atoms); }

}  // namespace rholet::detail
