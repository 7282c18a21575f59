#include "solver/basis/lowest_empty_state.hpp"

namespace rholet::detail {

LowestEmptyState lowest_empty_state(const GridHamiltonian& hamiltonian, const FilledStates& solution,
                                    Context& context) {
  const Context::Stage stage(context, "rough projector");
  const GridBasis& kept_basis = solution.basis;
  double clearance = 2 * solution.width;  // of the lifted states, above the level
  bool purified = false;
  const Apply<double> lifted = [&](const Vectors<double>& x) -> Vectors<double> {
    context.report(1);
    Vectors<double> filled = solution.apply(kept_basis.from_grid(x));
    if (purified) filled = solution.apply(3 * filled - 2 * solution.apply(filled));
    return hamiltonian.apply(x) +
           (solution.level - hamiltonian.bounds().lower + clearance) * kept_basis.to_grid(filled);
  };
  // Lanczos tells a state at half the gap below the rest, from a weight of 1 / n, in about this many steps.
  constexpr int least_steps = 30;
  constexpr int most_steps = 1000;
  const double stiffness = std::sqrt(2 * hamiltonian.bounds().width() / solution.width);
  int steps = static_cast<int>(std::clamp<double>(
      solution.thoroughness * stiffness * (std::log(as_real(hamiltonian.size())) + 4) / 4, least_steps, most_steps));
  const RowShare& rows = hamiltonian.rows();
  constexpr std::uint64_t seed = 7;
  RitzValue lowest = lanczos(lifted, rows, steps, seed).lowest();
  // What was found may be a lifted state itself, if the gap is wider than was thought.
  while (lowest.value > solution.level + clearance * 3 / 4 && clearance < 2 * hamiltonian.bounds().width()) {
    clearance *= 4;
    lowest = lanczos(lifted, rows, steps, seed).lowest();
  }
  // A mu near the edge of the gap needs more steps, and a P whose errors do not move the lifted spectrum.
  const auto in_doubt = [&] {
    const double blur = lowest.residual + (purified ? 0 : solution.width / 8);
    return lowest.value > solution.level && lowest.value - std::min(blur, solution.width / 4) < solution.level;
  };
  while (in_doubt() && (!purified || steps < most_steps)) {
    purified = true;
    steps = std::min(2 * steps, most_steps);
    lowest = lanczos(lifted, rows, steps, seed).lowest();
  }
  if (lowest.value > solution.level) return {lowest.value};

  Vectors<double> state = Vectors<double>::Zero(rows.own(), 1);
  Index next = 0;
  lanczos<double>(lifted, rows, steps, seed,
                  [&](const Vectors<double>& vector) { state += lowest.coefficients[next++] * vector; });
  return {lowest.value, state / rows.norm(state)};
}

}  // namespace rholet::detail
