#include "solver/crystal/blocks.hpp"

#include <fmt/ranges.h>

#include <numbers>

#include "algebra/matrix/sparse.hpp"
#include "base/core/memory.hpp"

namespace rholet {
namespace detail {
namespace {

constexpr double entry_bytes = 2 * sizeof(std::int32_t) + sizeof(Complex);

double entries_of(const PeriodicMatrix& matrix) {
  double count = 0;
  for (const CellBlock& block : matrix) count += as_real(block.values.size());
  return count;
}

/// With the overlap first.
std::vector<const PeriodicMatrix*> matrices_of(const Crystal& crystal) {
  std::vector<const PeriodicMatrix*> matrices = {&crystal.overlap};
  for (const PeriodicMatrix& hamiltonian : crystal.hamiltonians) matrices.push_back(&hamiltonian);
  return matrices;
}

template <class Scalar>
CsrMatrix<Scalar> bloch_sum(const Crystal& crystal, const PeriodicMatrix& matrix, const KPoint& k,
                            std::string_view name) {
  std::vector<Entry<Scalar>> entries;
  entries.reserve(std::llround(entries_of(matrix)));
  for (const CellBlock& block : matrix) {
    const Complex phase = bloch_phase(k, block.cell);
    for (std::size_t e = 0; e < block.values.size(); ++e) {
      const Complex value = phase * block.values[e];
      if constexpr (is_complex<Scalar>) {
        entries.push_back({block.rows[e], block.columns[e], value});
      } else {
        if (value.imag() != 0) throw InputError(fmt::format("{} is complex at this k-point", name));
        entries.push_back({block.rows[e], block.columns[e], value.real()});
      }
    }
  }
  CsrMatrix<Scalar> sum = csr_from_entries<Scalar>(crystal.size, entries, Triangles::averaged);
  entries = {};
  // At some k the blocks cancel, and leave only their rounding. So asymmetry is judged against the blocks themselves.
  constexpr double rounding_asymmetry = 1e-6;
  const double norm = Dense<Scalar>::Map(sum.values.data(), std::ssize(sum.values), 1).norm();
  Asymmetry asymmetry;
  sum = make_canonical(std::move(sum), name, {}, &asymmetry);
  if (!crystal.symmetrise && asymmetry.norm > rounding_asymmetry * norm)
    throw InputError(
        fmt::format("{} is not Hermitian at k = ({:.4g}), by {:.2g} of its norm, so the blocks at R and -R do not "
                    "match, or some are "
                    "missing; if that is only noise, symmetrise it",
                    name, fmt::join(k, ", "), asymmetry.norm / norm));
  sum.triangles = Triangles::both;
  return sum;
}

[[noreturn]] void refuse_folded(std::string_view lacking) {
  throw InputError(fmt::format(
      "the file is from a run at Gamma alone, which has summed every cell into one, so it has {}; write it again from "
      "a run with k-points",
      lacking));
}

Index checked_count(const Cells& counts, std::string_view what, Index most) {
  if (std::ranges::min(counts) < 1 || as_real(counts[0]) * as_real(counts[1]) * as_real(counts[2]) > as_real(most))
    throw InputError(fmt::format("{} is {}; each number must be at least 1, and their product at most {}", what,
                                 fmt::join(counts, " x "), most));
  return counts[0] * counts[1] * counts[2];
}

Cells cell_numbered(Index number, const Cells& counts) {
  return {number / counts[2] / counts[1], number / counts[2] % counts[1], number % counts[2]};
}

/// The number, among `counts`, of the cell that this one is an image of.
Index number_of(const Cells& cell, const Cells& counts) {
  return (wrap(cell[0], counts[0]) * counts[1] + wrap(cell[1], counts[1])) * counts[2] + wrap(cell[2], counts[2]);
}

PeriodicMatrix repeated_blocks(const PeriodicMatrix& matrix, Index size, const Cells& repeats) {
  BlockCollector blocks;
  for (Index home = 0; home < repeats[0] * repeats[1] * repeats[2]; ++home) {
    for (const CellBlock& block : matrix) {
      Cells target = cell_numbered(home, repeats);
      Cells supercell{};
      for (int a = 0; a < 3; ++a) {
        target[a] += block.cell[a];
        supercell[a] = (target[a] - wrap(target[a], repeats[a])) / repeats[a];
      }
      const Index first_column = number_of(target, repeats) * size;
      for (std::size_t k = 0; k < block.values.size(); ++k)
        blocks.add(supercell, home * size + block.rows[k], first_column + block.columns[k], block.values[k]);
    }
  }
  return blocks.take();
}

}  // namespace

void BlockCollector::add(const Cells& cell, Index row, Index column, Complex value) {
  if (blocks_.empty() || blocks_[last_].cell != cell) {
    last_ = places_.try_emplace(cell, blocks_.size()).first->second;
    if (last_ == blocks_.size()) blocks_.push_back({cell});
  }
  CellBlock& block = blocks_[last_];
  block.rows.push_back(static_cast<std::int32_t>(row));
  block.columns.push_back(static_cast<std::int32_t>(column));
  block.values.push_back(value);
}

Complex bloch_phase(const KPoint& k, const Cells& cell) {
  const double turns = std::remainder(k[0] * as_real(cell[0]) + k[1] * as_real(cell[1]) + k[2] * as_real(cell[2]), 1);
  const Complex phase = std::polar(1.0, 2 * std::numbers::pi * turns);
  return 4 * turns == std::round(4 * turns) ? Complex(std::round(phase.real()), std::round(phase.imag())) : phase;
}

void check_crystal(const Crystal& crystal) {
  if (crystal.size < 1 || crystal.size > max_size)
    throw InputError(
        fmt::format("the crystal has {} functions in a cell; it must have from 1 to {}", crystal.size, max_size));
  if (crystal.hamiltonians.empty() || std::ssize(crystal.hamiltonians) > (crystal.has_spinors ? 1 : 2))
    throw InputError(
        fmt::format("the crystal has {} Hamiltonians; it must have one, or one for each of two collinear spins",
                    crystal.hamiltonians.size()));
  const auto is_outside = [&](std::int32_t index) { return index < 0 || index >= crystal.size; };
  const auto is_far = [](Index cell) { return cell < -farthest_cell || cell > farthest_cell; };
  for (const PeriodicMatrix* matrix : matrices_of(crystal)) {
    for (const auto& [cell, rows, columns, values] : *matrix) {
      if (rows.size() != values.size() || columns.size() != values.size() || std::ranges::any_of(rows, is_outside) ||
          std::ranges::any_of(columns, is_outside) || std::ranges::any_of(cell, is_far))
        throw InputError(
            fmt::format("the block at ({}) needs a row and a column from 0 to {} for each value, and a cell within {} "
                        "of the home cell",
                        fmt::join(cell, ", "), crystal.size - 1, farthest_cell));
    }
  }
}

template <class Scalar>
MatrixProblem<Scalar> bloch_problem(const Crystal& crystal, const KPoint& k, Index spin) {
  if (!std::ranges::all_of(k, [](double part) { return std::abs(part) <= as_real(farthest_cell); }))
    throw InputError(
        fmt::format("the k-point is ({}); it must be finite, and at most {}", fmt::join(k, ", "), farthest_cell));
  if (crystal.is_folded && !std::ranges::all_of(k, [](double part) { return part == std::round(part); }))
    refuse_folded("no other k-points");
  if (spin < 0 || spin >= std::ssize(crystal.hamiltonians))
    throw InputError(
        fmt::format("the spin is {}, and the crystal has {}, counted from 0", spin, crystal.hamiltonians.size()));
  MatrixProblem<Scalar> problem{bloch_sum<Scalar>(crystal, crystal.hamiltonians[spin], k, "H")};
  if (!crystal.overlap.empty()) problem.overlap = bloch_sum<Scalar>(crystal, crystal.overlap, k, "S");
  return problem;
}

double bloch_bytes(const Crystal& crystal) {
  double entries = 0;
  for (const PeriodicMatrix* matrix : matrices_of(crystal))
    entries += std::min(entries_of(*matrix), square(as_real(crystal.size)));
  return entry_bytes * entries;
}

bool is_real_at(const Crystal& crystal, const KPoint& k) {
  return std::ranges::all_of(k, [](double part) { return 2 * part == std::round(2 * part); }) && is_real(crystal);
}

Crystal with_spins_joined(const Crystal& crystal) {
  Crystal joined = crystal;
  if (crystal.hamiltonians.size() == 1) return joined;
  const auto append_for_spin_down = [&crystal](PeriodicMatrix& matrix, PeriodicMatrix more) {
    for (CellBlock& block : more) {
      for (std::int32_t& row : block.rows) row += static_cast<std::int32_t>(crystal.size);
      for (std::int32_t& column : block.columns) column += static_cast<std::int32_t>(crystal.size);
      matrix.push_back(std::move(block));
    }
  };
  joined.hamiltonians.pop_back();
  append_for_spin_down(joined.hamiltonians[0], crystal.hamiltonians[1]);
  append_for_spin_down(joined.overlap, crystal.overlap);
  std::tie(joined.size, joined.has_spinors) = std::pair(2 * crystal.size, true);
  return joined;
}

std::vector<WeightedKPoint> mesh_points(const Cells& mesh, bool reverses) {
  const Index count = checked_count(mesh, "the mesh of k-points", most_kpoints);
  std::vector<WeightedKPoint> points;
  for (Index number = 0; number < count; ++number) {
    const Cells place = cell_numbered(number, mesh);
    const Index partner = reverses ? number_of(opposite(place), mesh) : number;
    if (partner < number) continue;
    WeightedKPoint& point = points.emplace_back();
    point.weight = (partner == number ? 1 : 2) / as_real(count);
    for (int a = 0; a < 3; ++a) point.k[a] = as_real(place[a]) / as_real(mesh[a]);
  }
  return points;
}

template MatrixProblem<double> bloch_problem(const Crystal&, const KPoint&, Index);
template MatrixProblem<Complex> bloch_problem(const Crystal&, const KPoint&, Index);

}  // namespace detail

Crystal repeated(const Crystal& crystal, const Cells& repeats) {
  detail::check_crystal(crystal);
  const Index cells = detail::checked_count(repeats, "the supercell", max_size / crystal.size);
  if (crystal.is_folded && cells > 1) detail::refuse_folded("no supercell");
  double bytes = 0;
  for (const PeriodicMatrix* matrix : detail::matrices_of(crystal))
    bytes += detail::entry_bytes * detail::entries_of(*matrix) * detail::as_real(cells);
  constexpr double copies_on_the_way_to_rows = 3;
  if (copies_on_the_way_to_rows * bytes > detail::available_memory())
    throw ResourceError(
        fmt::format("the supercell needs {:.2g} GB of memory; repeat the cell fewer times, or use k-points",
                    copies_on_the_way_to_rows * bytes / 1e9));
  Crystal large = crystal;
  large.size *= cells;
  for (PeriodicMatrix& hamiltonian : large.hamiltonians)
    hamiltonian = detail::repeated_blocks(hamiltonian, crystal.size, repeats);
  large.overlap = detail::repeated_blocks(crystal.overlap, crystal.size, repeats);
  if (large.electrons) *large.electrons *= detail::as_real(cells);
  for (int a = 0; large.mesh && a < 3; ++a) (*large.mesh)[a] = detail::divide_up((*large.mesh)[a], repeats[a]);
  for (int a = 0; large.lattice && a < 3; ++a) {
    for (double& part : (*large.lattice)[a]) part *= detail::as_real(repeats[a]);
  }
  return large;
}

template <class Scalar>
MatrixProblem<Scalar> at_kpoint(const Crystal& crystal, const KPoint& k, Index spin) {
  detail::check_crystal(crystal);
  return detail::bloch_problem<Scalar>(crystal, k, spin);
}

template MatrixProblem<double> at_kpoint(const Crystal&, const KPoint&, Index);
template MatrixProblem<detail::Complex> at_kpoint(const Crystal&, const KPoint&, Index);

bool is_real(const Crystal& crystal) {
  bool found = true;
  for (const PeriodicMatrix* matrix : detail::matrices_of(crystal)) {
    for (const CellBlock& block : *matrix)
      found = found && std::ranges::all_of(block.values, [](detail::Complex value) { return value.imag() == 0; });
  }
  return found;
}

std::vector<WeightedKPoint> kpoint_mesh(const Crystal& crystal, const Cells& mesh) {
  return detail::mesh_points(mesh, is_real(crystal));
}

}  // namespace rholet
