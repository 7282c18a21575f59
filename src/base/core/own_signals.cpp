// Threads share their handlers, so the work runs in a process that shares only the memory, as in posix_spawn. This
// thread sleeps meanwhile, which lets the child use its thread-local data.
#include "base/core/own_signals.hpp"

#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <cerrno>
#include <csignal>

namespace rholet::detail {
namespace {

struct ChildWork {
  const std::function<void()>& work;
  volatile bool has_begun = false, has_ended = false;
};

int run_child(void* given) {
  auto& child = *static_cast<ChildWork*>(given);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  sigset_t own_abort;
  sigemptyset(&own_abort);
  sigaddset(&own_abort, SIGABRT);  // by which METIS tells itself that it is out of memory
  static_cast<void>(std::signal(SIGABRT, SIG_DFL));
  pthread_sigmask(SIG_UNBLOCK, &own_abort, nullptr);
  child.has_begun = true;
  child.work();
  child.has_ended = true;
  return 0;
}

void run_in_child([[maybe_unused]] ChildWork& child) {
#ifndef __SANITIZE_ADDRESS__  // which knows only the stacks of threads
  constexpr std::size_t stack_bytes = 8U << 20U;
  void* stack = mmap(nullptr, stack_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (stack == MAP_FAILED) return;
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);  // the child inherits this, and so runs none of the host's handlers
  const pid_t id = clone(run_child, static_cast<char*>(stack) + stack_bytes, CLONE_VM | CLONE_VFORK, &child);
  while (id > 0 && waitpid(id, nullptr, __WALL) < 0 && errno == EINTR) continue;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  munmap(stack, stack_bytes);
#endif
}

}  // namespace

bool run_with_own_signals(const std::function<void()>& work) {
  ChildWork child{work};
  run_in_child(child);
  if (child.has_begun) return child.has_ended;

  // A limit on processes, or an emulator that copies the memory, leaves only this: the handlers return afterwards.
  struct sigaction on_termination {};
  struct sigaction on_abort {};
  sigaction(SIGTERM, nullptr, &on_termination);
  sigaction(SIGABRT, nullptr, &on_abort);
  work();
  sigaction(SIGTERM, &on_termination, nullptr);
  sigaction(SIGABRT, &on_abort, nullptr);
  return true;
}

}  // namespace rholet::detail
