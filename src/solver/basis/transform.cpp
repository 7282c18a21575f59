#include "solver/basis/transform.hpp"

#include <numeric>

#include "base/core/context.hpp"

namespace rholet::detail {

namespace tuning {
/// K of coifK on one, two and three axes.
constexpr std::array<int, 3> coiflet_order = {4, 3, 3};
/// The polynomials in each interval of the multiwavelets, likewise.
constexpr std::array<int, 3> multiwavelet_order = {10, 6, 4};
}  // namespace tuning

int usual_wavelet_order(const GridHamiltonian& hamiltonian, Basis family) {
  return (family == Basis::coiflet ? tuning::coiflet_order : tuning::multiwavelet_order)[hamiltonian.dimensions() - 1];
}

std::shared_ptr<const Transform> wavelet_basis(const GridHamiltonian& hamiltonian, Basis family, int order,
                                               double states) {
  const double coarse_count = std::pow(2, hamiltonian.dimensions() - 1) * std::max(states, 1.0);
  if (order == 0) order = usual_wavelet_order(hamiltonian, family);
  return family == Basis::coiflet ? coiflet_basis(hamiltonian, order, coarse_count)
                                  : multiwavelet_basis(hamiltonian, order, coarse_count);
}

std::array<Index, 3> shape_in(const Record& record) {
  const std::vector<Index> points = record.integers("points", 1, max_size, 3);
  const double size = as_real(points[0]) * as_real(points[1]) * as_real(points[2]);
  record.require(size <= max_size, "points");
  constexpr double few_vectors = 16;
  Context().require_memory(few_vectors * sizeof(double) * size, "the saved grid", "load it on a larger machine");
  return {points[0], points[1], points[2]};
}

std::shared_ptr<const Transform> transform_from_record(const Record& record) {
  const std::array<Index, 3> shape = shape_in(record);
  const std::string family = record.text("family");
  try {
    if (family == "local-cosine") {
      const std::vector<Index> lengths = record.integers("intervals", 1, max_size);
      record.require(shape == std::array<Index, 3>{1, 1, std::reduce(lengths.begin(), lengths.end())}, "intervals");
      return local_cosine_basis({lengths.begin(), lengths.end()}, record.number("sharpness"));
    }
    constexpr Index past_any = 30;  // order or level
    const auto order = static_cast<int>(record.integer("order", 1, past_any));
    std::array<int, 3> levels{};
    std::ranges::copy(record.integers("levels", 0, past_any, 3), levels.begin());
    if (family == "coiflet") return coiflet_basis(order, shape, levels);
    if (family == "multiwavelet") return multiwavelet_basis(order, shape, levels);
  } catch (const std::invalid_argument&) {
    record.require(false, "points");
  }
  record.require(false, "family");
  return nullptr;
}

}  // namespace rholet::detail
