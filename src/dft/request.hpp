#pragma once

#include <tuple>

#include "rholet/atoms/ground_state.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// Single precision serves down to this error of the density.
constexpr double single_tolerance = 3e-5;
}  // namespace tuning

/// What the caller has fixed, once the options and the structure are joined.
struct Request {
  Functional functional = Functional::lda;
  double spacing = 0, padding = 0;
  int order = 16;
  double electrons = 0;
  std::optional<double> moment = {};
  std::vector<double> moments = {};  // of each atom, to start from; none if they all vanish
  double temperature = 0;
  Smearing smearing = Smearing::fermi;
  Method method = Method::automatic;
  Basis basis = Basis::automatic;
  Cells mesh = automatic_mesh;
  double tolerance = 0;
  bool ends_on_grid = false;

  [[nodiscard]] bool is_single() const { return tolerance == 0 || tolerance >= tuning::single_tolerance; }
  /// For the small pencil of the local functions.
  [[nodiscard]] Method pencil_method() const { return method == Method::subspace ? Method::automatic : method; }
  /// True if the mesh is given, and has more than Gamma.
  [[nodiscard]] bool names_kpoints() const { return mesh != automatic_mesh && mesh != Cells{1, 1, 1}; }
  /// True if it has the same ground state, in the same states. The tolerance may differ.
  [[nodiscard]] bool continues(Request earlier) const {
    const bool was_single = earlier.is_single();
    std::tie(earlier.tolerance, earlier.ends_on_grid) = std::tie(tolerance, ends_on_grid);
    return earlier == *this && was_single == is_single();
  }
  bool operator==(const Request&) const = default;
};

}  // namespace rholet::detail::dft
