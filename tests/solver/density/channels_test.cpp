// What a host code needs: channels, W at any time and temperature, and warm starts that keep the factor of S.
#include "rholet/density/channels.hpp"

#include "solver/projector/levels/occupation.hpp"
#include "solver/solve/pipeline.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

constexpr Index channel_size = 80;

template <class Scalar>
Dense<Scalar> mild_overlap(Index size, double strength = 0.1) {
  return Dense<Scalar>::Identity(size, size) + strength * insulator<Scalar>(size / 2, 0, 2);
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE_TEMPLATE("channels of unequal weight and count share one mu, by every method", Scalar, double, Complex) {
  const Dense<Scalar> s = mild_overlap<Scalar>(channel_size);
  const std::vector<double> weights = {0.5, 1.25, 0.25};
  std::vector<Dense<Scalar>> hamiltonians;
  std::vector<Channel<Scalar>> channels;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    Dense<Scalar>& h = hamiltonians.emplace_back(insulator<Scalar>(channel_size / 2, 1, k));
    if (k == 1) h.topLeftCorner(2, 2).diagonal().array() -= 6;  // binds a state more
    channels.push_back({matrix_problem(h, s), weights[k]});
  }
  for (const double kt : {0.0, 0.01, 0.1}) {
    std::vector<Exact<Scalar>> exact;
    double electrons = 0;
    double free_energy = 0;
    for (std::size_t k = 0; k < weights.size(); ++k) {
      const auto occupation = [kt](Index, double level) { return fermi((level - 0.1) / (kt + 1e-300)); };
      const Exact<Scalar>& one = exact.emplace_back(exact_filling<Scalar>(hamiltonians[k], s, occupation));
      const double entropy =
          one.values.unaryExpr([kt](double level) { return fermi_entropy((level - 0.1) / (kt + 1e-300)); }).sum();
      electrons += weights[k] * one.occupations.sum();
      free_energy += weights[k] * (one.band_energy - kt * entropy);
    }
    REQUIRE(exact[1].occupations.sum() > exact[0].occupations.sum() + 0.5);
    for (const Method method : {Method::sp2, Method::contour, Method::dense, Method::subspace}) {
      CAPTURE(kt);
      CAPTURE(method);
      const auto result = compute_channels(
          channels, {.filling = Electrons{electrons}, .tolerance = 1e-5, .temperature = kt, .method = method});
      CHECK(result.error_estimate <= 1e-5);
      CHECK(result.free_energy.value_or(result.band_energy) == doctest::Approx(free_energy).epsilon(2e-5));
      for (std::size_t k = 0; k < weights.size(); ++k) {
        const DensityResult<Scalar>& channel = result.channels[k];
        CHECK(relative_error<Scalar>(dense_of(channel.density_matrix), weights[k] * exact[k].projector) <=
              channel.error_estimate + 1e-11);
        CHECK(relative_error(channel.density, weights[k] * exact[k].density) <= channel.error_estimate + 1e-11);
        CHECK(std::abs(channel.band_energy - weights[k] * exact[k].band_energy) <= channel.energy_error + 1e-10);
      }
    }
  }
}

TEST_CASE("a filling that channels cannot have is refused with its cause") {
  const std::vector<Channel<double>> spins(2, {matrix_problem(insulator<double>(20, 1, 1))});
  for (const Method method : {Method::dense, Method::sp2})
    CHECK_REFUSED(ToleranceError, "give a temperature",
                  compute_channels(spins, {.filling = Electrons{41}, .method = method}));
  CHECK_REFUSED(InputError, "hold only 80", compute_channels(spins, {.filling = Electrons{81}}));
  CHECK_REFUSED(InputError, "by electrons or by mu", compute_channels(spins, {.filling = States{20}}));
  CHECK_REFUSED(InputError, "weight is -1", compute_channels<double>({{spins[0].problem, -1}}, {.filling = Mu{0}}));
  for (const double electrons : {0.0, 80.0})
    CHECK(compute_channels(spins, {.filling = Electrons{electrons}}).electrons == electrons);
}

TEST_CASE_TEMPLATE("W is right at any temperature, whether it is asked for before the solve or after it", Scalar,
                   double, Complex) {
  const Dense<Scalar> h = insulator<Scalar>(50, 0.5, 3);
  for (const Dense<Scalar>& s : {Dense<Scalar>(), Dense<Scalar>(4 * mild_overlap<Scalar>(100))}) {
    for (const double kt : {0.0, 0.05}) {
      const auto exact =
          exact_filling<Scalar>(h, s, [kt](Index, double level) { return fermi(level / (kt + 1e-300)); });
      const double count = kt > 0 ? exact.occupations.sum() : 50;
      for (const Method method : {Method::sp2, Method::contour, Method::dense}) {
        for (const bool before : {true, false}) {
          CAPTURE(kt);
          CAPTURE(method);
          const auto result = compute_density(
              matrix_problem(h, s),
              {.filling = Electrons{2 * count}, .temperature = kt, .method = method, .energy_matrix = before});
          CHECK((result.energy_matrix.size() > 0) == before);
          CHECK(relative_error<Scalar>(dense_of(result.density_matrix.energy_weighted()), 2 * exact.energy_matrix) <
                1e-5);
        }
      }
    }
  }
}

TEST_CASE("a warm start reuses the factor of the same S, refines that of a nearby one, and drops that of another") {
  const Dense<double> h = insulator<double>(150, 1, 5);
  DensityOptions options{.filling = States{150}, .method = Method::sp2};
  const auto first = compute_density(matrix_problem(h, mild_overlap<double>(300, 0.3)), options);
  const auto kept = [](const WarmStart& start) {
    return Access::memory(start)->states.get<KeptFactor<double>>()->factor.z.row(0).data();
  };
  options.warm_start = first.warm_start;
  for (const double strength : {0.3, 0.301, -0.3}) {
    CAPTURE(strength);
    const Dense<double> s = mild_overlap<double>(300, strength);
    const auto warm = compute_density(matrix_problem(h, s), options);
    check_promise(warm, exact_lowest(h, 150, s), 1e-6);
    CHECK((kept(warm.warm_start) == kept(first.warm_start)) == (strength == 0.3));
    if (strength > 0) CHECK(warm.multiplications < first.multiplications - 3);
  }
}

TEST_CASE_TEMPLATE("a warm start corrects P for a small change of H and S, and gives way after a large one", Scalar,
                   double, Complex) {
  constexpr Index cells = 420;
  constexpr double tolerance = 1e-6;
  const Dense<Scalar> ring = insulator<Scalar>(cells, 1, 5) + 2e-3 * decaying_matrix<Scalar>(2 * cells, 22, 6);
  const Dense<Scalar> noise = decaying_matrix<Scalar>(2 * cells, 2, 7) / 4;
  const Dense<Scalar> identity = Dense<Scalar>::Identity(2 * cells, 2 * cells);
  const auto anchor = [](const WarmStart& start) {
    return Access::memory(start)->states.get<Anchors<Scalar>>()->recursion;
  };
  struct Change {
    double of_h, of_s, shift;
    bool is_small;
  };
  for (const bool has_overlap : {false, true}) {
    const Dense<Scalar> s =
        has_overlap ? Dense<Scalar>(identity + 0.05 * decaying_matrix<Scalar>(2 * cells, 1, 8)) : identity;
    const auto problem = [=](const Dense<Scalar>& h, const Dense<Scalar>& overlap) {
      return has_overlap ? matrix_problem(h, overlap) : matrix_problem(h);
    };
    DensityOptions options{.filling = States{cells}, .tolerance = tolerance, .method = Method::sp2};
    const auto first = compute_density(problem(ring, s), options);
    REQUIRE(anchor(first.warm_start) != nullptr);
    options.warm_start = first.warm_start;
    for (const Change change : {Change{1e-4, 0, 3, true}, {5e-5, 1e-4, 0, true}, {0.1, 0, 0, false}}) {
      CAPTURE(has_overlap);
      CAPTURE(change.of_h);
      const Dense<Scalar> new_s = s + (has_overlap ? change.of_s : 0) * noise.reverse();
      const Dense<Scalar> h = ring + change.of_h * noise + change.shift * new_s;
      const auto warm = compute_density(problem(h, new_s), options);
      const Exact<Scalar> exact = exact_lowest(h, cells, new_s);
      check_promise(warm, exact, tolerance);
      CHECK((anchor(warm.warm_start) == anchor(first.warm_start)) == change.is_small);
      const double gap = exact.values[cells] - exact.values[cells - 1];
      CHECK(std::abs(warm.homo.value_or(infinity) - exact.values[cells - 1]) < 0.1 * gap);
      CHECK(std::abs(warm.lumo.value_or(infinity) - exact.values[cells]) < 0.1 * gap);
    }
    // A uniform shift changes no state, but it takes the levels past a given mu.
    options.filling = Mu{first.mu};
    options.tolerance = 1e-3;
    CHECK(compute_density(problem(ring + 9 * s, s), options).states == doctest::Approx(0));
  }
}

TEST_CASE("a warm start keeps the symbolic analysis while the pattern stays") {
  DensityOptions options{
      .filling = Mu{0}, .temperature = 0.1, .method = Method::contour, .energy_matrix = true, .on_pattern = true};
  const auto analysis = [&options](const Dense<double>& h) {
    options.warm_start = compute_density(matrix_problem(h), options).warm_start;
    return Access::memory(options.warm_start)->structure.analysis;
  };
  const auto first = analysis(metal_sheet<double>(10, 0.3));
  CHECK(analysis(metal_sheet<double>(10, 0.5)) == first);
  CHECK(analysis(insulator<double>(50, 1, 1)) != first);
}

TEST_SUITE_END();
}  // namespace rholet::test
