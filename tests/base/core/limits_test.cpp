// The limits and the settings that a host or a batch system puts on a call.
#include <sched.h>

#include <cstdlib>
#include <fstream>
#include <map>

#include "base/core/control_groups.hpp"
#include "base/core/thread_settings.hpp"
#include "rholet/rholet.hpp"
#include "support/fixtures.hpp"
#include "support/openblas.hpp"

namespace rholet::test {
namespace {

ControlGroups groups_in(const TemporaryFolder& folder, const std::map<std::string, std::string>& files) {
  for (const auto& [name, text] : files) {
    const std::filesystem::path path = folder.path(name);
    std::filesystem::create_directories(path.parent_path());
    std::ofstream(path) << text << '\n';
  }
  return ControlGroups(folder.path(""));
}

}  // namespace

TEST_SUITE_BEGIN("core");

TEST_CASE("an ancestor's limits count in version 2 of the control groups, less the usage that is not cache") {
  const TemporaryFolder folder;
  const auto groups = groups_in(folder, {{"proc/self/cgroup", "0::/job/step"},
                                         {"proc/self/mountinfo", "1 0 0:1 / /cg rw shared:9 - cgroup2 cgroup2 rw"},
                                         {"cg/job/memory.max", "1000"},
                                         {"cg/job/memory.current", "700"},
                                         {"cg/job/memory.stat", "anon 400\ninactive_file 200\nactive_file 100"},
                                         {"cg/job/cpu.max", "250000 100000"},
                                         {"cg/job/step/memory.max", "max"},
                                         {"cg/job/step/cpu.max", "max 100000"},
                                         {"cg/other/memory.max", "5"}});
  CHECK(groups.memory_left() == 600);
  CHECK(groups.cpu_quota() == 2.5);
}

TEST_CASE("the level at which a control group is throttled counts as its limit") {
  const TemporaryFolder folder;
  const auto groups = groups_in(folder, {{"proc/self/cgroup", "0::/job"},
                                         {"proc/self/mountinfo", "1 0 0:1 / /cg rw shared:9 - cgroup2 cgroup2 rw"},
                                         {"cg/job/memory.max", "1000"},
                                         {"cg/job/memory.high", "800"},
                                         {"cg/job/memory.current", "100"}});
  CHECK(groups.memory_left() == 700);
}

TEST_CASE("version 1 of the control groups is read, also where a container shows a part of it") {
  const TemporaryFolder folder;
  const auto groups = groups_in(
      folder, {{"proc/self/cgroup", "5:cpuset:/\n4:memory:/box/job\n3:cpu,cpuacct:/job\n0::/"},
               {"proc/self/mountinfo",
                "1 0 0:1 /box /m rw - cgroup cgroup rw,memory\n2 0 0:2 / /c rw - cgroup cgroup rw,cpu,cpuacct"},
               {"m/memory.limit_in_bytes", "9223372036854771712"},
               {"m/job/memory.limit_in_bytes", "900"},
               {"m/job/memory.usage_in_bytes", "100"},
               {"c/cpu.cfs_quota_us", "-1"},
               {"c/job/cpu.cfs_quota_us", "50000"},
               {"c/job/cpu.cfs_period_us", "100000"}});
  CHECK(groups.memory_left() == 800);
  CHECK(groups.cpu_quota() == 0.5);
  CHECK(std::isinf(ControlGroups(folder.path("nothing")).memory_left()));
}

TEST_CASE("a call keeps within an affinity mask that was narrowed after the first one") {
  CHECK(with_threads(0, thread_count) == usable_cores());
  cpu_set_t one{};
  CPU_SET(sched_getcpu(), &one);
  const ScopedSettings narrowed({default_floating_point(), one});
  CHECK(with_threads(2, thread_count) == 1);
}

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread reads the environment meanwhile
TEST_CASE("OPENBLAS_NUM_THREADS caps the threads of a dense step") {
  const auto in_a_dense_step = [] {
    const ParallelBlas threads;
    return openblas_get_num_threads();
  };
  const char* found = std::getenv("OPENBLAS_NUM_THREADS");
  const std::string before = found != nullptr ? found : "";
  setenv("OPENBLAS_NUM_THREADS", "1", 1);
  CHECK(with_threads(2, in_a_dense_step) == 1);
  setenv("OPENBLAS_NUM_THREADS", "", 1);
  CHECK(with_threads(2, in_a_dense_step) == std::min(2, usable_cores()));
  setenv("OPENBLAS_NUM_THREADS", before.c_str(), 1);
}
// NOLINTEND(concurrency-mt-unsafe)

TEST_CASE("every kind of callback runs with the host's BLAS threads") {
  const int before = openblas_get_num_threads();
  openblas_set_num_threads(3);
  std::vector<int> seen;
  const auto look = [&seen] { return seen.push_back(openblas_get_num_threads()), true; };
  const auto check = [&seen] { CHECK((!seen.empty() && std::erase(seen, 3) > 0 && seen.empty())); };
  const Dense<double> h = insulator<double>(10, 1, 1);
  compute_density(matrix_problem(h),
                  {.filling = Mu{0}, .control = {.progress = [&](const Progress&) { return look(); }}});
  check();
  const Operator<double> identity = [&](std::span<const double> in, std::span<double> out) {
    look();
    std::ranges::copy(in, out.begin());
  };
  compute_eigenpairs(OperatorProblem<double>{5, identity}, {.count = 1});
  check();
  compute_scf(ScfProblem<double>{20, [&](const std::vector<double>&) { return look(), csr_from_dense(h); }},
              {.filling = States{10}});
  check();
  openblas_set_num_threads(before);
}

TEST_SUITE_END();
}  // namespace rholet::test
