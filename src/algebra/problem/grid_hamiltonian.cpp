#include "algebra/problem/grid_hamiltonian.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <numbers>

#include "algebra/problem/nonlocal_term.hpp"
#include "base/core/threads.hpp"
#include "base/kernels/real_transform.hpp"
#include "base/kernels/vectorised.hpp"

namespace rholet::detail {
namespace {

constexpr int highest_order = 16;

/// The runs of numbers that add up to one piece of a line, with their weights.
struct WeightedRuns {
  static constexpr std::size_t most =
      3 * highest_order + 2;  // the widest stencil, the result's own value and an addend
  std::array<const double*, most> starts{};
  std::array<double, most> weights{};
  std::size_t count = 0;

  void add(double weight, const double* start) {
    starts[count] = start;
    weights[count++] = weight;
  }
};

/// out = diagonal centre + the runs, entry by entry. A run may be `out` itself.
RHOLET_VECTORISED void sum_runs(const WeightedRuns& runs, const double* diagonal, const double* centre, double* out,
                                Index size) {
  constexpr Index quads = 4;
  const auto quad = [](const double* at) { return reinterpret_cast<const QuadInMemory*>(at); };
  Index i = 0;
  for (; i + 4 * quads <= size; i += 4 * quads) {
    std::array<Quad, quads> sums{};
    for (Index q = 0; q < quads; ++q) sums[q] = quad(diagonal + i)[q] * quad(centre + i)[q];
    for (std::size_t t = 0; t < runs.count; ++t) {
      for (Index q = 0; q < quads; ++q) sums[q] += runs.weights[t] * quad(runs.starts[t] + i)[q];
    }
    for (Index q = 0; q < quads; ++q) reinterpret_cast<QuadInMemory*>(out + i)[q] = sums[q];
  }
  for (; i < size; ++i) {
    double sum = diagonal[i] * centre[i];
    for (std::size_t t = 0; t < runs.count; ++t) sum += runs.weights[t] * runs.starts[t][i];
    out[i] = sum;
  }
}

}  // namespace

std::vector<double> central_differences(int order) {
  if (order < 2 || order > highest_order || order % 2 != 0)
    throw InputError(
        fmt::format("the order of the differences is {}; it must be even, from 2 to {}", order, highest_order));
  // w_k = 2 (-1)^k (m!)^2 / (k^2 (m - k)! (m + k)!) for the reach m, as a quotient of whole numbers.
  const int reach = order / 2;
  std::vector<double> weights(reach + 1);
  double numerator = 2;
  double denominator = 1;
  for (int k = 1; k <= reach; ++k) {
    numerator *= k - reach - 1;
    denominator *= reach + k;
    weights[k] = numerator / (denominator * k * k);
    weights[0] += 2.0 / (k * k);
  }
  return weights;
}

Index checked_size(const Grid& grid) {
  if (grid.points.empty() || grid.points.size() > 3) {
    throw InputError(fmt::format("the grid has {} axes; it must have 1 to 3", grid.points.size()));
  }
  if (grid.lengths.size() != grid.points.size()) {
    throw InputError(fmt::format("the grid has {} axes but {} lengths; give one length for each axis",
                                 grid.points.size(), grid.lengths.size()));
  }
  Index size = 1;
  for (std::size_t a = 0; a < grid.points.size(); ++a) {
    if (grid.points[a] < 1) throw InputError(fmt::format("an axis has {} points; it needs at least 1", grid.points[a]));
    if (grid.points[a] > max_size / size)
      throw InputError(fmt::format("the grid is past the limit of {} points", max_size));
    if (!(grid.lengths[a] > 1e-30 && grid.lengths[a] < 1e30)) {
      throw InputError(fmt::format("a length is {}; it must be positive, from 1e-30 to 1e30", grid.lengths[a]));
    }
    size *= grid.points[a];
  }
  return size;
}

double cell_volume(const Grid& grid) {
  double volume = 1;
  for (std::size_t a = 0; a < grid.points.size(); ++a) volume *= grid.lengths[a] / as_real(grid.points[a]);
  return volume;
}

double potential_drift(const GridProblem& first, const GridProblem& second) {
  const auto rest = [](const GridProblem& problem) {
    return std::tie(problem.grid.points, problem.grid.lengths, problem.grid.boundary, problem.kinetic, problem.order,
                    problem.atoms);
  };
  if (rest(first) != rest(second)) return infinity;
  const Index n = std::ssize(first.potential);
  return (RealVector::Map(first.potential.data(), n) - RealVector::Map(second.potential.data(), n))
      .cwiseAbs()
      .maxCoeff();
}

GridHamiltonian::GridHamiltonian(const GridProblem& problem, const RowShare& rows)
    : problem_(problem), rows_(rows.is_whole() ? std::ssize(problem.potential) : rows) {
  if (real_transform_library().empty())
    throw InputError("this build of Rholet is for matrices alone; a potential on a grid needs one with FFTW");
  if (const Index points = checked_size(problem.grid); points != size()) {
    throw InputError(fmt::format("the potential has {} values, and the grid {} points", size(), points));
  }
  if (!(problem.kinetic > 1e-50 && problem.kinetic < 1e50)) {
    throw InputError(fmt::format("the kinetic factor is {}; it must be positive, from 1e-50 to 1e50", problem.kinetic));
  }
  for (Index i = 0; i < rows_.own(); ++i) {
    const double value = problem.potential[i];
    if (!(std::abs(value) <= 1e100)) {
      throw InputError(fmt::format("value {} of the potential is {}; it must be finite, and at most 1e100",
                                   rows_.first() + i + 1, value));
    }
  }
  const auto values = RealVector::Map(problem.potential.data(), rows_.own());
  bounds_ = {rows_.team().least(values.minCoeff()), rows_.team().largest(values.maxCoeff())};
  for (int a = first_axis(); a < 3; ++a) {
    Axis& axis = axes_[a];
    axis.points = problem.grid.points[a - first_axis()];
    axis.spacing = problem.grid.lengths[a - first_axis()] / as_real(axis.points);
    axis.stencil = central_differences(problem.order);
    for (double& weight : axis.stencil) {
      weight *= problem.kinetic / square(axis.spacing);
      kinetic_bound_ += 2 * std::abs(weight);
    }
    kinetic_bound_ -= axis.stencil[0];
  }
  bounds_.upper += kinetic_bound_;
  if (const NonlocalTerm* own = nonlocal()) {
    if (own->grid().points != problem.grid.points || own->grid().lengths != problem.grid.lengths ||
        own->grid().boundary != problem.grid.boundary)
      throw InputError("the grid has changed since the atoms' projectors were added; add them again");
    bounds_ = {bounds_.lower + own->bounds().lower, bounds_.upper + own->bounds().upper};
  }
  strides_ = {axes_[1].points * axes_[2].points, axes_[2].points, 1};
  own_shape_ = shape();
  if (rows_.is_whole()) return;

  const Index planes = own_shape_[first_axis()] = rows_.own() / plane_points();
  std::vector<Halo::Run> wanted;
  for (Index k = -reach(); k < reach(); ++k)
    wanted.push_back({neighbour(first_axis(), first_plane(), k < 0 ? k : planes + k) * plane_points(), plane_points()});
  edges_ = {rows_, wanted};
}

Grid GridHamiltonian::own_grid() const {
  Grid grid = problem_.grid;
  grid.points[0] = own_shape_[first_axis()];
  grid.lengths[0] *= as_real(rows_.own()) / as_real(size());
  return grid;
}

int GridHamiltonian::most_halvings(int a) const {
  const auto halvings_of = [](Index length) {
    return static_cast<int>(std::bit_width(static_cast<std::uint64_t>(length))) - 1;
  };
  int most = halvings_of(axes_[a].points);
  for (int rank = 0; a == first_axis() && rank < rows_.team().size; ++rank) {
    const Index first = rows_.start(rank) / plane_points();
    most = std::min({most, std::countr_zero(static_cast<std::uint64_t>(first)),
                     halvings_of(rows_.start(rank + 1) / plane_points() - first)});
  }
  return most;
}

Vectors<double> GridHamiltonian::apply(const Vectors<double>& vectors) const {
  Vectors<double> result(rows_.own(), vectors.cols());
  update(result, vectors, {});
  return result;
}

void GridHamiltonian::update(Vectors<double>& result, const Vectors<double>& vectors, const Update& terms) const {
  const Index count = vectors.cols();
  if (count == 0) return;
  const Vectors<double> edges = rows_.is_whole() ? Vectors<double>() : edges_.gather(vectors);
  const auto numbers_at = [&](Index point) {
    return point < rows_.own() ? &vectors(point, 0) : &edges(point - rows_.own(), 0);
  };
  const Index length = own_shape_[2];
  const Index piece = std::min(length, std::max<Index>(64, 1024 / count));
  const Index pieces = divide_up(length, piece);
  const double centre = axes_[0].stencil[0] + axes_[1].stencil[0] + axes_[2].stencil[0] - terms.shift;

  const auto update_pieces = [&](Index first_task, Index end_task) {
    std::vector<double> diagonal(piece * count);
    std::vector<double> padded((piece + 2 * reach()) * count);  // the piece, with its neighbours along the line
    for (Index task = first_task; task < end_task; ++task) {
      const Index line = task / pieces;
      const Index begin = task % pieces * piece;
      const Index points = std::min(length - begin, piece);
      const Index at = line * length + begin;
      std::copy_n(&vectors(at, 0), points * count, &padded[reach() * count]);
      for (Index i = 0; i < points; ++i) {
        const double value = terms.scale * (centre + problem_.potential[at + i]);
        for (Index k = 0; k < count; ++k) diagonal[i * count + k] = value;
      }

      WeightedRuns runs;
      if (terms.own_scale != 0) runs.add(terms.own_scale, &result(at, 0));
      if (terms.addend != nullptr) runs.add(terms.addend_scale, &(*terms.addend)(at, 0));
      for (Index step = -reach(); step <= reach(); ++step) {
        if (step == 0) continue;
        const Index end = step < 0 ? 0 : points - 1;
        const Index beyond = beside(2, at + end, begin + end, step);
        for (Index k = 0; k < count; ++k)
          padded[(reach() + end + step) * count + k] = beyond < 0 ? 0 : numbers_at(beyond)[k];
        runs.add(terms.scale * axes_[2].stencil[std::abs(step)], &padded[(reach() + step) * count]);
        for (int a = first_axis(); a < 2; ++a) {
          const Index other = beside(a, at, a == 0 ? line / own_shape_[1] : line % own_shape_[1], step);
          if (other >= 0) runs.add(terms.scale * axes_[a].stencil[std::abs(step)], numbers_at(other));
        }
      }
      vectorised([&] { return sum_runs(runs, diagonal.data(), &vectors(at, 0), &result(at, 0), points * count); });
    }
  };
  parallel_ranges(rows_.own() / length * pieces, 1 + 32768 / (piece * count), update_pieces);
  if (nonlocal() != nullptr) nonlocal()->add_product(result, vectors, terms.scale);
}

CsrMatrix<double> GridHamiltonian::own_rows(Triangles triangles) const {
  CsrMatrix<double> matrix{rows_.own()};
  matrix.triangles = triangles;
  const auto add = [&matrix](Index column, double value) {
    matrix.columns.push_back(static_cast<std::int32_t>(column));
    matrix.values.push_back(value);
  };
  for (Index row = rows_.first(); row < rows_.first() + rows_.own(); ++row) {
    add(row, problem_.potential[row - rows_.first()]);
    for (int a = 2; a >= first_axis(); --a) {
      const Index here = row / strides_[a] % axes_[a].points;
      for (Index step = -reach(); step <= reach(); ++step) {
        const Index other = neighbour(a, here, step);
        if (other >= (triangles == Triangles::one ? here : 0))
          add(row + (other - here) * strides_[a], axes_[a].stencil[std::abs(step)]);
      }
    }
    matrix.row_starts.push_back(std::ssize(matrix.columns));
  }
  return matrix;
}

CsrMatrix<double> GridHamiltonian::csr() const {
  if (nonlocal() == nullptr) return make_canonical(own_rows(Triangles::one), "the Hamiltonian");
  if (!has_entries()) {
    throw InputError(fmt::format(
        "this needs the entries of H, and with the atoms' projectors those are listed for at most {} points; "
        "use the method subspace",
        tuning::largest_listed_nonlocal_grid));
  }
  return make_canonical(csr_from_dense<double>(apply(Vectors<double>::Identity(size(), size()))), "the Hamiltonian");
}

BandPencil<double> GridHamiltonian::band() const {
  const Index n = size();
  BandPencil<double> pencil{is_periodic() ? folded_ring(n) : Ordering{},
                            Band<double>(std::min(n - 1, reach() * (is_periodic() ? 2 : 1)) + 1, n),
                            {}};
  const Ordering positions = positions_of(pencil.order, n);
  const auto fill_column = [&](Index place) {
    const Index i = is_periodic() ? pencil.order[place] : place;
    double* column = &pencil.hamiltonian(0, place);
    for (Index k = 1; k < pencil.hamiltonian.rows(); ++k) column[k] = 0;
    column[0] = problem_.potential[i];
    for (Index step = -reach(); step <= reach(); ++step) {
      const Index j = neighbour(2, i, step);
      if (j >= 0 && positions[j] >= place) column[positions[j] - place] += axes_[2].stencil[std::abs(step)];
    }
  };
  parallel_for(n, fill_column, 4096);
  return pencil;
}

double classical_states(const GridHamiltonian& hamiltonian, double mu) {
  // The volume of the ball of wave numbers with c k^2 < mu - V, in cells of the phase space; a point holds one at most.
  using std::numbers::pi;
  const int d = hamiltonian.dimensions();
  const double ball = d == 1 ? 2 : (d == 2 ? pi : 4 * pi / 3);
  const double factor =
      ball * cell_volume(hamiltonian.problem().grid) / std::pow(2 * pi * std::sqrt(hamiltonian.problem().kinetic), d);
  double states = 0;
  for (const double value : hamiltonian.potential()) {
    if (mu > value)
      states += std::min(1.0, factor * (d % 2 == 1 ? std::sqrt(mu - value) : 1) * (d > 1 ? mu - value : 1));
  }
  return hamiltonian.rows().team().sum(states);
}

double classical_level(const GridHamiltonian& hamiltonian, double states) {
  Interval bracket = hamiltonian.bounds();
  for (int step = 0; step < 100; ++step) {
    const double excess = classical_states(hamiltonian, bracket.middle()) - states;
    if (std::abs(excess) < 1e-3 * states) break;
    (excess < 0 ? bracket.lower : bracket.upper) = bracket.middle();
  }
  return bracket.middle();
}

}  // namespace rholet::detail
