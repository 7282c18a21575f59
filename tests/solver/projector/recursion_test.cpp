#include "algebra/matrix/blocks/block_conversion.hpp"
#include "algebra/problem/grid_hamiltonian.hpp"
#include "rholet/density/compress.hpp"
#include "solver/projector/contour/poles.hpp"
#include "solver/projector/pencil/inverse_factor.hpp"
#include "solver/projector/recursion/survey.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("projector");

TEST_CASE("the plain recursion takes the steps of the paper's Table 1, within one") {
  for (const auto& [condition, published] : {std::pair{1e1, 11}, {1e2, 15}, {1e3, 21}, {1e4, 26}}) {
    Index steps = 0;  // of the lowest level alone
    for (double level = 1 / condition; 1 - level > 1e-7; ++steps) level = (3 - level * level) * level / 2;
    CHECK(steps_for_condition(condition) == steps);
    CHECK(std::abs(steps - published) <= 1);
  }
}

TEST_CASE("every schedule sends the spectrum to the right ends, and scaling saves steps") {
  for (const Interval gap : {Interval{-0.001, 0.001}, {-0.9991, -0.999}, {0.3, 0.9}, {0.97, 0.9701}}) {
    for (const Recursion recursion : {Recursion::sign, Recursion::plain_sign, Recursion::sp2}) {
      Schedule schedule(recursion, {-1, 1}, gap);
      RealVector filled = RealVector::LinSpaced(500, -1, gap.lower);
      RealVector empty = RealVector::LinSpaced(500, gap.upper, 1);
      for (int steps = schedule.outlook(1e-10).steps; steps > 0; --steps) {
        const Interval before = schedule.gap();
        const Step step = schedule.next();
        if (step.slope(before.middle()) > 1e-3)
          CHECK(std::abs(step.preimage(step(before.middle())) - before.middle()) < 1e-11);
        for (RealVector* values : {&filled, &empty}) *values = values->unaryExpr([&](double t) { return step(t); });
        CHECK(std::max(filled.maxCoeff() + 1, 1 - empty.minCoeff()) <= schedule.distance_left() + 1e-12);
      }
      CHECK(std::max((filled.array() + 1).abs().maxCoeff(), (empty.array() - 1).abs().maxCoeff()) < 2e-10);
    }
    CHECK(Schedule(Recursion::sign, {-1, 1}, gap).outlook(1e-10).steps <
          Schedule(Recursion::plain_sign, {-1, 1}, gap).outlook(1e-10).steps);
  }
}

TEST_CASE("the survey finds both edges, also with a lone state in the gap or mu at its side") {
  Dense<double> h = insulator<double>(200, 1, 1);
  for (const double impurity : {0.0, -1.0}) {
    h(100, 100) += impurity;
    const RealVector values = hermitian_eigenpairs(h).values;
    const auto blocks = blocks_from_csr(csr_from_dense(h), 12);
    for (const Index states : {200, 201}) {
      const double width = values[states] - values[states - 1];
      if (width < 0.05) continue;
      for (const Target& target : {Target{.states = as_real(states)}, Target{values[states - 1] + width / 20}}) {
        Context context;
        const Gap gap = Survey(blocks, padded(blocks.bounds()), 0.2, {}, context).find(target, 1e-10).value();
        CHECK(gap.states == states);
        CHECK(std::abs(gap.homo.value() - values[states - 1]) + std::abs(gap.lumo.value() - values[states]) <
              0.05 * width);
      }
    }
  }
}

TEST_CASE_TEMPLATE("the inverse factor meets the residual that it reports", Scalar, double, Complex) {
  Dense<Scalar> s = insulator<Scalar>(90, 0, 2);
  const double lowest = hermitian_eigenpairs(s).values[0];
  for (const double least : {1.0, 1e-2, 1e-6}) {
    const Dense<Scalar> overlap = s + (least - lowest) * Dense<Scalar>::Identity(180, 180);
    const auto blocks = blocks_from_csr(csr_from_dense(overlap), 12);
    Context context;
    const auto [roots, norm] = inverse_diagonal_roots(blocks);
    const auto factor = inverse_factor(blocks, cold_start(blocks, roots, norm), 5e-8, context);
    const Dense<Scalar> z = dense_of(factor.z);
    CHECK(factor.residual <= 1e-7);
    CHECK((z.adjoint() * overlap * z - Dense<Scalar>::Identity(180, 180)).norm() <=
          2 * factor.residual + 1e-15 / least);
    CHECK(factor.norm >= 0.97 / std::sqrt(least));
  }
}

TEST_CASE("the quadratures are as accurate as asked, with few poles") {
  for (const double ratio : {3.0, 1e3, 1e10}) {
    const Poles sign = sign_poles(2, 2 * ratio, 1e-9);
    const Poles fermi = fermi_poles(2, 2 * ratio, 1e-9);
    double worst = 0;
    for (int k = 0; k <= 777; ++k) {
      const double x = 2 * std::pow(ratio, k / 777.0);
      worst = std::max({worst, std::abs(sign(x) - 1), std::abs(fermi(x - 2) - std::tanh((x - 2) / 4))});
    }
    CHECK(worst < 1.2e-9);
    CHECK(as_real(std::max(sign.heights.size(), fermi.heights.size())) < 6 + 3.7 * std::log(ratio));
  }
}

TEST_SUITE_END();
}  // namespace rholet::test
