// What each method is called, and what it can do. The code around the methods asks this, and never names one.
#pragma once

#include <string>

#include "rholet/density/density.hpp"

namespace rholet::detail {

struct MethodTraits {
  Method method = Method::automatic;
  std::string_view name;
  /// It runs on an Engine: in any basis and format, with a split or low-rank storage, and on rows that a team shares.
  bool is_recursion = false;
  bool is_direct = false;             // it does not iterate, and its levels are exact
  bool must_be_named = false;         // `auto` leaves it out
  bool keeps_pace = false;            // it tells Job::pace what remains, so that a wrong start costs little
  bool resolves_finest_gaps = false;  // it can find a gap where the others saw none
  bool shares_columns = false;        // a team can share its work on the pattern, if each member holds the problem
  bool gives_frontier = false;
  bool cuts_overlap = false;
  bool needs_fermi_smearing = false;
  std::string_view history = "trace(P − P²) / states";  // what Outcome::history measures
};
using Ability = bool MethodTraits::*;

/// `auto` has its name, and no ability.
const MethodTraits& traits_of(Method method);
/// The first method that has it.
Method method_with(Ability ability);
/// The names of those that have it, or of all, as "a, b or c".
std::string method_names(Ability ability = nullptr);
/// Throws InputError with the choices.
Method method_from_name(std::string_view text);

/// True if the options ask for anything that only a recursion has.
inline bool shapes_recursion(const DensityOptions& options) {
  return (options.basis != Basis::automatic && options.basis != Basis::grid) || options.format == Format::psvd ||
         options.split || options.low_rank;
}

}  // namespace rholet::detail
