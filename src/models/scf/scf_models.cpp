// The two test problems of the SCF convergence paper, its equations 6.2, 6.8 and 6.9.
#include <fmt/format.h>

#include "algebra/matrix/band/hermitian_band.hpp"
#include "rholet/scf/scf.hpp"

namespace rholet {
namespace {

using detail::Complex;
using detail::Entry;
using detail::RealVector;

/// H = bare + Diag(potential(rho)) with a linear, symmetric `potential`, whose energy is half its share of the band's.
template <class Scalar, class Potential>
ScfProblem<Scalar> mean_field(Index size, std::vector<Entry<Scalar>> bare, Potential potential) {
  const auto field = [potential](const std::vector<double>& density) -> RealVector {
    return potential(RealVector::Map(density.data(), std::ssize(density)));
  };
  return {.size = size,
          .from_density =
              [=](const std::vector<double>& density) {
                auto entries = bare;
                const RealVector values = field(density);
                for (std::int32_t i = 0; i < size; ++i) entries.push_back({i, i, values[i]});
                return detail::csr_from_entries<Scalar>(size, entries, Triangles::one);
              },
          .energy_correction =
              [=](const std::vector<double>& density) {
                return -field(density).dot(RealVector::Map(density.data(), size)) / 2;
              }};
}

}  // namespace

ScfProblem<double> kohn_sham_model(Index size, double alpha) {
  if (size < 2 || size > 10000000 || !std::isfinite(alpha)) {
    throw InputError(fmt::format(
        "the model's size is {} and alpha {}; the size must be from 2 to 1e7, and alpha finite", size, alpha));
  }
  std::vector<Entry<double>> laplacian;
  for (std::int32_t i = 0; i < size; ++i) {
    laplacian.push_back({i, i, 2});
    if (i > 0) laplacian.push_back({i, i - 1, -1});
  }
  const auto matrix = detail::make_canonical(detail::csr_from_entries<double>(size, laplacian, Triangles::one), "L");
  const auto solver =
      std::make_shared<const detail::BandSolver<double>>(detail::band_pencil<double>({matrix}, {{}, 1}), 0);
  return mean_field(size, std::move(laplacian),
                    [=](const RealVector& density) -> RealVector { return alpha * solver->solve(density); });
}

ScfProblem<Complex> gross_pitaevskii_model(double beta, double anisotropy) {
  if (!std::isfinite(beta) || !std::isfinite(anisotropy))
    throw InputError(fmt::format("beta is {} and the anisotropy {}; both must be finite", beta, anisotropy));
  constexpr int side = 10;
  constexpr double rotation = 0.85;
  constexpr double h = 2.0 / (side + 1);
  std::vector<Entry<Complex>> entries;
  for (std::int32_t k = 0; k < side * side; ++k) {
    const int column = k % side;
    const int row = k / side;
    const double x = h * (column + 1) - 1;
    const double y = h * (row + 1) - 1;
    entries.push_back({k, k, 2 + h * h * (x * x + anisotropy * y * y) / 2});
    if (column + 1 < side) entries.push_back({k, k + 1, {-0.5, -rotation * h * y / 2}});
    if (row + 1 < side) entries.push_back({k, k + side, {-0.5, rotation * h * x / 2}});
  }
  return mean_field(Index{side} * side, std::move(entries),
                    [=](const RealVector& density) -> RealVector { return beta * density; });
}

}  // namespace rholet
