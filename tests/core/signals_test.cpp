#include <csignal>

#include "core/own_signals.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {

TEST_SUITE_BEGIN("core");

TEST_CASE("a library's signal handlers never replace the host's") {
  const auto hosts = std::signal(SIGUSR2, SIG_IGN);
  bool has_run = false;
  CHECK(run_with_own_signals([&has_run] { has_run = std::signal(SIGUSR2, SIG_DFL) == SIG_IGN; }));
  CHECK(has_run);
  CHECK((std::signal(SIGUSR2, hosts) == SIG_IGN));
}

TEST_SUITE_END();

}  // namespace rholet::test
