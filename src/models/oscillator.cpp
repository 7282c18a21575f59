// Example 5.1 of Cai, Bai, Pask and Sukumar: -u''/2 + x^2 u / 2 on [-10, 10], in cubic finite elements that are
// enriched on [-5, 5] by hat functions times exp(-0.4 x^2).
#include <array>
#include <boost/math/quadrature/gauss.hpp>

#include "algebra/matrix/sparse.hpp"
#include "rholet/problem/problem.hpp"

namespace rholet {
namespace {

constexpr int elements = 32;
constexpr double half_length = 10;
constexpr double element_width = 2 * half_length / elements;
constexpr int cubic_count = 3 * elements - 1;
constexpr int first_enriched = elements / 4;
constexpr int enriched_count = elements / 2 + 1;

struct ShapeValue {
  int index;
  double value, slope;
};

/// The basis functions that are not zero at the fraction t of an element.
std::vector<ShapeValue> shapes_at(int element, double t) {
  std::vector<ShapeValue> shapes;
  for (int node = 0; node < 4; ++node) {
    ShapeValue lagrange{3 * element + node - 1, 1, 0};
    for (int other = 0; other < 4; ++other) {
      if (other == node) continue;
      const double factor = (3 * t - other) / (node - other);
      lagrange.slope = lagrange.slope * factor + lagrange.value * 3 / ((node - other) * element_width);
      lagrange.value *= factor;
    }
    if (lagrange.index >= 0 && lagrange.index < cubic_count) shapes.push_back(lagrange);
  }
  const double x = (element + t) * element_width - half_length;
  const double gaussian = std::exp(-0.4 * x * x);
  for (int end = 0; end < 2; ++end) {
    const int node = element + end - first_enriched;
    const double hat = end == 0 ? 1 - t : t;
    if (node >= 0 && node < enriched_count)
      shapes.push_back(
          {cubic_count + node, hat * gaussian, ((2 * end - 1) / element_width - 0.8 * x * hat) * gaussian});
  }
  return shapes;
}

}  // namespace

MatrixProblem<double> oscillator_model() {
  using Rule = boost::math::quadrature::gauss<double, 20>;
  constexpr int size = cubic_count + enriched_count;
  detail::Dense<double> hamiltonian = detail::Dense<double>::Zero(size, size);
  detail::Dense<double> overlap = hamiltonian;
  for (int element = 0; element < elements; ++element) {
    for (std::size_t point = 0; point < 2 * Rule::abscissa().size(); ++point) {
      const double t = (1 + (point % 2 == 0 ? 1 : -1) * Rule::abscissa()[point / 2]) / 2;
      const double weight = Rule::weights()[point / 2] * element_width / 2;
      const double x = (element + t) * element_width - half_length;
      const auto shapes = shapes_at(element, t);
      for (const ShapeValue& a : shapes) {
        for (const ShapeValue& b : shapes) {
          overlap(a.index, b.index) += weight * (a.value * b.value);
          hamiltonian(a.index, b.index) += weight * (a.slope * b.slope + x * x * (a.value * b.value)) / 2;
        }
      }
    }
  }
  return {detail::csr_from_dense(hamiltonian), detail::csr_from_dense(overlap)};
}

}  // namespace rholet
