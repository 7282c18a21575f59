// Runs on 1 to 4 ranks. Every rank works out the exact answer for itself.
#define DOCTEST_CONFIG_IMPLEMENT
#include <dbcsr.h>

#include "frontends/mpi/dbcsr_handle.hpp"
#include "rholet/mpi/density.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

int world(int (*query)(MPI_Comm, int*)) {
  int value = 0;
  query(MPI_COMM_WORLD, &value);
  return value;
}

/// Uneven shares. With three ranks or more, rank 1 has no rows.
std::pair<Index, Index> own_range(Index size) {
  const auto start = [size](Index rank) {
    return rank == world(MPI_Comm_size) ? size : (rank == 2 ? 1 : rank) * size / 5;
  };
  return {start(world(MPI_Comm_rank)), start(world(MPI_Comm_rank) + 1)};
}

template <class Scalar>
mpi::LocalRows<Scalar> own_rows_of(const Dense<Scalar>& matrix) {
  const CsrMatrix<Scalar> whole = csr_from_dense(matrix);
  mpi::LocalRows<Scalar> rows;
  for (auto [row, end] = own_range(whole.size); row < end; ++row) {
    for_each_entry(whole, row, [&](Index column, Scalar value) {
      rows.columns.push_back(static_cast<std::int32_t>(column));
      rows.values.push_back(value);
    });
    rows.row_starts.push_back(std::ssize(rows.columns));
  }
  return rows;
}

/// The error of this rank's rows, over the norm of the whole.
template <class Scalar>
double own_error(const mpi::LocalRows<Scalar>& rows, const Dense<Scalar>& exact) {
  const auto [first, end] = own_range(exact.rows());
  REQUIRE(std::ssize(rows.row_starts) == end - first + 1);
  Dense<Scalar> difference = exact.middleRows(first, end - first);
  for (Index row = 0; row < end - first; ++row) {
    for (Index entry = rows.row_starts[row]; entry < rows.row_starts[row + 1]; ++entry)
      difference(row, rows.columns[entry]) -= rows.values[entry];
  }
  double squares = difference.squaredNorm();
  MPI_Allreduce(MPI_IN_PLACE, &squares, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  return std::sqrt(squares) / exact.norm();
}

}  // namespace

TEST_CASE_TEMPLATE("sign and SP2 with an overlap keep the promise on each rank's rows", Scalar, double, Complex) {
  for (const Index cells : {2, 101}) {  // the first has one block, so most ranks hold nothing
    const Dense<Scalar> h = insulator<Scalar>(cells, 2, 1);
    const Dense<Scalar> s = Dense<Scalar>::Identity(2 * cells, 2 * cells) + 0.2 * insulator<Scalar>(cells, 0, 2);
    const Exact<Scalar> exact = exact_lowest(h, cells, s);
    const Method method = is_complex<Scalar> ? Method::sign : Method::sp2;
    const auto result =
        mpi::compute_density<Scalar>(MPI_COMM_WORLD, own_rows_of(h), own_rows_of(s),
                                     {.filling = States{as_real(cells)}, .method = method, .energy_matrix = true});
    CHECK(result.error_estimate <= 1e-6);
    CHECK(own_error(result.density_matrix, exact.projector) <= result.error_estimate);
    CHECK(own_error(result.energy_matrix, exact.energy_matrix) <= 1e-5);
    CHECK(relative_error(result.density, exact.density) <= result.error_estimate);
  }
}

TEST_CASE("an error on the last rank alone is thrown on all") {
  const bool last = world(MPI_Comm_rank) == world(MPI_Comm_size) - 1;
  auto rows = own_rows_of(insulator<double>(30, 1, 1));
  int calls = 0;
  const Control control{.progress = [&](const Progress&) {
    if (last && ++calls == 5) throw std::runtime_error("the disk is on fire");
    return true;
  }};
  CHECK_REFUSED(Error, "on fire",
                mpi::compute_density<double>(MPI_COMM_WORLD, rows, {}, {.filling = Mu{0}, .control = control}));
  if (last) rows.values[rows.values.size() - 2] += 0.5;
  CHECK_REFUSED(InputError, "not Hermitian",
                mpi::compute_density<double>(MPI_COMM_WORLD, rows, {}, {.filling = Mu{0}}));
  if (last) rows.columns.back() = 60;
  CHECK_REFUSED(InputError, "out of range", mpi::compute_density<double>(MPI_COMM_WORLD, rows, {}, {.filling = Mu{0}}));
}

TEST_CASE("a solve needs no Library, and Libraries may nest") {
  const auto rows = own_rows_of(insulator<double>(30, 1, 1));
  const auto states = [&] { return mpi::compute_density<double>(MPI_COMM_WORLD, rows, {}, {.filling = Mu{0}}).states; };
  CHECK(states() == doctest::Approx(30));
  const mpi::Library outer(MPI_COMM_WORLD);
  { const mpi::Library inner(MPI_COMM_WORLD); }
  CHECK(states() == doctest::Approx(30));
}

TEST_CASE("more elements than DBCSR can count are refused") {
  CHECK_NOTHROW(require_32_bit_elements(2e9));
  CHECK_REFUSED(ResourceError, "use more ranks", require_32_bit_elements(0x1p31));
}

}  // namespace rholet::test

int main(int count, char** words) {
  MPI_Init(&count, &words);
  int standard_output = 6;
  int ranks = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  if (ranks % 2 == 0) c_dbcsr_init_lib(MPI_COMM_WORLD, &standard_output);  // as a host that uses DBCSR itself does
  const int status = doctest::Context(count, words).run();
  MPI_Finalize();
  return status;
}
