// The kernel of the Chebyshev series beside its plain twin, on a sparse H. Prints one JSON object.
// Usage: rholet_bench_series H.mtx
#include <iostream>

#include "algebra/matrix/chebyshev_operator.hpp"
#include "frontends/cli/process.hpp"
#include "io/fields.hpp"
#include "product.hpp"
#include "rholet/io/files.hpp"
#include "solver/projector/chebyshev_fit.hpp"

namespace rholet::bench {
namespace {

detail::Fields measure_series(const std::string& path) {
  const CsrMatrix<double> h = detail::make_canonical(std::get<0>(read_matrix(path)), path);
  const detail::Interval range = detail::gershgorin_bounds(h);
  const detail::RealVector series = detail::RealVector::Ones(50);
  const detail::Vectors<double> x = detail::random_vectors<double>(h.size, 48, 1);
  const double flops = 2 * detail::as_real(std::ssize(h.values) * x.cols() * series.size());
  detail::Fields rates;
  rates["the plain twin"] =
      flops / best_seconds([&] {
        detail::clenshaw<detail::Vectors<double>>([&](const auto& y) { return detail::apply_sparse(h, y); }, range,
                                                  series.size(), [&](Index k) { return series[k] * x; });
      });
  for (const auto& [name, precision] :
       {std::pair("double precision", detail::Precision::full), {"single precision", detail::Precision::single}}) {
    const auto polynomials = detail::chebyshev_operator(h, range, precision);
    rates[name] = flops / best_seconds([&] { static_cast<void>(polynomials->apply(series, x)); });
  }
  const auto polynomials = detail::chebyshev_operator(h, range, detail::Precision::single);
  rates["stored in half precision"] =
      flops / best_seconds([&] { static_cast<void>(polynomials->apply_roughly(series, x, 1)); });
  return {{"dgemm_rate", dgemm_rate()}, {"rates", rates}};
}

}  // namespace
}  // namespace rholet::bench

int main(int count, char** words) try {
  if (count != 2) throw rholet::InputError("give one matrix");
  rholet::cli::prepare_process();
  std::cout << rholet::detail::with_threads(0, [&] { return rholet::bench::measure_series(words[1]); }) << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
