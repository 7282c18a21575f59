// Sets up each representation for an experiment, and collects the rows.
#include <fmt/ranges.h>

#include <algorithm>

#include "coordinates/local_coordinates.hpp"
#include "coordinates/rough_coordinates.hpp"
#include "core/names.hpp"
#include "core/threads.hpp"
#include "experiments/experiment.hpp"
#include "experiments/nonstandard_form.hpp"
#include "matrix/blocks/block_conversion.hpp"
#include "projector/inverse_factor.hpp"
#include "solve/pipeline.hpp"

namespace rholet {
namespace detail {
namespace {

/// Counting the non-standard form takes quadratic time.
constexpr Index largest_nonstandard = 8192;

std::vector<std::string> chosen_rows(const CompressOptions& options, const GridHamiltonian* grid) {
  std::vector<std::string> rows = {"grid"};
  if (grid != nullptr) rows.insert(rows.end(), {"coiflet", "coiflet+rough"});
  if (grid != nullptr && grid->dimensions() == 1) rows.insert(rows.end(), {"local-cosine", "local-cosine+rough"});
  if (grid != nullptr) rows.insert(rows.end(), {"multiwavelet", "multiwavelet+rough", "local"});
  rows.emplace_back("psvd");
  if (grid == nullptr) rows.emplace_back("blocks");
  for (const std::string& row : options.rows) {
    if (std::ranges::count(rows, row) == 0)
      throw InputError(fmt::format("there is no row '{}' for this problem; it has {}", row, fmt::join(rows, ", ")));
  }
  std::vector<double> thresholds = options.sweep;
  thresholds.insert(thresholds.end(), {options.threshold, options.rough});
  for (const double threshold : thresholds) {
    if (!(threshold >= 1e-15 && threshold <= 0.1))
      throw InputError(fmt::format("a threshold is {}; it must be from 1e-15 to 0.1", threshold));
  }
  return options.rows.empty() ? rows : options.rows;
}

template <class Scalar>
class Comparison {
 public:
  Comparison(Job<Scalar> job, const CompressOptions& options) : job_(std::move(job)), options_(options) {
    const GridHamiltonian* grid = job_.source.grid();
    const Accepted<Scalar> reference =
        reference_solution(job_, Method::sign, std::clamp(options.threshold / 10, 1e-10, 1e-8));
    exact_ = reference.solution.density;
    result_.n = job_.source.size();
    result_.mu = reference.solution.outcome.mu;
    result_.states = std::round(exact_.sum());
    result_.reference = reference.method;
    if (result_.states == 0) throw InputError("no state is filled, so there is nothing to compress; raise the filling");
    if (grid == nullptr || grid->dimensions() > 1) return;
    for (const double value : grid->potential())
      result_.frequencies.push_back(std::sqrt(std::max(0.0, result_.mu - value) / grid->problem().kinetic) *
                                    grid->axis(2).spacing);
  }

  DetailedComparison run(const std::vector<std::string>& names) {
    for (const std::string& name : names) {
      const Context::Stage stage(job_.context, name);
      const auto skip = [&](const Error& error) {
        result_.skipped.push_back(fmt::format("{}: {}", name, error.what()));
      };
      try {
        add_row(name);
      } catch (const ToleranceError& error) {
        skip(error);
      } catch (const ResourceError& error) {
        skip(error);
      }
    }
    if (result_.rows.empty()) throw ToleranceError(result_.skipped.front());
    return std::move(result_);
  }

 private:
  void add_row(const std::string& name) {
    const bool is_solver = name == "blocks";
    const auto run_at = [&](double threshold, RowPictures* drawn) {
      RowPictures unused;
      return is_solver
                 ? run_solver(threshold, drawn)
                 : run_experiment(set_up(name, threshold, drawn != nullptr ? *drawn : unused), drawn, job_.context);
    };
    RowPictures pictures;
    CompressRow row = run_at(options_.threshold, &pictures);
    row.name = name;
    const std::vector<double> usual_tolerances = {1e-2, 1e-3, 1e-4, 1e-5, 1e-6};
    for (const double threshold : is_solver&& options_.sweep.empty() ? usual_tolerances : options_.sweep) {
      try {
        row.sweep.push_back(threshold == row.threshold ? row : run_at(threshold, nullptr));
      } catch (const ToleranceError&) {
        continue;  // the cut closed the gap, so this threshold has no point on the curve
      }
    }
    result_.rows.push_back(std::move(row));
    result_.pictures.push_back(std::move(pictures));
  }

  /// SP2 as a solve runs it, on ordered blocks. Every number of a block that it keeps counts.
  CompressRow run_solver(double tolerance, RowPictures* pictures) {
    Job<Scalar> job = job_;
    job.options.method = Method::sp2;
    job.aim = job.options.tolerance = tolerance;
    const Stopwatch clock;
    const Solution<Scalar> solution = solve(job).solution;
    const MatrixStore<Scalar>& p = solution.matrices.density->working();
    const double n = as_real(result_.n);
    CompressRow row;
    static_cast<CompressPoint&>(row) = {tolerance, result_.n,
                                        std::min(1.0, p.blocks()->blocks_in_a_row() * block_side / n),
                                        p.blocks()->bytes(), error_of(solution.density)};
    row.seconds = clock.seconds();
    std::tie(row.peak_fraction, row.history, row.error_history) =
        std::tuple(row.fraction, std::vector{row.fraction}, std::vector{row.density_error});
    if (pictures != nullptr) pictures->pattern = magnitude_picture(p, 256);
    return row;
  }

  Experiment<Scalar> set_up(const std::string& name, double threshold, RowPictures& pictures) {
    Experiment<Scalar> experiment{{}, {}, {}, result_.n, result_.mu, threshold, name == "psvd"};
    if (name == "grid" || name == "psvd") {
      in_own_coordinates(experiment);
    } else if constexpr (!is_complex<Scalar>) {
      const Basis basis = from_name("the row", name.substr(0, name.find('+')), Basis::local);
      basis == Basis::local ? in_boxes(experiment) : in_basis(experiment, basis, name.ends_with("rough"), pictures);
    }
    return experiment;
  }

  [[nodiscard]] double error_of(const RealVector& density) const { return (density - exact_).norm() / exact_.norm(); }

  /// With an overlap the recursion runs on Z^H H Z, and diag(PS) = diag(Z X (S Z)^H).
  void in_own_coordinates(Experiment<Scalar>& experiment) {
    if (!job_.source.has_entries()) throw ResourceError("the atoms' projectors fill too many entries of this grid's H");
    OwnCoordinates<Scalar> coordinates(job_);
    const BlockPencil<Scalar> pencil = coordinates.project({}).pencil;
    experiment.hamiltonian = experiment.pattern = pencil.hamiltonian;
    const double allowance = experiment.threshold / 10;
    BlockMatrix<Scalar> z;
    if (pencil.overlap) {
      const auto [roots, norm] = inverse_diagonal_roots(*pencil.overlap);
      z = inverse_factor(*pencil.overlap, cold_start(*pencil.overlap, roots, norm), allowance, job_.context).z;
      const auto hz =
          counted_product(pencil.hamiltonian, z, {.shape = Shape::general, .allowance = allowance}, job_.context)
              .matrix;
      experiment.hamiltonian =
          counted_product(z, hz, {.adjoint = Adjoint::left, .allowance = allowance}, job_.context).matrix;
      if (experiment.psvd) experiment.pattern = counted_product(z, z, {.adjoint = Adjoint::left}, job_.context).matrix;
    }
    experiment.density_error = [this, pencil, order = coordinates.order(), z, allowance](BlockMatrix<Scalar> x) {
      if (pencil.overlap)
        x = multiply(multiply(z, x, {.shape = Shape::general, .allowance = allowance}).matrix, z,
                     {.adjoint = Adjoint::right, .allowance = allowance})
                .matrix;
      return error_of(
          scatter_rows<double>(diagonal_of_product(x, pencil.overlap ? &*pencil.overlap : nullptr), order, result_.n));
    };
  }

  /// The rough projector's cut moves in proportion to the threshold.
  [[nodiscard]] double rough_level(double threshold) const {
    return std::min(0.01, options_.rough * threshold / options_.threshold);
  }

  void in_boxes(Experiment<double>& experiment) {
    Job<Scalar> job = job_;
    job.aim = job.options.tolerance = rough_level(experiment.threshold);
    job.target = {result_.mu};
    LocalCoordinates coordinates(job);
    ProjectorRequest request = job.request();
    request.prior = coordinates.adapt(request);
    experiment.hamiltonian = coordinates.project(request).pencil.hamiltonian;
    experiment.density_error = [this, basis = coordinates.basis()](const BlockMatrix<double>& x) {
      return error_of(basis->diagonal_on_grid(x));
    };
  }

  void in_basis(Experiment<double>& experiment, Basis basis, bool rough, RowPictures& pictures) {
    const GridHamiltonian& grid = *job_.source.grid();
    const double level = rough_level(experiment.threshold);
    Job<Scalar> job = job_;
    job.options.rough = rough;
    job.aim = job.options.tolerance = rough ? level : experiment.threshold;
    ProjectorRequest request = job.request();
    request.prior = locate_gap(job);
    RoughCoordinates coordinates(job, seed_basis(job, basis, request.prior), true);
    // One pass more than a solve needs, for weights that are sharp at the level.
    request.prior = coordinates.sharpen_weights(request, level / 100);
    const RoughMemory& found = coordinates.rough();
    const auto subspace = std::make_shared<const Subspace>(grid, found.transform, heavier_than(found.weights, level));
    job_.context.require_memory(32 * subspace->overlapping_entries(), "the transformed Hamiltonian",
                                "leave this row out");
    experiment.hamiltonian = subspace->project(grid, 0, job_.context).matrix;
    experiment.density_error = [this, subspace](const BlockMatrix<double>& x) {
      return error_of(subspace->diagonal_on_grid(x));
    };
    if (grid.dimensions() == 1 && basis != Basis::local_cosine && grid.size() <= largest_nonstandard) {
      // The recursion cuts T = I - 2P, so the same cut is half as large for P.
      experiment.nonstandard_entries = [subspace, cut = experiment.threshold / 2](const BlockMatrix<double>& x) {
        const auto on_grid = [&](const Vectors<double>& y) {
          return subspace->to_grid(x.apply(subspace->from_grid(y)));
        };
        return nonstandard_entries(on_grid, subspace->grid_size(), subspace->transform(), cut);
      };
    }
    if (!rough || grid.dimensions() > 1) return;
    for (const Index coordinate : subspace->coordinates())
      pictures.boxes.push_back(found.transform->boxes(coordinate)[2]);
  }

  Job<Scalar> job_;
  const CompressOptions& options_;
  RealVector exact_;
  DetailedComparison result_;
};

}  // namespace

template <class Scalar, class Problem>
DetailedComparison detailed_comparison(const Problem& problem, const CompressOptions& options) {
  return with_threads(options.control.threads, [&] {
    Context context(options.control);
    Source<Scalar> source(problem);
    const auto names = chosen_rows(options, source.grid());
    return Comparison<Scalar>(
               make_job(source, {.filling = options.filling, .wavelet = options.wavelet, .control = options.control},
                        context),
               options)
        .run(names);
  });
}

template DetailedComparison detailed_comparison<double>(const GridProblem&, const CompressOptions&);
template DetailedComparison detailed_comparison<double>(const MatrixProblem<double>&, const CompressOptions&);
template DetailedComparison detailed_comparison<Complex>(const MatrixProblem<Complex>&, const CompressOptions&);

}  // namespace detail

CompressResult compare_compression(const GridProblem& problem, const CompressOptions& options) {
  return detail::detailed_comparison<double>(problem, options);
}

template <class Scalar>
CompressResult compare_compression(const MatrixProblem<Scalar>& problem, const CompressOptions& options) {
  return detail::detailed_comparison<Scalar>(problem, options);
}

template CompressResult compare_compression(const MatrixProblem<double>&, const CompressOptions&);
template CompressResult compare_compression(const MatrixProblem<detail::Complex>&, const CompressOptions&);

}  // namespace rholet
