#include "algebra/matrix/chebyshev_operator.hpp"

#include <numbers>

#include "algebra/matrix/series_matrix.hpp"
#include "base/core/dense_product.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// Waking a thread for fewer tasks would not pay.
constexpr Index least_tasks = 3;
/// Several steps sweep over the rows together, each a slab behind the one before, so that this many bytes stay in the
/// last cache.
constexpr double least_sweep_bytes = 18e6;
/// Or this share of a larger cache, which many cores use.
constexpr double sweep_cache_share = 0.25;
/// A slab has at least this many rows, which the threads share.
constexpr Index least_slab = 4096;
/// A bound on the sums is scaled to this, which is half of the largest number in half precision.
constexpr double half_range = 32768;
}  // namespace tuning

namespace {

template <class Scalar, class Real>
class SeriesInPrecision final : public ChebyshevOperator<Scalar> {
 public:
  SeriesInPrecision(const CsrMatrix<Scalar>& matrix, Interval range, int bytes, double cache_bytes)
      : kernels_(series_kernels<Real>(bytes)),
        size_(parts * matrix.size),
        panels_{Panel(size_), Panel(size_)},
        entry_bytes_((sizeof(Real) + 4) * as_real(parts * std::ssize(matrix.values)) / as_real(matrix.size)),
        sweep_bytes_(std::max(tuning::least_sweep_bytes, tuning::sweep_cache_share * cache_bytes)) {
    BandOrdering band{{}, matrix.size};
    if (row_bytes<SeriesRow<Real>>() * as_real(size_) > sweep_bytes_) band = band_ordering<Scalar>({matrix});
    slab_tasks_ = divide_up(std::max(parts * (band.bandwidth + 1), tuning::least_slab), tuning::series_rows);
    order_ = band.order.empty() ? positions_of({}, matrix.size) : band.order;
    // The given order usually keeps neighbours closer than the band's does, so it holds within each slab.
    const Index slab = slab_tasks_ * tuning::series_rows / parts;
    for (Index first = 0; first < matrix.size; first += slab)
      std::sort(order_.begin() + first, order_.begin() + std::min(matrix.size, first + slab));
    matrix_ = series_matrix<Real>(matrix, range, order_);
    entry_bytes_ = as_real(sizeof(Real) * matrix_.values.size() + 4 * matrix_.columns.size()) / as_real(size_);
  }

  [[nodiscard]] Index width() const override { return lanes; }

  /// Clenshaw's b_k = 2 A b_(k+1) - b_(k+2) + c_k x, and then (b_0 - b_2 + c_0 x) / 2.
  [[nodiscard]] Vectors<Scalar> apply_roughly(const RealVector& series, const Vectors<Scalar>& x,
                                              Index fine_terms) override {
    Vectors<Scalar> result(x.rows(), x.cols());
    const Index terms = series.size();
    const Index rough_terms = kernels_.half_step != nullptr ? terms - std::clamp<Index>(fine_terms, 1, terms) : 0;
    for (Index first = 0; first < x.cols(); first += lanes) {
      load(x, first, addend_);
      has_addend_.resize(size_);
      for_each_row([&](Index row) { has_addend_[row] = Row::Map(addend_[row].data()).cwiseAbs().sum() != 0 ? 1 : 0; });
      start_sums(series.tail(rough_terms));
      sweep(panels_, rough_terms, terms, [&](Step step, Index done, Index task) {
        const Index k = terms - 1 - done;
        step.out_scale = k == 0 ? 2 : 1;
        kernels_.step(with_addend(step, step.out_scale * series[k]), task, nullptr);
      });
      const Index count = std::min(lanes, x.cols() - first);
      for_each_row([&](Index row) {
        double* out = reinterpret_cast<double*>(&result(order_[row / parts], first)) + row % parts;
        for (Index j = 0; j < count; ++j) out[parts * j] = panels_[terms % 2][row][j] / 2;
      });
    }
    return result;
  }

  /// T_j T_k = (T_(j+k) + T_(j-k)) / 2 gives two moments for each product.
  [[nodiscard]] Dense<double> moments(const Vectors<Scalar>& x, Index count,
                                      const std::function<void(double)>& report) override {
    const Index steps = divide_up(count, 2);
    Dense<double> found = Dense<double>::Zero(2 * steps, lanes * divide_up(x.cols(), lanes));
    const Index together = depth<SeriesRow<Real>>();
    Panel dots(2 * together * tasks());
    for (Index first = 0; first < x.cols(); first += lanes) {
      auto own = found.middleCols(first, lanes);
      load(x, first, panels_[0]);
      clear(panels_[1]);
      for (Index from = 0; from < steps; from += together) {
        const Index to = std::min(steps, from + together);
        sweep(panels_, from, to, [&](const Step& step, Index k, Index task) {
          kernels_.step(step, task, &dots[2 * ((k - from) * tasks() + task)]);
          for (Index row = matrix_.tasks[task].row; row < matrix_.tasks[task + 1].row && k == 0; ++row)
            Row::Map(step.out[row].data()) /= 2;  // T_1 is A alone
        });
        for (Index j = 0; j < 2 * (to - from) * tasks(); ++j)
          own.row(2 * (from + j / 2 / tasks()) + j % 2) += Row::Map(dots[j].data()).template cast<double>().transpose();
        report((as_real(first) + as_real(lanes * to) / as_real(steps)) / as_real(found.cols()));
      }
      own.row(1) /= 2;
      for (Index k = 1; k < steps; ++k) own.middleRows(2 * k, 2) = 2 * own.middleRows(2 * k, 2) - own.topRows(2);
    }
    return found.topLeftCorner(count, x.cols());
  }

 private:
  static constexpr Index parts = is_complex<Scalar> ? 2 : 1;
  static constexpr Index lanes = sizeof(SeriesRow<Real>) / sizeof(Real);
  using Panel = std::vector<SeriesRow<Real>>;
  using Row = Eigen::Vector<Real, lanes>;
  using Step = SeriesStep<Real, SeriesRow<Real>>;

  template <class Body>
  void for_each_row(Body body) const {
    parallel_for(size_, body, tuning::series_rows);
  }

  template <class Stored>
  void clear(std::vector<Stored>& panel) const {
    panel.resize(size_);
    for_each_row([&](Index row) { panel[row] = {}; });
  }

  void load(const Vectors<Scalar>& x, Index first, Panel& panel) const {
    panel.resize(size_);
    const Index count = std::min(lanes, x.cols() - first);
    for_each_row([&](Index row) {
      const double* in = reinterpret_cast<const double*>(&x(order_[row / parts], first)) + row % parts;
      panel[row] = {};
      for (Index j = 0; j < count; ++j) panel[row][j] = static_cast<Real>(in[parts * j]);
    });
  }

  template <class Stored>
  [[nodiscard]] SeriesStep<Real, Stored> with_addend(SeriesStep<Real, Stored> step, double scale) const {
    step.addend = addend_.data();
    step.has_addend = has_addend_.data();
    step.addend_scale = static_cast<Real>(scale);
    return step;
  }

  /// Fills the panels with Clenshaw's sums of the last coefficients of a series, by steps in half precision.
  void start_sums(const RealVector& last) {
    const Index terms = last.size();
    double largest = 0;
    for (Index row = 0; row < size_ && terms > 0; ++row) {
      if (has_addend_[row] != 0)
        largest = std::max<double>(largest, Row::Map(addend_[row].data()).cwiseAbs().maxCoeff());
    }
    // b_k = sum_j c_(k+j) U_j(A) x, and |U_j| <= j + 1.
    const double bound = largest * last.cwiseAbs().dot(RealVector::LinSpaced(terms, 1, as_real(terms)));
    if (!(bound > tuning::half_range * std::numeric_limits<float>::min())) {
      for (Panel& panel : panels_) clear(panel);
      return;
    }
    const double scale = tuning::half_range / bound;
    for (auto& panel : half_panels_) clear(panel);
    sweep(half_panels_, 0, terms, [&](const SeriesStep<Real, HalfRow>& step, Index done, Index task) {
      kernels_.half_step(with_addend(step, scale * last[terms - 1 - done]), task);
    });
    for_each_row([&](Index row) {
      for (const int k : {0, 1}) kernels_.widen(half_panels_[k][row], static_cast<Real>(1 / scale), panels_[k][row]);
    });
  }

  [[nodiscard]] Index tasks() const { return divide_up(size_, tuning::series_rows); }

  template <class Stored>
  [[nodiscard]] double row_bytes() const {
    return 2 * sizeof(Stored) + entry_bytes_;
  }

  /// The steps that sweep together.
  template <class Stored>
  [[nodiscard]] Index depth() const {
    const double slab_bytes = row_bytes<Stored>() * as_real(slab_tasks_ * tuning::series_rows);
    return std::max<Index>(2, std::llround(sweep_bytes_ / slab_bytes) - 1);
  }

  /// Calls body(step, k, task) for the steps k from `from` to `to`. Step k reads panel k % 2, and overwrites the other.
  /// A slab's rows reach only into its two neighbours, so a step may follow one slab behind.
  template <class Stored, class Body>
  void sweep(std::array<std::vector<Stored>, 2>& panels, Index from, Index to, const Body& body) const {
    const Index slabs = divide_up(tasks(), slab_tasks_);
    for (const Index together = depth<Stored>(); from < to; from += together) {
      for (Index front = 0; front < slabs + together; ++front) {
        for (Index k = from + std::max<Index>(0, front + 1 - slabs);
             k < std::min({to, from + together, from + front + 1}); ++k) {
          const SeriesStep<Real, Stored> step{&matrix_, panels[k % 2].data(), panels[1 - k % 2].data()};
          const Index first = (front - (k - from)) * slab_tasks_;
          parallel_for(
              std::min(slab_tasks_, tasks() - first), [&](Index task) { body(step, k, first + task); },
              tuning::least_tasks);
        }
      }
    }
  }

  SeriesKernels<Real> kernels_;
  Index size_;
  SeriesMatrix<Real> matrix_;  // 2 A
  std::array<Panel, 2> panels_;
  std::array<std::vector<HalfRow>, 2> half_panels_;
  Panel addend_;
  std::vector<char> has_addend_;
  double entry_bytes_, sweep_bytes_;  // of the matrix for each row, and of a sweep
  Ordering order_;                    // of the rows, which makes the matrix a band
  Index slab_tasks_ = 0;
};

}  // namespace

template <class Scalar>
std::unique_ptr<ChebyshevOperator<Scalar>> chebyshev_operator(const CsrMatrix<Scalar>& matrix, Interval range,
                                                              Precision precision, int bytes, double cache_bytes) {
  if (precision == Precision::single)
    return std::make_unique<SeriesInPrecision<Scalar, float>>(matrix, range, bytes, cache_bytes);
  return std::make_unique<SeriesInPrecision<Scalar, double>>(matrix, range, bytes, cache_bytes);
}

Vectors<double> weights_at_nodes(const Dense<double>& moments, Index count) {
  Vectors<double> weights(count, moments.cols());
  parallel_for(count, [&](Index j) {
    RealVector cosines(moments.rows());
    const Complex turn = std::polar(1.0, std::numbers::pi * (as_real(j) + 0.5) / as_real(count));
    Complex phase = 1;
    for (Index k = 0; k < cosines.size(); ++k, phase *= turn) cosines[k] = (k > 0 ? 2 : 1) * phase.real();
    weights.row(j) = dense_product<double>(cosines, moments, Adjoint::left) / as_real(count);
  });
  return weights;
}

double chebyshev_node(Index j, Index count, Interval range) {
  return range.middle() + range.width() / 2 * std::cos(std::numbers::pi * (as_real(j) + 0.5) / as_real(count));
}

template std::unique_ptr<ChebyshevOperator<double>> chebyshev_operator(const CsrMatrix<double>&, Interval, Precision,
                                                                       int, double);
template std::unique_ptr<ChebyshevOperator<Complex>> chebyshev_operator(const CsrMatrix<Complex>&, Interval, Precision,
                                                                        int, double);

}  // namespace rholet::detail
