#include "mpi/shared_rows.hpp"

#include <fmt/core.h>

#include <map>
#include <numeric>

#include "core/threads.hpp"
#include "mpi/block_parcels.hpp"
#include "mpi/engine.hpp"

namespace rholet::detail {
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
  const Team team = ranks.team();
  std::vector<std::vector<BlockParcel<Scalar>>> outgoing(ranks.size());
  for (const auto& [place, block] : blocks) outgoing[team.owner(place.first)].push_back(block);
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

}  // namespace

template <class Scalar>
SharedRows<Scalar>::SharedRows(const Ranks& ranks, const mpi::LocalRows<Scalar>& hamiltonian,
                               const std::optional<mpi::LocalRows<Scalar>>& overlap)
    : ranks_(ranks), firsts_(ranks.gather(std::max<Index>(0, std::ssize(hamiltonian.row_starts) - 1))) {
  firsts_.insert(firsts_.begin(), 0);
  std::partial_sum(firsts_.begin(), firsts_.end(), firsts_.begin());
  if (firsts_.back() < 1 || firsts_.back() > max_size)
    throw InputError(fmt::format("the ranks have {} rows in all; they need from 1 to {}", firsts_.back(), max_size));
  if (const double with = ranks.sum(overlap ? 1 : 0); with != 0 && with != ranks.size())
    throw InputError("only some ranks gave an overlap; a rank without rows gives an empty one");
  run_with_threads(ranks.share({}).threads, [&] {
    problem_.hamiltonian = hermitian_blocks(hamiltonian, firsts_, "the Hamiltonian", ranks);
    if (overlap) problem_.overlap = hermitian_blocks(*overlap, firsts_, "the overlap", ranks);
    problem_.entries = ranks.sum(2 * problem_.hamiltonian.stored());
    if (problem_.overlap) problem_.overlap_bound = ranks.sum(problem_.overlap->bounds().magnitude());
  });
}

template <class Scalar>
DetailedResult<Scalar> SharedRows<Scalar>::solve(const DensityOptions& options) const {
  if (options.check) throw InputError("the check needs the whole problem on one rank; leave it out");
  const mpi::Library library(ranks_.grid());
  return detailed_density<Scalar>(problem_, options, ranks_.team(), dbcsr_engine<Scalar>(ranks_));
}

template <class Scalar>
ChannelTask<Scalar> SharedRows<Scalar>::task(Index channel) const {
  // Lanczos's quadrature of the pencil would need S^-1, so a few hot and loose solves stand for the spectrum.
  const auto levels = [this](const DensityOptions& options) {
    const double n = as_real(firsts_.back());
    const double mean =
        ranks_.sum(problem_.hamiltonian.trace()) / (problem_.overlap ? ranks_.sum(problem_.overlap->trace()) : n);
    const double spread =
        std::sqrt(std::abs(ranks_.sum(square(problem_.hamiltonian.norm())) / n - square(mean))) + 1e-100;
    constexpr int samples = 8;
    constexpr double loose = 1e-2;
    WeightedLevels found{.count_variance = n * square(loose)};
    for (int k = 0; k < samples; ++k) {
      const States states{n * (k + 0.5) / samples};
      found.levels.emplace_back(
          solve({.filling = states, .tolerance = loose, .temperature = spread / samples, .control = options.control})
              .mu,
          n / samples);
    }
    return found;
  };
  return {channel, [this](const DensityOptions& options) { return solve(options); }, levels, ranks_.rank() == 0};
}

template <class Scalar>
mpi::LocalRows<Scalar> SharedRows<Scalar>::own_rows(const CompressedMatrix<Scalar>& matrix) const {
  if (matrix.size() == 0) return {};
  const auto owner = [&](Index row) { return std::ranges::upper_bound(firsts_, row) - firsts_.begin() - 1; };
  std::vector<std::vector<Entry<Scalar>>> outgoing(ranks_.size());
  for (Index first = 0; first < matrix.size(); first += Access::store(matrix).rows_at_once()) {
    for (const auto& entry : Access::lower_rows(matrix, first)) {
      outgoing[owner(entry.row)].push_back(entry);
      if (entry.row != entry.column)
        outgoing[owner(entry.column)].push_back({entry.column, entry.row, conjugate(entry.value)});
    }
  }
  auto entries = ranks_.exchange(std::move(outgoing));
  merge_entries(entries);
  for (auto& entry : entries) entry.row -= static_cast<std::int32_t>(firsts_[ranks_.rank()]);
  auto rows = csr_from_entries<Scalar>(firsts_[ranks_.rank() + 1] - firsts_[ranks_.rank()], entries, Triangles::both);
  return {std::move(rows.row_starts), std::move(rows.columns), std::move(rows.values)};
}

template <class Scalar>
std::vector<Scalar> SharedRows<Scalar>::on_pattern(const CompressedMatrix<Scalar>& matrix,
                                                   const CsrMatrix<Scalar>& pattern) const {
  auto [row_starts, columns, values] = own_rows(matrix);
  const CsrMatrix<Scalar> rows{pattern.size, std::move(row_starts), std::move(columns), std::move(values)};
  std::vector<Scalar> picked;
  for (Index row = 0; row < pattern.size; ++row)
    for_each_entry(pattern, row, [&](Index column, Scalar) { picked.push_back(entry_at(rows, row, column)); });
  return picked;
}

template class SharedRows<double>;
template class SharedRows<Complex>;

}  // namespace rholet::detail
