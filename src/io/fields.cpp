#include "io/fields.hpp"

namespace rholet::detail {
namespace {

template <class Value>
Fields or_null(const std::optional<Value>& value) {
  return value ? Fields(*value) : Fields();
}

Fields point_fields(const CompressPoint& point) {
  return {{"threshold", point.threshold},
          {"dimension", point.dimension},
          {"fraction", point.fraction},
          {"bytes", std::llround(point.bytes)},
          {"density_error", point.density_error},
          {"matrix_error", point.matrix_error},
          {"steps", point.steps},
          {"seconds", point.seconds},
          {"wavelet", point.wavelet.empty() ? Fields() : Fields(point.wavelet)}};
}

Fields mesh_fields(const MeshChoice& mesh) {
  constexpr std::array<const char*, 4> sources = {"given", "file", "converged", "doubled"};
  return {{"mesh", mesh.counts},
          {"mesh_source", sources.at(static_cast<std::size_t>(mesh.source))},
          {"mesh_change", or_null(mesh.change)}};
}

}  // namespace

Fields fields_of(const DensitySummary& summary) {
  Fields fields = {{"n", summary.n},
                   {"reduced_n", summary.reduced_n},
                   {"method", name(summary.method)},
                   {"basis", summary.basis ? Fields(name(*summary.basis)) : Fields()},
                   {"states", summary.states},
                   {"mu", summary.mu},
                   {"band_energy", summary.band_energy},
                   {"homo", or_null(summary.homo)},
                   {"lumo", or_null(summary.lumo)},
                   {"iterations", or_null(summary.iterations)},
                   {"multiplications", summary.multiplications},
                   {"flops", summary.flops},
                   {"stored", summary.stored},
                   {"error_estimate", summary.error_estimate},
                   {"error_is_measured", summary.error_is_measured},
                   {"energy_error", summary.energy_error},
                   {"converged", true},
                   {"seconds", summary.seconds}};
  if (summary.entropy) fields["entropy"] = *summary.entropy;
  if (summary.free_energy) fields["free_energy"] = *summary.free_energy;
  if (summary.entropy_error) fields["entropy_error"] = *summary.entropy_error;
  if (!summary.warning.empty()) fields["warning"] = summary.warning;
  if (summary.dropped) fields["dropped"] = *summary.dropped;
  if (summary.low_rank_ratio) fields["low_rank_ratio"] = *summary.low_rank_ratio;
  for (const auto& [energy, occupation, residual] : summary.frontier)
    fields["frontier"].push_back({{"energy", energy}, {"occupation", occupation}, {"residual", residual}});
  if (summary.check)
    fields["check"] = {{"method", name(summary.check->method)}, {"density_error", summary.check->density_error}};
  return fields;
}

Fields fields_of(const CompressResult& result) {
  Fields rows = Fields::array();
  for (const CompressRow& row : result.rows) {
    Fields fields = {{"name", row.name}};
    fields.update(point_fields(row));
    fields.update({{"peak_fraction", row.peak_fraction},
                   {"history", row.history},
                   {"error_history", row.error_history},
                   {"low_rank_ratio", or_null(row.low_rank_ratio)},
                   {"nonstandard_fraction", or_null(row.nonstandard_fraction)},
                   {"sweep", Fields::array()}});
    for (const CompressPoint& point : row.sweep) fields["sweep"].push_back(point_fields(point));
    rows.push_back(std::move(fields));
  }
  return {{"n", result.n}, {"mu", result.mu},          {"states", result.states}, {"reference", name(result.reference)},
          {"rows", rows},  {"skipped", result.skipped}};
}

Fields fields_of(const CrystalResult& result) {
  Fields fields = fields_of(static_cast<const DensitySummary&>(result));
  fields["electrons"] = result.electrons;
  fields["kpoints"] = result.kpoints.size();
  fields.update(mesh_fields(result.mesh));
  if (!result.spin_mu.empty()) fields["spin_mu"] = result.spin_mu;
  if (result.density.size() == 2)
    fields["moment"] = 2 * std::accumulate(result.density[0].begin(), result.density[0].end(), 0.0) - result.electrons;
  return fields;
}

Fields fields_of(const BandResult& result) {
  return {{"kpoints", result.kpoints},
          {"distances", result.distances},
          {"corners", result.corners},
          {"energies", result.energies},
          {"converged", true}};
}

Fields fields_of(const DosResult& result) {
  Fields fields = {{"energies", result.energies},
                   {"dos", result.dos},
                   {"projected", result.projected},
                   {"spins", result.spins},
                   {"broadening", result.broadening},
                   {"error_estimate", result.error_estimate},
                   {"moments", result.moments},
                   {"vectors", result.vectors},
                   {"converged", true}};
  if (result.mesh) fields.update(mesh_fields(*result.mesh));
  return fields;
}

template <class Scalar>
Fields fields_of(const ChannelsResult<Scalar>& result) {
  Fields fields = fields_of(static_cast<const DensitySummary&>(result));
  fields["electrons"] = result.electrons;
  if (!result.spin_mu.empty()) fields["spin_mu"] = result.spin_mu;
  for (const DensitySummary& channel : result.channels) {
    Fields& own = fields["channels"].emplace_back();
    const Fields all = fields_of(channel);
    for (const char* key : {"method", "states", "band_energy", "homo", "lumo", "entropy", "error_estimate"}) {
      if (all.contains(key)) own[key] = all[key];
    }
  }
  return fields;
}

template <class Scalar>
Fields fields_of(const EigenResult<Scalar>& result) {
  Fields fields = {
      {"method", name(result.method)},   {"eigenvalues", result.eigenvalues},       {"residuals", result.residuals},
      {"iterations", result.iterations}, {"factorisations", result.factorisations}, {"history", result.history},
      {"converged", result.converged}};
  if (result.states_below) fields["states_below"] = *result.states_below;
  if (result.dropped) fields["dropped"] = *result.dropped;
  return fields;
}

template <class Scalar>
Fields fields_of(const ScfResult<Scalar>& result) {
  Fields fields = fields_of(static_cast<const DensitySummary&>(result.solution));
  for (const char* key : {"multiplications", "flops", "error_estimate", "error_is_measured"})
    fields.erase(key);  // of the last cycle only
  fields.update({{"converged", result.converged},
                 {"iterations", result.iterations},
                 {"residual", result.residual},
                 {"history", result.history},
                 {"total_energy", or_null(result.total_energy)},
                 {"level_shift", result.level_shift},
                 {"cycle_seconds", result.cycle_seconds},
                 {"seconds", std::accumulate(result.cycle_seconds.begin(), result.cycle_seconds.end(), 0.0)}});
  if (!result.converged) fields["error"] = result.advice;
  if (const auto& rates = result.analysis) {
    fields.update({{"spectral_radius", rates->spectral_radius},
                   {"contraction_factor", rates->contraction_factor},
                   {"czbl_bound", rates->czbl_bound},
                   {"optimal_shift", rates->optimal_shift},
                   {"optimal_rate", rates->optimal_rate},
                   {"shifted_rate", rates->shifted_rate},
                   {"shifted_bound", or_null(rates->shifted_bound)},
                   {"sufficient_shift", or_null(rates->sufficient_shift)}});
  }
  return fields;
}

Fields fields_of(const GroundState& result) {
  const Grid& grid = result.density.grid;
  double spacing = 0;
  for (std::size_t a = 0; a < grid.points.size(); ++a)
    spacing = std::max(spacing, grid.lengths[a] / static_cast<double>(grid.points[a]));
  const DensitySummary& first = result.channels.front().solution;
  double band_energy = 0;
  Fields channels = Fields::array();
  Fields levels = Fields::array();
  Fields occupations = Fields::array();
  Fields kpoints = Fields::array();
  Fields weights = Fields::array();
  for (const auto& [k, weight] : result.kpoints) {
    kpoints.push_back(k);
    weights.push_back(weight);
  }
  for (const SpinChannel& channel : result.channels) {
    levels.push_back(channel.levels);
    occupations.push_back(channel.occupations);
    const DensitySummary& own = channel.solution;
    band_energy += own.band_energy;
    channels.push_back(
        {{"states", own.states}, {"mu", own.mu}, {"homo", or_null(own.homo)}, {"lumo", or_null(own.lumo)}});
  }
  Fields fields = {{"converged", result.converged},
                   {"iterations", result.history.size()},
                   {"residual", result.residual},
                   {"history", result.history},
                   {"total_energy", result.total_energy},
                   {"total_free_energy", or_null(result.total_free_energy)},
                   {"forces", result.forces},
                   {"electrons", result.electrons},
                   {"band_energy", band_energy},
                   {"mu", or_null(result.mu)},
                   {"homo", or_null(result.homo)},
                   {"lumo", or_null(result.lumo)},
                   {"force_error", or_null(result.force_error)},
                   {"density_error", result.density_error},
                   {"started_from", result.started_from},
                   {"net_force", result.net_force},
                   {"stress", result.stress ? Fields(*result.stress) : Fields()},
                   {"dipole", result.dipole ? Fields(*result.dipole) : Fields()},
                   {"charge", result.charge},
                   {"spin", result.spin},
                   {"charges", result.charges},
                   {"moments", result.moments},
                   {"temperature", result.temperature},
                   {"kpoints", result.mesh},
                   {"solved_kpoints", kpoints},
                   {"kpoint_weights", weights},
                   {"levels", levels},
                   {"occupations", occupations},
                   {"energies", result.energies},
                   {"cutoff", or_null(result.cutoff)},
                   {"local_functions", result.local ? Fields(result.local->functions) : Fields()},
                   {"coefficients", result.local ? Fields(result.local->coefficients) : Fields()},
                   {"method", name(first.method)},
                   {"n", first.n},
                   {"points", grid.points},
                   {"spacing", spacing},
                   {"cycle_seconds", result.cycle_seconds},
                   {"stage_seconds", result.stage_seconds},
                   {"seconds", result.seconds}};
  if (result.channels.size() > 1) fields["channels"] = channels;
  if (!result.warning.empty()) fields["warning"] = result.warning;
  if (!result.converged) fields["error"] = result.advice;
  return fields;
}

template Fields fields_of(const ChannelsResult<double>&);
template Fields fields_of(const ChannelsResult<std::complex<double>>&);
template Fields fields_of(const EigenResult<double>&);
template Fields fields_of(const EigenResult<std::complex<double>>&);
template Fields fields_of(const ScfResult<double>&);
template Fields fields_of(const ScfResult<std::complex<double>>&);

}  // namespace rholet::detail
