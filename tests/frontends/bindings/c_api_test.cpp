#include "rholet/rholet.h"
#include "support/fixtures.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("bindings");

TEST_CASE("the C interface takes complex, 1-based, 64-bit triangles, and gives P back in every form") {
  const std::array<std::int64_t, 3> starts = {1, 3, 4};
  const std::array<std::int64_t, 3> columns = {1, 2, 2};
  const std::array<double, 6> h = {2, 0, 0, 1, 2, 0};  // eigenvalues 1 and 3
  const std::array<double, 6> s = {2, 0, 0, 0, 2, 0};
  constexpr int layout = RHOLET_ONE_BASED + RHOLET_INT64 + RHOLET_COMPLEX + RHOLET_ONE_TRIANGLE;
  rholet_problem* problem = nullptr;
  rholet_options* options = nullptr;
  rholet_result* result = nullptr;
  REQUIRE(rholet_problem_from_csr(2, starts.data(), columns.data(), h.data(), layout, &problem) == RHOLET_OK);
  REQUIRE(rholet_problem_set_overlap(problem, starts.data(), columns.data(), s.data(), layout) == RHOLET_OK);
  REQUIRE(rholet_options_create(&options) == RHOLET_OK);
  rholet_options_set_number(options, "electrons", 2);
  rholet_options_set_number(options, "check", 1);
  REQUIRE(rholet_compute_density(problem, options, &result) == RHOLET_OK);

  double value = 0;
  CHECK((rholet_result_number(result, "band_energy", &value) == RHOLET_OK && value == doctest::Approx(1)));
  CHECK((rholet_result_number(result, "check.density_error", &value) == RHOLET_OK && value < 1e-7));
  CHECK((rholet_result_number(result, "iterations", &value) == RHOLET_OK && std::isnan(value)));
  std::array<double, 8> values{};
  std::array<std::int32_t, 3> out_starts{};
  std::array<std::int32_t, 4> out_columns{};
  CHECK(rholet_result_csr(result, RHOLET_DENSITY_MATRIX, RHOLET_ONE_BASED, 3, out_starts.data(), out_columns.data(),
                          values.data()) == RHOLET_INPUT_ERROR);
  REQUIRE(rholet_result_csr(result, RHOLET_DENSITY_MATRIX, RHOLET_ONE_BASED, 4, out_starts.data(), out_columns.data(),
                            values.data()) == RHOLET_OK);
  CHECK((out_starts == std::array{1, 3, 5} && out_columns == std::array{1, 2, 1, 2} &&
         values[5] == doctest::Approx(0.5)));
  REQUIRE(rholet_result_on_pattern(result, RHOLET_DENSITY_MATRIX, starts.data(), columns.data(), layout,
                                   values.data()) == RHOLET_OK);
  CHECK(values[3] == doctest::Approx(-0.5));
  const std::array<double, 4> unit = {1, 0, 0, 0};
  REQUIRE(rholet_result_apply(result, RHOLET_DENSITY_MATRIX, 1, unit.data(), values.data()) == RHOLET_OK);
  CHECK((values[0] == doctest::Approx(0.5) && values[3] == doctest::Approx(0.5)));
  rholet_result_free(result);
  rholet_options_free(options);
  rholet_problem_free(problem);
}

TEST_CASE("the C interface turns every failure into a status and a message") {
  const std::array<std::int32_t, 3> starts = {0, 1, 2};
  const std::array<double, 2> ones = {1, 1};
  rholet_problem* problem = nullptr;
  rholet_options* options = nullptr;
  rholet_result* result = nullptr;
  const auto failed_with = [](int status, int expected, const char* words) {
    return status == expected && rholet_last_error() == doctest::Contains(words);
  };
  CHECK(failed_with(rholet_problem_from_csr(2, starts.data(), starts.data(), ones.data(), RHOLET_ONE_BASED, &problem),
                    RHOLET_INPUT_ERROR, "index base"));
  REQUIRE(rholet_problem_from_csr(2, starts.data(), starts.data(), ones.data(), 0, &problem) == RHOLET_OK);
  CHECK(failed_with(rholet_compute_density(problem, nullptr, &result), RHOLET_INPUT_ERROR, "null pointer"));
  REQUIRE(rholet_options_create(&options) == RHOLET_OK);
  CHECK(failed_with(rholet_options_set_number(options, "colour", 1), RHOLET_INPUT_ERROR, "no option 'colour'"));
  rholet_options_set_number(options, "states", 1);
  CHECK(failed_with(rholet_compute_density(problem, options, &result), RHOLET_TOLERANCE_NOT_MET, "no gap"));
  rholet_options_set_progress(
      options, [](const char*, double, void*) { return 0; }, nullptr);
  CHECK(failed_with(rholet_compute_density(problem, options, &result), RHOLET_CANCELLED, "cancelled"));
  CHECK(result == nullptr);
  rholet_options_free(options);
  rholet_problem_free(problem);
}

TEST_SUITE_END();
}  // namespace rholet::test
