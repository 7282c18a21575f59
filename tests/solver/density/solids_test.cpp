// Three-dimensional matrices, whose rows are long: the ordering, the sketch, the sample of P, and single precision.
#include <algorithm>
#include <random>

#include "algebra/eigen/sketch.hpp"
#include "solver/methods/recursion/decay_sample.hpp"
#include "solver/solve/pipeline.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// Molecules of six orbitals on a periodic cube, half of them filled. Neighbours couple by `hopping`.
struct MolecularSolid {
  Dense<double> h, s;

  MolecularSolid(Index side, double hopping) {
    constexpr Index orbitals = 6;
    const Index n = orbitals * side * side * side;
    h = random_vectors<double>(n, n, 1);
    s = random_vectors<double>(n, n, 2);
    for (Index k = 0; k < h.size(); ++k) {
      double steps = 0;
      for (Index i = k % n / orbitals, j = k / n / orbitals; i + j > 0; i /= side, j /= side)
        steps += std::abs(std::remainder(as_real(i % side - j % side), as_real(side)));
      h(k) *= steps == 0 ? 0.1 : (steps == 1 ? hopping : 0);
      s(k) *= steps == 0 ? 0.05 : (steps == 1 ? 0.01 : 0);
    }
    h = ((h + h.transpose()) / 2).eval();
    s = ((s + s.transpose()) / 2 + Dense<double>::Identity(n, n)).eval();
    for (Index i = 0; i < n; ++i) h(i, i) += i % 2 == 0 ? -1 : 1;
  }
};

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE("a solid keeps the promise with an estimate close to its error, and shuffled rows cost under twice as much") {
  const MolecularSolid solid(6, 0.03);
  const Exact<double> exact = exact_lowest(solid.h, 648, solid.s);
  Ordering shuffle = positions_of({}, solid.h.rows());
  std::shuffle(shuffle.begin(), shuffle.end(), std::mt19937(shuffle.size()));
  for (const double tolerance : {1e-3, 1e-7}) {
    const DensityOptions options{.filling = States{648}, .tolerance = tolerance, .method = Method::sp2};
    const auto result = compute_density(matrix_problem(solid.h, solid.s), options);
    check_promise(result, exact, tolerance);
    CHECK(result.error_is_measured);
    CHECK(result.error_estimate < 2 * relative_error(dense_of(result.density_matrix), exact.projector));
    CHECK(result.error_estimate > tolerance / 10);
    CHECK(compute_density(matrix_problem<double>(solid.h(shuffle, shuffle), solid.s(shuffle, shuffle)), options).flops <
          2 * result.flops);
  }

  // LAPACK runs in single precision where the tolerance allows it, and the measurement then shows its error.
  const auto single = compute_density(matrix_problem(solid.h, solid.s),
                                      {.filling = States{648}, .tolerance = 1e-4, .method = Method::dense});
  check_promise(single, exact, 1e-4);
  CHECK(single.error_estimate > 1e-8);
}

TEST_CASE("the sample of P tells a short reach from a long one, and follows the tolerance") {
  const auto cost = [](double hopping, double tolerance) {
    const MolecularSolid solid(6, hopping);
    const auto problem = matrix_problem(solid.h, solid.s);
    Source<double> source(problem);
    Context context;
    return sample_decay(make_job(source, {.filling = States{648}, .tolerance = tolerance}, context), infinity)
        .value()
        .products;
  };
  const double short_reach = cost(0.01, 1e-3);
  CHECK(cost(0.01, 1e-6) > 3 * short_reach);
  CHECK(cost(0.08, 1e-3) > 3 * short_reach);
}

TEST_CASE("the sketch finds a clear gap by the count or by mu, and claims none in a band") {
  const Dense<double> h = insulator<double>(400, 1, 1);
  const RealVector values = hermitian_eigenpairs(h).values;
  const auto sketch = [&](const Target& target) {
    return sketch_spectrum<double>([&](const Vectors<double>& x) -> Vectors<double> { return h * x; }, 800, target);
  };
  for (const Target& target : {Target{.states = 400}, Target{0.2}}) {
    const Sketch found = sketch(target);
    CHECK((found.ends.contains(values[0]) && found.ends.contains(values[799])));
    CHECK(std::abs(found.gap.value().free.lower - values[399]) + std::abs(found.gap.value().free.upper - values[400]) <
          0.05);
  }
  CHECK(!sketch({.states = 200}).gap);
}

TEST_SUITE_END();
}  // namespace rholet::test
