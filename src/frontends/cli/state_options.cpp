#include "frontends/cli/state_options.hpp"

#include <fmt/format.h>

namespace rholet::cli {

OptionGroup state_options() {
  return {"Saved states",
          {{"save-state", "FILE.npz", "P in its compressed form, with what a restart needs; scf saves as it goes"},
           {"restart", "FILE.npz", "start from such a file; a structure also takes the cube file of its density"}}};
}

void read_state_options(const Arguments& arguments, const Session& session, DensityOptions& options) {
  if (std::get<0>(session.engines) && (arguments.has("save-state") || arguments.has("restart")))
    throw InputError("--save-state and --restart run on one machine alone; use rholet, and not rholet-mpi");
  options.density_matrix = options.density_matrix || arguments.has("save-state");
  if (!arguments.has("restart")) return;
  const SavedState state = load_state(arguments.text("restart"));
  if (state.ground_state_start)
    throw InputError(arguments.text("restart") +
                     ": this state is one of atoms, and only scf for a structure starts from it");
  options.warm_start = state.warm_start;
}

void require_start_of_size(const DensityOptions& options, Index size) {
  if (const Index saved = detail::size_of_first(options.warm_start); saved > 0 && saved != size)
    throw InputError(
        fmt::format("the state of --restart has the size {}, and this problem {}; leave it out", saved, size));
}

double tolerance_before_saving(double tolerance) {
  constexpr double near_rounding = 1e-9;  // from where a tighter solve may be refused
  return tolerance > near_rounding && tolerance < 1 ? detail::share::before_low_rank * tolerance : tolerance;
}

}  // namespace rholet::cli
