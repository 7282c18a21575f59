// Problems with known answers, and the plain dense arithmetic that the tests hold the library against.
#pragma once

#include <doctest/doctest.h>

#include <filesystem>
#include <functional>
#include <string>

#include "algebra/matrix/blocks/block_matrix.hpp"
#include "algebra/matrix/sparse.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"
#include "rholet/density/density.hpp"

namespace rholet::test {

using namespace detail;  // NOLINT(google-build-using-namespace): the tests are of the internals too

template <class Scalar>
double relative_error(const Dense<Scalar>& got, const Dense<Scalar>& exact);
double relative_error(const std::vector<double>& got, const RealVector& exact);

/// Written out entry by entry, without any of the kernels.
template <class Scalar>
Dense<Scalar> dense_of(const BlockMatrix<Scalar>& matrix);
template <class Scalar>
Dense<Scalar> dense_of(const CompressedMatrix<Scalar>& matrix);
Dense<double> dense_of(const GridProblem& problem);

/// Hermitian, with entries that decay like exp(-distance / range) around a ring.
template <class Scalar>
Dense<Scalar> decaying_matrix(Index size, double range, std::uint64_t seed);

/// A ring of two sites to a cell with disordered hopping. Half of its states lie below -gap / 2, and half above gap
/// / 2.
template <class Scalar>
Dense<Scalar> insulator(Index cells, double gap, std::uint64_t seed);

/// A periodic square lattice with on-site disorder. Complex hoppings carry the phases of a magnetic field.
template <class Scalar>
Dense<Scalar> metal_sheet(Index side, double disorder) {
  Dense<Scalar> h = Dense<Scalar>::Zero(side * side, side * side);
  for (Index site = 0; site < h.rows(); ++site) {
    Scalar phase = 1;
    if constexpr (is_complex<Scalar>) phase = std::polar(1.0, 0.37 * as_real(site / side));
    h(site, (site + side) % h.rows()) = -1;
    h(site, site / side * side + (site + 1) % side) = -phase;
  }
  h += h.adjoint().eval();
  h.diagonal() = disorder * random_vectors<double>(h.rows(), 1, 5).template cast<Scalar>();
  return h;
}

/// A clean periodic square lattice with one flux quantum to a row, so that every level is `side` times degenerate.
Dense<Complex> landau_sheet(Index side);

template <class Scalar>
MatrixProblem<Scalar> matrix_problem(const Dense<Scalar>& hamiltonian, const Dense<Scalar>& overlap = {});

/// By LAPACK.
template <class Scalar>
struct Exact {
  RealVector values, occupations, density;
  Dense<Scalar> projector, energy_matrix;
  double band_energy = 0;
};
template <class Scalar>
Exact<Scalar> exact_filling(const Dense<Scalar>& hamiltonian, const Dense<Scalar>& overlap,
                            const std::function<double(Index, double)>& occupation);
template <class Scalar>
Exact<Scalar> exact_lowest(const Dense<Scalar>& hamiltonian, Index states, const Dense<Scalar>& overlap = {});

/// The errors of P, the density and the energy are within their estimates, and those within the tolerance.
template <class Scalar>
void check_promise(const DensityResult<Scalar>& result, const Exact<Scalar>& exact, double tolerance,
                   double cell_volume = 1);

/// Soft Coulomb wells at seeded places in a box with sides 1 to 2.
GridProblem wells(const std::vector<Index>& points, int count, double charge, double softening, std::uint64_t seed,
                  Boundary boundary = Boundary::periodic);

class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  [[nodiscard]] std::string path(const std::string& name) const { return (root_ / name).string(); }
  std::string write(const std::string& name, const std::string& content) const;  // NOLINT(modernize-use-nodiscard)
  [[nodiscard]] std::string read(const std::string& name) const;
  [[nodiscard]] Index file_count() const;

 private:
  std::filesystem::path root_;
};

}  // namespace rholet::test

/// The expression throws an Exception whose message has `part` in it.
#define CHECK_REFUSED(Exception, part, ...) \
  CHECK_THROWS_WITH_AS(static_cast<void>(__VA_ARGS__), doctest::Contains(part), Exception)

/// CAPTURE makes a lambda, and Clang 14 lets no lambda name a structured binding.
#define CAPTURE_BINDING(value)   \
  const auto captured = (value); \
  INFO(#value " := ", captured)
