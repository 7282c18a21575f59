// The parts that work on shared vectors, against the same work on whole ones. Runs on 1 to 4 ranks.
#include "algebra/matrix/band/band_counts.hpp"
#include "algebra/matrix/blocks/shared_blocks.hpp"
#include "algebra/problem/slab_band.hpp"
#include "frontends/mpi/shared_rows.hpp"
#include "solver/basis/kept_basis.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

/// A grid in slabs that start at multiples of `unit` planes, beside the whole of it.
struct CutGrid {
  CutGrid(GridProblem problem, Index unit, const Team& team)
      : whole(std::move(problem)),
        own(whole),
        rows(RowShare::even(team, std::ssize(whole.potential),
                            unit * std::ssize(whole.potential) / whole.grid.points[0])) {
    own.potential.assign(whole.potential.begin() + rows.first(), whole.potential.begin() + rows.first() + rows.own());
  }

  GridProblem whole, own;
  RowShare rows;
};

/// The error of the own rows, over the norm of the whole.
double own_rows_error(const RowShare& rows, const Vectors<double>& own, const Vectors<double>& whole) {
  return rows.norm(own - whole.middleRows(rows.first(), rows.own())) / whole.norm();
}

}  // namespace

TEST_CASE("a halo gathers any rows, and adds them back by its transpose") {
  const Ranks ranks(MPI_COMM_WORLD);
  const RowShare rows = RowShare::from_counts(ranks.team(), ranks.rank() == 1 ? 0 : 20 + ranks.rank());
  const Index n = rows.size();
  const Halo halo(rows, {{n - 5, 7}, {-2, 2}, {ranks.rank(), n - 4}, {3, 1}});
  const Vectors<double> whole = random_vectors<double>(n, 3, 1);
  Vectors<double> expected(halo.size(), 3);
  expected << whole.bottomRows(5), Vectors<double>::Zero(4, 3), whole.middleRows(ranks.rank(), n - 4), whole.row(3);
  const Vectors<double> own = rows.random<double>(3, 1);
  CHECK(halo.gather(own) == expected);
  const Vectors<double> other = random_vectors<double>(halo.size(), 3, 2 + ranks.rank());
  CHECK(ranks.sum(halo.add_back(other).cwiseProduct(own).sum()) ==
        doctest::Approx(ranks.sum(other.cwiseProduct(expected).sum())));
}

TEST_CASE("stretches of a line count the levels and solve like the whole band") {
  const Ranks ranks(MPI_COMM_WORLD);
  for (const int order : {2, 4, 6, 8}) {
    for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet}) {
      GridProblem line = wells({1301}, 9, 40, 0.01, order, boundary);
      line.order = order;
      const CutGrid cut(line, 1, ranks.team());
      if (cut.rows.is_whole()) continue;
      const GridHamiltonian whole(cut.whole);
      const SlabBand band(GridHamiltonian(cut.own, cut.rows));
      const std::vector<double> levels = {-900.1, -300.2, -50.3, 700.4, 2.1e4, 1.3e5};
      CHECK(counts_below(band, levels) == counts_below(whole.band(), levels));
      CHECK(inertia_at(band, 700.4).below == inertia_at(whole.band(), 700.4).below);
      const Vectors<double> x = random_vectors<double>(whole.size(), 4, 1);
      const Vectors<double> right = whole.apply(x) - 700.4 * x;
      CHECK(own_rows_error(cut.rows, band.resolvent(700.4)(right.middleRows(cut.rows.first(), cut.rows.own())), x) <
            1e-7);
    }
  }
}

TEST_CASE("on slabs the stencil is that of the whole grid, and coiflets are orthonormal and give W H W^T") {
  const Ranks ranks(MPI_COMM_WORLD);
  for (const auto& points : std::vector<std::vector<Index>>{{2087}, {403, 9}, {51, 4, 5}}) {
    for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet}) {
      const CutGrid cut(wells(points, 5, 30, 0.05, 3, boundary), points.size() == 3 ? 12 : 24, ranks.team());
      const GridHamiltonian grid(cut.own, cut.rows);
      const Vectors<double> x = cut.rows.random<double>(2, 1);
      CHECK(own_rows_error(cut.rows, grid.apply(x),
                           GridHamiltonian(cut.whole).apply(random_vectors<double>(grid.size(), 2, 1))) < 1e-14);

      std::vector<char> kept(cut.rows.own());
      for (Index j = 0; j < cut.rows.own(); ++j) kept[j] = static_cast<char>(scramble(j) % 3 == 0);
      const KeptBasis kept_basis(grid, coiflet_basis(grid, 2, as_real(grid.size()) / 300), kept);
      const RowShare& functions = kept_basis.rows();
      const Vectors<double> y = functions.random<double>(2, 2);
      const Vectors<double> samples = kept_basis.to_grid(y);
      CHECK(functions.norm(kept_basis.from_grid(samples) - y) < 1e-12 * functions.norm(y));
      Context context({}, ranks.team());
      const SharedBlocks<double> h(kept_basis.project(grid, 0, context).matrix, ranks.team(), functions);
      const Vectors<double> exact = kept_basis.from_grid(grid.apply(samples));
      CHECK(functions.norm(h.apply(y) - exact) < 1e-12 * functions.norm(exact));

      // The last point of the first slab is covered by functions of two members.
      const Index edge = cut.rows.start(1) - 1;
      Vectors<double> unit = Vectors<double>::Zero(cut.rows.own(), 1);
      if (ranks.rank() == 0) unit(edge) = 1;
      const Vectors<double> column = kept_basis.to_grid(h.apply(kept_basis.from_grid(unit)));
      const RealVector diagonal = kept_basis.density_of(h.own(), ranks.team());
      if (ranks.rank() == 0) CHECK(diagonal[edge] == doctest::Approx(column(edge)));
    }
  }
}

TEST_CASE("shuffled rows with an unscaled overlap are ordered, solved and put back") {
  const Ranks ranks(MPI_COMM_WORLD);
  constexpr Index cells = 330;
  Ordering shuffle = positions_of({}, 2 * cells);
  std::ranges::sort(shuffle, {}, [](std::uint64_t row) { return scramble(row); });
  const RealVector units = random_vectors<double>(2 * cells, 1, 3).array().exp();
  const auto disguised = [&](const Dense<double>& matrix) -> Dense<double> {
    return units.asDiagonal() * Dense<double>(matrix(shuffle, shuffle)) * units.asDiagonal();
  };
  const Dense<double> h = disguised(insulator<double>(cells, 3, 1));
  const Dense<double> s =
      disguised(Dense<double>::Identity(2 * cells, 2 * cells) + 0.1 * insulator<double>(cells, 0, 2));
  const RowShare rows = RowShare::even(ranks.team(), 2 * cells, 1);
  const auto own = [&rows](const Dense<double>& matrix) {
    std::vector<Entry<double>> entries;
    for (std::int32_t i = 0; i < rows.own(); ++i) {
      for (std::int32_t j = 0; j < rows.size(); ++j) {
        if (const double value = matrix(rows.first() + i, j); value != 0) entries.push_back({i, j, value});
      }
    }
    return csr_from_entries<double>(rows.own(), entries, Triangles::both);
  };
  const SharedRows<double> problem(ranks, {own(h), own(s)});
  const auto result = problem.solve({.filling = States{cells}, .tolerance = 1e-4, .control = ranks.share({})});
  const Exact<double> exact = exact_lowest(h, cells, s);
  CHECK(result.stored < 2 * cells * cells / 2);  // half of a triangle; in the given order it would be full
  CHECK(own_rows_error(rows, RealVector::Map(result.density.data(), rows.own()), exact.density) <=
        result.error_estimate);
  const Vectors<double> images = Access::store(result.density_matrix).apply(rows.random<double>(40, 1));
  CHECK(own_rows_error(rows, images, exact.projector * random_vectors<double>(2 * cells, 40, 1)) <= 1e-4);
}

}  // namespace rholet::test
