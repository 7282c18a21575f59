#include "eigen/chebyshev_filter.hpp"

#include "core/dense_product.hpp"
#include "core/lapack.hpp"
#include "core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// A task takes this many points, whose part of a few hundred vectors stays in the cache.
constexpr Index points_in_a_task = 512;
/// The images under H are held for this many vectors at a time: enough for the products to run at dgemm's rate.
constexpr Index imaged_vectors = 48;
/// A sum over the points has this many parts, whatever the threads, so that its rounding does not depend on them.
constexpr Index parts_of_a_sum = 16;
}  // namespace tuning

namespace {

constexpr Index exact_panel = panel_width<double>;

template <class Body>
void for_each_point(Index size, Body body) {
  parallel_for(size, body, tuning::points_in_a_task);
}

}  // namespace

Dense<double> sum_over_points(Index size, const std::function<Dense<double>(Index, Index)>& part) {
  std::vector<Dense<double>> parts(tuning::parts_of_a_sum);
  parallel_for(tuning::parts_of_a_sum, [&](Index k) {
    const Index first = k * size / tuning::parts_of_a_sum;
    parts[k] = part(first, (k + 1) * size / tuning::parts_of_a_sum - first);
  });
  for (std::size_t k = 1; k < parts.size(); ++k) parts[0] += parts[k];
  return parts[0];
}

void add_tall_product(Dense<double>& out, const Eigen::Ref<const Dense<double>>& tall, const Dense<double>& small) {
  parallel_for(divide_up(out.rows(), tuning::points_in_a_task), [&](Index task) {
    const Index first = task * tuning::points_in_a_task;
    const Index rows = std::min(tuning::points_in_a_task, out.rows() - first);
    add_dense_product<double>(out.middleRows(first, rows), tall.middleRows(first, rows), small);
  });
}

double chebyshev_gain(Interval damped, int degree, double energy) {
  const double x = 2 * (damped.middle() - energy) / damped.width();
  return x > 1 ? std::cosh(degree * std::acosh(x)) : 1;
}

ChebyshevFilter::ChebyshevFilter(const GridHamiltonian& grid)
    : size_(grid.size()),
      exact_(grid),
      rough_(grid),
      vectors_(exact_.zeros()),
      images_(exact_.zeros()),
      residuals_(rough_.zeros()),
      current_(rough_.zeros()),
      before_(rough_.zeros()) {}

void ChebyshevFilter::multiply(const Eigen::Ref<const Dense<double>>& columns) {
  for_each_point(size_, [&](Index i) {
    for (Index j = 0; j < exact_panel; ++j) vectors_[i][j] = columns(i, j);
  });
  exact_.update(images_, vectors_, {});
}

void ChebyshevFilter::apply(Eigen::Ref<Dense<double>> panel, Interval damped, const ChooseDegree& choose) {
  using Row = Eigen::Array<double, exact_panel, 1>;
  RealVector quotients(filter_panel);
  RealVector norms(filter_panel);
  for (Index first = 0; first < filter_panel; first += exact_panel) {
    multiply(panel.middleCols(first, exact_panel));
    const Row means = sum_over_points(size_, [&](Index begin, Index count) -> Dense<double> {
      Row sum = Row::Zero();
      for (Index i = begin; i < begin + count; ++i) sum += Row::Map(vectors_[i].data()) * Row::Map(images_[i].data());
      return sum;
    });
    quotients.segment(first, exact_panel) = means;
    norms.segment(first, exact_panel) =
        sum_over_points(size_, [&](Index begin, Index count) -> Dense<double> {
          Row sum = Row::Zero();
          for (Index i = begin; i < begin + count; ++i) {
            const Row residual = Row::Map(images_[i].data()) - means * Row::Map(vectors_[i].data());
            sum += residual.square();
            for (Index j = 0; j < exact_panel; ++j) {
              residuals_[i][first + j] = static_cast<float>(residual[j]);
              current_[i][first + j] = static_cast<float>(2 / damped.width() * residual[j]);
            }
          }
          return sum;
        }).cwiseSqrt();
  }

  // With A = (H - middle) / half-width, t_k = T_k at a vector's quotient, and its residual r in those units,
  // y_k = T_k(A) x - t_k x obeys y_(k+1) = 2 A y_k - y_(k-1) + 2 t_k r.
  const int degree = choose(quotients, norms);
  const Eigen::ArrayXd places = 2 / damped.width() * (quotients.array() - damped.middle());
  Eigen::ArrayXd gains = places;
  Eigen::ArrayXd earlier = Eigen::ArrayXd::Ones(filter_panel);
  for (int k = 1; k < degree; ++k) {
    PanelHamiltonian<float>::Update terms{4 / damped.width(), damped.middle(), k > 1 ? -1.0 : 0.0, &residuals_};
    for (Index j = 0; j < filter_panel; ++j) terms.addend_scales[j] = static_cast<float>(terms.scale * gains[j]);
    rough_.update(before_, current_, terms);
    before_.swap(current_);
    earlier = 2 * places * gains - earlier;
    earlier.swap(gains);
  }
  parallel_ranges(size_, tuning::points_in_a_task, [&](Index begin, Index end) {
    for (Index first = begin; first < end; first += tuning::points_in_a_task) {
      for (Index j = 0; j < filter_panel; ++j) {
        for (Index i = first; i < std::min(end, first + tuning::points_in_a_task); ++i)
          panel(i, j) = gains[j] * panel(i, j) + current_[i][j];
      }
    }
  });
}

RealVector ChebyshevFilter::rayleigh_ritz(Dense<double>& vectors) {
  const Index count = vectors.cols();
  Dense<double> h = Dense<double>::Zero(count, count);
  Dense<double> s = h;
  Dense<double> images(std::min(tuning::imaged_vectors, count), size_);  // a column for each point
  for (Index first = 0; first < count; first += images.rows()) {
    const Index width = std::min(images.rows(), count - first);
    for (Index k = 0; k < width; k += exact_panel) {
      multiply(vectors.middleCols(first + k, exact_panel));
      for_each_point(size_, [&](Index i) { std::ranges::copy(images_[i], &images(k, i)); });
    }
    // The lower triangles alone, transposed.
    const Dense<double> both = sum_over_points(size_, [&](Index begin, Index points) {
      Dense<double> sum = Dense<double>::Zero(2 * width, count - first);
      Dense<double> left(2 * width, tuning::points_in_a_task);
      for (Index at = begin; at < begin + points; at += tuning::points_in_a_task) {
        const Index rows = std::min(tuning::points_in_a_task, begin + points - at);
        left.topLeftCorner(width, rows) = images.block(0, at, width, rows);
        left.bottomLeftCorner(width, rows) = vectors.block(at, first, rows, width).transpose();
        add_dense_product<double>(sum, left.leftCols(rows), vectors.block(at, first, rows, count - first));
      }
      return sum;
    });
    h.block(first, first, count - first, width) = both.topRows(width).transpose();
    s.block(first, first, count - first, width) = both.bottomRows(width).transpose();
  }
  const RealVector scales = s.diagonal().cwiseSqrt().cwiseInverse();
  Eigenpairs<double> pairs = hermitian_eigenpairs<double>(scales.asDiagonal() * h * scales.asDiagonal(),
                                                          scales.asDiagonal() * s * scales.asDiagonal());
  pairs.vectors = scales.asDiagonal() * pairs.vectors;
  parallel_for(divide_up(size_, tuning::points_in_a_task), [&](Index task) {
    const Index first = task * tuning::points_in_a_task;
    auto rows = vectors.middleRows(first, std::min(tuning::points_in_a_task, size_ - first));
    rows = dense_product<double>(rows, pairs.vectors);
  });
  return pairs.values;
}

}  // namespace rholet::detail
