// A host that runs with OMP_PROC_BIND=true, so that its main thread is pinned to one processor.
#include <omp.h>
#include <sched.h>

#include <algorithm>
#include <filesystem>

#include "base/core/control_groups.hpp"
#include "host.hpp"

namespace {

int processors_of(pid_t thread) {
  cpu_set_t processors{};
  sched_getaffinity(thread, sizeof processors, &processors);
  return CPU_COUNT(&processors);
}

}  // namespace

int main() try {
  const int pinned = processors_of(0);
  int widest = 0;
  const auto watch_the_workers = [&](const rholet::Progress&) {
    for (const auto& task : std::filesystem::directory_iterator("/proc/self/task"))
      widest = std::max(widest, processors_of(std::stoi(task.path().filename())));
    return processors_of(0) == pinned;
  };
  const bool has_two_cores = omp_get_num_places() > 1 && rholet::detail::ControlGroups("/").cpu_quota() > 1;
  // Workers leave when they are idle, so one may not be seen at once.
  for (int run = 0; run < 200 && (run == 0 || (has_two_cores && widest <= pinned)); ++run)
    host::solve_chain({.method = rholet::Method::sp2, .control = {.threads = 2, .progress = watch_the_workers}});
  host::expect(!has_two_cores || widest > pinned, "a worker that may run on another processor");
  host::expect(processors_of(0) == pinned, "the host's pinning");
} catch (const std::exception& error) {
  host::expect(false, error.what());
}
