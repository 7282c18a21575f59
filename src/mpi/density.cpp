// The library's entry point: from each rank's rows to block rows and back. No rank sees a whole matrix.
#include "rholet/mpi/density.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "core/threads.hpp"
#include "density/pipeline.hpp"
#include "mpi/dbcsr_matrix.hpp"
#include "mpi/engine.hpp"

namespace rholet {
namespace detail {
namespace {

template <class Scalar>
void check_rows(const mpi::LocalRows<Scalar>& rows, Index size, std::string_view name, int rank) {
  const auto& starts = rows.row_starts;
  if (starts.empty() || starts.front() != 0 || !std::ranges::is_sorted(starts) ||
      starts.back() != std::ssize(rows.columns) || rows.values.size() != rows.columns.size()) {
    throw InputError(fmt::format(
        "on rank {}, {} needs row starts that rise from 0 to its number of columns and of values", rank, name));
  }
  if (std::ranges::any_of(rows.columns, [size](Index column) { return column < 0 || column >= size; })) {
    throw InputError(fmt::format("on rank {}, {} has a column index out of range for size {}", rank, name, size));
  }
  if (!std::ranges::all_of(rows.values, [](Scalar value) { return std::abs(value) <= 1e100; })) {
    throw InputError(fmt::format("on rank {}, {} has an entry that is not finite, or above 1e100", rank, name));
  }
}

/// The upper triangle as the rows give it, or as their mirror image does.
template <class Scalar>
BlockMatrix<Scalar> upper_triangle(const mpi::LocalRows<Scalar>& rows, Index first_row, Index size, bool mirrored,
                                   const Ranks& ranks) {
  constexpr std::int32_t side = BlockParcel<Scalar>::side;
  std::map<std::pair<std::int32_t, std::int32_t>, BlockParcel<Scalar>> blocks;
  for (Index local = 0; local + 1 < std::ssize(rows.row_starts); ++local) {
    for (Index entry = rows.row_starts[local]; entry < rows.row_starts[local + 1]; ++entry) {
      auto row = static_cast<std::int32_t>(first_row + local);
      std::int32_t column = rows.columns[entry];
      if (mirrored) std::swap(row, column);
      if (column < row) continue;
      auto& block =
          blocks.try_emplace({row / side, column / side}, BlockParcel<Scalar>{row / side, column / side}).first->second;
      const Scalar value = mirrored ? conjugate(rows.values[entry]) : rows.values[entry];
      block.values[row % side + column % side * side] += value;
      if (row != column && row / side == column / side)
        block.values[column % side + row % side * side] += conjugate(value);
    }
  }
  std::vector<std::vector<BlockParcel<Scalar>>> outgoing(ranks.size());
  for (const auto& [place, block] : blocks) outgoing[place.first % ranks.size()].push_back(block);
  return blocks_from_parcels(size, ranks.exchange(std::move(outgoing)));
}

template <class Scalar>
BlockMatrix<Scalar> hermitian_blocks(const mpi::LocalRows<Scalar>& rows, const std::vector<Index>& firsts,
                                     std::string_view name, const Ranks& ranks) {
  const Index size = firsts.back();
  check_rows(rows, size, name, ranks.rank());
  if (std::ssize(rows.row_starts) - 1 != firsts[ranks.rank() + 1] - firsts[ranks.rank()]) {
    throw InputError(
        fmt::format("on rank {}, the overlap and the Hamiltonian have different numbers of rows", ranks.rank()));
  }
  const auto given = upper_triangle(rows, firsts[ranks.rank()], size, false, ranks);
  const auto mirror = upper_triangle(rows, firsts[ranks.rank()], size, true, ranks);
  const double asymmetry = std::sqrt(ranks.sum(square(distance(given, mirror))));
  if (const double norm = std::sqrt(ranks.sum(square(given.norm()))); asymmetry > 1e-8 * norm) {
    throw InputError(fmt::format("{} is not Hermitian: its triangles differ by {:.2g} of its norm; give both", name,
                                 asymmetry / norm));
  }
  return combine(given, {.scale = 0.5, .addend = &mirror, .addend_scale = 0.5}).matrix;
}

template <class Scalar>
mpi::LocalRows<Scalar> own_rows(const CompressedMatrix<Scalar>& matrix, const std::vector<Index>& firsts,
                                const Ranks& ranks) {
  if (matrix.size() == 0) return {};
  const auto owner = [&](Index row) { return std::ranges::upper_bound(firsts, row) - firsts.begin() - 1; };
  std::vector<std::vector<Entry<Scalar>>> outgoing(ranks.size());
  for (Index first = 0; first < matrix.size(); first += Access::store(matrix).rows_at_once()) {
    for (const auto& entry : Access::lower_rows(matrix, first)) {
      outgoing[owner(entry.row)].push_back(entry);
      if (entry.row != entry.column)
        outgoing[owner(entry.column)].push_back({entry.column, entry.row, conjugate(entry.value)});
    }
  }
  auto entries = ranks.exchange(std::move(outgoing));
  merge_entries(entries);
  for (auto& entry : entries) entry.row -= static_cast<std::int32_t>(firsts[ranks.rank()]);
  auto rows = csr_from_entries<Scalar>(firsts[ranks.rank() + 1] - firsts[ranks.rank()], entries, Triangles::both);
  return {std::move(rows.row_starts), std::move(rows.columns), std::move(rows.values)};
}

/// The rows without the entries where neither H nor S has one.
template <class Scalar>
mpi::LocalRows<Scalar> on_own_pattern(const mpi::LocalRows<Scalar>& rows, Index first_row,
                                      const mpi::LocalRows<Scalar>& hamiltonian,
                                      const std::optional<mpi::LocalRows<Scalar>>& overlap) {
  mpi::LocalRows<Scalar> kept;
  for (Index row = 0; row + 1 < std::ssize(rows.row_starts); ++row) {
    std::set<Index> wanted = {first_row + row};
    for (const auto* given : {&hamiltonian, overlap ? &*overlap : &hamiltonian})
      wanted.insert(given->columns.begin() + given->row_starts[row],
                    given->columns.begin() + given->row_starts[row + 1]);
    for (Index k = rows.row_starts[row]; k < rows.row_starts[row + 1]; ++k) {
      if (!wanted.contains(rows.columns[k])) continue;
      kept.columns.push_back(rows.columns[k]);
      kept.values.push_back(rows.values[k]);
    }
    kept.row_starts.push_back(std::ssize(kept.values));
  }
  return kept;
}

}  // namespace
}  // namespace detail

namespace mpi {

template <class Scalar>
DensityResult<Scalar> compute_density(MPI_Comm communicator, const LocalRows<Scalar>& hamiltonian,
                                      const std::optional<LocalRows<Scalar>>& overlap, const DensityOptions& options) {
  const Library library(communicator);
  const detail::Ranks ranks(communicator);
  DensityResult<Scalar> result;
  const auto solve = [&](const DensityOptions& shared) {
    std::vector<Index> firsts = ranks.gather(std::max<Index>(0, std::ssize(hamiltonian.row_starts) - 1));
    firsts.insert(firsts.begin(), 0);
    std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
    if (firsts.back() < 1 || firsts.back() > max_size)
      throw InputError(fmt::format("the ranks have {} rows in all; they need from 1 to {}", firsts.back(), max_size));
    if (const double with = ranks.sum(overlap ? 1 : 0); with != 0 && with != ranks.size())
      throw InputError("only some ranks gave an overlap; a rank without rows gives an empty one");
    if (options.check) throw InputError("the check needs the whole problem on one rank; leave it out");

    detail::BlockProblem<Scalar> problem{detail::hermitian_blocks(hamiltonian, firsts, "the Hamiltonian", ranks), {}};
    if (overlap) problem.overlap = detail::hermitian_blocks(*overlap, firsts, "the overlap", ranks);
    problem.entries = ranks.sum(2 * problem.hamiltonian.stored());
    if (problem.overlap) problem.overlap_bound = ranks.sum(problem.overlap->bounds().magnitude());
    auto found = detail::detailed_density<Scalar>(problem, shared, ranks.team(), detail::dbcsr_engine<Scalar>(ranks));
    result = {found, std::move(found.density), detail::own_rows(found.density_matrix, firsts, ranks),
              detail::own_rows(found.energy_matrix, firsts, ranks), found.warm_start};
    if (!options.on_pattern) return;
    for (auto* rows : {&result.density_matrix, &result.energy_matrix})
      *rows = detail::on_own_pattern(*rows, firsts[ranks.rank()], hamiltonian, overlap);
  };
  ranks.together([&] {
    DensityOptions shared = options;
    shared.control = ranks.share(options.control);
    detail::run_with_threads(shared.control.threads, [&] { solve(shared); });
  });
  return result;
}

template DensityResult<double> compute_density(MPI_Comm, const LocalRows<double>&,
                                               const std::optional<LocalRows<double>>&, const DensityOptions&);
template DensityResult<detail::Complex> compute_density(MPI_Comm, const LocalRows<detail::Complex>&,
                                                        const std::optional<LocalRows<detail::Complex>>&,
                                                        const DensityOptions&);

}  // namespace mpi
}  // namespace rholet
