#pragma once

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
  /// True if the mesh is given, and has more than Gamma.
  [[nodiscard]] bool names_kpoints() const { return mesh != automatic_mesh && mesh != Cells{1, 1, 1}; }
  bool operator==(const Request&) const = default;
};

}  // namespace rholet::detail::dft
