#include "rholet/eigen/eigs.hpp"

#include <algorithm>
#include <numbers>

#include "algebra/eigen/iterative.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

constexpr std::array iterative_methods = {EigenMethod::subspace, EigenMethod::davidson, EigenMethod::psd_id};

template <class Scalar>
Operator<Scalar> operator_of(const Dense<Scalar>& matrix) {
  return [&matrix](std::span<const Scalar> in, std::span<Scalar> out) {
    const Index count = std::ssize(in) / matrix.rows();
    Dense<Scalar>::Map(out.data(), matrix.rows(), count) = matrix * Dense<Scalar>::Map(in.data(), matrix.rows(), count);
  };
}

/// The factor by which one step of the subspace method, unshifted, shrinks the error of each vector.
RealVector one_step_rates(const Dense<double>& h, const Dense<double>& inverse, const Dense<double>& start) {
  const EigenOperator<double> problem{h.rows(), [&](const Vectors<double>& x) -> Vectors<double> { return h * x; }};
  const RealVector quotients =
      (start.transpose() * h * start).diagonal().cwiseQuotient(start.colwise().squaredNorm().transpose());
  SearchSpace<double> space(problem);
  space.add(start);
  subspace_step<double>(
      space, [&](const Vectors<double>& r) -> Vectors<double> { return inverse * r; },
      h* start - start * quotients.asDiagonal());
  const Dense<double> exact = Dense<double>::Identity(h.rows(), start.cols());
  const Dense<double> found = space.vectors() * space.vectors().diagonal().cwiseSign().asDiagonal();
  return (found - exact).colwise().norm().cwiseQuotient((start - exact).colwise().norm());
}

}  // namespace

TEST_SUITE_BEGIN("eigen");

TEST_CASE("the subspace paper's Example 2 has its published rates") {
  const RealVector values{{0.5, 0.915, 1, 1.5, 10000}};
  const Dense<double> start{{1, 0},
                            {0, 1},
                            {0.000613604339291, 0.000624080400796},
                            {-0.000083591341207, 0.000780017095933},
                            {0.000014803795114, 0.000045792831252}};
  const RealVector rates = one_step_rates(values.asDiagonal(), values.cwiseInverse().asDiagonal(), start);
  CHECK(std::abs(rates[0] - 0.203) < 5e-4);
  CHECK(std::abs(rates[1] - 1.00268) < 5e-6);
}

TEST_CASE("its Example 1 meets the bound of Theorem 4, and nearly attains it") {
  // The paper's delta_2 = 1e-11 needs a graded eigensolver; 1e-7, with delta_3 = 1e-2, keeps their ratio's effect.
  constexpr Index m = 100;
  constexpr double turn = 1e-2;
  RealVector values(3 * m);
  values << RealVector::LinSpaced(m, -0.99, 0.99), 1 + 1e-5 * Eigen::ArrayXd::LinSpaced(m, 1, m),
      1e7 * RealVector::LinSpaced(m, 1, m);
  Dense<double> x = Dense<double>::Identity(3 * m, 3 * m);
  Dense<double> start = Dense<double>::Identity(3 * m, m);
  for (Index j = m; j < 2 * m; ++j) {
    x(j, j) = x(j + m, j + m) = std::sqrt(1 - turn * turn);
    x(j + m, j) = -(x(j, j + m) = turn);
    start(j, j - m) = 1e-3;
  }
  const RealVector rates = one_step_rates(x * values.asDiagonal() * x.transpose(),
                                          x * values.cwiseInverse().asDiagonal() * x.transpose(), start);
  for (Index j = 0; j < m; ++j) {
    const double ratio = values[j] / values[m];
    const bool sharp = ratio <= 2 * std::numbers::sqrt2 - 2;
    CHECK(rates[j] <= (sharp ? std::abs(ratio) : square(2 - ratio) / (4 * std::sqrt(1 - ratio))) + 2e-3);
    if (sharp) CHECK(rates[j] >= 0.95 * std::abs(ratio));
  }
}

TEST_CASE("its Example 3: SCF with one step of the method in each cycle reaches the same solution") {
  constexpr Index n = 250;
  constexpr Index m = 8;
  const GridProblem free{{{n}, {10}, Boundary::dirichlet}, std::vector<double>(n), 1, 2};
  const BandSolver<double> poisson(GridHamiltonian(free).band(), 0);
  const auto density_after = [&](int cycles, bool approximate) {
    Vectors<double> x = Vectors<double>::Identity(n, m);
    for (int cycle = 0; cycle < cycles; ++cycle) {
      GridProblem now = free;
      RealVector::Map(now.potential.data(), n) = 0.1 * poisson.solve(x.rowwise().squaredNorm());
      if (cycle == 0 || !approximate) {
        x = hermitian_eigenpairs(dense_of(now)).vectors.leftCols(m);
        continue;
      }
      Source<double> source(now);
      const auto problem = eigen_operator(source, true, Context());
      SearchSpace<double> space(problem);
      space.add(x);
      space.rayleigh_ritz(m);
      subspace_step(space, problem.inverse(0, 1).apply, space.residuals(m).vectors);
      x = space.vectors();
    }
    return Dense<double>(x.rowwise().squaredNorm());
  };
  CHECK(relative_error(density_after(60, true), density_after(10, false)) < 1e-9);
}

TEST_CASE_TEMPLATE("every solver finds the lowest pairs of a pencil, stored or as an operator", Scalar, double,
                   Complex) {
  const Dense<Scalar> h = insulator<Scalar>(60, 1, 1);
  const Dense<Scalar> s = Dense<Scalar>::Identity(120, 120) + 0.3 * insulator<Scalar>(60, 0, 2);
  const RealVector exact = hermitian_eigenpairs(h, s).values.head(7);
  for (const EigenMethod method :
       {EigenMethod::dense, EigenMethod::subspace, EigenMethod::davidson, EigenMethod::psd_id}) {
    CAPTURE(name(method));
    const EigenOptions<Scalar> options{.count = 7, .method = method};
    for (const auto& result :
         {compute_eigenpairs(matrix_problem(h, s), options),
          compute_eigenpairs(OperatorProblem<Scalar>{120, operator_of(h), operator_of(s)}, options)}) {
      REQUIRE(result.converged);
      CHECK(relative_error(result.eigenvalues, exact) < 1e-12);
      const Dense<Scalar> u = Dense<Scalar>::Map(result.vectors.data(), 120, 7);
      CHECK(relative_error<Scalar>(u.adjoint() * s * u, Dense<Scalar>::Identity(7, 7)) < 1e-12);
      CHECK(relative_error<Scalar>(h * u, s * u * exact.asDiagonal()) < 3e-9);
    }
  }
}

TEST_CASE("clusters, exact degeneracy and a zero eigenvalue are no obstacle") {
  const GridProblem free{{{14, 14}, {1, 1}}, std::vector<double>(196)};
  for (const GridProblem& problem : {chain_model(6, 64), free}) {
    const RealVector exact = hermitian_eigenpairs(dense_of(problem)).values.head(9);
    for (const EigenMethod method : iterative_methods) {
      CAPTURE(name(method));
      const auto result = compute_eigenpairs(problem, {.count = 9, .method = method});
      CHECK(result.converged);
      CHECK(relative_error(result.eigenvalues, exact) < 1e-12);
    }
  }
}

TEST_CASE("one factorisation serves, and a warm start saves iterations") {
  GridProblem problem = wells({500}, 2, 20, 0.1, 3);
  EigenOptions<double> options{.count = 5, .method = EigenMethod::subspace};
  const auto cold = compute_eigenpairs(problem, options);
  CHECK(cold.factorisations == 1);
  problem.potential[100] += 1e-4;
  options.guess = cold.vectors;
  const auto warm = compute_eigenpairs(problem, options);
  CHECK((warm.converged && warm.iterations < 0.7 * as_real(cold.iterations)));
  options.max_iterations = 1;
  CHECK_FALSE(compute_eigenpairs(problem, options).converged);
}

TEST_CASE("PSD-id converges superlinearly where cond(S) is near 1e12") {
  const auto oscillator = oscillator_model();
  const RealVector overlaps = hermitian_eigenpairs(dense_from_csr(oscillator.overlap.value())).values;
  REQUIRE(overlaps.size() == 112);
  CHECK(std::log10(overlaps[111] / overlaps[0]) == doctest::Approx(12).epsilon(0.1));
  const auto four = compute_eigenpairs(oscillator, {.count = 4, .method = EigenMethod::psd_id});
  CHECK(four.converged);
  CHECK(relative_error(four.eigenvalues, RealVector::LinSpaced(4, 0.5, 3.5)) < 1e-5);

  const auto one = compute_eigenpairs(oscillator, {.count = 1, .method = EigenMethod::psd_id, .tolerance = 1e-9});
  std::vector<double> residuals = one.history;
  residuals.push_back(one.residuals[0]);
  std::vector<double> ratios;
  for (std::size_t k = residuals.size() - 4; k + 1 < residuals.size(); ++k)
    ratios.push_back(residuals[k + 1] / residuals[k]);
  CAPTURE(ratios[0]);
  CAPTURE(ratios[1]);
  CHECK(std::min(ratios[1], ratios[2]) < std::min(1e-3, ratios[0] / 10));
}

TEST_CASE("conjugate gradients end after as many steps as there are distinct eigenvalues") {
  const Dense<Complex> rotation = hermitian_eigenpairs(decaying_matrix<Complex>(40, 9, 4)).vectors;
  const RealVector values = RealVector::NullaryExpr(40, [](Index k) { return 1 + square(as_real(k % 5)); });
  const Dense<Complex> definite = rotation * values.asDiagonal() * rotation.adjoint();
  const Dense<Complex> indefinite = definite - 7 * Dense<Complex>::Identity(40, 40);
  const Dense<Complex> b = random_vectors<Complex>(40, 2, 5);
  const auto steps = [&](const Dense<Complex>& a, LinearMethod method) {
    const auto result = solve_linear<Complex>({40, operator_of(a)}, {b.data(), b.data() + 80}, {method});
    if (result.converged)
      CHECK(relative_error<Complex>(a * Dense<Complex>::Map(result.solution.data(), 40, 2), b) < 2e-10);
    return result.converged ? result.iterations : -1;
  };
  CHECK(steps(definite, LinearMethod::conjugate_gradients) == 5);
  CHECK(steps(indefinite, LinearMethod::minres) == 5);
  CHECK(steps(definite, LinearMethod::steepest_descent) > 50);
  CHECK(steps(indefinite, LinearMethod::steepest_descent) == -1);
}

TEST_SUITE_END();
}  // namespace rholet::test
