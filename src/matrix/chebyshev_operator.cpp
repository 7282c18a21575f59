#include "matrix/chebyshev_operator.hpp"

#include <numbers>

#include "core/threads.hpp"
#include "kernels/series_kernel.hpp"
#include "matrix/ordering.hpp"

namespace rholet::detail {

namespace tuning {
/// A task takes this many rows. Sums over more of them would lose too much in single precision. Waking a thread
/// for fewer than the second figure of tasks would not pay.
constexpr Index series_rows = 256, least_tasks = 3;
/// Several steps sweep over the rows together, each a slab behind the one before, so that this many bytes stay in the
/// last cache, or this share of a larger one, which many cores use. A slab has at least the last figure of rows, which
/// the threads share.
constexpr double least_sweep_bytes = 18e6, sweep_cache_share = 0.25;
constexpr Index least_slab = 4096;
/// A row is fetched up to this many rows ahead of its use, unless one of the second figure before has used it.
constexpr Index fetch_lead = 16, recent_rows = 200;
}  // namespace tuning

namespace {

/// A complex row becomes two real ones, for its real and its imaginary part, so one kernel serves both.
template <class Scalar, class Real>
class SeriesInPrecision final : public ChebyshevOperator<Scalar> {
 public:
  SeriesInPrecision(const CsrMatrix<Scalar>& matrix, Interval range, int bytes, double cache_bytes)
      : kernel_(series_kernel<Real>(bytes)), size_(parts * matrix.size), panels_{Panel(size_), Panel(size_)} {
    const double row_bytes = 2 * sizeof(SeriesRow<Real>) +
                             (sizeof(Real) + 4) * as_real(parts * std::ssize(matrix.values)) / as_real(matrix.size);
    const double sweep_bytes = std::max(tuning::least_sweep_bytes, tuning::sweep_cache_share * cache_bytes);
    BandOrdering band{{}, matrix.size};
    if (row_bytes * as_real(size_) > sweep_bytes) band = band_ordering<Scalar>({matrix});
    slab_tasks_ = divide_up(std::max(parts * (band.bandwidth + 1), tuning::least_slab), tuning::series_rows);
    depth_ = std::max<Index>(2, std::llround(sweep_bytes / row_bytes / as_real(slab_tasks_ * tuning::series_rows)) - 1);
    order_ = band.order.empty() ? positions_of({}, matrix.size) : band.order;
    // The given order usually keeps neighbours closer than the band's does, so it holds within each slab.
    const Index slab = slab_tasks_ * tuning::series_rows / parts;
    for (Index first = 0; first < matrix.size; first += slab)
      std::sort(order_.begin() + first, order_.begin() + std::min(matrix.size, first + slab));
    const Ordering positions = positions_of(order_, matrix.size);

    const auto add = [this](Index column, double value) {
      if (value == 0) return;
      columns_.push_back(static_cast<std::int32_t>(column));
      values_.push_back(static_cast<Real>(value));
    };
    const double scale = 4 / range.width();
    for (Index row = 0; row < size_; ++row) {
      double diagonal = -range.middle();
      for_each_entry(matrix, order_[row / parts], [&](Index given, Scalar value) {
        const Index column = positions[given];
        if (column == row / parts) {
          diagonal += std::real(value);
          return;
        }
        add(parts * column + row % parts, scale * std::real(value));
        add(parts * column + 1 - row % parts, (row % parts == 0 ? -scale : scale) * std::imag(value));
      });
      add(row, scale * diagonal);
      row_starts_.push_back(std::ssize(columns_));
    }
    list_fetches();
  }

  [[nodiscard]] Index width() const override { return lanes; }

  /// Clenshaw's b_k = 2 A b_(k+1) - b_(k+2) + c_k x, and then (b_0 - b_2 + c_0 x) / 2.
  [[nodiscard]] Vectors<Scalar> apply(const RealVector& series, const Vectors<Scalar>& x) override {
    Vectors<Scalar> result(x.rows(), x.cols());
    for (Index first = 0; first < x.cols(); first += lanes) {
      load(x, first, addend_);
      const std::vector<Index> sources = rows_in_use(addend_);
      const bool is_sparse = 4 * std::ssize(sources) < size_;
      for (Panel& panel : panels_) clear(panel);
      const Index terms = series.size();
      sweep(0, terms, [&](SeriesStep<Real> step, Index done, Index begin, Index end) {
        const Index k = terms - 1 - done;
        for (Index row = begin; row < end && k == 0; ++row) Row::Map(step.out[row].data()) *= 2;
        step.addend = is_sparse ? nullptr : addend_.data();
        step.addend_scale = static_cast<Real>((k == 0 ? 2 : 1) * series[k]);
        kernel_(step, begin, end, nullptr);
        for (auto row = std::ranges::lower_bound(sources, begin); is_sparse && row != sources.end() && *row < end;
             ++row)
          Row::Map(step.out[*row].data()) += step.addend_scale * Row::Map(addend_[*row].data());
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
    Panel dots(2 * depth_ * tasks());
    for (Index first = 0; first < x.cols(); first += lanes) {
      auto own = found.middleCols(first, lanes);
      load(x, first, panels_[0]);
      clear(panels_[1]);
      for (Index from = 0; from < steps; from += depth_) {
        const Index to = std::min(steps, from + depth_);
        sweep(from, to, [&](const SeriesStep<Real>& step, Index k, Index begin, Index end) {
          kernel_(step, begin, end, &dots[2 * ((k - from) * tasks() + begin / tuning::series_rows)]);
          for (Index row = begin; row < end && k == 0; ++row) Row::Map(step.out[row].data()) /= 2;  // T_1 is A alone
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

  template <class Body>
  void for_each_row(Body body) const {
    parallel_for(size_, body, tuning::series_rows);
  }

  void clear(Panel& panel) const {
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

  [[nodiscard]] std::vector<Index> rows_in_use(const Panel& panel) const {
    std::vector<char> is_used(size_);
    for_each_row([&](Index row) { is_used[row] = Row::Map(panel[row].data()).cwiseAbs().sum() > 0 ? 1 : 0; });
    std::vector<Index> rows;
    for (Index row = 0; row < size_; ++row) {
      if (is_used[row] != 0) rows.push_back(row);
    }
    return rows;
  }

  /// The processor cannot foresee which rows come next. So each that has not been read lately is fetched ahead.
  void list_fetches() {
    fetched_.assign(rows_fetched * size_, 0);
    std::vector<Index> last_use(size_, -tuning::recent_rows);
    for (Index row = 0, slot = 0; row < size_; ++row) {
      slot = std::max(slot, rows_fetched * (row - tuning::fetch_lead));
      for (Index entry = row_starts_[row]; entry < row_starts_[row + 1]; ++entry) {
        if (row - std::exchange(last_use[columns_[entry]], row) >= tuning::recent_rows && slot < rows_fetched * row)
          fetched_[slot++] = columns_[entry];
      }
    }
  }

  [[nodiscard]] Index tasks() const { return divide_up(size_, tuning::series_rows); }

  /// Calls body(step, k, first row, end row) for the steps k from `from` to `to`. Step k reads panel k % 2, and
  /// overwrites the other. A slab's rows reach only into its two neighbours, so a step may follow one slab behind.
  template <class Body>
  void sweep(Index from, Index to, const Body& body) {
    const Index slabs = divide_up(tasks(), slab_tasks_);
    for (; from < to; from += depth_) {
      for (Index front = 0; front < slabs + depth_; ++front) {
        for (Index k = from + std::max<Index>(0, front + 1 - slabs);
             k < std::min({to, from + depth_, from + front + 1}); ++k) {
          const SeriesStep<Real> step{row_starts_.data(),    columns_.data(),           values_.data(), fetched_.data(),
                                      panels_[k % 2].data(), panels_[1 - k % 2].data(), nullptr,        0};
          const Index first = (front - (k - from)) * slab_tasks_;
          parallel_for(
              std::min(slab_tasks_, tasks() - first),
              [&](Index task) {
                const Index begin = (first + task) * tuning::series_rows;
                body(step, k, begin, std::min(size_, begin + tuning::series_rows));
              },
              tuning::least_tasks);
        }
      }
    }
  }

  SeriesKernel<Real> kernel_;
  Index size_;
  std::vector<Index> row_starts_ = {0};  // of 2 A
  std::vector<std::int32_t> columns_, fetched_;
  std::vector<Real> values_;
  std::array<Panel, 2> panels_;
  Panel addend_;
  Ordering order_;  // of the rows, which makes the matrix a band
  Index slab_tasks_ = 0, depth_ = 0;
};

}  // namespace

template <class Scalar>
std::unique_ptr<ChebyshevOperator<Scalar>> chebyshev_operator(const CsrMatrix<Scalar>& matrix, Interval range,
                                                              Precision precision, int bytes, double cache_bytes) {
  if (precision == Precision::single)
    return std::make_unique<SeriesInPrecision<Scalar, float>>(matrix, range, bytes, cache_bytes);
  return std::make_unique<SeriesInPrecision<Scalar, double>>(matrix, range, bytes, cache_bytes);
}

Vectors<double> weights_at_nodes(const Dense<double>& moments) {
  const Index count = moments.rows();
  Vectors<double> weights(count, moments.cols());
  parallel_for(count, [&](Index j) {
    RealVector cosines(count);
    const Complex turn = std::polar(1.0, std::numbers::pi * (as_real(j) + 0.5) / as_real(count));
    Complex phase = 1;
    for (Index k = 0; k < count; ++k, phase *= turn) cosines[k] = (k > 0 ? 2 : 1) * phase.real();
    weights.row(j) = cosines.transpose() * moments / as_real(count);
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
