// The forces and the stress against differences of the energy, and the transform of the waves against its sum.
#include <Eigen/LU>
#include <numbers>

#include "base/kernels/lane_transform.hpp"
#include "dft/extrapolation.hpp"
#include "support/structures.hpp"

namespace rholet::test {
namespace {

void check_forces(const AtomicStructure& structure, GroundStateOptions options) {
  options.tolerance = 1e-7;
  const GroundState middle = compute_ground_state(structure, options);
  REQUIRE(middle.converged);
  const Vectors<double> direction = random_vectors<double>(std::ssize(structure.atoms), 3, 5);
  constexpr double step = 1e-3;
  options.warm_start = middle.warm_start;
  double slope = 0;
  for (const double sign : {1.0, -1.0}) {
    AtomicStructure moved = structure;
    for (Index k = 0; k < direction.size(); ++k)
      moved.atoms[k / 3].position[k % 3] += sign * step * direction(k / 3, k % 3);
    const GroundState state = compute_ground_state(moved, options);
    slope += sign * variational_energy(state) / (2 * step);
  }
  double work = 0;
  for (Index k = 0; k < direction.size(); ++k) work += middle.forces[k / 3][k % 3] * direction(k / 3, k % 3);
  REQUIRE(std::abs(work) > 1e-3);
  CHECK(std::abs(slope + work) < 5e-6);
}

void check_stress(const AtomicStructure& structure, GroundStateOptions options) {
  options.tolerance = 1e-6;
  const std::array<double, 6> s = compute_ground_state(structure, options).stress.value();
  const Eigen::Matrix3d stress{{s[0], s[5], s[4]}, {s[5], s[1], s[3]}, {s[4], s[3], s[2]}};
  const Eigen::Matrix3d strain{{1, 0.5, -0.7}, {0.5, -0.4, 0.9}, {-0.7, 0.9, 0.8}};
  constexpr double step = 4e-3;
  double slope = 0;
  for (const double sign : {1.0, -1.0}) {
    AtomicStructure strained = structure;
    const auto deform = [&](Vector3& x) {
      Eigen::Vector3d::Map(x.data()) += sign * step * strain * Eigen::Vector3d(x.data());
    };
    for (Atom& atom : strained.atoms) deform(atom.position);
    std::ranges::for_each(strained.lattice.value().vectors, deform);
    slope += sign * variational_energy(compute_ground_state(strained, options)) / (2 * step);
  }
  const auto vectors = structure.lattice.value().vectors;
  const double volume = std::abs(Eigen::Matrix3d::Map(vectors[0].data()).determinant());
  REQUIRE(std::abs(slope / volume) > 5e-5);
  CHECK(std::abs(slope / volume - stress.cwiseProduct(strain).sum()) < 5e-6);  // waves enter and leave with the strain
}

template <class Real>
void check_transform(Index length, double accuracy) {
  const Vectors<Complex> lines = random_vectors<Complex>(length, lane_count<Real>, 1);
  std::vector<Lanes<Real>> line(2 * length);
  Dense<Complex> waves(length, length);
  for (Index m = 0; m < length; ++m) {
    for (Index j = 0; j < length; ++j)
      waves(j, m) = std::polar(1.0, 2 * std::numbers::pi * as_real(j * m % length) / as_real(length));
    for (int lane = 0; lane < lane_count<Real>; ++lane) {
      line[m].re[lane] = static_cast<Real>(lines(m, lane).real());
      line[m].im[lane] = static_cast<Real>(lines(m, lane).imag());
    }
  }
  const Lanes<Real>* result = LaneTransform<Real>(length)(line.data(), line.data() + length);
  Dense<Complex> found(length, lane_count<Real>);
  for (Index j = 0; j < length; ++j) {
    for (int lane = 0; lane < lane_count<Real>; ++lane)
      found(j, lane) = Complex(result[j].re[lane], result[j].im[lane]);
  }
  CHECK(relative_error<Complex>(found, waves * lines) < accuracy);
}

}  // namespace

TEST_SUITE_BEGIN("dft");

TEST_CASE("the transform in lanes is the sum, for every length") {
  for (Index length = 1; length <= 140; ++length) {
    if (!has_lane_transform(length)) continue;
    check_transform<float>(length, 1e-6);
    check_transform<double>(length, 1e-14);
  }
}

TEST_CASE("the forces are the gradient of the energy") {
  check_forces(silylene(), {.spacing = 0.45, .kpoints = gamma});
  check_forces(silylene(),
               {.functional = Functional::pbe, .spacing = 0.45, .spin = 1.5, .temperature = 0.01, .kpoints = gamma});
  check_forces(primitive_silicon(), {.functional = Functional::pbe, .kpoints = {3, 2, 1}});
  AtomicStructure open{{{1, {0, 0, 0}}, {1, {0.3, 0.2, 1.7}}}};
  check_forces(open, {.spacing = 0.5, .padding = 5});
  for (const bool is_slab : {false, true}) {
    open.lattice = {{{{4, 0.5, 0}, {1, 4, 0.3}, {}}}, {true, is_slab, false}};
    check_forces(open, {.spacing = 0.5, .padding = 5, .kpoints = {3, 1, 1}});
  }
}

TEST_CASE("the extrapolation of a steady vibration has no lag below the fifth order of the step") {
  for (const double angle : {0.03, 0.3}) {
    const auto at = [&](Index step) { return std::polar(1.0, angle * as_real(step)); };
    const auto way = [&](Index to) { return RealVector{{(at(to) - at(to - 1)).real(), (at(to) - at(to - 1)).imag()}}; };
    Dense<double> earlier(2, 2);
    earlier << way(-1), way(-2);
    const dft::Extrapolation extrapolation = dft::extrapolation_for(way(0), earlier);
    CHECK(extrapolation.is_steady);
    CHECK_FALSE(dft::extrapolation_for(-way(0), earlier).is_steady);
    Complex guess = 0;
    for (Index k = 0; k < 3; ++k) guess += extrapolation.weights(3)[k] * at(-1 - k);
    CHECK(std::abs(guess.imag()) < std::pow(angle, 5));
    CHECK(std::abs(guess.real() - 1) < square(angle));
  }
}

TEST_CASE("in steady motion the forces do the work that the energy shows") {
  constexpr std::array<double, 7> simpson = {1, 4, 2, 4, 2, 4, 1};
  const Vectors<double> move = 0.01 * random_vectors<double>(3, 3, 5);
  for (const Basis basis : {Basis::automatic, Basis::local}) {
    GroundStateOptions options{.spacing = 0.45, .basis = basis, .kpoints = gamma};
    AtomicStructure structure = silylene();
    std::vector<double> energies;
    double work = 0;
    for (std::size_t step = 0; step < 3 + simpson.size(); ++step) {  // the motion is steady from the third move on
      const GroundState state = compute_ground_state(structure, options);
      REQUIRE(state.converged);
      options.warm_start = state.warm_start;
      for (Index k = 0; k < move.size(); ++k) {
        structure.atoms[k / 3].position[k % 3] += move(k / 3, k % 3);
        if (step >= 3) work += simpson[step - 3] / 3 * state.forces[k / 3][k % 3] * move(k / 3, k % 3);
      }
      energies.push_back(variational_energy(state));
    }
    REQUIRE(std::abs(work) > 1e-3);
    CHECK(std::abs(energies.back() - energies[3] + work) < 1.5e-5);
  }
}

TEST_CASE("the stress is the derivative of the energy by the strain") {
  check_stress(primitive_silicon(), {.functional = Functional::pbe, .spacing = 0.26, .kpoints = {2, 2, 1}});
  check_stress(primitive_silicon(),
               {.spacing = 0.26, .charge = 0.5, .spin = 0.5, .temperature = 0.02, .kpoints = gamma});
}

TEST_SUITE_END();
}  // namespace rholet::test
