#include "rholet/scf/scf.hpp"

#include <fmt/format.h>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/core/threads.hpp"
#include "models/scf/dense_map.hpp"
#include "models/scf/grid_field.hpp"
#include "solver/job/warm_state.hpp"
#include "solver/result/outputs.hpp"
#include "solver/state/solution_record.hpp"
#include "solver/state/state_file.hpp"

namespace rholet {
namespace detail {
namespace {

/// Runs the iteration on rho in order N, or on a dense P where a shift or H(P) calls for it.
template <class Scalar>
class ScfDriver {
 public:
  /// The solve for an input density. Its density, and the input, are `density_scale` times diag(PS).
  using Solve = std::function<DensityResult<Scalar>(const std::vector<double>& density, const DensityOptions&)>;

  ScfDriver(const ScfProblem<Scalar>& problem, const ScfOptions& options, Solve solve, double density_scale)
      : problem_(problem),
        options_(options),
        context_(options.control),
        solve_(std::move(solve)),
        density_scale_(density_scale),
        guess_(options.guess),
        checkpoints_(options.state_file) {
    check_scf_options(options);
    const Memory* memory = Access::memory(options.solver.warm_start);
    const auto last = memory != nullptr ? memory->states.get<LastInput>() : nullptr;
    const Index size = problem.size * (problem.from_matrix ? problem.size * (is_complex<Scalar> ? 2 : 1) : 1);
    if (last && std::ssize(last->values) == size && std::ranges::count(guess_, 0) == std::ssize(guess_))
      guess_ = last->values;
  }

  ScfResult<Scalar> run(bool prefers_dense) {
    const Context::Stage stage(context_, "self-consistency");
    const bool on_matrix =
        prefers_dense || problem_.from_matrix || options_.level_shift != 0 || options_.automatic_shift;
    if (on_matrix || options_.analyze) dense_.emplace(problem_, options_, context_);
    const FixedPoint found = on_matrix ? iterate_matrix() : iterate_density();
    record(found);
    result_.converged = found.converged;
    result_.residual = found.history.back();
    if (problem_.energy_correction)
      result_.total_energy = result_.solution.band_energy + problem_.energy_correction(bare(input_));
    if (!found.converged) result_.advice = advice(found);
    if (on_matrix && found.converged) require_ground_state();
    if (options_.analyze && result_.converged) {
      const auto hamiltonian = on_matrix ? dense_->hamiltonian(found.input)
                                         : checked_hamiltonian(problem_.from_density(bare(input_)), problem_.size);
      result_.analysis = analyse(*dense_, hamiltonian, result_.level_shift, context_);
    }
    keep_input(problem_.from_matrix ? std::vector<double>(found.input.begin(), found.input.end()) : input_);
    checkpoints_.write([&] { return state_of(result_.solution, accuracy_of(found), result_.converged); });
    return std::move(result_);
  }

 private:
  /// In the warm start of the last solve.
  void keep_input(std::vector<double> input) {
    auto& kept = Access::memory(result_.solution.warm_start);
    Memory memory = *kept;
    memory.states.keep(std::make_shared<LastInput>(LastInput{std::move(input)}));
    kept = std::make_shared<const Memory>(std::move(memory));
  }

  [[nodiscard]] std::vector<double> bare(std::vector<double> density) const {
    for (double& value : density) value /= density_scale_;
    return density;
  }

  [[nodiscard]] DensityOptions solver_options(double accuracy, bool last) const {
    DensityOptions options = options_.solver;
    options.filling = options_.filling;
    options.tolerance = accuracy;
    options.control = options_.control;
    if (!last) {
      options.check = options.low_rank = false;
      for (const auto& output : matrix_outputs<>) options.*output.is_wanted = false;
    }
    if (result_.solution.n > 0) options.warm_start = result_.solution.warm_start;
    return options;
  }

  /// A saved state holds P, whether the iteration has converged or not.
  [[nodiscard]] DensityOptions last_options(double accuracy, bool has_converged) const {
    DensityOptions options = solver_options(accuracy, has_converged);
    options.density_matrix = options.density_matrix || !options_.state_file.empty();
    return options;
  }

  /// What the density is known to.
  [[nodiscard]] double accuracy_of(const FixedPoint& found) const {
    constexpr double loosest = 0.01;
    return found.converged ? options_.tolerance : std::max(options_.tolerance, std::min(found.history.back(), loosest));
  }

  void record(const FixedPoint& found) {
    result_.history.insert(result_.history.end(), found.history.begin(), found.history.end());
    result_.cycle_seconds.insert(result_.cycle_seconds.end(), found.seconds.begin(), found.seconds.end());
    result_.iterations = std::ssize(result_.history);
  }

  FixedPoint iterate_density() {
    const auto cycle = [this](const RealVector& input, double accuracy) {
      input_.assign(input.begin(), input.end());
      result_.solution = solve_(input_, solver_options(accuracy, false));
      checkpoints_.offer([&] {
        keep_input(input_);
        return state_of(result_.solution, 0, false);
      });
      return Cycle{RealVector::Map(result_.solution.density.data(), problem_.size), 1, result_.solution.error_estimate};
    };
    FixedPoint found = find_fixed_point(cycle, checked_guess(guess_, problem_.size), options_, context_);
    const DensityOptions& asked = options_.solver;
    if (!options_.state_file.empty() || (found.converged && (asked.check || wants_a_matrix(asked) || asked.low_rank)))
      result_.solution = solve_(input_, last_options(accuracy_of(found) / 8, found.converged));
    return found;
  }

  FixedPoint iterate_shifted(RealVector start, double shift, const ScfOptions& options) {
    return find_fixed_point([&](const RealVector& input, double) { return dense_->cycle(input, shift); },
                            std::move(start), options, context_);
  }

  /// A rough solution, by Anderson's mixing under ever larger shifts.
  FixedPoint rough_solution() {
    const ScfOptions robust{.tolerance = std::max(options_.tolerance, 1e-4), .max_iterations = 100};
    const RealVector start = dense_->start(bare(guess_));
    FixedPoint found = iterate_shifted(start, 0, robust);
    const RealVector values = dense_->eigenpairs(dense_->hamiltonian(found.input)).values;
    double shift = values[std::min(2 * dense_->states(), values.size() - 1)] - values[0];
    for (int attempt = 0; !found.converged && attempt < 4; ++attempt, shift *= 4) {
      if (options_.automatic_shift) record(found);
      found = iterate_shifted(start, shift, robust);
    }
    return found;
  }

  FixedPoint iterate_matrix() {
    RealVector start = dense_->start(bare(guess_));
    result_.level_shift = options_.level_shift;
    if (options_.automatic_shift) {
      if (FixedPoint rough = rough_solution(); rough.converged) {
        record(rough);
        result_.level_shift = analyse(*dense_, dense_->hamiltonian(rough.input), 0, context_).optimal_shift;
        start = std::move(rough.input);
      }
    }
    FixedPoint found = iterate_shifted(std::move(start), result_.level_shift, options_);
    DensityOptions last = last_options(std::max(options_.tolerance, 1e-8), found.converged);
    last.method = Method::dense;
    last.basis = Basis::automatic;
    result_.solution = compute_density(MatrixProblem<Scalar>{dense_->hamiltonian(found.input), problem_.overlap}, last);
    for (double& value : result_.solution.density) value *= density_scale_;
    input_ = result_.solution.density;
    unshifted_change_ = (dense_->cycle(found.input, 0).output - found.input).norm() / found.input.norm();
    return found;
  }

  /// A shift can hold the iteration at states that are not the lowest of their own H.
  void require_ground_state() {
    if (unshifted_change_ <= std::max(100 * options_.tolerance, 1e-3)) return;
    result_.converged = false;
    result_.residual = unshifted_change_;
    result_.advice =
        "the level shift holds the iteration at states that are not the lowest of their own H; use a smaller shift, or "
        "a temperature";
  }

  std::string advice(const FixedPoint& found) {
    std::string text =
        fmt::format("the iteration {} after {} cycles, with a residual of {:.2g}; ",
                    found.diverged ? "diverges or stalls" : "has not converged", result_.iterations, result_.residual);
    if (found.diverged && result_.residual < 1e-11)
      return text + "that is the level of rounding, so loosen the tolerance";
    if (dense_ && problem_.size <= 500 && !options_.automatic_shift) {
      if (const FixedPoint rough = rough_solution(); rough.converged) {
        const ScfAnalysis rates = analyse(*dense_, dense_->hamiltonian(rough.input), 0, context_);
        text += fmt::format(
            "the plain iteration has the rate {:.3g} at the solution, and a level shift of {:.3g} "
            "would make it {:.2g}; or ",
            rates.spectral_radius, rates.optimal_shift, rates.optimal_rate);
      }
    } else if (problem_.size <= largest_dense_scf && !options_.automatic_shift) {
      text += "try the automatic level shift, or ";
    }
    if (options_.mixing != Mixing::anderson) return text + "use Anderson mixing";
    return text + (found.diverged ? "use a smaller mixing weight, or a temperature" : "allow more iterations");
  }

  const ScfProblem<Scalar>& problem_;
  const ScfOptions& options_;
  Context context_;
  Solve solve_;
  double density_scale_;
  std::vector<double> guess_;
  Checkpoints checkpoints_;
  std::optional<DenseScf<Scalar>> dense_;
  std::vector<double> input_;  // the density that the last H came from
  double unshifted_change_ = 0;
  ScfResult<Scalar> result_;
};

}  // namespace
}  // namespace detail

std::string_view name(Mixing mixing) {
  constexpr std::array<std::string_view, 3> names = {"none", "linear", "anderson"};
  return names.at(static_cast<std::size_t>(mixing));
}

template <class Scalar>
ScfResult<Scalar> compute_scf(const ScfProblem<Scalar>& problem, const ScfOptions& options) {
  if (problem.size < 1 || problem.size > max_size || !problem.from_density == !problem.from_matrix) {
    throw InputError(
        fmt::format("an SCF problem needs a size from 1 to {}, and exactly one of H(rho) and H(P)", max_size));
  }
  const ScfProblem<Scalar> hosted{problem.size, detail::as_host(problem.from_density),
                                  detail::as_host(problem.from_matrix), problem.overlap,
                                  detail::as_host(problem.energy_correction)};
  const auto solve = [&](const std::vector<double>& density, const DensityOptions& solver) {
    return compute_density(
        MatrixProblem<Scalar>{detail::checked_hamiltonian(hosted.from_density(density), problem.size), problem.overlap},
        solver);
  };
  // A small problem is iterated on P, as the theory has it.
  const auto* states = std::get_if<States>(&options.filling);
  const bool small = problem.size <= 200 && options.solver.method == Method::automatic &&
                     options.solver.temperature == 0 && states != nullptr && states->count >= 1 &&
                     states->count < detail::as_real(problem.size);
  return detail::with_threads(options.control.threads,
                              [&] { return detail::ScfDriver<Scalar>(hosted, options, solve, 1).run(small); });
}

ScfResult<double> compute_scf(const KohnShamProblem& problem, const ScfOptions& options) {
  return detail::with_threads(options.control.threads, [&] {
    const detail::GridField field(problem);
    const double scale = 1 / detail::cell_volume(problem.external.grid);
    const auto field_of_diagonal = [&](std::vector<double> diagonal) {
      for (double& value : diagonal) value *= scale;
      return field(diagonal);
    };
    const ScfProblem<double> as_matrix{
        .size = std::ssize(problem.external.potential),
        .from_density =
            [&](const std::vector<double>& diagonal) {
              return detail::GridHamiltonian(field_of_diagonal(diagonal).problem).csr();
            },
        .energy_correction =
            [&](const std::vector<double>& diagonal) { return field_of_diagonal(diagonal).energy_correction; }};
    const auto solve = [&](const std::vector<double>& density, const DensityOptions& solver) {
      return compute_density(field(density).problem, solver);
    };
    return detail::ScfDriver<double>(as_matrix, options, solve, scale).run(false);
  });
}

template ScfResult<double> compute_scf(const ScfProblem<double>&, const ScfOptions&);
template ScfResult<detail::Complex> compute_scf(const ScfProblem<detail::Complex>&, const ScfOptions&);

}  // namespace rholet
