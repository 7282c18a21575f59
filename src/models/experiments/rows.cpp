#include "models/experiments/rows.hpp"

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "models/experiments/nonstandard_form.hpp"
#include "models/experiments/row_forecast.hpp"
#include "solver/coordinates/local_coordinates.hpp"
#include "solver/coordinates/rough_coordinates.hpp"
#include "solver/projector/pencil/inverse_factor.hpp"
#include "solver/result/wavelet_factor.hpp"

namespace rholet::detail {

namespace tuning {
/// Counting the non-standard form takes quadratic time.
constexpr Index largest_nonstandard = 8192;
/// The rough projector runs down to this share of its level, one pass more than a solve needs, for sharp weights.
constexpr double sharp_weights = 0.01;
/// The P that is factorised has this share of the factor's error.
constexpr double solve_before_factor = 0.25;
/// Factorising costs this for each point and state.
constexpr double factor_entry_cost = 3000;
/// Pictures of P have this many cells along a side.
constexpr Index picture_cells = 256;
}  // namespace tuning

namespace {

template <class Scalar>
class RowRun {
 public:
  RowRun(const Job<Scalar>& job, const Reference<Scalar>& reference, const RowSetting& setting, RowPictures* pictures)
      : job_(job), reference_(reference), setting_(setting), pictures_(pictures) {}

  CompressRow run() {
    const std::string& name = setting_.name;
    if (name == "blocks") return by_solver();
    if (name == "eigenvectors") return by_eigenvectors();
    Experiment<Scalar> experiment{
        {}, {}, {}, size(), reference_.outcome().mu, setting_.threshold, name == "psvd", setting_.most_cost};
    if (name == "grid" || name == "psvd") {
      in_own_coordinates(experiment);
    } else if constexpr (!is_complex<Scalar>) {
      if (name == "factor") return by_factor();
      name == "local" ? in_boxes(experiment) : in_transform(experiment);
    }
    const double setting_up = clock_.seconds();
    CompressRow row = run_experiment(experiment, reference_, pictures_, job_.context);
    row.seconds += setting_up;
    return row;
  }

 private:
  [[nodiscard]] Index size() const { return job_.source.size(); }
  [[nodiscard]] const GridHamiltonian& grid() const { return *job_.source.grid(); }

  /// The clock starts once the row is sure to run.
  void begin(const Forecast& forecast) {
    require_affordable(forecast, setting_.most_cost, job_.context);
    clock_ = {};
  }

  [[nodiscard]] Job<Scalar> job_for(Method method, double tolerance) const {
    Job<Scalar> job = job_;
    job.options.method = method;
    job.aim = job.options.tolerance = tolerance;
    return job;
  }

  /// For a row whose P comes from a solve, and which so has no history.
  CompressRow finished(const MatrixStore<Scalar>& matrix, const RealVector& density, CompressPoint point) {
    CompressRow row;
    point.seconds = clock_.seconds();
    point.threshold = setting_.threshold;
    point.density_error = reference_.density_error(density);
    point.matrix_error = reference_.matrix_error([&matrix](const Vectors<Scalar>& x) { return matrix.apply(x); });
    static_cast<CompressPoint&>(row) = point;
    std::tie(row.peak_fraction, row.history, row.error_history) =
        std::tuple(row.fraction, std::vector{row.fraction}, std::vector{row.density_error});
    return row;
  }

  /// SP2 as a solve runs it, on ordered blocks. Every number of a block that it keeps counts.
  CompressRow by_solver() {
    const Job<Scalar> job = job_for(Method::sp2, setting_.threshold);
    begin(sp2_method<Scalar>().forecast(job));
    const Solution<Scalar> solution = solve(job).solution;
    const MatrixStore<Scalar>& p = solution.matrices.density->working();
    CompressRow row = finished(*solution.matrices.density, solution.density,
                               {.dimension = size(),
                                .fraction = std::min(1.0, p.blocks()->blocks_in_a_row() * block_side / as_real(size())),
                                .bytes = p.blocks()->bytes() + sizeof(std::int32_t) * as_real(size()),
                                .steps = solution.outcome.iterations});
    if (pictures_ != nullptr) pictures_->pattern = magnitude_picture(p, tuning::picture_cells);
    return row;
  }

  CompressRow by_eigenvectors() {
    Job<Scalar> job = job_for(Method::dense, setting_.level);
    job.target = {.states = reference_.states()};
    const Forecast dense = dense_method<Scalar>().forecast(job);
    const Forecast iterative = subspace_method<Scalar>().forecast(job);
    const bool takes_lapack = dense.cost <= iterative.cost && dense.bytes <= job.context.memory_limit();
    job.options.method = takes_lapack ? Method::dense : Method::subspace;
    begin(takes_lapack ? dense : iterative);
    const Solution<Scalar> solution = solve(job).solution;
    const double numbers = solution.matrices.density->stored();
    return finished(*solution.matrices.density, solution.density,
                    {.dimension = std::llround(reference_.states()),
                     .fraction = numbers / square(as_real(size())),
                     .bytes = sizeof(Scalar) * numbers,
                     .steps = solution.outcome.iterations});
  }

  CompressRow by_factor() {
    begin({tuning::factor_entry_cost * reference_.states() * as_real(size())});
    const Accepted<double> found = solve(job_for(Method::automatic, tuning::solve_before_factor * setting_.level));
    const auto [family, order] = setting_.wavelet.value();
    const double allowance =
        share::low_rank * std::sqrt(square(setting_.level) - square(found.measurement.matrix_error));
    std::optional<WaveletFactor> factor =
        factor_in_wavelets(*found.solution.matrices.density, found.solution.density,
                           wavelet_basis(grid(), family, order, reference_.states()), allowance, job_.context);
    if (!factor) throw ToleranceError("rounding keeps a factor from so small an error; raise the rough level");
    const CompressPoint point{.dimension = std::ssize(factor->functions),
                              .fraction = factor->stored() / square(as_real(size())),
                              .bytes = factor->bytes(),
                              .steps = found.solution.outcome.iterations};
    const RealVector density = factor->diagonal();
    return finished(*wavelet_factor_store(std::move(*factor)), density, point);
  }

  /// With an overlap the recursion runs on Z^H H Z, and P = Z X Z^H.
  void in_own_coordinates(Experiment<Scalar>& experiment) {
    if (!job_.source.has_entries()) throw ResourceError("the atoms' projectors fill too many entries of this grid's H");
    if (!experiment.psvd) begin(forecast_in_blocks<Scalar>(job_.source, reference_, nullptr, 0, setting_.threshold));
    OwnCoordinates<Scalar> coordinates(job_);
    const BlockPencil<Scalar> pencil = coordinates.project({}).pencil;
    if (experiment.psvd)
      require_affordable(forecast_in_psvd(pencil.hamiltonian, reference_), setting_.most_cost, job_.context);
    experiment.hamiltonian = experiment.pattern = pencil.hamiltonian;
    const Ordering order = coordinates.order();
    experiment.basis_bytes = sizeof(std::int32_t) * as_real(order.size());
    const double allowance = experiment.threshold / 10;
    std::optional<BlockMatrix<Scalar>> z;
    if (pencil.overlap) {
      const auto [roots, norm] = inverse_diagonal_roots(*pencil.overlap);
      z = inverse_factor(*pencil.overlap, cold_start(*pencil.overlap, roots, norm), allowance, job_.context).z;
      const auto hz =
          counted_product(pencil.hamiltonian, *z, {.shape = Shape::general, .allowance = allowance}, job_.context)
              .matrix;
      experiment.hamiltonian =
          counted_product(*z, hz, {.adjoint = Adjoint::left, .allowance = allowance}, job_.context).matrix;
      if (experiment.psvd)
        experiment.pattern = counted_product(*z, *z, {.adjoint = Adjoint::left}, job_.context).matrix;
      experiment.basis_numbers = numbers_from(*z, experiment.threshold);
      experiment.basis_bytes += z->bytes();
    }
    experiment.to_coordinates = [z, order](const Vectors<Scalar>& x) {
      return z ? z->apply(gather_rows(x, order), true) : gather_rows(x, order);
    };
    experiment.from_coordinates = [z, order](const Vectors<Scalar>& x) {
      return scatter_rows(z ? z->apply(x) : x, order, x.rows());
    };
    experiment.density = [overlap = pencil.overlap, order, z, allowance](BlockMatrix<Scalar> x) -> RealVector {
      if (z)
        x = multiply(multiply(*z, x, {.shape = Shape::general, .allowance = allowance}).matrix, *z,
                     {.adjoint = Adjoint::right, .allowance = allowance})
                .matrix;
      return scatter_rows<double>(diagonal_of_product(x, overlap ? &*overlap : nullptr), order, x.size());
    };
  }

  static void set_basis(Experiment<double>& experiment, const std::shared_ptr<const GridBasis>& basis) {
    experiment.density = [basis](const BlockMatrix<double>& x) { return basis->diagonal_on_grid(x); };
    experiment.to_coordinates = [basis](const Vectors<double>& x) { return basis->from_grid(x); };
    experiment.from_coordinates = [basis](const Vectors<double>& x) { return basis->to_grid(x); };
    experiment.basis_numbers = basis->stored();
    experiment.basis_bytes =
        basis->stored() > 0 ? sizeof(double) * basis->stored() : sizeof(std::int32_t) * as_real(basis->size());
  }

  void in_boxes(Experiment<double>& experiment) {
    begin({local_basis_cost(grid(), setting_.level)});
    Job<Scalar> job = job_for(job_.options.method, setting_.level);
    job.target = {experiment.mu};
    LocalCoordinates coordinates(job);
    ProjectorRequest request = job.request();
    request.prior = coordinates.adapt(request);
    experiment.hamiltonian = coordinates.project(request).pencil.hamiltonian;
    set_basis(experiment, coordinates.basis());
  }

  void in_transform(Experiment<double>& experiment) {
    const bool rough = setting_.name.ends_with("rough");
    const auto [family, order] = setting_.wavelet.value_or(Wavelet{Basis::local_cosine});
    const double level = setting_.level;
    Job<Scalar> job = job_for(job_.options.method, rough ? level : experiment.threshold);
    job.options.rough = rough;
    job.options.wavelet = family == Basis::coiflet ? order : 0;
    const auto transform = family == Basis::local_cosine
                               ? local_cosine_basis(grid(), experiment.mu, reference_.states(), job.aim)
                               : wavelet_basis(grid(), family, order, reference_.states());
    begin(forecast_in_blocks(job_.source, reference_, transform.get(), rough ? tuning::sharp_weights * level : 0,
                             experiment.threshold));

    ProjectorRequest request = job.request();
    request.prior = locate_gap(job);
    RoughCoordinates coordinates(job, seed_basis(job, family, request.prior, order), true);
    request.prior = coordinates.sharpen_weights(request, tuning::sharp_weights * level);
    const RoughMemory& found = coordinates.rough();
    const auto kept_basis =
        std::make_shared<const KeptBasis>(grid(), found.transform, heavier_than(found.weights, level));
    job_.context.require_memory(32 * kept_basis->overlapping_entries(), "the transformed Hamiltonian",
                                "leave this row out");
    experiment.hamiltonian = kept_basis->project(grid(), 0, job_.context).matrix;
    set_basis(experiment, kept_basis);
    if (grid().dimensions() > 1) return;
    if (family != Basis::local_cosine && size() <= tuning::largest_nonstandard) {
      // The recursion cuts T = I - 2P, so the same cut is half as large for P.
      experiment.nonstandard_entries = [kept_basis, cut = experiment.threshold / 2](const BlockMatrix<double>& x) {
        const auto on_grid = [&](const Vectors<double>& y) {
          return kept_basis->to_grid(x.apply(kept_basis->from_grid(y)));
        };
        return nonstandard_entries(on_grid, kept_basis->grid_size(), kept_basis->transform(), cut);
      };
    }
    if (!rough || pictures_ == nullptr) return;
    for (const Index coordinate : kept_basis->coordinates())
      pictures_->boxes.push_back(found.transform->boxes(coordinate)[2]);
  }

  const Job<Scalar>& job_;
  const Reference<Scalar>& reference_;
  const RowSetting& setting_;
  RowPictures* pictures_;
  Stopwatch clock_;
};

}  // namespace

template <class Scalar>
CompressRow run_row(const Job<Scalar>& job, const Reference<Scalar>& reference, const RowSetting& setting,
                    RowPictures* pictures) {
  return RowRun<Scalar>(job, reference, setting, pictures).run();
}

template CompressRow run_row(const Job<double>&, const Reference<double>&, const RowSetting&, RowPictures*);
template CompressRow run_row(const Job<Complex>&, const Reference<Complex>&, const RowSetting&, RowPictures*);

}  // namespace rholet::detail
