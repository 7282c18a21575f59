#include <dbcsr.h>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "product.hpp"

namespace rholet::bench {
namespace {

/// One triangle, as DBCSR's symmetric type holds it on a single rank.
dbcsr_matrix symmetric_matrix(dbcsr_distribution distribution, const std::vector<int>& sizes) {
  dbcsr_matrix matrix = nullptr;
  const int count = static_cast<int>(sizes.size());
  c_dbcsr_create_new(&matrix, "bench", distribution, dbcsr_type_symmetric, sizes.data(), count, sizes.data(), count,
                     nullptr, &dbcsr_type_real_8, nullptr, nullptr, nullptr, nullptr);
  return matrix;
}

Blocks blocks_of(dbcsr_matrix matrix, const Blocks& pattern) {
  Blocks blocks(pattern.layout());
  detail::RowBuilder<double> builder(blocks);
  for (int i = 0; i < pattern.layout().block_rows(); ++i) {
    for (const auto& block : pattern.row(i)) {
      double* values = nullptr;
      bool transposed = false;
      bool found = false;
      c_dbcsr_get_block_p_d(matrix, i, static_cast<int>(block.index), &values, &transposed, &found, nullptr, nullptr);
      if (found) builder.add(block.index, 1, values, transposed);
    }
    builder.commit(i);
  }
  return blocks;
}

}  // namespace

Timing square_with_dbcsr(const Blocks& matrix, const Blocks& exact, double error) {
  int level = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &level);
  const std::array<int, 2> ones = {1, 1};
  MPI_Comm grid = MPI_COMM_NULL;
  MPI_Cart_create(MPI_COMM_WORLD, 2, ones.data(), ones.data(), 0, &grid);
  int unit = 6;
  c_dbcsr_init_lib(grid, &unit);
  const int b = matrix.layout().block;
  const int count = static_cast<int>(matrix.layout().block_rows());
  const std::vector<int> sizes(count, b);
  std::vector<int> owners(count, 0);
  dbcsr_distribution distribution = nullptr;
  c_dbcsr_distribution_new(&distribution, grid, owners.data(), count, owners.data(), count);
  dbcsr_matrix in = symmetric_matrix(distribution, sizes);
  for (int i = 0; i < count; ++i) {
    for (const auto& block : matrix.row(i))
      c_dbcsr_put_block2d_d(in, i, static_cast<int>(block.index), block.values, b, b, nullptr, nullptr);
  }
  c_dbcsr_finalize(in);
  dbcsr_matrix out = symmetric_matrix(distribution, sizes);
  c_dbcsr_finalize(out);

  double filter = 4 * error / std::sqrt(count);
  const auto square = [&] {
    c_dbcsr_multiply_d('N', 'N', 1, in, in, 0, out, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr,
                       &filter, nullptr);
  };
  const auto measured = [&] { return square(), distance(blocks_of(out, exact), exact); };
  for (int step = 0; step < 30 && measured() > 1.2 * error; ++step) filter /= 1.4;
  const Timing timing{best_seconds(square), measured()};
  c_dbcsr_release(&in);
  c_dbcsr_release(&out);
  c_dbcsr_distribution_release(&distribution);
  c_dbcsr_finalize_lib();
  MPI_Finalize();
  return timing;
}

}  // namespace rholet::bench
