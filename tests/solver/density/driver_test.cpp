// The choice among the methods, the driver's retries, and temperatures far under the gap.
#include "solver/projector/levels/occupation.hpp"
#include "solver/solve/choice.hpp"
#include "solver/solve/pipeline.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

template <class Scalar>
std::vector<AttemptRecord> attempts_of(const MatrixProblem<Scalar>& problem, const DensityOptions& options) {
  std::vector<AttemptRecord> records;
  detailed_density<Scalar>(problem, options, {}, {}, [&](const AttemptRecord& record) { records.push_back(record); });
  return records;
}

/// By bisection on the holes and the particles, from LAPACK's levels.
double balanced_mu(const RealVector& levels, Index states, double kt) {
  const auto excess = [&](double mu) {
    return ((mu - levels.tail(levels.size() - states).array()) / kt).exp().sum() -
           ((levels.head(states).array() - mu) / kt).exp().sum();
  };
  return rising_root(excess, {levels[states - 1], levels[states]});
}

/// A ring whose valence band is flat and whose conduction band is wide, so that mu lies well off the middle of the gap.
Dense<double> lopsided_insulator(Index size) {
  Dense<double> h = 0.02 * insulator<double>(size / 2, 0, 1);
  for (Index i = 0; i < size; i += 2) {
    h(i, i) = -1;
    h(i + 1, i + 1) = 3;
    h(i + 1, (i + 3) % size) = h((i + 3) % size, i + 1) = -1;
  }
  return h;
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE("every method is logged with its forecast, and the one that ran with its time") {
  const auto problem = matrix_problem<double>(insulator<double>(40, 1, 1),
                                              Dense<double>::Identity(80, 80) + 0.01 * insulator<double>(40, 1, 2));
  const auto records = attempts_of(problem, {.filling = States{40}});
  REQUIRE(records.size() == method_units<double>().size() - 1);  // sign must be named
  CHECK(records[0].method == Method::dense);
  CHECK(records[0].verdict.starts_with("passed"));
  CHECK(std::ranges::count_if(records, [](const AttemptRecord& record) { return record.seconds.has_value(); }) == 1);
  CHECK(std::ranges::all_of(records, [](const AttemptRecord& record) { return std::isfinite(record.forecast.cost); }));
}

TEST_CASE("a running method gives way only to a rival that costs less than what remains, and returns if that fails") {
  const auto problem = matrix_problem(insulator<double>(1500, 2, 1));
  Source<double> source(problem);
  Context context;
  const Job<double> job = make_job(source, {.filling = States{1500}, .tolerance = 1e-3}, context);
  Choice<double> choice(job, Method::contour);
  REQUIRE(choice.next()->unit->traits().method == Method::sp2);
  const double rival = deflation_method<double>().sampled_forecast(job, 1e9).cost;
  CHECK(!choice.is_overtaken(0.9 * rival));
  CHECK(choice.is_overtaken(1.1 * rival));
  choice.record(Cause::overtaken);
  for (const Method next : {Method::deflation, Method::polynomial, Method::dense}) {
    REQUIRE(choice.next()->unit->traits().method == next);
    choice.record(Cause::precision);
  }
  CHECK(choice.next()->unit->traits().method == Method::sp2);
  CHECK(!choice.is_overtaken(100 * rival));
}

TEST_CASE("a sample that shows a long P raises the forecast of orbital minimisation too") {
  const Dense<double> sheet = metal_sheet<double>(40, 1);
  const auto problem = matrix_problem<double>(sheet, Dense<double>::Identity(1600, 1600) + 0.01 * sheet);
  Source<double> source(problem);
  Context context;
  const Job<double> job = make_job(source, {.filling = States{800}}, context);
  const MethodUnit<double>& orbitals = unit_of<double>(Method::omm);
  const double guess = orbitals.forecast(job).cost;
  Choice<double> choice(job, Method::contour);
  CHECK(choice.next(false)->unit != &orbitals);
  CHECK(std::ranges::find(choice.candidates(), &orbitals, &Choice<double>::Candidate::unit)->forecast.cost > 2 * guess);
}

TEST_CASE("a method returns a typed reason in the place of an answer") {
  const auto cause_of = [](const Dense<double>& h, Method method, double memory, Pace pace) {
    const auto problem = matrix_problem(h);
    Source<double> source(problem);
    Context context({.memory_limit = memory});
    Job<double> job = make_job(source, {.filling = States{50}, .method = method}, context);
    job.pace = std::move(pace);
    return std::get<Failure>(unit_of<double>(method).attempt(job)).cause;
  };
  const Dense<double> gapped = insulator<double>(50, 1, 1);
  CHECK(cause_of(Dense<double>::Identity(100, 100), Method::dense, 0, {}) == Cause::no_gap);
  CHECK(cause_of(gapped, Method::dense, 1000, {}) == Cause::memory);
  CHECK(cause_of(gapped, Method::sp2, 0, {[](double) { return true; }}) == Cause::overtaken);
}

TEST_CASE_TEMPLATE("LAPACK's answer stands for a nearly singular overlap, with a measured error", Scalar, double,
                   Complex) {
  // Dyadic entries make the mixed pencil exact, so that the exact P follows from that of the plain one.
  const auto dyadic = [](Dense<Scalar> matrix) {
    for (double& part :
         std::span(reinterpret_cast<double*>(matrix.data()), matrix.size() * (is_complex<Scalar> ? 2 : 1)))
      part = std::round(256 * part) / 256;
    return matrix;
  };
  const Dense<Scalar> h = dyadic(insulator<Scalar>(110, 1, 1));
  const Dense<Scalar> s = dyadic(Dense<Scalar>::Identity(220, 220) + 0.1 * insulator<Scalar>(110, 0, 2));
  constexpr double twin = 0x1p-14;
  Dense<Scalar> mix = Dense<Scalar>::Identity(220, 220);
  Dense<Scalar> unmix = mix;
  for (Index i = 0; i < 220; i += 2) {
    std::tie(mix(i, i + 1), mix(i + 1, i + 1)) = std::pair(1.0, twin);
    std::tie(unmix(i, i + 1), unmix(i + 1, i + 1)) = std::pair(-1 / twin, 1 / twin);
  }
  const auto problem = matrix_problem<Scalar>(mix.adjoint() * h * mix, mix.adjoint() * s * mix);
  for (const double kt : {0.0, 0.2}) {
    const auto exact = exact_filling<Scalar>(h, s, [kt](Index, double level) { return Occupation(0, kt)(level); });
    const DensityOptions options{.filling = Mu{0}, .temperature = kt};
    const auto result = compute_density(problem, options);
    const double error =
        relative_error<Scalar>(dense_of(result.density_matrix), unmix * exact.projector * unmix.adjoint());
    CHECK(result.method == Method::dense);
    CAPTURE(error);
    CAPTURE(result.error_estimate);
    CHECK(Interval{error, 3 * error}.contains(result.error_estimate));
    CHECK(std::abs(result.band_energy - exact.band_energy) <= result.energy_error);
    // No attempt follows LAPACK's first.
    auto records = attempts_of(problem, options);
    std::erase_if(records, [](const AttemptRecord& record) { return !record.seconds; });
    CHECK(std::ranges::find(records, Method::dense, &AttemptRecord::method) == records.end() - 1);
  }
}

TEST_CASE("a temperature far under the gap costs no more steps, and mu balances the two edges") {
  constexpr double kt = 0.02;
  const Dense<double> h = lopsided_insulator(1200);
  for (const Dense<double>& s :
       {Dense<double>(), Dense<double>(Dense<double>::Identity(1200, 1200) + 0.02 * insulator<double>(600, 0, 2))}) {
    const Exact<double> exact = exact_lowest(h, 600, s);
    const double mu = balanced_mu(exact.values, 600, kt);
    REQUIRE(std::abs(mu - (exact.values[599] + exact.values[600]) / 2) > 1.5 * kt);
    for (const Method method : {Method::sp2, Method::contour}) {
      CAPTURE(name(method));
      DensityOptions options{.filling = States{600}, .method = method, .energy_matrix = true};
      const auto cold = compute_density(matrix_problem(h, s), options);
      options.temperature = kt;
      const auto warm = compute_density(matrix_problem(h, s), options);
      check_promise(warm, exact, options.tolerance);
      CHECK(warm.iterations.value() <= cold.iterations.value() + 1);
      CHECK(std::abs(warm.mu - mu) < 0.75 * kt);
      const double entropy =
          exact.values.unaryExpr([&](double level) { return Occupation(mu, kt).entropy(level); }).sum();
      CHECK(std::abs(warm.entropy.value() - entropy) <= warm.entropy_error.value());
      CHECK(relative_error(dense_of(warm.energy_matrix), exact.energy_matrix) < 1e-5);
    }
  }
}

TEST_SUITE_END();
}  // namespace rholet::test
