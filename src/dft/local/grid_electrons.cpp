#include "dft/local/grid_electrons.hpp"

#include "dft/local/adapter.hpp"
#include "dft/local/support_iteration.hpp"
#include "solve/pipeline.hpp"

namespace rholet::detail::dft {

namespace {

/// What a solve gives for one spin, with one electron in each state.
struct SpinSolution {
  RealVector density;  // for each unit of volume
  Store<double> matrix;
  SpinLevels levels;
  double error = 0;
};

class GridElectrons : public Electrons {
 public:
  GridElectrons(std::shared_ptr<const AtomsOnGrid> atoms, const Occupancy& occupancy, DensityOptions options, int order)
      : atoms_(std::move(atoms)),
        projectors_(projector_term(atoms_)),
        occupancy_(occupancy),
        options_(std::move(options)),
        order_(order),
        spins_(occupancy.spins) {}

  [[nodiscard]] Method method() const override { return options_.method; }
  [[nodiscard]] const Occupancy& occupancy() const override { return occupancy_; }

  Step improve(const SpinFields& potential, double accuracy, Context& context) final {
    Step step;
    for (Index s = 0; s < occupancy_.spins; ++s) {
      spins_[s] = {};  // so that the solve can change its functions in place
      const GridProblem problem{
          atoms_->grid().plain(), {potential.col(s).begin(), potential.col(s).end()}, 0.5, order_, projectors_};
      DensityOptions options = options_;
      options.filling = States{occupancy_.electrons_of(s) / occupancy_.electrons_in_a_state()};
      std::tie(options.tolerance, options.temperature, options.smearing) =
          std::tie(accuracy, occupancy_.temperature, occupancy_.smearing);
      SpinLevels& levels = (spins_[s] = solve(s, problem, options, context)).levels;
      levels.band_energy *= occupancy_.electrons_in_a_state();
      levels.entropy *= occupancy_.electrons_in_a_state();
      step = {step.band_energy + levels.band_energy - occupancy_.temperature * levels.entropy,
              std::max(step.noise, spins_[s].error)};
    }
    return step;
  }

  [[nodiscard]] SpinFields density() const final {
    SpinFields density(atoms_->grid().size(), occupancy_.spins);
    for (Index s = 0; s < occupancy_.spins; ++s) {
      const double found = spins_[s].density.sum() * atoms_->grid().point_volume();
      density.col(s) = (found > 0 ? occupancy_.electrons_of(s) / found : 0) * spins_[s].density;
    }
    return density;
  }

  /// The projectors' energy is the sum of w beta^T P beta, and moving an atom moves beta against its gradient.
  [[nodiscard]] OwnTerms own_terms(const SpinFields& potential, bool /*wants_strain*/) final {
    OwnTerms terms{-density().cwiseProduct(potential).sum() * atoms_->grid().point_volume(),
                   Forces::Zero(3, atoms_->count())};
    for (const SpinSolution& spin : spins_) terms.energy += spin.levels.band_energy;
    parallel_for(atoms_->count(), [&, &patches = projectors_->patches()](Index atom) {
      const auto& [points, values, weights] = patches[atom];
      if (weights.size() == 0) return;
      Vectors<double> images = Vectors<double>::Zero(values.rows(), values.cols());
      for (const SpinSolution& spin : spins_) images += spin.matrix->apply_within(points, values);
      images = 2 * occupancy_.electrons_in_a_state() * images * weights.asDiagonal();
      for (int axis = 0; axis < 3; ++axis)
        terms.forces(axis, atom) =
            atoms_->patch(atom, atoms_->species(atom).projectors(), axis).values.cwiseProduct(images).sum();
    });
    return terms;
  }

  [[nodiscard]] std::vector<SpinLevels> levels(const SpinFields& /*potential*/, Context& /*context*/) final {
    std::vector<SpinLevels> all;
    for (const SpinSolution& spin : spins_) {
      SpinLevels& own = all.emplace_back(spin.levels);
      own.lowest_empty = own.lumo.value_or(infinity);
      if (atoms_->grid().cell.periodic_axes() == 0) own.lumo.reset();  // the walls raise it by an unknown amount
    }
    return all;
  }

  [[nodiscard]] Store<double> density_matrix(Index spin) const final { return spins_[spin].matrix; }

 protected:
  [[nodiscard]] const AtomsOnGrid& atoms() const { return *atoms_; }
  /// For a copy that is to follow the atoms.
  void move_to(std::shared_ptr<const AtomsOnGrid> atoms) {
    atoms_ = std::move(atoms);
    projectors_ = projector_term(atoms_);
    spins_.assign(occupancy_.spins, {});
  }

 private:
  virtual SpinSolution solve(Index spin, const GridProblem& problem, DensityOptions options, Context& context) = 0;

  std::shared_ptr<const AtomsOnGrid> atoms_;
  std::shared_ptr<const NonlocalTerm> projectors_;
  Occupancy occupancy_;
  DensityOptions options_;
  int order_;
  std::vector<SpinSolution> spins_;
};

class LocalFunctions final : public GridElectrons {
 public:
  using GridElectrons::GridElectrons;

  [[nodiscard]] std::unique_ptr<Electrons> moved(std::shared_ptr<const AtomsOnGrid> atoms,
                                                 const RealVector& /*shares*/) const override {
    auto next = std::make_unique<LocalFunctions>(*this);
    next->move_to(std::move(atoms));
    for (auto& functions : next->functions_) functions = copy_of(functions);
    return next;
  }

 private:
  SpinSolution solve(Index spin, const GridProblem& problem, DensityOptions options, Context& context) override {
    const Context::Stage stage(context, "states");
    options.control.progress = [&context](const Progress& now) { return context.report(now.fraction), true; };
    Context own(options.control);
    Source<double> source(problem);
    Job<double> job = make_job(source, options, own);
    job.memory.gap = gaps_[spin];
    const Solution<double> found = solve_in_support_functions(job, atoms(), Promise::density, functions_[spin]);
    const Outcome& outcome = found.outcome;
    const Gap gap = (gaps_[spin] = outcome.gap).value_or(Gap());
    return {found.density / atoms().grid().point_volume(),
            found.matrices.density,
            {.mu = outcome.mu,
             .homo = gap.homo,
             .lumo = gap.lumo,
             .band_energy = outcome.band_energy,
             .entropy = outcome.entropy.value_or(0)},
            outcome.total_error()};
  }

  std::array<std::shared_ptr<SupportMemory>, 2> functions_;
  std::array<std::optional<Gap>, 2> gaps_;
};

class SolverStates final : public GridElectrons {
 public:
  using GridElectrons::GridElectrons;

  [[nodiscard]] Method method() const override { return used_; }

  [[nodiscard]] std::unique_ptr<Electrons> moved(std::shared_ptr<const AtomsOnGrid> atoms,
                                                 const RealVector& /*shares*/) const override {
    auto next = std::make_unique<SolverStates>(*this);
    next->move_to(std::move(atoms));
    return next;
  }

 private:
  SpinSolution solve(Index spin, const GridProblem& problem, DensityOptions options, Context& context) override {
    const Context::Stage stage(context, "states");
    options.warm_start = starts_[spin];
    const DensityResult<double> found = compute_density(problem, options);
    std::tie(starts_[spin], used_) = std::tie(found.warm_start, found.method);
    return {RealVector::Map(found.density.data(), found.n),
            Access::shared_store(found.density_matrix),
            {.mu = found.mu,
             .homo = found.homo,
             .lumo = found.lumo,
             .band_energy = found.band_energy,
             .entropy = found.entropy.value_or(0)},
            found.error_estimate};
  }

  std::array<WarmStart, 2> starts_;
  Method used_ = Method::automatic;
};

}  // namespace

std::unique_ptr<Electrons> local_functions(std::shared_ptr<const AtomsOnGrid> atoms, const Occupancy& occupancy,
                                           const DensityOptions& options, int order) {
  return std::make_unique<LocalFunctions>(std::move(atoms), occupancy, options, order);
}

std::unique_ptr<Electrons> solver_states(std::shared_ptr<const AtomsOnGrid> atoms, const Occupancy& occupancy,
                                         const DensityOptions& options, int order) {
  return std::make_unique<SolverStates>(std::move(atoms), occupancy, options, order);
}

}  // namespace rholet::detail::dft
