#include <map>
#include <mutex>
#include <numbers>

#include "rholet/wavelets/multiwavelet.hpp"
#include "solver/basis/tensor_basis.hpp"

namespace rholet::detail {
namespace {

class MultiwaveletFamily {
 public:
  static constexpr std::string_view name = "multiwavelet";

  MultiwaveletFamily(int order, AxisPoints points, AxisLevels levels)
      : transform(order, {points.begin(), points.end()}, {levels.begin(), levels.end()}) {}

  [[nodiscard]] Index coarse_size(int a, int level) const {
    return static_cast<Index>(transform.coarse_size(a, level));
  }

  [[nodiscard]] Factor factor(int a, int level, Index index) const {
    const auto support = transform.support(a, level, index);
    const std::scoped_lock lock(mutex_);
    std::vector<double>& samples = shapes_[{support.points, support.middle, support.degree}];
    if (samples.empty()) samples = transform.function(a, level, index);
    return {level * coarse_size(a, 0) + index, static_cast<Index>(support.first), samples};
  }

  /// A function with d vanishing moments changes its sign at least d times.
  [[nodiscard]] PhaseBox box(int a, int level, Index index) const {
    const auto [first, points, middle, degree] = transform.support(a, level, index);
    const double step = std::numbers::pi / as_real(points);
    return {{as_real(first), as_real(first + points)}, {step * as_real(degree), step * as_real(degree + 1)}};
  }

  wavelets::MultiwaveletTransform transform;

 private:
  mutable std::mutex mutex_;
  mutable std::map<std::array<std::size_t, 3>, std::vector<double>> shapes_;  // translates share their samples
};

}  // namespace

std::shared_ptr<const Transform> multiwavelet_basis(int order, AxisPoints shape, AxisLevels levels) {
  return std::make_shared<TensorBasis<MultiwaveletFamily>>(order, shape, levels);
}

std::shared_ptr<const Transform> multiwavelet_basis(const GridHamiltonian& hamiltonian, int order,
                                                    double coarse_count) {
  return multiwavelet_basis(order, hamiltonian.shape(), levels_for(hamiltonian, coarse_count, order));
}

}  // namespace rholet::detail
