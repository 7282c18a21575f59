#include "solver/solve/option_table.hpp"

#include <array>
#include <vector>

#include "base/core/names.hpp"
#include "solver/methods/traits.hpp"
#include "solver/result/outputs.hpp"

namespace rholet::detail {
namespace {

std::vector<NamedOption<DensityOptions>> list_options() {
  using enum OptionRole;
  using Options = DensityOptions;
  using Text = std::string_view;
  static const std::string methods = "auto (the default), " + method_names();
  // clang-format off
  std::vector<NamedOption<DensityOptions>> table = {
      {"mu", filling, +[](Options& o, double x) { o.filling = Mu{x}; },
       "mu", "X", "fill the states below this level"},
      {"states", filling, +[](Options& o, double x) { o.filling = States{x}; },
       "states", "N", "fill so that trace(PS) = N"},
      {"electrons", filling, +[](Options& o, double x) { o.filling = Electrons{x}; },
       "electrons", "N", "two in each state; doubles the density, the matrices and the energy"},
      {"tolerance", solver, +[](Options& o, double x) { o.tolerance = x; },
       "tolerance", "T", "on the relative error of P, of the density and of the band energy (1e-6)"},
      {"temperature", solver, +[](Options& o, double x) { o.temperature = x; },
       "temperature", "kT", "smear the filling by this width, in the units of H"},
      {"smearing", solver, +[](Options& o, Text x) { o.smearing = from_name("the smearing", x, Smearing::cold); },
       "smearing", "NAME", "fermi (the default), gaussian, methfessel-paxton or cold"},
      {"spin", solver, +[](Options& o, double x) { o.spin = x; },
       "spin", "M", "keep the electrons of spin up less those of spin down at this"},
      {"method", solver, +[](Options& o, Text x) { o.method = method_from_name(x); },
       "method", "NAME", methods},
      {"basis", solver, +[](Options& o, Text x) { o.basis = from_name("the basis", x, Basis::local); },
       "basis", "NAME", "for potentials: auto (the default), grid, coiflet, local-cosine, multiwavelet or local"},
      {"wavelet", solver, +[](Options& o, Text x) { o.wavelet = wavelet_from_name(x); },
       "wavelet", "coifK", "the filter, coif1 to coif5 (coif4 on one axis, else coif3)"},
      {"rough", solver, &Options::rough,
       "no-rough", "", "keep every coordinate of the basis"},
      {"format", solver, +[](Options& o, Text x) { o.format = from_name("the format", x, Format::psvd); },
       "format", "NAME", "of the recursion's matrices: blocks (the default) or psvd"},
      {"scaled", solver, &Options::scaled,
       "plain", "", "run sign as the paper does, without scaling"},
      {"split", solver, +[](Options& o, double x) { o.split = x; },
       "split", "MU", "partition the spectrum at a lower level first"},
      {"low_rank", solver, &Options::low_rank,
       "low-rank", "", "store the far blocks of P at low rank, and report the gain"},
      {"on_pattern", solver, &Options::on_pattern,
       "on-pattern", "", "P and W only where H or S has an entry; much faster for a metal"},
      {"purify", solver, &Options::purify,
       "purify", "", "make the energy's error of second order in that of P, for dynamics"},
      {"overlap_cutoff", solver, +[](Options& o, double x) { o.overlap_cutoff = x; },
       "overlap-cutoff", "X", "drop the directions in which the normalised S has an eigenvalue under this"},
      {"check", solver, &Options::check,
       "check", "", "solve again by an independent method, and report the difference"},
      {"frontier", indirect, &Options::frontier},
      {"threads", indirect, +[](Options& o, double x) { o.control.threads = count_from("threads", x); }},
      {"memory_limit", indirect, +[](Options& o, double x) { o.control.memory_limit = x; }}};
  // clang-format on
  for (const auto& output : matrix_outputs<>) table.push_back({output.option, indirect, output.is_wanted});
  return table;
}

}  // namespace

template <>
std::span<const NamedOption<DensityOptions>> option_table<DensityOptions>() {
  static const std::vector<NamedOption<DensityOptions>> table = list_options();
  return table;
}

}  // namespace rholet::detail

namespace rholet {

std::string_view name(Basis basis) {
  constexpr std::array<std::string_view, 6> names = {"auto",         "grid",         "coiflet",
                                                     "local-cosine", "multiwavelet", "local"};
  return names.at(static_cast<std::size_t>(basis));
}

std::string_view name(Format format) { return format == Format::blocks ? "blocks" : "psvd"; }

}  // namespace rholet
