// The block product on the chain's own matrices, beside a large dgemm and its peers. Prints one JSON object.
#include "product.hpp"

#include <iostream>

#include "base/core/threads.hpp"
#include "frontends/cli/process.hpp"
#include "io/fields.hpp"
#include "solver/solve/pipeline.hpp"

namespace rholet::bench {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace): this measures the internals

Fields measure(const GridProblem& problem, const DensityOptions& options, bool with_peers) {
  Blocks sign;
  Fields fields;
  // The last call is the accurate recursion.
  const Engine<double> watched = [&](const EngineRequest<double>& request, Context& context) {
    const double flops = context.flops();
    const Stopwatch clock;
    EngineResult<double> result = run_on_blocks(request, context);
    fields["recursion_rate"] = (context.flops() - flops) / clock.seconds();
    sign = scaled_and_shifted(result.near, -2, 1);
    return result;
  };
  const auto solved = detailed_density<double>(problem, options, {}, watched);
  const ProductTerms<Blocks> terms{.allowance = 0.3 * options.tolerance * std::sqrt(solved.states)};
  const ChunkReuse reuse;
  const double seconds = best_seconds([&] { multiply(sign, sign, terms); });
  const Blocks exact = multiply(sign, sign, {}).matrix;
  const auto product = multiply(sign, sign, terms);
  const double error = distance(product.matrix, exact);
  fields["row_width"] = 2 * sign.stored() / as_real(sign.size());
  fields["product_rate"] = product.flops / seconds;
  const auto add = [&](const char* name, Timing timing) {
    fields["peers"][name] = {{"seconds", timing.seconds}, {"error", timing.error}};
  };
  if (!with_peers) return fields;
  add("Rholet", {seconds, error});
#ifdef RHOLET_HAS_GRAPHBLAS
  add("GraphBLAS", square_with_graphblas(sign, exact, error));
#endif
#ifdef RHOLET_HAS_DBCSR
  add("DBCSR", square_with_dbcsr(sign, exact, error));
#endif
  return fields;
}

Fields measure_all() {
  DensityOptions options{.filling = Mu{-100}, .tolerance = 1e-5, .method = Method::sign, .basis = Basis::coiflet};
  Fields fields;
  fields["chain, 256 atoms, 1e-5"] = measure(chain_model(256), options, true);
  options.tolerance = 1e-8;
  fields["chain, 64 atoms, 1e-8"] = measure(chain_model(64), options, false);
  options.filling = Mu{-200};
  options.tolerance = 1e-3;
  fields["lattice, 6 x 6 atoms, 1e-3"] = measure(lattice_model(6), options, false);
  return {{"dgemm_rate", dgemm_rate()}, {"cases", fields}};
}

}  // namespace
}  // namespace rholet::bench

int main() try {
  rholet::cli::prepare_process();
  std::cout << rholet::detail::with_threads(0, rholet::bench::measure_all) << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
