#include "dft/calculation.hpp"

#include "core/lapack.hpp"
#include "scf/mixer.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// Pulay's mixing takes this share of the change.
constexpr double mixing_weight = 0.8;
/// Kerker's damping is of the waves longer than this wave number (Phys. Rev. B 23, 3082).
constexpr double kerker_wave_number = 0.8;
/// The longest keep this share, which is one over a small dielectric constant.
constexpr double insulator_floor = 0.4;
/// The same at a temperature, which in a crystal stands for a metal.
constexpr double metal_floor = 0.02;
/// A cycle's states have this share of the best residual so far as their error.
constexpr double residual_share = 0.05;
/// But they need no less than this share of the goal.
constexpr double goal_share = 0.35;
/// The error is taken to fall by a factor in this range in each cycle, whatever the last ones showed.
constexpr Interval convergence_rates{0.5, 0.9};
/// The forces are computed once the density is within this factor of its goal, as their change is their error.
constexpr double force_watch = 4;
/// An iteration has stalled after this many cycles without a gain of a percent.
constexpr Index patience = 40;
/// The relative error of the density after a move of the atoms, for each bohr that was not foreseen.
constexpr double error_of_a_move = 0.3;
/// An extrapolation is damped by this share of the squared ways, so that two nearly equal ones do not cancel.
constexpr double extrapolation_damping = 1e-6;
/// A share over this means that the atoms have left their path, as in a relaxation.
constexpr double largest_extrapolation = 4;
}  // namespace tuning

namespace {

/// What remains of a figure whose last changes are known, if they go on falling as the residuals have.
class Remainder {
 public:
  void add(double change) { changes_.push_back(change); }
  void clear() { changes_.clear(); }
  [[nodiscard]] bool is_known() const { return !changes_.empty(); }

  [[nodiscard]] double rate() const {
    constexpr std::size_t span = 3;
    const std::size_t steps = std::min(span, changes_.size() - 1);
    const double seen =
        steps > 0 ? std::pow(changes_.back() / changes_[changes_.size() - 1 - steps], 1 / as_real(steps)) : 0;
    return std::clamp(std::isnan(seen) ? 0 : seen, tuning::convergence_rates.lower, tuning::convergence_rates.upper);
  }
  /// One step can be short by chance, so the one before counts too.
  [[nodiscard]] double at(double rate) const {
    const double before = changes_.size() > 1 ? square(rate) * changes_[changes_.size() - 2] : 0;
    return std::max(changes_.back(), before) * rate / (1 - rate);
  }

 private:
  std::vector<double> changes_;
};

Eigen::Matrix3Xd places_of(const AtomicStructure& structure) {
  Eigen::Matrix3Xd places(3, structure.atoms.size());
  for (Index k = 0; k < places.cols(); ++k) places.col(k) = point_of(structure.atoms[k].position);
  return places;
}

/// To the nearest image, as atoms may be wrapped into the cell on their way.
RealVector way_between(const Cell& cell, const Eigen::Matrix3Xd& from, const Eigen::Matrix3Xd& to) {
  Eigen::Matrix3Xd fractions = cell.inverse().lazyProduct(to - from);
  for (int a = 0; a < 3; ++a) {
    if (cell.periodic[a]) fractions.row(a).array() -= fractions.row(a).array().round();
  }
  return cell.vectors.lazyProduct(fractions).eval().reshaped();
}

/// The sum of the columns of `ways` that comes nearest to `way` (Arias, Payne and Joannopoulos, Phys. Rev. B 45, 1538).
RealVector shares_of(const Dense<double>& ways, const RealVector& way) {
  for (Index count = ways.cols(); count > 0; --count) {
    const auto [values, vectors] =
        hermitian_eigenpairs<double>(ways.leftCols(count).transpose().lazyProduct(ways.leftCols(count)));
    const RealVector along = ways.leftCols(count).lazyProduct(vectors).transpose().lazyProduct(way);
    RealVector shares = vectors.lazyProduct(
        RealVector(along.array() / (values.array() + tuning::extrapolation_damping * values.sum() + 1e-300)));
    if (shares.lpNorm<Eigen::Infinity>() <= tuning::largest_extrapolation) return shares;
  }
  return {};
}

}  // namespace

Calculation::Calculation(std::shared_ptr<const System> system, std::unique_ptr<Electrons> electrons, SpinFields density,
                         double closeness, Symmetry symmetry)
    : system_(std::move(system)),
      electrons_(std::move(electrons)),
      density_(std::move(density)),
      closeness_(closeness),
      symmetry_(std::move(symmetry)) {}

// Only the charge is screened, and not the spin. A molecule has no long waves.
std::function<RealVector(RealVector)> Calculation::mixing_step() const {
  const Domain& domain = *system_->domain();
  const int periodic = domain.grid().cell.periodic_axes();
  if (periodic == 0) return [](const RealVector& change) -> RealVector { return tuning::mixing_weight * change; };
  const double floor =
      electrons_->occupancy().temperature > 0 && periodic == 3 ? tuning::metal_floor : tuning::insulator_floor;
  const RealVector damping = domain.modes().table([floor](const Point& g) {
    return g.isZero(0) ? 0 : (1 - floor) / (1 + g.squaredNorm() / square(tuning::kerker_wave_number));
  });
  return [&domain, damping](RealVector change) -> RealVector {
    auto fields = SpinFields::Map(change.data(), domain.grid().size(), change.size() / domain.grid().size());
    fields.colwise() -= domain.filtered(fields.rowwise().mean(), damping);
    return tuning::mixing_weight * change;
  };
}

Convergence Calculation::converge(const Goal& goal, Context& context,
                                  const std::function<void(double, double)>& report) {
  const bool minimises = electrons_->minimises_energy();
  const auto own_density = [&] {
    const Context::Stage stage(context, "density");
    return symmetry_.mean_fields(electrons_->density(), system_->domain()->modes());
  };
  const auto field_of = [&](const SpinFields& density) {
    const Context::Stage stage(context, "potential");
    return system_->field_of(density);
  };
  const auto step_for = minimises ? nullptr : mixing_step();
  Mixer mixer(Mixer::usual_depth);
  Remainder density_left;
  Remainder forces_left;
  SpinFields input = minimises ? own_density() : density_;
  Field field = field_of(input);
  Convergence result;
  forces_ = {};
  for (Index cycle = 1, marked = 0;; ++cycle) {
    potential_ = std::move(field.potential);
    const double accuracy = std::max(tuning::goal_share * goal.density, tuning::residual_share * closeness_);
    const Electrons::Step step = electrons_->improve(potential_, accuracy, context);
    const double energy = step.band_energy - system_->integral(potential_, input) + field.energy;
    density_ = own_density();
    const double residual = (density_ - input).norm() / density_.norm();
    if (!std::isfinite(residual + energy))
      throw ToleranceError("the iteration has run away; use a finer spacing, or give a temperature");
    report(energy, residual);
    density_left.add(residual);
    if (residual < 0.99 * closeness_ || cycle == 1) std::tie(closeness_, marked) = std::pair(residual, cycle);
    result.has_stalled = cycle - marked >= tuning::patience;
    const bool is_last = result.has_stalled || cycle >= goal.cycles;

    const double error = minimises ? density_left.at(density_left.rate()) : residual + step.noise;
    const bool watches = is_last || error <= (std::isfinite(goal.force) ? tuning::force_watch : 1) * goal.density;
    if (minimises || watches) field = field_of(density_);
    const Forces before = std::exchange(forces_, {});
    if (watches) evaluate(field, false, context);
    if (watches && before.size() > 0) {
      forces_left.add((forces_ - before).lpNorm<Eigen::Infinity>());
    } else {
      forces_left.clear();
    }
    result.force_error = forces_left.is_known() ? std::optional(forces_left.at(density_left.rate())) : std::nullopt;
    result.is_reached = error <= goal.density && result.force_error.value_or(infinity) <= goal.force;
    if (result.is_reached || is_last) break;
    context.report(std::log(closeness_) / std::log(goal.density));
    if (minimises) {
      input = density_;
      continue;
    }
    const RealVector change = (density_ - input).reshaped();
    input = mixer.next(change, input.reshaped() + step_for(change)).reshaped(density_.rows(), density_.cols());
    field = field_of(input);
  }
  if (std::isfinite(goal.force) && system_->domain()->grid().cell.periodic_axes() == 3) evaluate(field, true, context);
  if (minimises) potential_ = std::move(field.potential);
  return result;
}

void Calculation::evaluate(const Field& field, bool wants_stress, Context& context) {
  const Context::Stage stage(context, wants_stress ? "stress" : "forces");
  const OwnTerms own = electrons_->own_terms(potential_, wants_stress);
  if (wants_stress) {
    if (own.strain)
      stress_ = symmetry_.mean_tensor(*own.strain + system_->strain_derivative(density_, field)) /
                system_->domain()->grid().cell.volume();
    return;
  }
  energies_ = system_->energies(field);
  energies_["kinetic_and_projectors"] = own.energy;
  forces_ = own.forces + system_->forces(density_, field);
  // What self-consistency still lacks, if each atom carries its free density along (Chan, Bohnen and Ho, Phys. Rev. B
  // 47, 4771).
  if (!electrons_->minimises_energy())
    system_->atoms()->add_forces(&Species::density, (field.potential - potential_).rowwise().mean(), forces_);
  forces_ = symmetry_.mean_forces(forces_);
}

Calculation::Geometry Calculation::geometry() const {
  Geometry now{places_of(system_->atoms()->structure()), {}};
  if (!electrons_->minimises_energy())
    now.bonding = density_.colwise() - system_->free_density() / as_real(density_.cols());
  return now;
}

Calculation Calculation::moved(const AtomicStructure& structure) const {
  const AtomsOnGrid& old = *system_->atoms();
  const auto atoms = std::make_shared<const AtomsOnGrid>(old.grid(), structure, old.species());
  auto system = std::make_shared<const System>(atoms, system_->domain(), system_->functional(), system_->spins());
  std::vector<Geometry> path = {geometry()};
  path.insert(path.end(), earlier_.begin(), earlier_.end());
  const RealVector way = way_between(old.grid().cell, path[0].places, places_of(structure));
  Dense<double> ways(way.size(), earlier_.size());
  for (Index j = 0; j < ways.cols(); ++j)
    ways.col(j) = way_between(old.grid().cell, path[j + 1].places, path[j].places);
  const RealVector shares = shares_of(ways, way);

  SpinFields density = density_;
  if (!electrons_->minimises_energy()) {
    density = path[0].bonding.colwise() + system->free_density() / as_real(density_.cols());
    for (Index j = 0; j < shares.size(); ++j) density += shares[j] * (path[j].bonding - path[j + 1].bonding);
    density *= density_.sum() / density.sum();
  }
  const double unforeseen =
      (way - ways.leftCols(shares.size()).lazyProduct(shares)).norm() / std::sqrt(as_real(old.count()));
  Calculation next(std::move(system), electrons_->moved(atoms, shares), std::move(density),
                   std::min(1.0, tuning::error_of_a_move * unforeseen), symmetry_);
  path.resize(std::min(std::ssize(path), remembered_moves));
  next.earlier_ = std::move(path);
  return next;
}

}  // namespace rholet::detail::dft
