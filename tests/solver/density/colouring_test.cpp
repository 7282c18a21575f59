// The colours of the polynomial's probing vectors, against distances that are known in closed form.
#include "solver/methods/polynomial/colouring.hpp"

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

TEST_SUITE_END();
}  // namespace rholet::test
