// The portable kernels against plain loops. This needs no library, so `make test-arm` can run it on aarch64 too.
#define DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN
#include <doctest/doctest.h>

#include <random>
#include <vector>

#include "base/kernels/portable_kernel.hpp"
#include "base/kernels/short_kernel.hpp"

namespace rholet::detail {
namespace {

std::vector<double> random_numbers(Index count, unsigned seed) {
  std::mt19937 engine(seed);
  std::vector<double> numbers(count);
  for (double& number : numbers) number = std::uniform_real_distribution(-1.0, 1.0)(engine);
  return numbers;
}

double error_of_batch(Index rows, Index columns, Index depth, bool transposed, bool overwrite, int bytes) {
  const std::vector<double> a = random_numbers(2 * rows * depth, 1);
  const std::vector<double> b = random_numbers(2 * depth * columns, 2);
  const std::vector<double> before = random_numbers(rows * columns, 3);
  std::vector<double> sum = before;
  std::array lefts = {a.data(), &a[rows * depth]};
  std::array rights = {b.data(), &b[depth * columns]};
  portable_kernel::run({rows, columns, depth, transposed, lefts.data(), rights.data(), 2, sum.data(), overwrite},
                       bytes);
  double error = 0;
  for (Index place = 0; place < rows * columns; ++place) {
    const Index j = place / rows;
    double exact = overwrite ? 0 : before[place];
    for (const Index t : {0, 1}) {
      for (Index k = 0; k < depth; ++k)
        exact += lefts[t][place % rows + k * rows] * rights[t][transposed ? j + k * columns : k + j * depth];
    }
    error += std::abs(sum[place] - exact);
  }
  return error / as_real(rows * columns);
}

}  // namespace

TEST_CASE("double precision, for every shape and width of register") {
  for (int bytes = 16; bytes <= portable_kernel::widest_register(); bytes *= 2) {
    for (Index rows = 1; rows <= 50; ++rows) {
      for (const Index columns : {1, 7, 12, 24}) {
        for (const int flags : {0, 1, 2, 3})
          CHECK(error_of_batch(rows, columns, 36 - columns, flags % 2 == 1, flags > 1, bytes) < 1e-14);
      }
    }
  }
}

TEST_CASE("single precision, from packing to unpacking") {
  using single_kernel::area;
  const std::vector<double> a = random_numbers(area, 1);
  const std::vector<double> b = random_numbers(area, 2);
  alignas(64) std::array<std::array<float, area>, 3> packed{};
  single_kernel::pack(a.data(), 1, true, false, packed[0].data());
  single_kernel::pack(b.data(), 1, false, false, packed[1].data());
  const std::vector<single_kernel::Term> terms(2 + single_kernel::terms_fetched_ahead,
                                               {packed[1].data(), packed[2].data(), packed[2].data()});
  single_kernel::run_for(single_kernel::Lanes::four)(packed[0].data(), terms.data(), 2);
  std::array<double, area> product{};
  single_kernel::unpack(packed[2].data(), 0.5, static_cast<const double*>(nullptr), 0, product.data());
  for (Index place = 0; place < area; ++place) {
    double exact = 0;
    for (Index k = 0; k < block_side; ++k)
      exact += a[place % block_side * block_side + k] * b[k * block_side + place / block_side];
    CHECK(std::abs(product[place] - exact) < 1e-5);
  }
}

TEST_CASE("16 bits keep their rounding at every width, and a block with a single number does not overflow") {
  using single_kernel::area, single_kernel::Lanes;
  std::vector<double> lone(area);
  lone[13] = -3e5;
  for (const auto& [a, b] : {std::pair(random_numbers(area, 1), random_numbers(area, 2)), {lone, lone}}) {
    alignas(64) std::array<float, area> tiles{};
    std::array<short_kernel::Block, 3> blocks{};
    for (const int k : {0, 1}) {
      single_kernel::pack((k == 0 ? a : b).data(), 1, false, false, tiles.data());
      short_kernel::pack(tiles.data(), std::sqrt(single_kernel::sum_of_squares(tiles.data())), 0, blocks[k]);
    }
    for (const Lanes lanes : {Lanes::four, Lanes::eight, Lanes::sixteen}) {
      if (lanes > single_kernel::widest_lanes()) break;
      float* sum = nullptr;
      std::int32_t opened = -1;
      short_kernel::Sums sums{&sum, tiles.data(), &opened};
      const short_kernel::Kernels kernels = short_kernel::kernels_for(lanes);
      REQUIRE(kernels.run(blocks[0], &blocks[1], 1, sums) == &blocks[2]);
      const std::vector<short_kernel::Term> terms(2, {&blocks[1], sum, sum});
      kernels.run_listed(blocks[0], terms.data(), 1);
      double squares = 0;
      for (Index place = 0; place < area; ++place) {
        const Index row = place / block_side;
        const Index column = place % block_side;
        double error = tiles[single_kernel::place_of(row, column)] / 2;
        for (Index k = 0; k < block_side; ++k) error -= a[k * block_side + row] * b[k * block_side + column];
        squares += square(error);
      }
      CHECK(std::sqrt(squares) < short_kernel::rounding * blocks[0].norm * blocks[1].norm);
    }
  }
}

}  // namespace rholet::detail
