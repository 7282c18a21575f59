// The files of pseudopotentials, and their functions on a grid.
#include <fmt/ranges.h>

#include <numbers>

#include "dft/atoms/harmonics.hpp"
#include "dft/atoms/neighbours.hpp"
#include "dft/atoms/species.hpp"
#include "io/atoms/pseudopotential_formats.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

using std::numbers::pi;

Pseudopotential pseudopotential_from(const std::string& text, int number = 14) {
  return parse_pseudopotential({"p", text, 1e8}, number);
}

// With the entry off the diagonal as the paper's formula gives it, and a core that is made up.
constexpr const char* silicon_gth =
    "# a comment\nSi GTH-PADE-q4 GTH-PADE\n 2 2\n 0.44 1 -7.336103\n NLCC 1\n 0.5 1 20\n 2\n"
    "0.422738 2 5.906928 -1.26189388\n 3.258196\n 0.484278 1 2.727013\n";

/// The non-local operator of one l, between a few radial points.
Dense<double> radial_kernel(const Pseudopotential& pseudopotential, int l) {
  Dense<double> sum = Dense<double>::Zero(10, 10);
  for (const auto& beta : pseudopotential.betas) {
    const RealVector samples = beta.radial(Eigen::seqN(5, 10, 15));
    if (beta.l == l) sum += beta.weight * samples * samples.transpose();
  }
  return sum;
}

void check_same(const Pseudopotential& found, const Pseudopotential& expected) {
  CHECK(found.valence == expected.valence);
  CHECK(found.functional == "lda");
  CHECK((found.local - expected.local).tail(radial_points - 1).norm() < 1e-4);
  for (const int l : {0, 1}) CHECK(relative_error(radial_kernel(found, l), radial_kernel(expected, l)) < 1e-6);
  if (expected.core.size() > 0) CHECK((found.core - expected.core).tail(radial_points - 1).norm() < 1e-6);
}

std::string as_psp8(const Pseudopotential& given) {
  constexpr Index points = 600;
  std::string text = fmt::format("Si\n14.0 4.0 0\n8 -1012 1 4 {} 0 pspcod\n5.99 4.0 0.0\n2 1 0 0 0\n1 1\n", points);
  const auto add_rows = [&](const auto& values) {
    for (Index i = 0; i < points; ++i)
      text += fmt::format("{} {:.2f}D+00 {}\n", i + 1, as_real(i) * radial_step, values(i));
  };
  const auto& p = given.betas;
  text += fmt::format("0 {} {}\n", p[0].weight, p[1].weight);
  add_rows([&](Index i) {
    return fmt::format("{} {}", as_real(i) * radial_step * p[0].radial[i], as_real(i) * radial_step * p[1].radial[i]);
  });
  text += fmt::format("1 {}\n", p[2].weight);
  add_rows([&](Index i) { return as_real(i) * radial_step * p[2].radial[i]; });
  text += "4\n";
  add_rows([&](Index i) { return given.local[i]; });
  add_rows([&](Index i) { return 4 * pi * given.core[i]; });
  return text;
}

std::string as_upf(const Pseudopotential& given, const std::string& kind = "NC") {
  const auto tag = [](const std::string& name, const std::string& attributes, const RealVector& values) {
    return fmt::format("<{0} {1}>\n{2}\n</{0}>\n", name, attributes, fmt::join(values.begin(), values.end(), " "));
  };
  std::string betas;
  RealVector weights(3);
  for (int k = 0; k < 3; ++k) {
    const auto& [l, weight, beta] = given.betas[k];
    betas +=
        tag(fmt::format("PP_BETA.{}", k + 1), fmt::format("angular_momentum=\"{}\"", l), beta.array() * radial_mesh());
    weights[k] = 2 * weight;
  }
  return fmt::format(
      "<UPF version=\"2.0.1\">\n<PP_INFO> &input l < 2 </PP_INFO>\n<PP_HEADER element=\"Si \" pseudo_type=\"{}\" "
      "core_correction=\".true.\" functional=\" SLA  PZ   NOGX NOGC\" z_valence=\" 4.0E+000\" number_of_proj=\"3\"/>\n"
      "<PP_MESH>{}</PP_MESH>{}{}<PP_NONLOCAL>{}{}</PP_NONLOCAL></UPF>\n",
      kind, tag("PP_R", "", radial_mesh()), tag("PP_NLCC", "", given.core), tag("PP_LOCAL", "", 2 * given.local), betas,
      tag("PP_DIJ", "", Dense<double>(weights.asDiagonal()).reshaped()));
}

}  // namespace

TEST_SUITE_BEGIN("atoms");

TEST_CASE("the Bessel functions are the standard library's, and the harmonics obey the addition theorem") {
  const Vector3 a = {0.6, 0, 0.8};
  const Vector3 b = {2.0 / 7, 3.0 / 7, -6.0 / 7};
  for (int l = 0; l <= highest_l; ++l) {
    for (const double x : {1e-3, 0.99, 1.01, 7.3, 300.0})
      CHECK(reduced_bessel(l, x) == doctest::Approx(std::sph_bessel(l, x) / std::pow(x, l)).epsilon(1e-9).scale(0));
    double sum = 0;
    for (int m = 0; m <= 2 * l; ++m) {
      sum += solid_harmonic(l, m, a) * solid_harmonic(l, m, b);
      const double step =
          solid_harmonic(l, m, {b[0], b[1] + 1e-5, b[2]}) - solid_harmonic(l, m, {b[0], b[1] - 1e-5, b[2]});
      CHECK(solid_harmonic(l, m, b, 1) == doctest::Approx(step / 2e-5).epsilon(1e-8));
    }
    CHECK(sum == doctest::Approx((2 * l + 1) / (4 * pi) * std::legendre(l, a[0] * b[0] + a[2] * b[2])));
  }
}

TEST_CASE("the filter leaves a smooth function as it is") {
  for (int l = 0; l <= highest_l; ++l) {
    const RadialFunction found =
        filtered(radial_mesh().pow(l) * (-radial_mesh().square()).exp(), l, 0.15, {1, 0.12, 1e-8});
    for (const double r : {0.0, 0.37, 1.9}) {
      CHECK(found(r) == doctest::Approx(std::exp(-r * r)).epsilon(1e-6));
      if (r > 0) CHECK(found.slope_over_r(r) == doctest::Approx(-2 * std::exp(-r * r)).epsilon(1e-5));
    }
  }
}

TEST_CASE("the valence shells follow from the count of valence electrons") {
  CHECK(valence_shells(8, 6) == Shells{{{2}, {4}, {}, {}}});
  CHECK(valence_shells(26, 16) == Shells{{{2, 2}, {6}, {6}, {}}});
  CHECK(valence_shells(72, 12) == Shells{{{2, 2}, {6}, {2}, {}}});
  CHECK(valence_shells(31, 3) == Shells{{{2}, {1}, {}, {}}});
}

TEST_CASE("the three formats give the same pseudopotential") {
  const Pseudopotential silicon = pseudopotential_from(silicon_gth);
  // Equation 1 of Hartwigsen, Goedecker and Hutter, at r = r_loc.
  CHECK(silicon.local[44] == doctest::Approx(-4 / 0.44 * std::erf(std::sqrt(0.5)) - 7.336103 * std::exp(-0.5)));
  CHECK(silicon.core[50] == doctest::Approx(20 / (4 * pi) * std::exp(-0.5)));
  check_same(pseudopotential_from(as_psp8(silicon)), silicon);
  check_same(pseudopotential_from(as_upf(silicon)), silicon);

  CHECK_REFUSED(InputError, "ultrasoft", pseudopotential_from(as_upf(silicon, "USPP")));
  CHECK_REFUSED(InputError, "PAW", pseudopotential_from(as_upf(silicon, "PAW")));
  CHECK_REFUSED(InputError, "not one of C", pseudopotential_from(as_psp8(silicon), 6));
  CHECK_REFUSED(InputError, "ends", pseudopotential_from(as_upf(silicon).substr(0, 9000)));
  CHECK_REFUSED(InputError, "ends too early", pseudopotential_from("Si\n14 4\n8 11 1 4 600 0\n5.99 0\n"));
  CHECK_REFUSED(InputError, "upfconv.x -u", pseudopotential_from("<PP_HEADER>\n0 Version\nSi Element\nNC Norm\n"));
  CHECK_REFUSED(InputError, "ultrasoft", pseudopotential_from("<PP_HEADER>\n0 Version\nSi Element\nUS Ultrasoft\n"));

  const TemporaryFolder folder;
  folder.write("si.pz-hgh.UPF", as_upf(silicon));
  folder.write("14_Si_4_1.9_1.9_pbe_n_v1.0.txt", "");
  folder.write("13_Al_3_1.9_1.9_pbe_n_v1.0.gth", "Al x\n2 1\n0.45 0\n0\n");
  CHECK(read_pseudopotentials(folder.path(""), {{{13}}}).at(13)->valence == 3);
  CHECK(read_pseudopotentials(folder.path(""), {{{14}}}).at(14)->valence == 4);
  CHECK_REFUSED(InputError, "S.psp8", read_pseudopotentials(folder.path(""), {{{16}}}));
}

TEST_CASE("the functional picks the entry of a library") {
  const auto entry = [](const std::string& names, int valence) {
    return fmt::format("Na {}\n{}\n0.5 0\n0\n", names, valence);
  };
  const std::string library = "Na ALLELECTRON ALL\n5 6\n0.2 0\n" + entry("GTH-PADE-q1 GTH-PADE", 1) +
                              entry("GTH-PADE-q9", 9) + entry("GTH-PBE-q1", 1) + entry("GTH-PBE-q9", 9);
  CHECK(parse_pseudopotential({"p", library, 1e4}, 11, Functional::lda).valence == 1);
  CHECK(parse_pseudopotential({"p", library, 1e4}, 11, Functional::pbe).valence == 9);
  CHECK_REFUSED(InputError, "none for lda", pseudopotential_from(entry("GTH-BLYP-q9", 9) + entry("GTH-PBE-q9", 9), 11));
}

TEST_CASE("a written psp8 file reads back") {
  const auto own = built_in_pseudopotentials({{{14}}}, Functional::lda).at(14);
  const TemporaryFolder folder;
  OutputFile file(folder.path("Si.psp8"));
  write_psp8(file, *own);
  file.commit();
  check_same(*read_pseudopotentials(folder.path(""), {{{14}}}).at(14), *own);
  CHECK_REFUSED(InputError, "no built-in", built_in_pseudopotentials({{{64}}}, Functional::lda));
}

TEST_CASE("a cell's pairs include every image") {
  Index pairs = 0;
  for_each_pair({{{1, {-7, 0.3, 11}}}, Vector3{2, 2, 2}}, 4.1, [&pairs](Index, Index, const Vector3&) { ++pairs; });
  CHECK(pairs == 6 + 12 + 8 + 6);
  // The same lattice by sheared vectors, and a sheet of it.
  for (const bool is_crystal : {true, false}) {
    pairs = 0;
    const Lattice sheared{{{{2, 0, 0}, {6, 2, 0}, {-4, 2, 2}}}, {true, true, is_crystal}};
    for_each_pair({.atoms = {{1, {-7, 0.3, 11}}}, .lattice = sheared}, 4.1,
                  [&pairs](Index, Index, const Vector3&) { ++pairs; });
    CHECK(pairs == (is_crystal ? 32 : 12));
  }
  CHECK_REFUSED(InputError, "too close", check_structure({{{1, {0, 0, 0.1}}, {1, {0, 0, 14.9}}}, Vector3{5, 5, 5}}));
}

TEST_SUITE_END();
}  // namespace rholet::test
