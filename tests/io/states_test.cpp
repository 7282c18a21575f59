// Saved states of matrices and potentials: every form of P, the factor in wavelets, restarts, and bad files.
#include "io/states/states.hpp"

#include <fmt/format.h>

#include <random>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/files/npy.hpp"
#include "rholet/io/files.hpp"
#include "rholet/scf/scf.hpp"
#include "solver/state/solution_record.hpp"
#include "solver/state/state_file.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

template <class Result, class... More>
SavedState saved_and_loaded(const Result& result, More... more) {
  const TemporaryFolder folder;
  save_state(folder.path("state.npz"), result, more...);
  return load_state(folder.path("state.npz"));
}

template <class Scalar>
const CompressedMatrix<Scalar>& first_matrix(const SavedState& state) {
  return std::get<CompressedMatrix<Scalar>>(state.density_matrices.at(0));
}

/// Its basis is not normalised.
template <class Scalar>
MatrixProblem<Scalar> scaled_ring(Index cells, double shift = 0) {
  const RealVector norms = RealVector::LinSpaced(2 * cells, 1, 30);
  const Dense<Scalar> overlap = Dense<Scalar>::Identity(2 * cells, 2 * cells) + 0.1 * insulator<Scalar>(cells, 0, 2);
  const Dense<Scalar> hamiltonian = insulator<Scalar>(cells, 1, 1) + shift * insulator<Scalar>(cells, 1, 3);
  return matrix_problem<Scalar>(norms.asDiagonal() * hamiltonian * norms.asDiagonal(),
                                norms.asDiagonal() * overlap * norms.asDiagonal());
}

std::vector<DensityOptions> matrix_forms() {
  return {{.method = Method::dense},
          {.method = Method::sp2},
          {.method = Method::sp2, .format = Format::psvd},
          {.method = Method::sp2, .low_rank = true},
          {.method = Method::sp2, .on_pattern = true},
          {.method = Method::deflation},
          {.method = Method::omm}};
}

/// A state that holds P in the form that its method left it.
template <class Scalar>
Record state_as_it_is(const DensityResult<Scalar>& result) {
  return Record()
      .add("converged", true)
      .add("channels", std::vector{Record().add("density_matrix", record_of(result.density_matrix))});
}

std::vector<DensityResult<double>> grid_forms(Index points) {
  std::vector<DensityResult<double>> results;
  for (const Basis basis : {Basis::coiflet, Basis::multiwavelet, Basis::local_cosine, Basis::local}) {
    results.push_back(
        compute_density(wells({points}, 3, 60, 0.05, 1),
                        {.filling = Electrons{6}, .tolerance = 1e-4, .method = Method::sp2, .basis = basis}));
  }
  return results;
}

std::string bytes_of(Record state) {
  std::string bytes;
  write_state([&bytes](std::string_view more) { bytes += more; }, std::move(state));
  return bytes;
}

/// With one array gone, shortened, or changed in a few bytes.
Record mutated(const Record& state, std::mt19937_64& random) {
  Record::Arrays arrays = state.arrays();
  const auto chosen = std::next(arrays.begin(), static_cast<Index>(random() % arrays.size()));
  Record::Array& array = chosen->second;
  const auto bytes = std::make_shared<std::string>(array.bytes);
  if (random() % 8 == 0 || bytes->empty()) {
    arrays.erase(chosen);
  } else if (random() % 8 == 0 && !array.shape.empty()) {
    array.bytes.remove_suffix(array.bytes.size() / array.shape[0]);
    --array.shape[0];
  } else {
    char& byte = (*bytes)[random() % bytes->size()];
    byte = static_cast<char>(random() % 2 == 0 ? random() : byte + (random() % 2 == 0 ? 1 : -1));
    std::tie(array.bytes, array.owner) = std::pair(std::string_view(*bytes), bytes);
  }
  return {arrays, "mutated: "};
}

}  // namespace

TEST_SUITE_BEGIN("io");

TEST_CASE_TEMPLATE("every form of a matrix's P comes back from a file as it was", Scalar, double, Complex) {
  const auto problem = scaled_ring<Scalar>(130);
  for (DensityOptions options : matrix_forms()) {
    options.filling = Electrons{260};
    options.tolerance = 1e-4;
    const auto result = compute_density(problem, options);
    const SavedState state = saved_and_loaded(result);
    const CompressedMatrix<Scalar>& loaded = first_matrix<Scalar>(state);
    CHECK((state.converged && state.size == 260 && state.error_estimate == result.error_estimate));
    CHECK(loaded.stored() == result.stored);
    CHECK(relative_error(dense_of(loaded), dense_of(result.density_matrix)) < 1e-14);
    CHECK(loaded.to_csr().columns == result.density_matrix.to_csr().columns);
  }
}

TEST_CASE("so does a P in each basis of a grid, whose stored numbers count a basis that was made for it") {
  for (const DensityResult<double>& result : grid_forms(200)) {
    const SavedState state = state_from_record(parse_state({"state", bytes_of(state_as_it_is(result)), 1e8}));
    const CompressedMatrix<double>& loaded = first_matrix<double>(state);
    CHECK(relative_error(dense_of(loaded), dense_of(result.density_matrix)) < 1e-14);
    CHECK(loaded.to_csr().values.size() == result.density_matrix.to_csr().values.size());
    const double beside = as_real(result.stored) - Access::store(loaded).working().stored();
    CHECK((result.basis == Basis::local ? beside >= as_real(result.n) : beside == 0));
  }
}

TEST_CASE("a projector on a grid is saved as a factor in wavelets, within the tolerance") {
  struct Case {
    GridProblem problem;
    double tolerance;
    Method method;
  };
  for (const Case& own : {Case{wells({32, 27}, 4, 150, 0.1, 2), 1e-3, Method::sp2},
                          Case{wells({9, 10, 11}, 3, 200, 0.2, 3, Boundary::dirichlet), 1e-2, Method::subspace},
                          Case{wells({700}, 5, 60, 0.05, 4), 1e-9, Method::dense}}) {
    const auto result =
        compute_density(own.problem, {.filling = Electrons{6}, .tolerance = own.tolerance, .method = own.method});
    const SavedState state = saved_and_loaded(result);
    const CompressedMatrix<double>& loaded = first_matrix<double>(state);
    const double error = relative_error<double>(dense_of(loaded), 2 * exact_lowest(dense_of(own.problem), 3).projector);
    CAPTURE(own.tolerance);
    CHECK(record_of(loaded).text("kind") == "factor");
    CHECK(loaded.stored() < result.stored);
    CHECK((error < own.tolerance && error > own.tolerance / 4));
    CHECK((error < state.error_estimate && state.error_estimate <= own.tolerance));
    CHECK(first_matrix<double>(saved_and_loaded(result, 10 * own.tolerance)).stored() < loaded.stored());
  }
  const auto warm = compute_density(wells({20, 20}, 4, 150, 0.1, 2), {.filling = States{3}, .temperature = 20});
  CHECK(relative_error(dense_of(first_matrix<double>(saved_and_loaded(warm))), dense_of(warm.density_matrix)) < 1e-14);
}

TEST_CASE_TEMPLATE("a restart saves products, and keeps the promise however stale it is", Scalar, double, Complex) {
  DensityOptions options{.filling = States{100}, .tolerance = 1e-5, .method = Method::sp2};
  const auto cold = compute_density(scaled_ring<Scalar>(100), options);
  options.warm_start = saved_and_loaded(cold).warm_start;
  for (const double shift : {0.0, 1e-3, 0.5}) {
    const auto problem = scaled_ring<Scalar>(100, shift);
    const auto warm = compute_density(problem, options);
    check_promise(
        warm, exact_lowest<Scalar>(dense_from_csr(problem.hamiltonian), 100, dense_from_csr(problem.overlap.value())),
        1e-5);
    if (shift < 0.1) CHECK(warm.multiplications < cold.multiplications);
  }
}

TEST_CASE("a grid restarts from the saved P, in the subspace iteration and in the local basis") {
  GridProblem problem = wells({32, 27}, 4, 150, 0.1, 2);
  const DensityOptions usual{.filling = States{3}, .tolerance = 1e-4, .method = Method::subspace};
  const auto cold = compute_density(problem, usual);
  DensityOptions options = usual;
  options.warm_start = saved_and_loaded(cold).warm_start;
  CHECK(compute_density(problem, options).iterations < cold.iterations);
  options.method = Method::sp2;
  for (const double tilt : {0.0, 0.5, 300.0}) {
    for (std::size_t k = 0; k < problem.potential.size() / 3; ++k) problem.potential[k] -= tilt;
    check_promise(compute_density(problem, options), exact_lowest(dense_of(problem), 3), 1e-4,
                  cell_volume(problem.grid));
  }
}

TEST_CASE("channels keep their weights and their spins") {
  const std::vector<Channel<double>> spins = {{scaled_ring<double>(40)}, {scaled_ring<double>(40, 0.2)}};
  DensityOptions options{.filling = Electrons{80}, .method = Method::sp2, .spin = 0};
  const auto cold = compute_channels(spins, options);
  const SavedState state = saved_and_loaded(cold);
  REQUIRE(state.density_matrices.size() == 2);
  CHECK(dense_of(std::get<0>(state.density_matrices[1])) == dense_of(cold.channels[1].density_matrix));
  options.warm_start = state.warm_start;
  const auto warm = compute_channels(spins, options);
  CHECK(warm.multiplications < cold.multiplications);
  CHECK(warm.band_energy == doctest::Approx(cold.band_energy).epsilon(1e-6));
}

TEST_CASE("an iteration that runs out of cycles leaves a state, and goes on from it") {
  const TemporaryFolder folder;
  const KohnShamProblem problem{wells({256}, 3, 60, 0.05, 1), 3, 3};
  const ScfOptions usual{.filling = States{3}, .tolerance = 1e-7};
  const auto whole = compute_scf(problem, usual);
  ScfOptions options = usual;
  options.max_iterations = whole.iterations - 2;
  options.state_file = folder.path("state.npz");
  CHECK(!compute_scf(problem, options).converged);
  const SavedState state = load_state(options.state_file);
  CHECK((!state.converged && first_matrix<double>(state).size() == 256));
  options.solver.warm_start = state.warm_start;
  options.max_iterations = usual.max_iterations;
  const auto rest = compute_scf(problem, options);
  CHECK((rest.converged && load_state(options.state_file).converged));
  CHECK(rest.history[0] < 1e-3);
  CHECK(rest.total_energy.value() == doctest::Approx(whole.total_energy.value()).epsilon(1e-6));
}

TEST_CASE("a damaged, foreign or newer file is refused by its name") {
  const TemporaryFolder folder;
  const auto result = compute_density(scaled_ring<double>(10), {.filling = States{10}});
  const std::string sound = bytes_of(state_of(result));
  std::string flipped = sound;
  flipped[sound.find("vectors.npy") + 400] ^= 1;
  CHECK_REFUSED(InputError, "a.npz: the zip archive is damaged", load_state(folder.write("a.npz", flipped)));
  CHECK_REFUSED(InputError, "cut short", load_state(folder.write("a.npz", sound.substr(0, sound.size() / 2))));
  CHECK_REFUSED(InputError, "not a state", load_state(folder.write("a.npz", "1 2 3\n")));
  write_matrix(folder.path("p.npz"), result.density_matrix);
  CHECK_REFUSED(InputError, "p.npz: this is not a state", load_state(folder.path("p.npz")));

  std::string newer;
  write_zip([&newer](std::string_view more) { newer += more; },
            {{"format.npy", npy_header("|S12", {}) + "rholet state"},
             {"version.npy", npy_header("|i1", {}) + "\2"},
             {"future.npy", "?"}});
  CHECK_REFUSED(InputError, "version 2, and this Rholet reads up to 1", load_state(folder.write("a.npz", newer)));
}

// A fuzzer of bytes gets no further than the archive's checksums, so here the arrays themselves are changed.
TEST_CASE("a state with any one array changed is refused, or gives matrices that can be used") {
  std::vector<Record> states;
  for (DensityOptions options : matrix_forms()) {
    options.filling = States{100};
    states.push_back(state_of(compute_density(scaled_ring<double>(100), options)));
  }
  for (const DensityResult<double>& result : grid_forms(96)) states.push_back(state_as_it_is(result));
  for (const char* name : {"potential", "crystal", "waves", "local_functions"})
    states.push_back(parse_state(Input(fmt::format("{}/../tests/io/data/version_1/{}.npz", RHOLET_EXAMPLES, name))));
  std::mt19937_64 random(1);                            // NOLINT(cert-msc32-c,cert-msc51-cpp): a test repeats
  const char* given = std::getenv("RHOLET_MUTATIONS");  // NOLINT(concurrency-mt-unsafe)
  const Index count = given != nullptr ? std::stol(given) : 1500;
  Index refused = 0;
  for (Index k = 0; k < count; ++k) {
    try {
      for (const AnyCompressedMatrix& any :
           state_from_record(mutated(states[k % states.size()], random)).density_matrices) {
        const auto* matrix = std::get_if<0>(&any);
        if (matrix == nullptr || matrix->size() == 0 || matrix->size() > 100000) continue;
        CHECK(std::ssize(matrix->apply(std::vector<double>(matrix->size(), 1))) == matrix->size());
        if (matrix->size() <= 100) static_cast<void>(matrix->to_csr());
      }
    } catch (const Error&) {
      ++refused;
    }
  }
  CHECK((refused > count / 5 && refused < count));
}

TEST_SUITE_END();

}  // namespace rholet::test
