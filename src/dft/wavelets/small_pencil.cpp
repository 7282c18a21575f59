#include "dft/wavelets/small_pencil.hpp"

#include <fmt/format.h>

#include "rholet/eigen/eigs.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In hartree: without a temperature the pencils are filled at this one, whose entropy shows whether they have a gap.
constexpr double watching_temperature = 5e-4;
/// They have none from this entropy on, which a gap of 37 kT gives.
constexpr double gapless_entropy = 1e-7;
/// They then take this temperature. A lower one lets the charge swing between distant groups for many cycles.
constexpr double gapless_temperature = 0.003;
/// They give it up for a gap this wide, which the charge that flows back does not close.
constexpr double reopened_gap = 0.025;
/// A state this many kT above mu holds 3e-4, and may be missing.
constexpr double missing_tail = 8;
/// The guide's mu lies this many kT higher.
constexpr double guide_shift = 12;
/// And its temperature is this many times as high, so that it reaches the states that are still sinking.
constexpr double guide_width = 3;
/// It only steers, so this tolerance serves.
constexpr double guide_tolerance = 1e-5;
/// The levels nearest mu that screen a cycle's residual, of all spins. In a protein they span 0.1 hartree.
constexpr Index screening_levels = 48;
}  // namespace tuning

namespace {

Kernels kernels_of(DensityResult<double> found, double weight, const SmallPencils::Pencil& pencil,
                   const CsrMatrix<double>& pattern) {
  Kernels kernels{{}, {}, std::move(found.density_matrix), std::move(found.energy_matrix)};
  Access::scale(kernels.whole_density, 1 / weight);
  Access::scale(kernels.whole_energy, 1 / weight);
  kernels.density = from_csr_values(pencil.overlap, pencil.firsts, kernels.whole_density.on_pattern(pattern));
  kernels.energy = from_csr_values(pencil.overlap, pencil.firsts, kernels.whole_energy.on_pattern(pattern));
  return kernels;
}

}  // namespace

std::vector<FilledSpin> SmallPencils::fill(const std::vector<Pencil>& pencils, double tolerance, double memory,
                                           Context& context) {
  const Context::Stage stage(context, "small pencil");
  const double weight = occupancy_.electrons_in_a_state();
  std::vector<rholet::Channel<double>> channels;
  for (Index s = 0; s < occupancy_.spins; ++s) {
    const auto& [hamiltonian, overlap, firsts] = pencils[s];
    if (occupancy_.electrons_of(s) > weight * as_real(firsts.back()))
      throw ToleranceError(fmt::format("the atoms have {} orbitals for {} states; use the method subspace",
                                       firsts.back(), occupancy_.electrons_of(s) / weight));
    channels.push_back({{as_csr(hamiltonian, firsts), as_csr(overlap, firsts)}, weight});
  }
  const bool is_warm = occupancy_.temperature > 0;
  DensityOptions options{.filling = rholet::Electrons{occupancy_.electrons},
                         .tolerance = tolerance,
                         .temperature = is_warm ? occupancy_.temperature : tuning::watching_temperature,
                         .method = asked_,
                         .energy_matrix = true,
                         .warm_start = std::move(warm_start_),
                         .control = {.memory_limit = memory},
                         .smearing = occupancy_.smearing,
                         .spin = occupancy_.spins == 2 ? occupancy_.moment : std::nullopt};
  ChannelsResult<double> found = compute_channels(channels, options);
  std::tie(used_, warm_start_) = std::tie(found.channels[0].method, found.warm_start);
  if (has_gap_ && std::abs(found.entropy.value_or(0)) > tuning::gapless_entropy) {
    close_gap();
    return fill(pencils, tolerance, memory, context);
  }

  std::vector<FilledSpin> spins;
  for (Index s = 0; s < occupancy_.spins; ++s) {
    const DensityResult<double>& own = found.channels[s];
    const MatrixProblem<double>& problem = channels[s].problem;
    const double mu = found.spin_mu.empty() ? found.mu : found.spin_mu[s];
    FilledSpin& spin = spins.emplace_back(FilledSpin{{.mu = mu,
                                                      .homo = own.homo,
                                                      .lowest_empty = own.lumo.value_or(infinity),
                                                      .band_energy = own.band_energy,
                                                      .entropy = is_warm ? weight * own.entropy.value_or(0) : 0},
                                                     kernels_of(own, weight, pencils[s], problem.hamiltonian)});
    if (has_gap_) continue;
    const double scale = std::max(occupancy_.temperature, tuning::gapless_temperature);
    spin.guide = kernels_of(compute_density(problem, {.filling = Mu{mu + tuning::guide_shift * scale},
                                                      .tolerance = std::min(tolerance, tuning::guide_tolerance),
                                                      .temperature = tuning::guide_width * scale,
                                                      .energy_matrix = true,
                                                      .control = options.control}),
                            1, pencils[s], problem.hamiltonian);
    const Index count = std::min(problem.hamiltonian.size, tuning::screening_levels / occupancy_.spins);
    const EigenResult<double> near = compute_eigenpairs(
        problem, {.count = count, .tolerance = tuning::guide_tolerance, .control = options.control, .near = mu});
    spin.frontier = {RealVector::Map(near.eigenvalues.data(), count),
                     Dense<double>::Map(near.vectors.data(), problem.hamiltonian.size, count)};
  }
  return spins;
}

void SmallPencils::close_gap() {
  has_gap_ = false;
  if (occupancy_.temperature == 0) occupancy_.temperature = tuning::gapless_temperature;
}

bool SmallPencils::reopen_gap(const std::vector<FilledSpin>& spins) {
  const auto has_gap = [](const FilledSpin& spin) {
    const Eigen::ArrayXd distances = (spin.frontier.values.array() - spin.levels.mu.value_or(0)).abs();
    return spin.levels.homo && spin.levels.lowest_empty - *spin.levels.homo > tuning::reopened_gap &&
           (distances > tuning::reopened_gap / 3).all();
  };
  if (has_gap_ || !may_reopen_ || !std::ranges::all_of(spins, has_gap)) return false;
  may_reopen_ = false;
  has_gap_ = true;
  occupancy_.temperature = 0;
  return true;
}

// With a gap, mu would lie half of the way to that state.
double SmallPencils::least_empty_level(const FilledSpin& spin) const {
  const double tail = tuning::missing_tail * occupancy_.temperature;
  return spin.guide ? spin.levels.mu.value_or(0) + tail : spin.levels.homo.value_or(-infinity) + 2 * tail;
}

}  // namespace rholet::detail::dft
