#include "io/states/states.hpp"

#include "dft/result.hpp"
#include "io/states/stored_forms.hpp"
#include "solver/job/warm_state.hpp"
#include "solver/state/solution_record.hpp"
#include "solver/state/state_file.hpp"
#include "solver/state/warm_record.hpp"

namespace rholet {
namespace detail {
namespace {

PeriodicMatrix periodic_matrix_from_record(const Record& record, Index size) {
  const std::vector<Complex> values = record.list<Complex>("values");
  const std::vector<Index> rows = record.integers("rows", 0, size - 1, std::ssize(values));
  const std::vector<Index> columns = record.integers("columns", 0, size - 1, std::ssize(values));
  const std::vector<Index> counts = record.integers("counts", 0, std::ssize(values));
  const std::vector<Index> cells = record.integers("cells", -max_size, max_size, 3 * std::ssize(counts));
  PeriodicMatrix matrix;
  for (Index k = 0, first = 0; k < std::ssize(counts); first += counts[k++]) {
    const Index end = first + counts[k];
    record.require(end <= std::ssize(values), "counts");
    matrix.push_back({{cells[3 * k], cells[3 * k + 1], cells[3 * k + 2]},
                      {rows.begin() + first, rows.begin() + end},
                      {columns.begin() + first, columns.begin() + end},
                      {values.begin() + first, values.begin() + end}});
  }
  return matrix;
}

template <class Scalar>
void start_from(const CompressedMatrix<Scalar>& matrix, WarmStart& start) {
  auto& kept = Access::memory(start);
  if (!kept || kept->size == 0 || kept->size != matrix.size()) return;
  Memory memory = *kept;
  memory.states.keep(std::make_shared<SavedProjector<Scalar>>(SavedProjector<Scalar>{Access::shared_store(matrix)}));
  kept = std::make_shared<const Memory>(std::move(memory));
}

void save_record(const std::filesystem::path& path, const std::function<Record()>& make) {
  OutputFile file(path);
  run_with_threads(0, [&] { write_state(file, make()); });
  file.commit();
}

}  // namespace

SavedState state_from_record(const Record& record) {
  SavedState state{.converged = record.flag("converged"),
                   .warm_start = warm_start_from_record(record.part("warm_start"))};
  state.size = size_of_first(state.warm_start);
  for (const Record& channel : record.parts("channels")) {
    state.density_matrices.push_back(matrix_from_record(channel.part("density_matrix")));
    state.error_estimate = std::max(state.error_estimate, channel.optional_number("error_estimate").value_or(0));
  }
  if (state.size == 0 && !state.density_matrices.empty())
    state.size = std::visit([](const auto& matrix) { return matrix.size(); }, state.density_matrices[0]);
  if (state.density_matrices.size() == 1)
    std::visit([&state](const auto& matrix) { start_from(matrix, state.warm_start); }, state.density_matrices[0]);
  if (const Record crystal = record.part("crystal"); !crystal.empty()) {
    state.size = crystal.integer("size", 1, max_size);
    state.error_estimate = crystal.number("error_estimate");
    for (const Record& spin : crystal.parts("spins"))
      state.crystal_matrices.push_back(periodic_matrix_from_record(spin, state.size));
  }
  if (record.has("atoms")) {
    dft::SavedCalculation calculation(record);
    std::tie(state.atoms, state.size) = std::pair(calculation.atoms(), calculation.grid().size());
    state.error_estimate = record.number("atoms/density_error");
    state.ground_state_start = std::make_shared<const GroundStateMemory>(GroundStateMemory{std::move(calculation)});
  }
  return state;
}

}  // namespace detail

template <class Scalar>
void save_state(const std::filesystem::path& path, const DensityResult<Scalar>& result, double tolerance) {
  if (!(tolerance >= 0 && tolerance < 1)) throw InputError("the tolerance of a saved P must lie between 0 and 1");
  detail::save_record(path, [&] { return detail::state_of(result, tolerance); });
}

template <class Scalar>
void save_state(const std::filesystem::path& path, const ChannelsResult<Scalar>& result) {
  detail::save_record(path, [&] { return detail::state_of(result); });
}

void save_state(const std::filesystem::path& path, const CrystalResult& result) {
  detail::save_record(path, [&] { return detail::state_of(result); });
}

void save_state(const std::filesystem::path& path, const GroundState& result) {
  const detail::dft::Solved& solved = detail::dft::solved_in(result.warm_start);
  detail::save_record(path, [&] { return detail::dft::state_of(solved.request, solved.ending); });
}

SavedState load_state(const std::filesystem::path& path) {
  return detail::with_threads(0, [&] { return detail::state_from_record(detail::parse_state(detail::Input(path))); });
}

template void save_state(const std::filesystem::path&, const DensityResult<double>&, double);
template void save_state(const std::filesystem::path&, const DensityResult<detail::Complex>&, double);
template void save_state(const std::filesystem::path&, const ChannelsResult<double>&);
template void save_state(const std::filesystem::path&, const ChannelsResult<detail::Complex>&);

}  // namespace rholet
