// The all-electron atom against published levels, and the pseudopotentials against that atom.
#include "dft/atoms/generator/generator.hpp"

#include <fmt/format.h>

#include <numbers>

#include "base/core/threads.hpp"
#include "dft/atoms/generator/recipes.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// The levels are those within a hard sphere of this radius, up to this energy.
constexpr double sphere_radius = 5, highest_level = 1;

/// By sines, which span every function in the sphere, so no ghost can hide.
RealVector pseudo_levels(const generator::Generated& made, int l) {
  constexpr Index count = 60;
  const Index points = std::llround(sphere_radius / radial_step) - 1;
  const Eigen::ArrayXd r = radial_mesh().segment(1, points);
  const RealVector k = std::numbers::pi / sphere_radius * RealVector::LinSpaced(count, 1, count);
  const Dense<double> sines = std::sqrt(2 * radial_step / sphere_radius) * (r.matrix() * k.transpose()).array().sin();
  const RealVector potential = made.screened.segment(1, points).array() + l * (l + 1) / (2 * r.square());
  Dense<double> h = sines.transpose() * potential.asDiagonal() * sines;
  h.diagonal() += k.cwiseAbs2() / 2;
  for (const auto& beta : made.pseudopotential.betas) {
    const RealVector along =
        sines.transpose() * (std::sqrt(radial_step) * r * beta.radial.segment(1, points).array()).matrix();
    if (beta.l == l) h += beta.weight * along * along.transpose();
  }
  return exact_lowest(h, 1).values;
}

/// A wave has a node in the sphere for each level under its energy.
Index all_electron_levels_under(const generator::Generated& made, int l, double energy) {
  const generator::LogMesh& mesh = made.atom.mesh();
  generator::Table wave = made.atom.scattered(l, energy, 1.1 * sphere_radius).values;
  const Index last = mesh.index_of(sphere_radius);
  wave[last + 1] = mesh.jet(wave, sphere_radius, 1)[0];
  return (wave.head(last + 1) * wave.segment(1, last + 1) < 0).count() - made.core_shells[l];
}

/// Describes the first level that has no twin, if there is one.
std::string mismatch_of(int number, Functional functional) {
  const generator::Generated made = generator::generate(number, functional);
  for (int l = 0; l <= highest_l && generator::recipe_for(number)->channels[l].radius > 0; ++l) {
    const RealVector levels = pseudo_levels(made, l);
    for (Index n = 0; n == 0 || levels[n - 1] < highest_level; ++n) {
      const double allowed = levels[n] < 0 ? 2e-3 : 0.03 * (1 + square(levels[n]));
      const double low = std::min(levels[n], highest_level) - allowed;
      if (all_electron_levels_under(made, l, low) > n ||
          (levels[n] < highest_level && all_electron_levels_under(made, l, levels[n] + allowed) != n + 1))
        return fmt::format("{} has a level of l = {} at {}", element_symbol(number), l, levels[n]);
    }
  }
  return {};
}

}  // namespace

TEST_SUITE_BEGIN("atoms");

TEST_CASE("the all-electron atom has the published levels") {
  // The LDA of NIST's atomic reference data (Kotochigova et al., Phys. Rev. A 55, 191). Relativity and another fit of
  // the correlation move these levels by about a millihartree.
  const std::map<int, std::vector<double>> outer_levels = {{8, {-0.871362, -0.338381}}, {14, {-0.398139, -0.153293}}};
  for (const auto& [number, levels] : outer_levels) {
    const auto shells = generator::generate(number, Functional::lda).atom.shells();
    for (std::size_t k = 0; k < levels.size(); ++k)
      CHECK(std::abs(shells[shells.size() - levels.size() + k].wave.energy - levels[k]) < 2e-3);
  }
}

TEST_CASE("no built-in pseudopotential has a ghost state, and each has the levels of its atom") {
  constexpr Index bismuth = 83;
  std::vector<std::string> mismatches(2 * bismuth);
  with_threads(0, [&] {
    parallel_for(2 * bismuth, [&](Index k) {
      const int number = static_cast<int>(k / 2 + 1);
      if (number < 58 || number > 71)
        mismatches[k] = mismatch_of(number, k % 2 == 0 ? Functional::lda : Functional::pbe);
    });
    return 0;
  });
  for (const std::string& mismatch : mismatches) CHECK(mismatch == "");
}

TEST_SUITE_END();
}  // namespace rholet::test
