#include "solve/option_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/names.hpp"
#include "methods/traits.hpp"
#include "result/outputs.hpp"

namespace rholet::detail {
namespace {

void set_threads(DensityOptions& options, double value) {
  if (!(value >= 0 && value < 1e6 && value == std::round(value)))
    throw InputError(fmt::format("threads is {}; it must be a whole number, 0 (all cores) or more", value));
  options.control.threads = static_cast<int>(value);
}

template <class Target>
const Target* target_of(std::string_view name) {
  const auto table = density_options();
  const auto option = std::ranges::find(table, name, &NamedOption::name);
  return option != table.end() ? std::get_if<Target>(&option->target) : nullptr;
}

std::vector<NamedOption> list_options() {
  using enum NamedOption::Group;
  using Options = DensityOptions;
  using Text = std::string_view;
  static const std::string methods = "auto (the default), " + method_names();
  // clang-format off
  std::vector<NamedOption> table = {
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
      {"threads", indirect, set_threads},
      {"memory_limit", indirect, +[](Options& o, double x) { o.control.memory_limit = x; }}};
  // clang-format on
  for (const auto& output : matrix_outputs<>) table.push_back({output.option, indirect, output.is_wanted});
  return table;
}

}  // namespace

std::span<const NamedOption> density_options() {
  static const std::vector<NamedOption> table = list_options();
  return table;
}

void set_number(DensityOptions& options, std::string_view name, double value) {
  if (const auto* set = target_of<NamedOption::SetNumber>(name)) return (*set)(options, value);
  const auto* field = target_of<bool DensityOptions::*>(name);
  if (field == nullptr) throw InputError(fmt::format("there is no option '{}' that takes a number", name));
  options.*(*field) = value != 0;
}

void set_text(DensityOptions& options, std::string_view name, std::string_view value) {
  const auto* set = target_of<NamedOption::SetText>(name);
  if (set == nullptr) throw InputError(fmt::format("there is no option '{}' that takes text", name));
  (*set)(options, value);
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
