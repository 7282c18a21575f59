#include "dft/option_table.hpp"

#include <vector>

#include "base/core/names.hpp"
#include "base/files/input.hpp"
#include "solver/methods/traits.hpp"

namespace rholet::detail {

template <>
std::span<const NamedOption<GroundStateOptions>> option_table<GroundStateOptions>() {
  using enum OptionRole;
  using Options = GroundStateOptions;
  using Text = std::string_view;
  // clang-format off
  static const std::vector<NamedOption<Options>> table = {
      {"xc", structure, +[](Options& o, Text x) { o.functional = from_name("xc", lower_case(x), Functional::pbe); },
       "xc", "lda|pbe", "the functional (lda)"},
      {"spacing", structure, +[](Options& o, double x) { o.spacing = x; },
       "spacing", "H", "of the grid, in bohr, which sets the cutoff (from the pseudopotentials)"},
      {"padding", structure, +[](Options& o, double x) { o.padding = x; },
       "padding", "D", "from the atoms to the faces of an open box, in bohr (from the atoms)"},
      {"charge", structure, +[](Options& o, double x) { o.charge = x; },
       "charge", "Q", "in units of the proton's (the file's, or 0)"},
      {"spin", structure, +[](Options& o, double x) { o.spin = x; },
       "spin", "M", "the electrons of spin up less those of spin down (the file's, or it is found)"},
      {"temperature", structure, +[](Options& o, double x) { o.temperature = x; },
       "temperature", "kT", "in hartree (0, or a small one if there is no gap)"},
      {"smearing", structure, +[](Options& o, Text x) { o.smearing = from_name("the smearing", x, Smearing::cold); },
       "smearing", "NAME", "fermi (the default), gaussian, methfessel-paxton or cold"},
      {"tolerance", solver, +[](Options& o, double x) { o.tolerance = x; }, "tolerance"},
      {"method", solver, +[](Options& o, Text x) { o.method = method_from_name(x); }, "method"},
      {"basis", solver, +[](Options& o, Text x) { o.basis = from_name("the basis", x, Basis::local); }, "basis"},
      {"order", solver, +[](Options& o, double x) { o.order = count_from("the order", x); }, "order"},
      {"max_iterations", solver, +[](Options& o, double x) { o.max_iterations = count_from("the limit on cycles", x); },
       "max-iterations"},
      {"threads", indirect, +[](Options& o, double x) { o.control.threads = count_from("threads", x); }},
      {"memory_limit", indirect, +[](Options& o, double x) { o.control.memory_limit = x; }}};
  // clang-format on
  return table;
}

}  // namespace rholet::detail
