// The colours of the polynomial's probing vectors, against distances that are known in closed form, and their error.
#include "solver/methods/polynomial/probing.hpp"
#include "solver/projector/chebyshev_fit.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

constexpr Index torus_side = 48;

/// The fewest steps between two blocks of a periodic square lattice, each of which is a piece of one line.
Index steps_on_torus(Index first, Index second) {
  const auto around = [](Index way) { return std::min(std::abs(way), torus_side - std::abs(way)); };
  const Index along = around((first - second) * block_side % torus_side);
  return around(first * block_side / torus_side - second * block_side / torus_side) +
         (along > 0 ? along - block_side + 1 : 0);
}

}  // namespace

TEST_SUITE_BEGIN("density");

TEST_CASE("the colours of a lattice lie nearly as far apart as a perfect packing, and each block knows its nearest") {
  const CsrMatrix<double> ties = ties_of(csr_from_dense(metal_sheet<double>(torus_side, 1)));
  const Repulsion repulsion = repulsion_of(ties, 1000, nullptr);
  for (Index block = 0; block < std::ssize(repulsion); block += 7) {
    REQUIRE(std::ssize(repulsion[block]) == std::ssize(repulsion) - 1);
    CHECK(std::ranges::is_sorted(repulsion[block], {}, [&](Repelled one) { return steps_on_torus(block, one.block); }));
  }
  // Four blocks share a colour, and can lie 24 steps apart at best.
  const Colouring colouring(repulsion_of(ties, 300, nullptr), 48);
  for (Index colour = 0; colour < colouring.colours(); ++colour) {
    const std::vector<std::int32_t> owners = colouring.nearest(colour, ties);
    for (const Index member : colouring.members(colour)) {
      for (const Index other : colouring.members(colour))
        CHECK((other == member || steps_on_torus(member, other) >= 13));
      for (Index block = colour; block < std::ssize(owners); block += 11)
        CHECK(steps_on_torus(block, owners[block]) <= steps_on_torus(block, member));
    }
  }
}

TEST_CASE("blocks without any tie share the colours evenly, and keep apart from their neighbours on the pattern") {
  const CsrMatrix<double> ties = ties_of(csr_from_dense<double>(Dense<double>::Identity(475, 475)));
  BlockGraph apart(40);
  for (std::int32_t block = 0; block < 40; ++block) apart[block] = {(block + 4) % 40, (block + 36) % 40};
  const Colouring plain(repulsion_of(ties, 30, nullptr), 4);
  for (Index colour = 0; colour < 4; ++colour) CHECK(plain.members(colour).size() == 10);
  CHECK_FALSE(plain.separates(apart));
  CHECK(Colouring(repulsion_of(ties, 30, &apart), 4).separates(apart));
}

TEST_CASE("the asymmetry of a probed pattern gives its error, with a narrow margin where many entries err") {
  const Dense<double> h = metal_sheet<double>(36, 1);
  const CsrMatrix<double> sparse = csr_from_dense(h);
  ProbedPattern pattern{BlockGraph(h.rows() / block_side), BlockGraph(h.rows())};
  for (std::int32_t i = 0; i < h.rows(); ++i) {
    for_each_entry(sparse, i, [&](std::int32_t j, double) {
      if (j != i) pattern.entries[i].push_back(j);
      if (j / block_side != i / block_side) pattern.blocks[i / block_side].push_back(j / block_side);
    });
  }
  for (auto& row : pattern.blocks) {
    std::ranges::sort(row);
    row.erase(std::unique(row.begin(), row.end()), row.end());
  }
  const Interval range{-6, 6};
  const RealVector series = chebyshev_fit([](double energy) { return 1 / (1 + std::exp(2 * energy + 1)); }, range, 50);
  const auto polynomials = chebyshev_operator(sparse, range, Precision::full);
  const Dense<double> is_wanted = (h.array() != 0).cast<double>();
  const Dense<double> exact =
      polynomials->apply(series, Vectors<double>::Identity(h.rows(), h.rows())).cwiseProduct(is_wanted);

  Context context;
  const CsrMatrix<double> ties = ties_of(sparse);
  Probing<double> probing(ties, &pattern, *polynomials, context);
  probing.choose_colours(series, 1e-3, nullptr);
  const Dense<double> found = dense_of(probing.matrix(series, 0).matrix).cwiseProduct(is_wanted);
  const double error =
      std::max(relative_error<double>(found, exact), (found - exact).diagonal().norm() / exact.diagonal().norm());
  CHECK(error > 1e-5);
  CHECK(error < probing.choice().error);
  CHECK(probing.choice().error < 1.5 * error);
}

TEST_SUITE_END();
}  // namespace rholet::test
