// The step of SP2 in single precision, on a problem's own P. Prints one JSON object.
// Usage: rholet_bench_long_rows H.mtx S.mtx STATES LANES, with 16 lanes for AVX-512 and 8 for AVX2.
#include <iostream>

#include "algebra/matrix/single/single_square.hpp"
#include "frontends/cli/process.hpp"
#include "io/fields.hpp"
#include "product.hpp"
#include "rholet/io/files.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::bench {
namespace {

detail::Fields measure_square(const std::vector<std::string>& words) {
  using detail::single_kernel::Lanes;
  const Lanes lanes = words.at(3) == "16" ? Lanes::sixteen : Lanes::eight;
  const MatrixProblem<double> problem{std::get<0>(read_matrix(words[0])), std::get<0>(read_matrix(words[1]))};
  detail::Fields cases = detail::Fields::array();
  for (const double tolerance : {1e-3, 1e-5}) {
    if (lanes > detail::single_kernel::widest_lanes()) break;
    const auto result = compute_density(
        problem, {.filling = States{std::stod(words[2])}, .tolerance = tolerance, .method = Method::sp2});
    const Blocks& p = *detail::Access::store(result.density_matrix).working().blocks();
    const detail::SingleMatrix single(p);
    const detail::ChunkReuse reuse;
    double flops = 0;
    const double seconds = best_seconds([&] {
      flops = detail::single_square(single, {.allowance = 0.2 * tolerance * p.norm(), .lanes = lanes}).flops;
    });
    cases.push_back({{"tolerance", tolerance},
                     {"row_width", 2 * p.stored() / detail::as_real(p.size())},
                     {"rate", flops / seconds}});
  }
  return {{"dgemm_rate", dgemm_rate()}, {"cases", cases}};
}

}  // namespace
}  // namespace rholet::bench

int main(int count, char** words) try {
  rholet::cli::prepare_process();
  std::cout << rholet::detail::with_threads(0, [&] {
    return rholet::bench::measure_square({words + 1, words + count});
  }) << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
