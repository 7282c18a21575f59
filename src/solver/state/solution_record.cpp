#include "solver/state/solution_record.hpp"

#include "solver/job/warm_state.hpp"
#include "solver/projector/error_budget.hpp"
#include "solver/result/wavelet_factor.hpp"
#include "solver/state/warm_record.hpp"

namespace rholet::detail {

namespace tuning {
/// The points times the states up to which P is factorised. That takes about two minutes, and grows faster than a
/// solve.
constexpr double most_factor_entries = 1e9;
}  // namespace tuning

namespace {

/// None where P has been left in wavelets along one axis, which compress it as it is.
std::optional<WaveletFactor> smaller_factor(const DensityResult<double>& result, double tolerance, bool must_change) {
  const Memory* memory = Access::memory(result.warm_start);
  if (memory == nullptr || !memory->grid) return {};
  const MatrixStore<double>& matrix = Access::store(result.density_matrix);
  const GridProblem flat{*memory->grid, std::vector<double>(matrix.size())};
  const RealVector diagonal = cell_volume(flat.grid) / Access::factor(result.density_matrix) *
                              RealVector::Map(result.density.data(), std::ssize(result.density));
  const bool is_in_wavelets = flat.grid.points.size() == 1 && matrix.working().size() < matrix.size();
  if (diagonal.size() != matrix.size() ||
      (!must_change && (is_in_wavelets || diagonal.sum() * as_real(matrix.size()) > tuning::most_factor_entries)))
    return {};
  const double room = square(tolerance > 0 ? tolerance : memory->tolerance) - square(result.error_estimate);
  Context context({.memory_limit = matrix.memory_limit});
  std::optional<WaveletFactor> factor =
      factor_in_wavelets(matrix, diagonal, wavelet_basis(GridHamiltonian(flat), Basis::coiflet, 0, diagonal.sum()),
                         share::low_rank * std::sqrt(std::max(0.0, room)), context);
  return factor && (must_change || factor->stored() < matrix.stored()) ? std::move(factor) : std::nullopt;
}

Record record_of_blocks(const PeriodicMatrix& matrix) {
  CellBlock all;
  std::vector<Index> cells;
  std::vector<Index> counts;
  for (const auto& [cell, rows, columns, values] : matrix) {
    cells.insert(cells.end(), cell.begin(), cell.end());
    counts.push_back(std::ssize(values));
    all.rows.insert(all.rows.end(), rows.begin(), rows.end());
    all.columns.insert(all.columns.end(), columns.begin(), columns.end());
    all.values.insert(all.values.end(), values.begin(), values.end());
  }
  return Record()
      .add_array("cells", cells, {std::ssize(matrix), 3})
      .add_list("counts", counts)
      .add_list("rows", all.rows)
      .add_list("columns", all.columns)
      .add_list("values", all.values);
}

}  // namespace

template <class Scalar>
Record record_of(const CompressedMatrix<Scalar>& matrix) {
  Record form = matrix.size() > 0 ? Access::store(matrix).record() : Record();
  return form.empty() ? form : form.add("is_complex", is_complex<Scalar>).add("scale", Access::factor(matrix));
}

template <class Scalar>
Record channel_record(const DensityResult<Scalar>& result, double tolerance) {
  if (result.density_matrix.size() == 0) return {};
  Record form = record_of(result.density_matrix);
  double error = result.error_estimate;
  if constexpr (!is_complex<Scalar>) {
    if (std::optional<WaveletFactor> factor = smaller_factor(result, tolerance, form.empty())) {
      error = std::hypot(error, factor->error / share::low_rank);  // what was held back covers their lining up
      form =
          record_of(Access::wrap(wavelet_factor_store(std::move(*factor)), Access::factor(result.density_matrix), 0));
    }
  }
  if (form.empty())
    throw ToleranceError("P leaves no room within the tolerance for being saved; solve it to a tighter one");
  return Record().add("density_matrix", form).add("error_estimate", error);
}

template <class Scalar>
Record state_of(const DensityResult<Scalar>& result, double tolerance, bool has_converged) {
  return Record()
      .add("converged", has_converged)
      .add("channels", std::vector{channel_record(result, tolerance)})
      .add("warm_start", record_of(result.warm_start));
}

template <class Scalar>
Record state_of(const ChannelsResult<Scalar>& result) {
  std::vector<Record> channels;
  for (const DensityResult<Scalar>& channel : result.channels) channels.push_back(channel_record(channel));
  return Record().add("converged", true).add("channels", channels).add("warm_start", record_of(result.warm_start));
}

Record state_of(const CrystalResult& result) {
  std::vector<Record> spins;
  for (const PeriodicMatrix& matrix : result.density_matrix) spins.push_back(record_of_blocks(matrix));
  return Record()
      .add("converged", true)
      .add("crystal", Record().add("size", result.n).add("error_estimate", result.error_estimate).add("spins", spins))
      .add("warm_start", record_of(result.warm_start));
}

#define RHOLET_INSTANTIATE(Scalar)                                      \
  template Record record_of(const CompressedMatrix<Scalar>&);           \
  template Record channel_record(const DensityResult<Scalar>&, double); \
  template Record state_of(const DensityResult<Scalar>&, double, bool); \
  template Record state_of(const ChannelsResult<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
