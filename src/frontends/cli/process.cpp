#include "frontends/cli/process.hpp"

#include <sched.h>

#include <csignal>
#include <optional>

#include "base/core/blas_vendor.hpp"
#include "base/core/heap.hpp"
#include "base/files/unfinished_files.hpp"

namespace rholet::cli {
namespace {

std::optional<cpu_set_t> processors_at_start;

extern "C" void end_without_partial_files(int signal) {
  detail::remove_unfinished_files();
  static_cast<void>(std::signal(signal, SIG_DFL));
  static_cast<void>(std::raise(signal));
}

}  // namespace

void hide_processors_from_blas() {
  cpu_set_t all;
  cpu_set_t one{};
  CPU_SET(sched_getcpu(), &one);
  if (detail::blas_threading() == detail::BlasThreading::pthreads && sched_getaffinity(0, sizeof all, &all) == 0 &&
      sched_setaffinity(0, sizeof one, &one) == 0) {
    processors_at_start = all;
  }
}

void prepare_process() {
  if (processors_at_start) sched_setaffinity(0, sizeof *processors_at_start, &*processors_at_start);
  detail::stop_idle_blas_threads();  // they spin after start-up, on the cores that TBB needs
  detail::adopt_heap();
  // A file-size limit is then an ordinary write error, and the unfinished file is removed.
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  for (const int signal : {SIGTERM, SIGINT, SIGHUP, SIGXCPU}) {
    if (std::signal(signal, end_without_partial_files) == SIG_IGN)
      static_cast<void>(std::signal(signal, SIG_IGN));  // nohup
  }
}

}  // namespace rholet::cli
