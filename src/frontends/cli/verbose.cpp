// --verbose: each forecast beside the time really taken.
#include <fmt/format.h>

#include <mutex>

#include "base/core/dense_product.hpp"
#include "base/core/threads.hpp"
#include "frontends/cli/density_options.hpp"

namespace rholet::cli {
namespace {

/// Flops in a second, which turn the forecasts into times on this machine.
double dgemm_rate(int threads) {
  constexpr Index side = 800;  // large enough for nearly the full rate, and done in milliseconds
  constexpr int trials = 3;
  return detail::with_threads(threads, [] {
    const detail::Dense<double> matrix = detail::random_vectors<double>(side, side, 1);
    const detail::ParallelBlas parallel;
    double seconds = detail::infinity;
    for (int trial = 0; trial < trials; ++trial) {
      const detail::Stopwatch clock;
      static_cast<void>(detail::dense_product<double>(matrix, matrix));
      seconds = std::min(seconds, clock.seconds());
    }
    return 2 * std::pow(side, 3) / seconds;
  });
}

std::string describe(const detail::Forecast& forecast, double rate) {
  if (std::isinf(forecast.cost)) return "no forecast";
  return fmt::format("forecast {}{:.2g} s{}", std::isfinite(forecast.sample_cost) ? "at least " : "",
                     forecast.cost / rate,
                     forecast.bytes > 0 ? fmt::format(" and {:.2g} GB", forecast.bytes / 1e9) : "");
}

}  // namespace

detail::SolveLog verbose_log(const Arguments& arguments, const Control& control, const Session& session) {
  if (!arguments.has("verbose")) return {};
  return [rate = dgemm_rate(control.threads), &session](const detail::AttemptRecord& record) {
    static std::mutex turn;  // small channels run side by side
    const std::scoped_lock lock(turn);
    session.err << fmt::format("rholet: {:<11}{}; {}{}\n", name(record.method), describe(record.forecast, rate),
                               record.seconds ? fmt::format("took {:.2g} s, and ", *record.seconds) : "",
                               record.verdict);
  };
}

}  // namespace rholet::cli
