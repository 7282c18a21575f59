#include "dft/local/support_iteration.hpp"

#include <fmt/format.h>

#include "algebra/eigen/empty_states.hpp"
#include "dft/local/support_functions.hpp"
#include "dft/local/support_store.hpp"
#include "solver/projector/levels/frozen.hpp"

namespace rholet::detail {

namespace tuning {
/// In bohr. Smaller boxes would cut the free atoms.
constexpr double first_radius = 5;
/// In bohr: the least that the radius grows by.
constexpr double least_widening = 0.7;
/// In hartree: the gap of ice, which only steers.
constexpr double usual_gap = 0.2;
/// In bohr: the length over which the tails of ice fall by e.
constexpr double tail_length = 1.5;
/// The relative error of P that the first radius leaves in ice.
constexpr double first_turn = 0.014;
/// Atoms that have moved further than this, in bohr, get new functions.
constexpr double stale_move = 0.8;
/// The wavelets are chosen for at most this aim, as the first, loose cycles would else lead away from the last ones.
constexpr double loosest_wavelet_aim = 1e-3;
/// Single precision serves down to this aim.
constexpr double single_support_aim = 1e-5;
/// The energy of a state is rounded like a number of this many hartree.
constexpr double rounded_energy = 8;
/// A step of unit length takes the gap over this energy from the slowest part of the error.
constexpr double descent_stiffness = 0.8;
/// The margin on what further steps would change, which covers ice, LiH, MgS and chains of H and of C.
constexpr double descent_margin = 1.5;
/// Poor functions raise the filled levels. After this many steps a state that lies under them is really missing.
constexpr int settling_descents = 30;
/// P is probed after at most this many steps.
constexpr int steps_between_probes = 5;
constexpr int most_descents = 200;
/// If the error is this many times what a step can reach, the boxes are to blame.
constexpr double confined_ratio = 4;
/// A step costs this for each point of the grid and each function there.
constexpr double support_cost = 1800;
/// And this for each pair of those functions.
constexpr double support_pair_cost = 6.3;
/// A solve adds this for each point, for its probes.
constexpr double support_probe_cost = 5e5;
/// In ice the error falls by e in this many steps.
constexpr double steps_for_each_e = 1.5;
/// The functions, their images and the last direction, and what the heap loses between them.
constexpr double support_copies = 4.2;
/// The probes hold this many doubles for each point.
constexpr double probe_fields = 60;
/// The relative error of the free atoms' orbitals.
constexpr double cold_error = 0.1;
/// Between two solves a potential moves by about this many of their errors.
constexpr double warm_errors = 20;
}  // namespace tuning

namespace share {
constexpr double support_recursion = 0.1;  // it costs little beside the work on the grid
constexpr double descent = 0.7;
constexpr double confinement = 0.7;
constexpr double wavelets = 0.4;
}  // namespace share

struct SupportMemory {
  SupportState support;
  Grid grid;
  Vectors<double> empty_states = {};
};

namespace {

bool fits(const SupportMemory& memory, const GridHamiltonian& grid, const AtomsOnGrid& atoms) {
  const Grid& own = grid.problem().grid;
  return std::tie(memory.grid.points, memory.grid.lengths, memory.grid.boundary) ==
             std::tie(own.points, own.lengths, own.boundary) &&
         memory.support.groups.belong_to(atoms, tuning::stale_move);
}

/// How much further the boxes must reach to divide their error by `excess`.
double widening_for(double excess, double gap) {
  return tuning::tail_length * std::sqrt(tuning::usual_gap / gap) * std::log(excess);
}

/// To bring the error down from `error` to `aim`, in boxes of that radius.
Forecast forecast_for(const Tiling& tiling, const AtomGroups& groups, double radius, double gap, double error,
                      double aim) {
  const double n = as_real(tiling.grid_size());
  const double depth = support_entries(tiling, groups, radius) / n;
  const double width = aim >= tuning::single_support_aim ? 1 : 2;
  const double steps =
      1 + tuning::steps_for_each_e * std::sqrt(tuning::usual_gap / gap) * std::log(std::max(error / aim, 1.0));
  return {n * (width * steps * depth * (tuning::support_cost + tuning::support_pair_cost * depth) +
               tuning::support_probe_cost),
          n * (tuning::support_copies * width * sizeof(float) * depth + tuning::probe_fields * sizeof(double))};
}

[[noreturn]] void refuse(std::string_view cause) {
  throw ToleranceError(fmt::format("{}; use the method subspace, and give a temperature for a metal", cause));
}

template <class Real>
class SupportIteration {
 public:
  SupportIteration(const Job<double>& job, const AtomsOnGrid& atoms, std::shared_ptr<SupportMemory> memory)
      : job_(job),
        grid_(*job.source.grid()),
        memory_(std::move(memory)),
        wavelet_aim_(share::wavelets * std::min(job.aim, tuning::loosest_wavelet_aim)),
        support_(grid_, atoms, memory_->support, wavelet_aim_),
        gap_(job.memory.gap ? std::min(job.memory.gap->free.width(), tuning::usual_gap) : tuning::usual_gap) {}

  Solution<double> run() {
    require_room(memory_->support.radius);
    recurse();
    for (double goal = share::descent * job_.aim;;) {
      int steps = 0;
      do descend();
      while (++steps < tuning::steps_between_probes && unconverged() > goal);
      const std::optional<double> probed = probe();
      if (!probed) continue;
      const double error = *probed;
      const double resolution = support_.resolution_error(kernel());
      if (error <= job_.aim) return solution(error);
      const double excess = std::min(error / (share::confinement * job_.aim), 1 / job_.aim);
      const bool is_confined = excess > 1 && response_.turn > tuning::confined_ratio * last_step_.norm;
      const bool has_grown = support_.refine_to(wavelet_aim_) || (is_confined && grow(excess, resolution, error));
      expect(memory_->support.radius, error);
      if (has_grown) {
        recurse();
      } else {
        goal = std::min(goal, unconverged() / 2);
      }
    }
  }

 private:
  [[nodiscard]] const Gap& gap_in_basis() const { return result_.outcome.gap.value(); }
  [[nodiscard]] double states() const { return std::max(1.0, as_real(gap_in_basis().states)); }
  [[nodiscard]] const BlockMatrix<double>& kernel() const { return *result_.matrices.density->blocks(); }

  /// Gives way if another method would now be faster, and refuses what will not fit.
  void expect(double radius, double error) const {
    if (job_.pace.is_overtaken && job_.pace.is_overtaken(forecast(radius, std::min(error, 1.0)).cost))
      throw Overtaken();
    require_room(radius);
  }

  void require_room(double radius) const {
    job_.context.require_memory(forecast(radius, 1).bytes, fmt::format("the local basis, out to {:.3g} bohr,", radius),
                                "loosen the tolerance, or use fewer atoms");
  }

  [[nodiscard]] Forecast forecast(double radius, double error) const {
    return forecast_for(*support_.functions().tiling, memory_->support.groups, radius, gap_, error, job_.aim);
  }

  /// Makes room to divide the error by `excess`. The boxes are blamed first, and then the wavelets too. False if the
  /// functions have the whole grid.
  bool grow(double excess, double resolution, double error) {
    if (support_.fills_grid()) return support_.refine_to(resolution / excess / 2);
    if (std::exchange(has_widened_, true)) support_.refine_to(resolution / 2);
    const double radius = memory_->support.radius + std::max(tuning::least_widening, widening_for(excess, gap_));
    expect(radius, error);
    support_.widen_to(radius);
    return true;
  }

  void recurse() {
    const BlockPencil<double> pencil = [this] {
      const Context::Stage stage(job_.context, "assembly");
      return BlockPencil<double>{support_.hamiltonian(), support_.overlap()};
    }();
    const double tolerance = std::max(share::support_recursion * job_.aim / bound_slack_, tuning::least_aim);
    const ProjectorRequest request{.target = {job_.target.mu, job_.target.states},
                                   .tolerance = tolerance,
                                   .recursion = job_.options.method == Method::sign ? Recursion::sign : Recursion::sp2,
                                   .energy_tolerance = tolerance};
    try {
      result_ = run_on_blocks<double>({pencil, request, true, {}, result_.factor}, job_.context);
    } catch (const NoGap&) {
      refuse("the atoms' functions show no gap at the filling");
    }
    bound_slack_ = std::max(bound_slack_, result_.outcome.error / tolerance);
  }

  void descend() {
    if (std::ssize(history_) >= tuning::most_descents) {
      refuse(fmt::format("the atoms' functions did not converge in {} steps, with a gap of {:.2g}", history_.size(),
                         gap_));
    }
    {
      const Context::Stage stage(job_.context, "rough projector");
      last_step_ = support_.descend(kernel(), *result_.matrices.energy->blocks(), result_.factor->overlap);
    }
    recurse();
    history_.push_back(last_step_.norm * std::sqrt(2 / states()));
    job_.context.report(std::log(history_.back()) / std::log(job_.aim));
  }

  /// What further steps in these boxes would change, if the last one had met only the slowest part of the error.
  [[nodiscard]] double unconverged() const {
    return tuning::descent_margin * history_.back() *
           std::max(1.0, tuning::descent_stiffness / gap_ - last_step_.length);
  }

  /// Finds the true gap. Returns the relative error of P. None
  /// while an empty state lies under the filled ones.
  std::optional<double> probe() {
    const double top = gap_in_basis().states > 0 ? gap_in_basis().free.lower : grid_.bounds().lower;
    const Interval filled{std::min(result_.outcome.spectrum.lower, top), top};
    const EmptyStates empty(
        grid_, [this](const Vectors<double>& x) { return support_.functions().apply(kernel(), x); }, filled);
    lowest_ = empty.lowest(memory_->empty_states, job_.context);
    memory_->empty_states = lowest_.vectors;
    if (lowest_.energy <= job_.target.mu.value_or(filled.upper)) {
      if (std::ssize(history_) < tuning::settling_descents) return {};
      refuse("a state that the atoms' functions do not hold lies under the filling");
    }
    gap_ = lowest_.energy - filled.upper;
    const Context::Stage stage(job_.context, "measurement");
    response_ = empty.response(states(), history_.size());
    return response_.turn / std::sqrt(states());
  }

  Solution<double> solution(double error) {
    const Context::Stage stage(job_.context, "way back");
    Solution<double> found{result_.outcome, support_.functions().diagonal(kernel())};
    Outcome& outcome = found.outcome;
    Gap& gap = outcome.gap.value();
    gap.free.upper = lowest_.energy;
    gap.lumo = lowest_.is_edge && gap.states > 0 ? std::optional(lowest_.energy) : std::nullopt;
    outcome.mu = job_.target.mu.value_or(gap.level());
    EnergyBound& bound = outcome.energy_bound;
    bound = {bound.fixed + response_.energy + bound.slope * outcome.total_error() * outcome.norm,
             bound.rounding + tuning::rounded_energy * std::numeric_limits<Real>::epsilon() * states()};
    outcome.error = std::hypot(error, outcome.error);
    outcome.norm = std::sqrt(as_real(gap.states));
    outcome.spectrum.upper = grid_.bounds().upper;
    outcome.iterations = static_cast<int>(history_.size());
    outcome.history = history_;
    if (job_.target.temperature > 0) {
      const Freezing freezing(job_.target, grid_.size(), job_.aim);
      if (!freezing.holds_in(gap))
        refuse(fmt::format("with atoms the recursion needs a gap of many kT, and it is {:.2g}", gap_));
      freezing.thaw(outcome, [] { return Levels(); });
    }
    const std::shared_ptr<const TiledFunctions<Real>> functions(memory_, &support_.functions());
    found.matrices = result_.matrices.wrapped([&](const Store<double>& store) -> Store<double> {
      return std::make_shared<SupportStore<Real>>(functions, *store->blocks());
    });
    found.basis = Basis::local;
    found.reduced_size = functions->count;
    found.cost = forecast(memory_->support.radius, history_[0]).cost;
    return found;
  }

  const Job<double>& job_;
  const GridHamiltonian& grid_;
  std::shared_ptr<SupportMemory> memory_;
  double wavelet_aim_;
  SupportFunctions<Real> support_;
  double gap_;  // of H itself, once P has been probed
  bool has_widened_ = false;
  EngineResult<double> result_;
  double bound_slack_ = 1;  // of the recursion's bound over its tolerance, which grows with cond(F^T F)
  typename SupportFunctions<Real>::Descent last_step_;
  std::vector<double> history_;  // the relative change for a step of unit length
  EmptyStates::Lowest lowest_;
  EmptyStates::Response response_;
};

}  // namespace

std::shared_ptr<SupportMemory> taken_over(const Handover<SupportMemory>& handover) { return handover.take(); }

Forecast support_forecast(const Job<double>& job, const AtomsOnGrid& atoms, bool has_functions) {
  const GridHamiltonian& grid = *job.source.grid();
  const AtomGroups groups(atoms, &Species::orbitals);
  const std::optional<Gap>& known = job.memory.gap;
  const Gap gap = known.value_or(Gap{1, {0, tuning::usual_gap}});
  const bool is_warm = job.memory.size > 0;
  if (job.target.states > as_real(groups.size()) ||
      (job.target.temperature > 0 &&
       ((is_warm && !known) ||
        !Freezing({.temperature = job.target.temperature, .smearing = job.target.smearing}, grid.size(), job.aim)
             .holds_in(gap))))
    return {};
  const double width = std::min(gap.free.width(), tuning::usual_gap);
  const double radius = tuning::first_radius + std::max(0.0, widening_for(tuning::first_turn / job.aim, width));
  const double error = has_functions ? std::min(tuning::cold_error, tuning::warm_errors * job.memory.measured_error)
                                     : tuning::cold_error;
  return forecast_for(Tiling(grid), groups, radius, width, error, job.aim);
}

Solution<double> solve_in_support_functions(const Job<double>& job, const AtomsOnGrid& atoms,
                                            std::shared_ptr<SupportMemory>& memory) {
  const DensityOptions& options = job.options;
  if (options.format != Format::blocks || options.split || options.low_rank)
    throw InputError("the local basis of atoms takes the blocks format, without a split or low-rank storage");
  const GridHamiltonian& grid = *job.source.grid();
  if (!memory || !fits(*memory, grid, atoms)) {
    memory = std::make_shared<SupportMemory>(
        SupportMemory{{AtomGroups(atoms, &Species::orbitals), tuning::first_radius}, grid.problem().grid});
  }
  const AtomGroups& groups = memory->support.groups;
  if (job.target.states > as_real(groups.size()))
    refuse(fmt::format("the atoms have {} orbitals for {} states", groups.size(), job.target.states));
  // The free atoms' orbitals are first held with all their wavelets.
  job.context.require_memory(
      forecast_for(Tiling(grid), groups, tuning::first_radius, tuning::usual_gap, 1, job.aim).bytes /
          tuning::support_copies,
      "the local basis", "use fewer atoms, or a wider spacing");
  if (job.aim >= tuning::single_support_aim) return SupportIteration<float>(job, atoms, memory).run();
  return SupportIteration<double>(job, atoms, memory).run();
}

}  // namespace rholet::detail
