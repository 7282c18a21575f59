#include "solver/crystal/mesh.hpp"

#include <fmt/format.h>

#include "solver/channels/channels.hpp"
#include "solver/crystal/blocks.hpp"
#include "solver/crystal/mesh_choice.hpp"
#include "solver/dos/spectrum.hpp"

namespace rholet {
namespace detail {

namespace tuning {
/// A mesh is converged once the band energy has changed by under this share of its distance from mu.
constexpr double mesh_energy_change = 1e-4;
/// The density must have changed by under this share too.
constexpr double mesh_density_change = 1e-3;
}  // namespace tuning

namespace {

/// Zeros wherever H(R) of one spin, or S(R), has an entry.
PeriodicMatrix joint_blocks(const Crystal& crystal, Index spin) {
  std::vector<std::tuple<Cells, Index, Index>> places;
  const auto note = [&](const Cells& cell, Index row, Index column, Complex) {
    places.emplace_back(cell, row, column);
  };
  for_each_entry(crystal.hamiltonians[spin], note);
  for_each_entry(crystal.overlap, note);
  for (Index row = 0; row < crystal.size; ++row) note({}, row, row, 0);
  std::ranges::sort(places);
  places.erase(std::unique(places.begin(), places.end()), places.end());
  BlockCollector blocks;
  for (const auto& [cell, row, column] : places) blocks.add(cell, row, column, 0);
  return blocks.take();
}

/// The channels of spin up come first.
template <class Scalar>
class MeshSolve {
 public:
  MeshSolve(const Crystal& crystal, std::vector<WeightedKPoint> points, const Team& team)
      : crystal_(crystal), points_(std::move(points)), team_(team) {}

  CrystalResult run(const DensityOptions& given, const SolveLog& log) {
    // As for a matrix, only a count of electrons puts two in a state.
    DensityOptions options = given;
    const bool is_paired = spins() == 1 && !crystal_.has_spinors && std::holds_alternative<Electrons>(given.filling);
    const double occupancy = is_paired ? 2 : 1;
    if (const auto* states = std::get_if<States>(&given.filling)) options.filling = Electrons{states->count};
    if (options.spin && spins() == 1) throw InputError("a fixed spin needs a Hamiltonian for each spin");
    if (options.frontier) throw InputError("the frontier orbitals are for one matrix, and not for a mesh of k-points");

    const Index count = spins() * std::ssize(points_);
    constexpr double copies = 3;  // the channel's vectors or P, and its warm start
    Context(options.control)
        .require_memory(copies * bloch_bytes(crystal_) * as_real(points_.size()) / team_.size, "the mesh of k-points",
                        "use fewer k-points");
    std::vector<MatrixProblem<Scalar>> problems(count);
    parallel_for(count, [&](Index channel) {
      if (team_.takes(channel))
        problems[channel] = bloch_problem<Scalar>(crystal_, point_of(channel).k, spin_of(channel));
    });
    std::vector<ChannelTask<Scalar>> tasks;
    std::vector<double> weights;
    for (Index channel = 0; channel < count; ++channel) {
      weights.push_back(occupancy * point_of(channel).weight);
      if (team_.takes(channel)) tasks.push_back(whole_channel(channel, problems[channel], log));
    }
    found_ = fill_channels(tasks, weights, options, team_);
    return for_one_cell(options, occupancy);
  }

 private:
  [[nodiscard]] Index spins() const { return std::ssize(crystal_.hamiltonians); }
  [[nodiscard]] Index spin_of(Index channel) const { return channel / std::ssize(points_); }
  [[nodiscard]] const WeightedKPoint& point_of(Index channel) const { return points_[channel % points_.size()]; }

  [[nodiscard]] CrystalResult for_one_cell(const DensityOptions& options, double occupancy) const {
    CrystalResult result{found_, found_.electrons, found_.spin_mu, points_, {}, {}, {}, found_.warm_start};
    result.n = result.reduced_n = crystal_.size;
    result.states = found_.electrons / occupancy;
    if (result.entropy) *result.entropy /= occupancy;
    if (result.entropy_error) *result.entropy_error /= occupancy;
    result.density.assign(spins(), std::vector<double>(crystal_.size));
    for (Index channel = 0; channel < std::ssize(found_.channels); ++channel) {
      const DensityResult<Scalar>& own = found_.channels[channel];
      result.reduced_n = std::min(result.reduced_n, own.reduced_n);
      for (std::size_t row = 0; row < own.density.size(); ++row)
        result.density[spin_of(channel)][row] += own.density[row];
    }
    if (result.dropped) result.dropped = result.n - result.reduced_n;
    for (Index spin = 0; spin < spins(); ++spin) {
      team_.sum(result.density[spin].data(), crystal_.size);
      if (options.density_matrix)
        result.density_matrix.push_back(in_blocks(&DensityResult<Scalar>::density_matrix, spin));
      if (options.energy_matrix) result.energy_matrix.push_back(in_blocks(&DensityResult<Scalar>::energy_matrix, spin));
    }
    return result;
  }

  /// M(R) = sum exp(-2 pi i k.R) M(k), where each M(k) has its weight already.
  [[nodiscard]] PeriodicMatrix in_blocks(CompressedMatrix<Scalar> DensityResult<Scalar>::*matrix, Index spin) const {
    PeriodicMatrix blocks = joint_blocks(crystal_, spin);
    std::vector<Entry<Scalar>> places;
    for_each_entry(blocks, [&](const Cells&, Index row, Index column, Complex) {
      places.push_back({static_cast<std::int32_t>(row), static_cast<std::int32_t>(column), 0});
    });
    CsrMatrix<Scalar> pattern = make_canonical(csr_from_entries<Scalar>(crystal_.size, places, Triangles::both), "P");
    const bool keeps_real_part = is_real(crystal_);  // as -k adds the conjugate
    for (Index channel = 0; channel < std::ssize(found_.channels); ++channel) {
      if (spin_of(channel) != spin || !team_.takes(channel)) continue;
      pattern.values = (found_.channels[channel].*matrix).on_pattern(pattern);
      parallel_for(std::ssize(blocks), [&](Index b) {
        auto& [cell, rows, columns, values] = blocks[b];
        const Complex phase = std::conj(bloch_phase(point_of(channel).k, cell));
        for (std::size_t e = 0; e < values.size(); ++e) {
          const Complex term = phase * entry_at(pattern, rows[e], columns[e]);
          values[e] += keeps_real_part ? term.real() : term;
        }
      });
    }
    for (CellBlock& block : blocks) team_.sum(block.values.data(), std::ssize(block.values));
    return blocks;
  }

  const Crystal& crystal_;
  std::vector<WeightedKPoint> points_;
  const Team& team_;
  ChannelsResult<Scalar> found_;
};

MeshChange change_between(const CrystalResult& coarse, const CrystalResult& fine) {
  double difference = 0;
  double whole = 0;
  for (std::size_t spin = 0; spin < fine.density.size(); ++spin) {
    const auto density = RealVector::Map(fine.density[spin].data(), fine.n);
    difference += (density - RealVector::Map(coarse.density[spin].data(), fine.n)).squaredNorm();
    whole += density.squaredNorm();
  }
  // At a given mu the count changes too, and its share of the energy depends on the zero.
  const double energy = fine.band_energy - coarse.band_energy;
  const double from_mu = std::abs(energy - fine.mu * (fine.electrons - coarse.electrons));
  return {std::abs(energy),
          from_mu <= tuning::mesh_energy_change * std::abs(fine.band_energy - fine.mu * fine.electrons) +
                         fine.energy_error + coarse.energy_error &&
              difference <= square(tuning::mesh_density_change + 2 * fine.error_estimate) * whole};
}

/// The grids of energies differ, so the coarse curve is interpolated.
double change_between(const DosResult& coarse, const DosResult& fine) {
  const double step = coarse.energies[1] - coarse.energies[0];
  const auto count = std::ssize(coarse.dos);
  double difference = 0;
  double whole = 1e-300;
  for (std::size_t k = 0; k < fine.dos.size(); ++k) {
    const double place = std::clamp((fine.energies[k] - coarse.energies[0]) / step, 0.0, as_real(count - 1));
    const Index first = std::max<Index>(0, std::min(static_cast<Index>(place) - 1, count - 4));
    const Index end = std::min(count, first + 4);
    double value = 0;
    for (Index i = first; i < end; ++i) {
      double term = coarse.dos[i];
      for (Index j = first; j < end; ++j) term *= j != i ? (place - as_real(j)) / as_real(i - j) : 1;
      value += term;
    }
    difference += square(fine.dos[k] - value);
    whole += square(fine.dos[k]);
  }
  return std::sqrt(difference / whole);
}

DosResult dos_on_mesh(const Crystal& crystal, const Cells& mesh, const DosOptions& options, Context& context) {
  std::vector<WeightedSpectrum> parts;
  const std::vector<WeightedKPoint> points = kpoint_mesh(crystal, mesh);
  for (Index spin = 0; spin < std::ssize(crystal.hamiltonians); ++spin) {
    for (const auto& [k, weight] : points) {
      parts.push_back({is_real_at(crystal, k) ? spectrum_of(bloch_problem<double>(crystal, k, spin), options, context)
                                              : spectrum_of(bloch_problem<Complex>(crystal, k, spin), options, context),
                       weight, spin});
    }
  }
  return summed_dos(parts, options, context);
}

}  // namespace

Filling filling_of(const Crystal& crystal, const Filling& given) {
  if (crystal.lacks_a_spin && !std::holds_alternative<Mu>(given) && !std::holds_alternative<States>(given))
    throw InputError("the file holds one of two spins, which share the electrons; give the files of both");
  if (given.index() != 0) return given;
  if (!crystal.electrons)
    throw InputError("the file does not say how many electrons a cell has; give mu, states or electrons");
  return Electrons{*crystal.electrons};
}

CrystalResult fill_mesh(const Crystal& crystal, const Cells& mesh, DensityOptions options, const Team& team,
                        const SolveLog& log) {
  check_crystal(crystal);
  options.filling = filling_of(crystal, options.filling);
  return with_threads(options.control.threads, [&] {
    const Stopwatch clock;
    CrystalResult before;
    CrystalResult result;
    const auto solve = [&](const Cells& counts) {
      std::swap(before, result);
      before.warm_start = result.warm_start = {};
      result = std::ranges::max(counts) <= 2 && is_real(crystal)
                   ? MeshSolve<double>(crystal, kpoint_mesh(crystal, counts), team).run(options, log)
                   : MeshSolve<Complex>(crystal, kpoint_mesh(crystal, counts), team).run(options, log);
    };
    result.mesh = solve_on_a_mesh(crystal, mesh, solve, [&] { return change_between(before, result); });
    result.seconds = clock.seconds();
    return result;
  });
}

}  // namespace detail

CrystalResult compute_density(const Crystal& crystal, const Cells& mesh, const DensityOptions& options) {
  return detail::fill_mesh(crystal, mesh, options);
}

DosResult compute_dos(const Crystal& crystal, const Cells& mesh, const DosOptions& options) {
  detail::check_crystal(crystal);
  return detail::with_threads(options.control.threads, [&] {
    detail::Context context(options.control);
    const detail::Context::Stage stage(context, "density of states");
    DosResult before;
    DosResult result;
    const auto solve = [&](const Cells& counts) {
      before = std::exchange(result, detail::dos_on_mesh(crystal, counts, options, context));
    };
    result.mesh = detail::solve_on_a_mesh(crystal, mesh, solve, [&]() -> detail::MeshChange {
      const double change = detail::change_between(before, result);
      return {change, change <= options.tolerance + before.error_estimate + result.error_estimate};
    });
    return result;
  });
}

}  // namespace rholet
