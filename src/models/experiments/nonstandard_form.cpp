#include "models/experiments/nonstandard_form.hpp"

namespace rholet::detail {

double nonstandard_entries(const Apply<double>& on_grid, Index size, std::shared_ptr<const Transform> transform,
                           double threshold) {
  constexpr Index columns_at_once = 128;
  double entries = 0;
  for (bool is_coarsest = true;; is_coarsest = false) {
    const std::shared_ptr<const Transform> finer = transform->shallower();
    if (!finer && !is_coarsest) return entries;
    std::vector<Index> level;
    for (Index j = 0; j < size; ++j) {
      if (!finer || finer->is_coarse(j)) level.push_back(j);
    }
    for (Index first = 0; first < std::ssize(level); first += columns_at_once) {
      Vectors<double> columns = Vectors<double>::Zero(size, std::min(columns_at_once, std::ssize(level) - first));
      for (Index k = 0; k < columns.cols(); ++k) columns(level[first + k], k) = 1;
      transform->inverse(columns);
      columns = on_grid(columns);
      transform->forward(columns);
      for (Index k = 0; k < columns.cols(); ++k) {
        const bool all_rows = is_coarsest || !transform->is_coarse(level[first + k]);
        entries += as_real(std::ranges::count_if(level, [&](Index j) {
          return std::abs(columns(j, k)) >= threshold && (all_rows || !transform->is_coarse(j));
        }));
      }
    }
    if (!finer) return entries;
    transform = finer;
  }
}

}  // namespace rholet::detail
