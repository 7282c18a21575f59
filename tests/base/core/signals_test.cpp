#include <csignal>

#include "base/core/own_signals.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {

TEST_SUITE_BEGIN("core");

TEST_CASE("a library's signal handlers never replace the host's") {
#ifdef __SANITIZE_ADDRESS__
  constexpr int number = SIGTERM;  // without a child process, only the signals that METIS takes are restored
#else
  constexpr int number = SIGUSR2;
#endif
  const auto hosts = std::signal(number, SIG_IGN);
  bool has_run = false;
  CHECK(run_with_own_signals([&has_run] { has_run = std::signal(number, SIG_DFL) == SIG_IGN; }));
  CHECK(has_run);
  CHECK((std::signal(number, hosts) == SIG_IGN));
}

TEST_SUITE_END();

}  // namespace rholet::test
