#include "support/fixtures.hpp"

#include <cstdlib>
#include <fstream>
#include <iterator>
#include <numbers>

#include "algebra/problem/grid_hamiltonian.hpp"

namespace rholet::test {

template <class Scalar>
double relative_error(const Dense<Scalar>& got, const Dense<Scalar>& exact) {
  REQUIRE(got.rows() == exact.rows());
  REQUIRE(got.cols() == exact.cols());
  return (got - exact).norm() / std::max(exact.norm(), 1e-300);
}

double relative_error(const std::vector<double>& got, const RealVector& exact) {
  return relative_error<double>(RealVector::Map(got.data(), std::ssize(got)), exact);
}

template <class Scalar>
Dense<Scalar> dense_of(const BlockMatrix<Scalar>& matrix) {
  const BlockLayout& layout = matrix.layout();
  const Index b = layout.block;
  Dense<Scalar> dense = Dense<Scalar>::Zero(layout.block_rows() * b, layout.block_columns() * b);
  for (Index i = 0; i < layout.block_rows(); ++i) {
    for (const auto& block : matrix.row(i)) {
      const auto values = Dense<Scalar>::Map(block.values, b, b);
      if (matrix.is_hermitian()) dense.block(block.index * b, i * b, b, b) = values.adjoint();
      dense.block(i * b, block.index * b, b, b) = values;
    }
  }
  return dense.topLeftCorner(layout.rows, layout.columns);
}

template <class Scalar>
Dense<Scalar> dense_of(const CompressedMatrix<Scalar>& matrix) {
  return dense_from_csr(matrix.to_csr());
}

Dense<double> dense_of(const GridProblem& problem) { return dense_from_csr(GridHamiltonian(problem).csr()); }

template <class Scalar>
Dense<Scalar> decaying_matrix(Index size, double range, std::uint64_t seed) {
  Dense<Scalar> matrix = random_vectors<Scalar>(size, size, seed);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) {
      const double distance = as_real(std::min(std::abs(i - j), size - std::abs(i - j))) / range;
      matrix(i, j) *= distance < 30 ? std::exp(-distance) : 0;
    }
  }
  return (matrix + matrix.adjoint()) / 2;
}

template <class Scalar>
Dense<Scalar> insulator(Index cells, double gap, std::uint64_t seed) {
  const Index size = 2 * cells;
  const Vectors<Scalar> noise = random_vectors<Scalar>(size, 2, seed);
  Dense<Scalar> matrix = Dense<Scalar>::Zero(size, size);
  for (Index i = 0; i < size; ++i) {
    matrix(i, i) = (i % 2 == 0 ? gap : -gap) / 4;
    matrix(i, (i + 1) % size) += 0.5 + 0.1 * noise(i, 0);
    matrix(i, (i + 3) % size) += 0.05 * noise(i, 1);
  }
  return matrix + matrix.adjoint();
}

template <class Scalar>
MatrixProblem<Scalar> matrix_problem(const Dense<Scalar>& hamiltonian, const Dense<Scalar>& overlap) {
  return {csr_from_dense(hamiltonian), overlap.size() > 0 ? std::optional(csr_from_dense(overlap)) : std::nullopt};
}

template <class Scalar>
Exact<Scalar> exact_filling(const Dense<Scalar>& hamiltonian, const Dense<Scalar>& overlap,
                            const std::function<double(Index, double)>& occupation) {
  const auto [values, vectors] = hermitian_eigenpairs(hamiltonian, overlap);
  Dense<Scalar> filled = vectors;
  Exact<Scalar> exact{values, RealVector(values.size()), {}, {}, {}};
  for (Index k = 0; k < values.size(); ++k) {
    exact.occupations[k] = occupation(k, values[k]);
    filled.col(k) *= exact.occupations[k];
  }
  exact.band_energy = exact.occupations.dot(values);
  exact.projector = filled * vectors.adjoint();
  exact.energy_matrix = filled * values.asDiagonal() * vectors.adjoint();
  exact.density = (overlap.size() > 0 ? Dense<Scalar>(exact.projector * overlap) : exact.projector).diagonal().real();
  return exact;
}

template <class Scalar>
Exact<Scalar> exact_lowest(const Dense<Scalar>& hamiltonian, Index states, const Dense<Scalar>& overlap) {
  return exact_filling<Scalar>(hamiltonian, overlap, [states](Index k, double) { return k < states ? 1 : 0; });
}

template <class Scalar>
void check_promise(const DensityResult<Scalar>& result, const Exact<Scalar>& exact, double tolerance,
                   double cell_volume) {
  constexpr double lapack_rounding = 1e-11;
  CHECK(result.error_estimate <= tolerance);
  CHECK(relative_error(result.density, exact.density / cell_volume) <= result.error_estimate + lapack_rounding);
  const double scale =
      (exact.values.array().abs() + (exact.values.array() - result.mu).abs()).matrix().dot(exact.occupations);
  CHECK(result.warning.empty());
  CHECK(result.energy_error <= tolerance * scale);
  CHECK(std::abs(result.band_energy - exact.band_energy) <= result.energy_error + lapack_rounding * scale);
  if (result.density_matrix.size() > 0)
    CHECK(relative_error(dense_of(result.density_matrix), exact.projector) <= result.error_estimate + lapack_rounding);
}

Dense<Complex> landau_sheet(Index side) {
  Dense<Complex> h = Dense<Complex>::Zero(side * side, side * side);
  for (Index site = 0; site < h.rows(); ++site) {
    h(site, (site + side) % h.rows()) = -1;
    h(site, site / side * side + (site + 1) % side) =
        -std::polar(1.0, 2 * std::numbers::pi * as_real(site / side) / as_real(side));
  }
  return h + h.adjoint();
}

GridProblem wells(const std::vector<Index>& points, int count, double charge, double softening, std::uint64_t seed,
                  Boundary boundary) {
  const Index axes = std::ssize(points);
  const Vectors<double> noise = random_vectors<double>(count + 1, axes + 1, seed) / std::sqrt(3.0);
  GridProblem problem{{points, {}, boundary}, {}, 1};
  for (Index a = 0; a < axes; ++a) problem.grid.lengths.push_back(1.5 + noise(count, a) / 2);
  problem.potential.resize(checked_size(problem.grid));
  for (Index point = 0; point < std::ssize(problem.potential); ++point) {
    for (Index well = 0; well < count; ++well) {
      double r2 = 0;
      for (Index a = axes - 1, rest = point; a >= 0; rest /= points[a--]) {
        const double centre = a == 0 ? (as_real(well) + 0.5 + noise(well, a) / 5) / count : 0.5 + noise(well, a) / 5;
        r2 += square(problem.grid.lengths[a] *
                     std::remainder((as_real(rest % points[a]) + 0.5) / as_real(points[a]) - centre, 1.0));
      }
      problem.potential[point] -=
          charge * (1 + noise(well, axes) / 5) * std::exp(-r2 / 0.15) / std::sqrt(r2 + square(softening));
    }
  }
  return problem;
}

TemporaryFolder::TemporaryFolder() {
  std::string name = (std::filesystem::temp_directory_path() / "rholet-test-XXXXXX").string();
  REQUIRE(mkdtemp(name.data()) != nullptr);
  root_ = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(root_, ignored);
}

std::string TemporaryFolder::write(const std::string& name, const std::string& content) const {
  std::ofstream(path(name), std::ios::binary) << content;
  return path(name);
}

std::string TemporaryFolder::read(const std::string& name) const {
  std::ifstream file(path(name), std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

Index TemporaryFolder::file_count() const { return std::distance(std::filesystem::directory_iterator(root_), {}); }

#define RHOLET_INSTANTIATE(Scalar)                                                           \
  template double relative_error(const Dense<Scalar>&, const Dense<Scalar>&);                \
  template Dense<Scalar> dense_of(const BlockMatrix<Scalar>&);                               \
  template Dense<Scalar> dense_of(const CompressedMatrix<Scalar>&);                          \
  template Dense<Scalar> decaying_matrix<Scalar>(Index, double, std::uint64_t);              \
  template Dense<Scalar> insulator<Scalar>(Index, double, std::uint64_t);                    \
  template MatrixProblem<Scalar> matrix_problem(const Dense<Scalar>&, const Dense<Scalar>&); \
  template Exact<Scalar> exact_filling(const Dense<Scalar>&, const Dense<Scalar>&,           \
                                       const std::function<double(Index, double)>&);         \
  template Exact<Scalar> exact_lowest(const Dense<Scalar>&, Index, const Dense<Scalar>&);    \
  template void check_promise(const DensityResult<Scalar>&, const Exact<Scalar>&, double, double);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::test
