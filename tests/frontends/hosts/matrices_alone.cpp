// The library links and solves a matrix without FFTW, and refuses a grid with the reason.
#include <cmath>
#include <string_view>

#include "rholet/rholet.hpp"

int main() try {
  const rholet::MatrixProblem<double> bond{{2, {0, 1, 2}, {1, 0}, {-1, -1}}};
  const auto result = rholet::compute_density(bond, {.filling = rholet::States{1}, .method = rholet::Method::sp2});
  if (std::abs(result.band_energy + 1) > 1e-5) return 1;
  static_cast<void>(rholet::compute_density(rholet::atom_model(), {.filling = rholet::Mu{0}}));
  return 1;
} catch (const std::exception& error) {
  return std::string_view(error.what()).find("for matrices alone") == std::string_view::npos ? 1 : 0;
}
