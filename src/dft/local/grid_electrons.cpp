#include "dft/local/grid_electrons.hpp"

#include "dft/local/adapter.hpp"
#include "solver/state/solution_record.hpp"

namespace rholet::detail::dft {

namespace {

class SolverStates final : public Electrons {
 public:
  SolverStates(std::shared_ptr<const AtomsOnGrid> atoms, const Occupancy& occupancy, DensityOptions options, int order)
      : atoms_(std::move(atoms)),
        betas_(beta_term(atoms_)),
        occupancy_(occupancy),
        options_(std::move(options)),
        order_(order),
        spins_(occupancy.spins) {}

  [[nodiscard]] Method method() const override { return spins_[0].method; }
  [[nodiscard]] const Occupancy& occupancy() const override { return occupancy_; }

  Step improve(const SpinFields& potential, double accuracy, Context& context) override {
    const Context::Stage stage(context, "states");
    const double in_a_state = occupancy_.electrons_in_a_state();
    accuracy_ = accuracy;
    Step step;
    for (Index s = 0; s < occupancy_.spins; ++s) {
      const GridProblem problem{
          atoms_->grid().plain(), {potential.col(s).begin(), potential.col(s).end()}, 0.5, order_, betas_};
      DensityOptions options = options_;
      options.filling = States{occupancy_.electrons_of(s) / in_a_state};
      std::tie(options.tolerance, options.temperature, options.smearing) =
          std::tie(accuracy, occupancy_.temperature, occupancy_.smearing);
      options.warm_start = std::exchange(spins_[s], {}).warm_start;  // so that the solve can change it in place
      const DensityResult<double>& found = spins_[s] = compute_density(problem, options);
      step.band_energy += in_a_state * (found.band_energy - occupancy_.temperature * found.entropy.value_or(0));
      step.noise = std::max(step.noise, found.error_estimate);
    }
    return step;
  }

  [[nodiscard]] SpinFields density() const override {
    SpinFields density(atoms_->grid().size(), occupancy_.spins);
    for (Index s = 0; s < occupancy_.spins; ++s) {
      const auto own = RealVector::Map(spins_[s].density.data(), density.rows());
      const double found = own.sum() * atoms_->grid().point_volume();
      density.col(s) = (found > 0 ? occupancy_.electrons_of(s) / found : 0) * own;
    }
    return density;
  }

  /// The beta functions' energy is the sum of w beta^T P beta, and moving an atom moves beta against its gradient.
  [[nodiscard]] OwnTerms own_terms(const SpinFields& potential, const SpinFields& density,
                                   bool /*wants_strain*/) override {
    OwnTerms terms{-density.cwiseProduct(potential).sum() * atoms_->grid().point_volume(),
                   Forces::Zero(3, atoms_->count())};
    for (const DensitySummary& spin : spins_) terms.energy += occupancy_.electrons_in_a_state() * spin.band_energy;
    parallel_for(atoms_->count(), [&, &patches = betas_->patches()](Index atom) {
      const auto& [points, values, weights] = patches[atom];
      if (weights.size() == 0) return;
      Vectors<double> images = Vectors<double>::Zero(values.rows(), values.cols());
      for (const auto& spin : spins_) images += Access::store(spin.density_matrix).apply_within(points, values);
      images = 2 * occupancy_.electrons_in_a_state() * images * weights.asDiagonal();
      for (int axis = 0; axis < 3; ++axis)
        terms.forces(axis, atom) =
            atoms_->patch(atom, atoms_->species(atom).betas(), axis).values.cwiseProduct(images).sum();
    });
    return terms;
  }

  [[nodiscard]] std::vector<SpinLevels> levels(const SpinFields& /*potential*/, Context& /*context*/) override {
    const double in_a_state = occupancy_.electrons_in_a_state();
    const bool has_walls = atoms_->grid().cell.periodic_axes() == 0;  // they raise the lumo by an unknown amount
    std::vector<SpinLevels> all;
    for (const DensitySummary& spin : spins_)
      all.push_back({.mu = spin.mu,
                     .homo = spin.homo,
                     .lumo = has_walls ? std::nullopt : spin.lumo,
                     .lowest_empty = spin.lumo.value_or(infinity),
                     .band_energy = in_a_state * spin.band_energy,
                     .entropy = in_a_state * spin.entropy.value_or(0)});
    return all;
  }

  [[nodiscard]] Store<double> density_matrix(Index spin) const override {
    return Access::shared_store(spins_[spin].density_matrix);
  }

  /// P may lose as much again as the last cycle's solve could.
  [[nodiscard]] std::vector<Record> channel_records() const override {
    std::vector<Record> records;
    for (DensityResult<double> spin : spins_) {
      Access::scale(spin.density_matrix, occupancy_.electrons_in_a_state());
      for (double& value : spin.density) value *= occupancy_.electrons_in_a_state();
      records.push_back(channel_record(spin, 2 * accuracy_));
    }
    return records;
  }

  [[nodiscard]] std::unique_ptr<Electrons> moved(std::shared_ptr<const AtomsOnGrid> atoms,
                                                 const Extrapolation& /*extrapolation*/) const override {
    auto next = std::make_unique<SolverStates>(std::move(atoms), occupancy_, options_, order_);
    for (Index s = 0; s < occupancy_.spins; ++s) next->spins_[s].warm_start = spins_[s].warm_start;
    return next;
  }

 private:
  std::shared_ptr<const AtomsOnGrid> atoms_;
  std::shared_ptr<const NonlocalTerm> betas_;
  Occupancy occupancy_;
  DensityOptions options_;
  int order_;
  double accuracy_ = 0;
  std::vector<DensityResult<double>> spins_;
};

}  // namespace

std::unique_ptr<Electrons> solver_states(std::shared_ptr<const AtomsOnGrid> atoms, const Occupancy& occupancy,
                                         const DensityOptions& options, int order) {
  return std::make_unique<SolverStates>(std::move(atoms), occupancy, options, order);
}

}  // namespace rholet::detail::dft
