// Which rows a comparison runs, and at which thresholds and wavelets.
#include <fmt/ranges.h>

#include <algorithm>

#include "base/core/threads.hpp"
#include "models/experiments/row_forecast.hpp"
#include "models/experiments/rows.hpp"
#include "solver/solve/pipeline.hpp"

namespace rholet {
namespace detail {
namespace {

std::vector<std::string> chosen_rows(const CompressOptions& options, const GridHamiltonian* grid) {
  std::vector<std::string> rows = {"grid"};
  if (grid != nullptr) rows.insert(rows.end(), {"coiflet", "coiflet+rough"});
  if (grid != nullptr && grid->dimensions() == 1) rows.insert(rows.end(), {"local-cosine", "local-cosine+rough"});
  if (grid != nullptr) rows.insert(rows.end(), {"multiwavelet", "multiwavelet+rough", "local"});
  rows.insert(rows.end(), {"psvd", grid != nullptr ? "factor" : "blocks", "eigenvectors"});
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
  if (grid == nullptr && !options.wavelets.empty()) throw InputError("wavelets need a potential on a grid");
  return options.rows.empty() ? rows : options.rows;
}

std::string name_of(const Wavelet& wavelet) {
  return fmt::format("{}{}", wavelet.family == Basis::coiflet ? "coif" : "multi", wavelet.order);
}

std::vector<Wavelet> named_wavelets(const std::vector<std::string>& names) {
  std::vector<Wavelet> known;
  for (const auto& [family, highest] : {Wavelet{Basis::coiflet, 5}, {Basis::multiwavelet, 12}}) {
    for (int order = 1; order <= highest; ++order) known.push_back({family, order});
  }
  std::vector<Wavelet> wavelets;
  for (const std::string& name : names) {
    const auto found = std::ranges::find(known, name, name_of);
    if (found == known.end())
      throw InputError(fmt::format("a wavelet is '{}'; it must be coif1 to coif5, or multi1 to multi12", name));
    wavelets.push_back(*found);
  }
  return wavelets;
}

template <class Scalar>
class Comparison {
 public:
  Comparison(Job<Scalar> job, const CompressOptions& options)
      : job_(std::move(job)),
        options_(options),
        wavelets_(named_wavelets(options.wavelets)),
        reference_(job_, std::clamp(options.threshold / 10, 1e-10, 1e-8)) {
    const GridHamiltonian* grid = job_.source.grid();
    result_.n = job_.source.size();
    result_.mu = reference_.outcome().mu;
    result_.states = reference_.states();
    result_.reference = reference_.method();
    if (grid == nullptr || grid->dimensions() > 1) return;
    for (const double value : grid->potential())
      result_.frequencies.push_back(std::sqrt(std::max(0.0, result_.mu - value) / grid->problem().kinetic) *
                                    grid->axis(2).spacing);
  }

  DetailedComparison run(const std::vector<std::string>& names) {
    for (const std::string& name : names) add_row(name);
    if (result_.rows.empty()) throw ToleranceError(result_.skipped.front());
    return std::move(result_);
  }

 private:
  /// That of the row itself, if it has one.
  [[nodiscard]] std::optional<Wavelet> usual_wavelet(const std::string& name) const {
    const bool is_coiflet = name == "factor" || name.starts_with("coiflet");
    if (!is_coiflet && !name.starts_with("multiwavelet")) return {};
    const Basis family = is_coiflet ? Basis::coiflet : Basis::multiwavelet;
    return Wavelet{family, is_coiflet && options_.wavelet > 0 ? options_.wavelet
                                                              : usual_wavelet_order(*job_.source.grid(), family)};
  }

  /// None, with the reason under `label`, if it is too large or the cut closes the gap.
  std::optional<CompressRow> attempt(const std::string& name, double threshold, std::optional<Wavelet> wavelet,
                                     RowPictures* pictures, const std::string& label) {
    constexpr double highest_level = 0.01;
    const double level = std::min(highest_level, options_.rough * threshold / options_.threshold);
    const auto skip = [&](const Error& error) {
      result_.skipped.push_back(fmt::format("{}: {}", label, error.what()));
    };
    try {
      CompressRow row = run_row(
          job_, reference_, {name, threshold, level, wavelet, options_.rows.empty() ? tuning::most_row_cost : infinity},
          pictures);
      row.name = name;
      if (wavelet) row.wavelet = name_of(*wavelet);
      return row;
    } catch (const ToleranceError& error) {
      skip(error);
    } catch (const ResourceError& error) {
      skip(error);
    }
    return {};
  }

  void add_row(const std::string& name) {
    const Context::Stage stage(job_.context, name);
    const std::optional<Wavelet> usual = usual_wavelet(name);
    RowPictures pictures;
    std::optional<CompressRow> row = attempt(name, options_.threshold, usual, &pictures, name);
    if (!row) return;

    std::vector<std::optional<Wavelet>> wavelets;
    for (const Wavelet& wavelet : wavelets_) {
      if (usual && (name == "factor" || wavelet.family == usual->family)) wavelets.emplace_back(wavelet);
    }
    std::vector<double> thresholds = options_.sweep;
    if (thresholds.empty() && name == "blocks") thresholds = {1e-2, 1e-3, 1e-4, 1e-5, 1e-6};
    if (thresholds.empty() && !wavelets.empty()) thresholds = {options_.threshold};
    if (wavelets.empty()) wavelets = {usual};
    for (const std::optional<Wavelet>& wavelet : wavelets) {
      const std::string own = wavelet ? name_of(*wavelet) : "";
      for (const double threshold : thresholds) {
        const std::string label = fmt::format("{} at {:g}{}{}", name, threshold, wavelet ? " in " : "", own);
        if (const auto point = threshold == row->threshold && own == row->wavelet
                                   ? row
                                   : attempt(name, threshold, wavelet, nullptr, label))
          row->sweep.push_back(*point);
      }
    }
    result_.rows.push_back(std::move(*row));
    result_.pictures.push_back(std::move(pictures));
  }

  Job<Scalar> job_;
  const CompressOptions& options_;
  std::vector<Wavelet> wavelets_;
  Reference<Scalar> reference_;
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
