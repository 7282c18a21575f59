#include "frontends/mpi/shared_rows.hpp"

#include <fmt/format.h>

#include "algebra/matrix/blocks/block_traffic.hpp"
#include "base/core/threads.hpp"
#include "frontends/mpi/engine.hpp"
#include "frontends/mpi/entries.hpp"
#include "frontends/mpi/shared_stores.hpp"
#include "rholet/mpi/density.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
void check_rows(const CsrMatrix<Scalar>& rows, Index size, std::string_view name, int rank) {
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

template <class Scalar>
void check_problem(const MatrixProblem<Scalar>& own, const RowShare& rows) {
  const Team& team = rows.team();
  if (rows.size() < 1 || rows.size() > max_size)
    throw InputError(fmt::format("the ranks have {} rows in all; they need from 1 to {}", rows.size(), max_size));
  if (team.any(own.overlap.has_value()) && team.any(!own.overlap))
    throw InputError("only some ranks gave an overlap; a rank without rows gives an empty one");
  check_rows(own.hamiltonian, rows.size(), "the Hamiltonian", team.rank);
  if (!own.overlap) return;
  check_rows(*own.overlap, rows.size(), "the overlap", team.rank);
  if (own.overlap->size != rows.own())
    throw InputError(
        fmt::format("on rank {}, the overlap and the Hamiltonian have different numbers of rows", team.rank));
}

template <class Scalar>
void scale_rows(CsrMatrix<Scalar>& own, const RowShare& rows, const RealVector& scaling) {
  const std::vector<double> of_columns = look_up(rows, scaling.data(), own.columns);
  for (Index row = 0; row < own.size; ++row) {
    for (Index k = own.row_starts[row]; k < own.row_starts[row + 1]; ++k) own.values[k] *= scaling[row] * of_columns[k];
  }
}

}  // namespace

template <class Scalar>
SharedRows<Scalar>::SharedRows(const Ranks& ranks, MatrixProblem<Scalar> own, int threads, bool is_canonical)
    : ranks_(ranks) {
  const Stopwatch clock;
  const RowShare given = RowShare::from_counts(ranks.team(), own.hamiltonian.size);
  if (!is_canonical) check_problem(own, given);
  run_with_threads(ranks.share({threads}).threads, [&] {
    normalise_overlap(own, given);
    order_ = std::make_shared<const SharedOrder>(shared_block_order(own.hamiltonian, given));
    problem_.hamiltonian = in_blocks(std::exchange(own.hamiltonian, {}), "the Hamiltonian", is_canonical);
    if (own.overlap) problem_.overlap = in_blocks(*own.overlap, "the overlap", is_canonical);
    if (scaling_)
      problem_.scaling = RealVector::Map(look_up(given, scaling_->data(), order_->order).data(), order_->working.own());
  });
  seconds_ = clock.seconds();
}

template <class Scalar>
void SharedRows<Scalar>::normalise_overlap(MatrixProblem<Scalar>& own, const RowShare& rows) {
  if (!own.overlap) return;
  RealVector diagonal = RealVector::Zero(rows.own());
  double squares = 0;
  for (Index row = 0; row < rows.own(); ++row) {
    for_each_entry(*own.overlap, row, [&](Index column, Scalar value) {
      squares += std::norm(value);
      if (column == rows.first() + row) diagonal[row] += std::real(value);
    });
  }
  problem_.overlap_norm = std::sqrt(rows.team().sum(squares));
  scaling_ = overlap_scaling(diagonal, rows.team());
  if (!scaling_) return;
  scale_rows(own.hamiltonian, rows, *scaling_);
  scale_rows(*own.overlap, rows, *scaling_);
}

template <class Scalar>
SharedBlocks<Scalar> SharedRows<Scalar>::in_blocks(const CsrMatrix<Scalar>& own, std::string_view name,
                                                   bool is_canonical) const {
  BlockMatrix<Scalar> blocks = blocks_from_shared_rows(own, rows(), order_->positions);
  if (!is_canonical) {
    const auto mirror = blocks_from_shared_rows(own, rows(), order_->positions, true);
    const double asymmetry = std::sqrt(ranks_.sum(square(distance(blocks, mirror))));
    if (const double norm = std::sqrt(ranks_.sum(square(blocks.norm()))); asymmetry > 1e-8 * norm) {
      throw InputError(fmt::format("{} is not Hermitian: its triangles differ by {:.2g} of its norm; give both", name,
                                   asymmetry / norm));
    }
    blocks = combine(blocks, {.scale = 0.5, .addend = &mirror, .addend_scale = 0.5}).matrix;
  }
  return {blocks, ranks_.team(), order_->working};
}

template <class Scalar>
DetailedResult<Scalar> SharedRows<Scalar>::solve(const DensityOptions& options) const {
  if (options.check) throw InputError("the check needs the whole problem on one rank; leave it out");
  const mpi::Library library(ranks_.grid());
  DetailedResult<Scalar> result =
      detailed_density<Scalar>(problem_, options, ranks_.team(), dbcsr_engine<Scalar>(ranks_));
  result.density = look_up(order_->working, result.density.data(), order_->positions);
  for (const auto& output : matrix_outputs<Scalar>)
    Access::rewrap(result.*output.result,
                   [this](const Store<Scalar>& store) { return given_order_store(store, order_, scaling_); });
  result.stage_seconds["ordering"] += seconds_;
  result.seconds += seconds_;
  return result;
}

template <class Scalar>
ChannelTask<Scalar> SharedRows<Scalar>::task(Index channel) const {
  // Lanczos's quadrature of the pencil would need S^-1, so a few hot and loose solves stand for the spectrum.
  const auto levels = [this](const DensityOptions& options) {
    const double n = as_real(rows().size());
    const double mean = ranks_.sum(problem_.hamiltonian.own().trace()) /
                        (problem_.overlap ? ranks_.sum(problem_.overlap->own().trace()) : n);
    const double spread =
        std::sqrt(std::abs(ranks_.sum(square(problem_.hamiltonian.own().norm())) / n - square(mean))) + 1e-100;
    constexpr int samples = 8;
    constexpr double loose = 1e-2;
    WeightedLevels found{.size = n, .count_variance = n * square(loose)};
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
void SharedRows<Scalar>::stream_own_entries(const CompressedMatrix<Scalar>& matrix,
                                            const std::function<void(std::span<const Entry<Scalar>>)>& visit) const {
  for (Index first = 0; first < matrix.size(); first += Access::store(matrix).rows_at_once()) {
    std::vector<std::vector<Entry<Scalar>>> outgoing(ranks_.size());
    for (const auto& entry :
         Access::lower_rows(matrix, first, std::min(matrix.size(), first + Access::store(matrix).rows_at_once()))) {
      outgoing[rows().owner(entry.row)].push_back(entry);
      if (entry.row != entry.column)
        outgoing[rows().owner(entry.column)].push_back({entry.column, entry.row, conjugate(entry.value)});
    }
    visit(rows().team().exchange(std::move(outgoing)));
  }
}

template <class Scalar>
CsrMatrix<Scalar> SharedRows<Scalar>::own_rows(const CompressedMatrix<Scalar>& matrix) const {
  std::vector<Entry<Scalar>> entries;
  stream_own_entries(matrix, [&entries](auto more) { entries.insert(entries.end(), more.begin(), more.end()); });
  return own_rows_from(std::move(entries), rows());
}

template <class Scalar>
CsrMatrix<Scalar> SharedRows<Scalar>::on_pattern(const CompressedMatrix<Scalar>& matrix,
                                                 CsrMatrix<Scalar> pattern) const {
  stream_own_entries(matrix, [&](auto entries) {
    for (const auto& [row, column, value] : entries) {
      const auto start = [&](Index of) { return pattern.columns.begin() + pattern.row_starts[of - rows().first()]; };
      const auto found = std::lower_bound(start(row), start(row + 1), column);
      if (found != start(row + 1) && *found == column) pattern.values[found - pattern.columns.begin()] += value;
    }
  });
  return pattern;
}

template <class Scalar>
CsrMatrix<Scalar> joint_pattern(const MatrixProblem<Scalar>& own, Index first_row) {
  CsrMatrix<Scalar> pattern{own.hamiltonian.size};
  auto& columns = pattern.columns;
  for (Index row = 0; row < pattern.size; ++row) {
    const auto add = [&columns](Index column, Scalar) { columns.push_back(static_cast<std::int32_t>(column)); };
    add(first_row + row, 0);
    for_each_entry(own.hamiltonian, row, add);
    if (own.overlap) for_each_entry(*own.overlap, row, add);
    const auto first = columns.begin() + pattern.row_starts.back();
    std::sort(first, columns.end());
    columns.erase(std::unique(first, columns.end()), columns.end());
    pattern.row_starts.push_back(std::ssize(columns));
  }
  pattern.values.resize(columns.size());
  return pattern;
}

template class SharedRows<double>;
template class SharedRows<Complex>;
template CsrMatrix<double> joint_pattern(const MatrixProblem<double>&, Index);
template CsrMatrix<Complex> joint_pattern(const MatrixProblem<Complex>&, Index);

}  // namespace rholet::detail
