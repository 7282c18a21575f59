#include "base/core/threads.hpp"

#include <fmt/format.h>
#include <oneapi/tbb/blocked_range.h>
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_scheduler_observer.h>

#include <algorithm>
#include <utility>

#include "base/core/blas_sharing.hpp"
#include "base/core/thread_settings.hpp"
#include "rholet/core/error.hpp"

namespace rholet::detail {
namespace {

/// Gives the call's settings to each of TBB's workers while it is in the arena.
class WorkerSettings final : public tbb::task_scheduler_observer {
 public:
  WorkerSettings(tbb::task_arena& arena, const ThreadSettings& settings)
      : task_scheduler_observer(arena), settings_(settings) {
    observe(true);
  }
  WorkerSettings(const WorkerSettings&) = delete;
  WorkerSettings& operator=(const WorkerSettings&) = delete;
  ~WorkerSettings() override { observe(false); }

  void on_scheduler_entry(bool is_worker) override {
    if (!is_worker) return;
    if (!own()) own() = ThreadSettings::current();
    settings_.apply();
  }
  void on_scheduler_exit(bool is_worker) override {
    if (!is_worker) return;
    if (const auto before = std::exchange(own(), std::nullopt)) before->apply();
  }

 private:
  static std::optional<ThreadSettings>& own() {
    thread_local std::optional<ThreadSettings> settings;
    return settings;
  }

  const ThreadSettings& settings_;
};

/// What a call has borrowed from the host on the thread that made it.
struct Call {
  int asked_threads;
  ThreadSettings settings = ThreadSettings::for_work(usable_processors());
  ScopedSettings scoped{settings};
  BlasUse blas{asked_threads == 0 ? usable_cores() : std::min(asked_threads, usable_cores())};
};

thread_local const Call* current_call = nullptr;  // null in the host's code, callbacks included

class CurrentCall {
 public:
  explicit CurrentCall(const Call* call) : outer_(std::exchange(current_call, call)) {}
  CurrentCall(const CurrentCall&) = delete;
  CurrentCall& operator=(const CurrentCall&) = delete;
  ~CurrentCall() { current_call = outer_; }

 private:
  const Call* outer_;
};

void run_in_arena(const Call& call, int threads, const std::function<void()>& work) {
  // TBB counted the processors once, and perhaps on a pinned thread.
  const int counted = tbb::info::default_concurrency();
  std::optional<tbb::global_control> more_workers;
  if (threads > counted) more_workers.emplace(tbb::global_control::max_allowed_parallelism, threads);
  // The arena hands this thread's floating-point environment to its tasks. The rest is needed only now and then.
  tbb::task_arena arena(threads);
  std::optional<WorkerSettings> workers;
  const auto& processors = call.settings.processors;
  if (call.settings.openmp_threads || (processors && CPU_COUNT(&*processors) != counted))
    workers.emplace(arena, call.settings);
  arena.execute(work);
}

}  // namespace

void run_with_threads(int threads, const std::function<void()>& work) {
  if (threads < 0) throw InputError(fmt::format("threads is {}; it must be 0 (all cores) or more", threads));
  if (current_call != nullptr) {
    return threads == 0 || threads >= thread_count() ? work() : run_in_arena(*current_call, threads, work);
  }
  const Call call{threads};
  require_32_bit_blas();
  const CurrentCall current(&call);
  run_in_arena(call, call.blas.threads(), work);
}

void run_as_host(const std::function<void()>& callback) {
  const Call* call = current_call;
  if (call == nullptr) return callback();
  const CurrentCall none(nullptr);
  const ScopedSettings of_host(call->scoped.before());
  call->blas.pause();
  const std::shared_ptr<void> resume(nullptr, [call](void*) { call->blas.resume(); });
  callback();
}

ParallelBlas::ParallelBlas() {
  // OpenMP's workers are the host's, and may trap what LAPACK takes for granted.
  const bool may_trap =
      current_call == nullptr || (current_call->settings.openmp_threads && traps(current_call->scoped.before()));
  set_blas_threads(may_trap ? 1 : thread_count());
}

ParallelBlas::~ParallelBlas() { set_blas_threads(1); }

void run_isolated(const std::function<void()>& work) { tbb::this_task_arena::isolate(work); }

void run_side_by_side(Index count, const std::function<void(Index)>& body) {
  const Call* call = current_call;
  parallel_for(count, [&](Index k) {
    const CurrentCall within(call);
    run_with_threads(1, [&] { body(k); });
  });
}

int thread_count() { return tbb::this_task_arena::max_concurrency(); }

int thread_slot() { return std::max(0, tbb::this_task_arena::current_thread_index()); }

void parallel_ranges(Index count, Index grain, const std::function<void(Index, Index)>& body) {
  if (count <= grain) {
    if (count > 0) body(0, count);
    return;
  }
  // TBB's own choice leaves long last pieces, at which the other threads wait.
  const Index pieces = 48 * Index{thread_count()};
  tbb::parallel_for(
      tbb::blocked_range<Index>(0, count, std::max(grain, count / pieces)),
      [&body](const tbb::blocked_range<Index>& range) { body(range.begin(), range.end()); }, tbb::simple_partitioner());
}

}  // namespace rholet::detail
