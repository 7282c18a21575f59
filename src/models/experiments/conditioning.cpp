#include <fmt/format.h>

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/core/threads.hpp"
#include "rholet/density/compress.hpp"
#include "solver/projector/recursion/recursion.hpp"

namespace rholet {
namespace detail {
namespace {

Index plain_steps_for(double condition) {
  if (!(condition >= 1 && condition <= 1e12))
    throw InputError(fmt::format("a condition number is {}; it must be from 1 to 1e12", condition));
  constexpr Index points = 512;
  constexpr double accuracy = 1e-7;
  const GridProblem free{{{points}, {1}}, std::vector<double>(points), 1};
  const GridHamiltonian laplacian(free);
  const double norm = laplacian.bounds().upper;
  // The largest level starts at 1 + 1 / condition, and past the root of 3 the cubic would turn it over.
  const double scale = std::max(1.0, (1 + 1 / condition) / 1.5);
  Context context;
  Index steps = 0;
  plain_sign(blocks_from_csr(laplacian.csr(), block_side), -norm / condition, scale * norm, epsilon, accuracy / 100,
             context, [&](const auto& iteration) {
               steps += scaled_and_shifted(iteration.iterate(), 1, -1).norm() < accuracy ? 0 : 1;
             });
  return steps;
}

}  // namespace
}  // namespace detail

Index steps_for_condition(double condition) {
  return detail::with_threads(0, [condition] { return detail::plain_steps_for(condition); });
}

}  // namespace rholet
