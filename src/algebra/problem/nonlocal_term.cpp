#include "algebra/problem/nonlocal_term.hpp"

#include <algorithm>

#include "base/core/dense_product.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

double NonlocalTerm::entries() const {
  double sum = 0;
  for (const Patch& patch : patches()) sum += 2 * as_real(patch.values.size());
  return sum;
}

void NonlocalTerm::add_product(Vectors<double>& result, const Vectors<double>& vectors, double scale) const {
  const std::vector<Patch>& all = patches();
  std::vector<Dense<double>> amplitudes(std::ssize(all));
  parallel_for(std::ssize(all), [&](Index patch) {
    const auto& [points, values, weights] = all[patch];
    const Vectors<double> near = vectors(points, Eigen::indexing::all);
    amplitudes[patch] = dense_product<double>(near, values, Adjoint::left) * (scale * weights).asDiagonal();
  });
  const Index slabs = thread_count();
  parallel_for(slabs, [&](Index slab) {
    for (Index patch = 0; patch < std::ssize(all); ++patch) {
      const auto& points = all[patch].points;
      const Index first = std::ranges::lower_bound(points, slab * result.rows() / slabs) - points.begin();
      const Index end = std::ranges::lower_bound(points, (slab + 1) * result.rows() / slabs) - points.begin();
      if (end == first) continue;
      const Dense<double> images =
          dense_product<double>(amplitudes[patch], all[patch].values.middleRows(first, end - first).transpose());
      for (Index k = first; k < end; ++k) result.row(points[k]) += images.col(k - first).transpose();
    }
  });
}

}  // namespace rholet::detail
