// The last stage, on results that are damaged on purpose while their method still vouches for them.
#include "algebra/matrix/blocks/block_conversion.hpp"
#include "solver/projector/levels/occupation.hpp"
#include "solver/solve/pipeline.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// A problem with LAPACK's solution, into which another P can be put.
template <class Scalar>
struct Bench {
  Dense<Scalar> h, s;
  DensityOptions options;
  MatrixProblem<Scalar> problem = matrix_problem(h, s);
  Context context = Context();
  Source<Scalar> source = Source<Scalar>(problem);
  Job<Scalar> job = make_job(source, options, context);
  Solution<Scalar> solution = std::get<0>(dense_method<Scalar>().attempt(job));
  Dense<Scalar> exact = solution.matrices.density->apply(Vectors<Scalar>::Identity(h.rows(), h.rows()));

  Measurement measure_as(const Dense<Scalar>& p, double cost = 1e12) {
    Solution<Scalar> damaged = solution;
    damaged.matrices.density = block_store(blocks_from_csr(csr_from_dense<Scalar>((p + p.adjoint()) / 2), block_side));
    damaged.density = (s.size() > 0 ? Dense<Scalar>(p * s) : p).diagonal().real();
    damaged.outcome.norm = p.norm();
    damaged.outcome.plain_energy = damaged.outcome.band_energy = std::real((p * h).trace());
    return measure(job, damaged, cost);
  }
};

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE_TEMPLATE("the measured error follows the true one, whatever its shape", Scalar, double, Complex) {
  const Dense<Scalar> h = insulator<Scalar>(100, 1, 1) + 0.01 * decaying_matrix<Scalar>(200, 1.5, 2);
  const Dense<Scalar> overlap = Dense<Scalar>::Identity(200, 200) + 0.3 * insulator<Scalar>(100, 0, 3);
  for (const Dense<Scalar>& s : {Dense<Scalar>(), overlap}) {
    for (const double kt : {0.0, 0.1}) {
      Bench<Scalar> bench{h, s, {.filling = Mu{0}, .temperature = kt}};
      const auto u = hermitian_eigenpairs(h, s).vectors;
      // Noise; a turn across the gap, which leaves P a projector; and a wrong occupation, which commutes with H.
      const std::vector<std::pair<Dense<Scalar>, double>> damages = {
          {decaying_matrix<Scalar>(200, 20, 4), 1.6},
          {u.col(99) * u.col(100).adjoint() + u.col(100) * u.col(99).adjoint(), 4},
          {u.col(7) * u.col(7).adjoint(), 4}};
      for (const auto& [damage, closeness] : damages) {
        const Dense<Scalar> p = bench.exact + 1e-4 * bench.exact.norm() * damage.normalized();
        const Measurement found = bench.measure_as(p);
        CAPTURE(kt);
        CAPTURE(found.matrix_error);
        CHECK(found.is_from_probes);
        CHECK(Interval{1e-4, closeness * 1e-4}.contains(found.matrix_error));
        CHECK(found.excess.matrix > 1);
      }
      CHECK(bench.measure_as(bench.exact).excess.worst() < 0.1);
    }
  }
}

TEST_CASE("the last stage catches a wrong state, a lost state, a wrong energy and a NaN") {
  const Dense<double> h = insulator<double>(100, 1, 1) + 0.01 * decaying_matrix<double>(200, 1.5, 2);
  Bench<double> bench{h, {}, {.filling = States{100}}};
  const auto u = hermitian_eigenpairs(h).vectors;
  const Dense<double> without = bench.exact - u.col(99) * u.col(99).transpose();
  CHECK(bench.measure_as(without).matrix_error > 0.005);
  CHECK(bench.measure_as(without + u.col(100) * u.col(100).transpose()).matrix_error > 0.1);
  Solution<double> solution = bench.solution;
  solution.outcome.band_energy += 0.01;
  CHECK(measure(bench.job, solution, 0).energy_error == doctest::Approx(0.01).epsilon(1e-3));
  solution.density[3] = std::nan("");
  CHECK(std::isinf(measure(bench.job, solution, 0).matrix_error));
}

TEST_CASE("where the error itself is too dear to measure, the residuals still contradict a false bound") {
  const Dense<double> h = insulator<double>(200, 1e-3, 1) + 1e-5 * decaying_matrix<double>(400, 30, 2);
  Bench<double> bench{h, {}, {.filling = States{200}}};
  const Measurement found = bench.measure_as(bench.exact + 1e-4 * decaying_matrix<double>(400, 20, 4), 0);
  CHECK(found.excess.matrix > 10);
  CHECK(!bench.measure_as(bench.exact, 0).is_from_probes);
}

TEST_CASE("an engine that keeps returning a wrong P is refused, and the check fails on a wrong density") {
  const auto problem = matrix_problem(insulator<double>(60, 1, 1));
  const Engine<double> faulty = [](const EngineRequest<double>& request, Context& context) {
    EngineResult<double> result = run_on_blocks(request, context);
    result.near = combine(result.near, {.addend = &request.pencil.hamiltonian, .addend_scale = 1e-3}).matrix;
    result.matrices.density = block_store(result.near);
    return result;
  };
  CHECK_REFUSED(ToleranceError, "did not bring it within",
                detailed_density<double>(problem, {.filling = Mu{0}}, {}, faulty));

  Bench<double> bench{insulator<double>(60, 1, 1), {}, {.filling = Mu{0}}};
  CHECK(cross_check(bench.job, bench.solution.density, Method::sp2).density_error < 1e-12);
  CHECK_REFUSED(ToleranceError, "the check failed",
                cross_check(bench.job, 1.001 * bench.solution.density, Method::sp2));
}

TEST_CASE("the budget tightens by what was measured, and gives up at rounding and at a stall") {
  ErrorBudget budget(1e-4);
  CHECK(budget.tighten({.matrix = 3}, {}));
  CHECK(Interval{1e-5, 1e-4 / 3}.contains(budget.aim()));
  CHECK(!ErrorBudget(1e-4).tighten({.matrix = 3}, {.matrix = 2}));
  int attempts = 1;
  for (ErrorBudget stalling(1e-4); stalling.tighten({.matrix = 100}, {});) ++attempts;
  CHECK(attempts == 2);
}

TEST_SUITE_END();
}  // namespace rholet::test
