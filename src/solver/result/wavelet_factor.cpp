#include "solver/result/wavelet_factor.hpp"

#include "algebra/matrix/squares_by_size.hpp"
#include "base/core/sample.hpp"

namespace rholet::detail {

namespace tuning {
/// The functions are first cut by this share of the allowance, since the later ones are made from the earlier.
constexpr double first_cut_share = 0.15;
/// Values are rounded to this share of the threshold, which adds about a percent to the error.
constexpr double step_of_threshold = 0.5;
/// The threshold is found to 3%, between the allowance and a millionth of it.
constexpr int threshold_bisections = 9;
constexpr double least_threshold_share = 1e-6;
}  // namespace tuning

namespace {

template <class Value>
using CutFunctions = std::vector<CutFunction<Value>>;

/// F^T vectors
template <class Value>
Vectors<double> overlaps_with(const CutFunctions<Value>& functions, const Vectors<double>& vectors) {
  Vectors<double> overlaps = Vectors<double>::Zero(std::ssize(functions), vectors.cols());
  parallel_for(overlaps.rows(), [&](Index j) {
    const auto& [places, values] = functions[j];
    for (Index c = 0; c < vectors.cols(); ++c) {
      double sum = 0;
      for (std::size_t k = 0; k < places.size(); ++k) sum += values[k] * vectors(places[k], c);
      overlaps(j, c) = sum;
    }
  });
  return overlaps;
}

/// F factors
template <class Value>
Vectors<double> combination_of(const CutFunctions<Value>& functions, const Vectors<double>& factors, Index size) {
  Vectors<double> sums = Vectors<double>::Zero(size, factors.cols());
  for (Index j = 0; j < factors.rows(); ++j) {
    if (factors.row(j).isZero(0)) continue;
    const auto& [places, values] = functions[j];
    for (std::size_t k = 0; k < places.size(); ++k) {
      for (Index c = 0; c < factors.cols(); ++c) sums(places[k], c) += values[k] * factors(j, c);
    }
  }
  return sums;
}

/// F F^T vectors, on the grid.
template <class Value>
Vectors<double> product_with_factor(const CutFunctions<Value>& functions, const Transform& transform,
                                    Vectors<double> vectors) {
  transform.forward(vectors);
  vectors = combination_of(functions, overlaps_with(functions, vectors), vectors.rows());
  transform.inverse(vectors);
  return vectors;
}

void add_multiple(CutFunction<float>& function, std::int32_t place, double multiple) {
  while (multiple != 0) {
    function.places.push_back(place);
    multiple -= function.values.emplace_back(static_cast<float>(multiple));
  }
}

/// Without the least coefficients, whose squares add up to `droppable` at most.
CutFunction<double> cut_function(std::span<const double> coefficients, double droppable) {
  SquaresBySize squares;
  for (const double value : coefficients) squares.add(square(value));
  const double least = squares.least_kept(droppable);
  CutFunction<double> cut;
  for (std::int32_t place = 0; place < std::ssize(coefficients); ++place) {
    if (square(coefficients[place]) < least) continue;
    cut.places.push_back(place);
    cut.values.push_back(coefficients[place]);
  }
  return cut;
}

/// Cholesky's method, with the largest remaining density as each pivot. Its columns are orthonormal, and decay as P
/// does (Aquilante and others, J. Chem. Phys. 125, 174101). None if the rank proves lower than `states`.
CutFunctions<double> cholesky_columns(const MatrixStore<double>& matrix, RealVector density, const Transform& transform,
                                      Index states, double droppable, Context& context) {
  CutFunctions<double> functions;
  for (double bytes = 0; std::ssize(functions) < states;) {
    Index pivot = 0;
    density.maxCoeff(&pivot);
    Vectors<double> unit = RealVector::Unit(density.size(), pivot);
    Vectors<double> column = matrix.apply(unit);
    transform.forward(unit);
    transform.forward(column);
    column -= combination_of(functions, overlaps_with(functions, unit), density.size());
    const double at_pivot = unit.col(0).dot(column.col(0));
    if (!(at_pivot > 0)) return {};
    column /= std::sqrt(at_pivot);
    functions.push_back(cut_function({column.data(), static_cast<std::size_t>(column.size())}, droppable));
    transform.inverse(column);
    density -= column.col(0).cwiseAbs2();

    constexpr double copies = 3;  // with the loss of a trial cut, and its room to grow
    bytes += copies * (sizeof(double) + sizeof(std::int32_t)) * as_real(functions.back().places.size());
    context.require_memory(bytes, "the factor of P", "loosen the tolerance");
    context.report(as_real(functions.size()) / as_real(states));
  }
  return functions;
}

/// Of the step that goes with the threshold.
double multiple_after_cut(double value, double threshold) {
  return std::abs(value) < threshold ? 0 : std::round(value / (tuning::step_of_threshold * threshold));
}

/// A loss D changes F F^T by F D^T + D F^T, whose squared norm is 2 ||D||^2 + 2 trace((F^T D)^2). Probes give the
/// second term, which is the small one. `combined` is F times them.
double squared_change(const CutFunctions<double>& functions, const Vectors<double>& probes,
                      const Vectors<double>& combined, double threshold) {
  CutFunctions<double> loss = functions;
  const double squares = parallel_sum(std::ssize(loss), [&](Index j) {
    std::vector<double>& values = loss[j].values;
    for (double& value : values) value -= tuning::step_of_threshold * threshold * multiple_after_cut(value, threshold);
    return RealVector::Map(values.data(), std::ssize(values)).squaredNorm();
  });
  const Vectors<double> left = overlaps_with(functions, combination_of(loss, probes, combined.rows()));
  const double trace = left.cwiseProduct(overlaps_with(loss, combined)).sum() / as_real(probes.cols());
  return 2 * (squares + std::max(0.0, trace));
}

/// Gives the factor these functions, cut by one threshold that spends what its error leaves of the allowance.
void set_cut_functions(WaveletFactor& factor, const CutFunctions<double>& functions, double allowance) {
  const Vectors<double> probes = random_signs<double>(std::ssize(functions), tuning::few_probes, 12);
  const Vectors<double> combined = combination_of(functions, probes, factor.size);
  const auto error_at = [&](double threshold) {
    return std::sqrt(square(factor.error) +
                     squared_change(functions, probes, combined, threshold) / as_real(functions.size()));
  };
  Interval thresholds{tuning::least_threshold_share * allowance, allowance};
  for (int k = 0; k < tuning::threshold_bisections; ++k) {
    const double middle = std::sqrt(thresholds.lower * thresholds.upper);
    (error_at(middle) <= allowance ? thresholds.lower : thresholds.upper) = middle;
  }
  factor.error = error_at(thresholds.lower);
  factor.step = tuning::step_of_threshold * thresholds.lower;
  for (const auto& [places, values] : functions) {
    CutFunction<float>& cut = factor.functions.emplace_back();
    for (std::size_t k = 0; k < places.size(); ++k)
      add_multiple(cut, places[k], multiple_after_cut(values[k], thresholds.lower));
  }
}

class WaveletFactorStore final : public MatrixStore<double> {
 public:
  explicit WaveletFactorStore(WaveletFactor factor) : factor_(std::move(factor)) {}

  [[nodiscard]] Index size() const override { return factor_.size; }
  [[nodiscard]] double stored() const override { return factor_.stored(); }
  [[nodiscard]] Vectors<double> apply(const Vectors<double>& vectors) const override {
    return square(factor_.step) * product_with_factor(factor_.functions, *factor_.transform, vectors);
  }
  [[nodiscard]] std::optional<std::pair<Dense<double>, RealVector>> factors() const override {
    const Index states = std::ssize(factor_.functions);
    Vectors<double> columns =
        combination_of(factor_.functions, factor_.step * Vectors<double>::Identity(states, states), size());
    factor_.transform->inverse(columns);
    return {{columns, RealVector::Ones(states)}};
  }

  /// The differences between the places are mostly small, and so are the multiples.
  [[nodiscard]] Record record() const override {
    std::vector<Index> counts;
    std::vector<Index> strides;
    std::vector<Index> multiples;
    for (const auto& [places, values] : factor_.functions) {
      counts.push_back(std::ssize(places));
      for (Index before = 0; const Index place : places) strides.push_back(place - std::exchange(before, place));
      for (const float value : values) multiples.push_back(std::llround(value));
    }
    return Record()
        .add("kind", "factor")
        .add("transform", factor_.transform->record())
        .add("step", factor_.step)
        .add_list("counts", counts)
        .add_list("strides", strides)
        .add_list("multiples", multiples);
  }

 private:
  WaveletFactor factor_;
};

}  // namespace

double WaveletFactor::stored() const {
  double count = 0;
  for (const CutFunction<float>& function : functions) count += as_real(function.values.size());
  return count;
}

RealVector WaveletFactor::diagonal() const {
  RealVector squares = RealVector::Zero(size);
  for (const CutFunction<float>& function : functions) {
    Vectors<double> column = combination_of<float>({function}, Vectors<double>::Constant(1, 1, step), size);
    transform->inverse(column);
    squares += column.col(0).cwiseAbs2();
  }
  return squares;
}

std::optional<WaveletFactor> factor_in_wavelets(const MatrixStore<double>& matrix, RealVector diagonal,
                                                std::shared_ptr<const Transform> transform, double allowance,
                                                Context& context) {
  const Context::Stage stage(context, "factor");
  const Index states = std::llround(diagonal.sum());
  constexpr double finest = 1e-11;  // whose least step a double still counts
  if (states < 1 || !(allowance >= finest)) return {};
  const Vectors<double> probes = random_signs<double>(matrix.size(), tuning::many_probes, 11);
  const Vectors<double> images = matrix.apply(probes);
  const auto distance_from = [&](const Vectors<double>& others) {
    return Sample::of_squared_norms<double>((others - images) / std::sqrt(as_real(states)), {});
  };
  if (!(distance_from(matrix.apply(images)).mean() < square(allowance))) return {};

  const double droppable = square(tuning::first_cut_share * allowance) / 2;
  const CutFunctions<double> functions =
      cholesky_columns(matrix, std::move(diagonal), *transform, states, droppable, context);
  const double error = std::sqrt(distance_from(product_with_factor(functions, *transform, probes)).upper());
  if (!(error < allowance)) return {};
  WaveletFactor factor{.transform = std::move(transform), .size = matrix.size(), .error = error};
  set_cut_functions(factor, functions, allowance);
  return factor.error <= allowance ? std::optional(std::move(factor)) : std::nullopt;
}

Store<double> wavelet_factor_store(WaveletFactor factor) {
  return std::make_shared<const WaveletFactorStore>(std::move(factor));
}

WaveletFactor wavelet_factor_from_record(const Record& record) {
  const std::array<Index, 3> shape = shape_in(record.part("transform"));
  WaveletFactor factor{transform_from_record(record.part("transform")), shape[0] * shape[1] * shape[2]};
  factor.step = record.number("step");
  record.require(factor.step > 0 && factor.step <= 1, "step");
  const std::vector<Index> strides = record.integers("strides", 0, factor.size);
  constexpr Index largest_multiple = Index{1} << 60U;
  const std::vector<Index> multiples =
      record.integers("multiples", -largest_multiple, largest_multiple, std::ssize(strides));
  Index next = 0;
  for (const Index count : record.integers("counts", 0, std::ssize(strides))) {
    const Index end = next + count;
    record.require(end <= std::ssize(strides), "counts");
    CutFunction<float>& function = factor.functions.emplace_back();
    for (Index place = 0; next < end; ++next) {
      place += strides[next];
      if (place >= factor.size) record.require(false, "strides");
      add_multiple(function, static_cast<std::int32_t>(place), as_real(multiples[next]));
    }
  }
  record.require(next == std::ssize(strides) && !factor.functions.empty(), "counts");
  return factor;
}

}  // namespace rholet::detail
