// The one place that meets oneTBB, and the way in and out of a call.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "rholet/core/control.hpp"

namespace rholet::detail {

/// Runs `work` on this thread, with `threads` threads (0: all) behind parallel_for and with BLAS on one thread.
/// The host's settings (core/thread_settings.hpp) return afterwards. Inside another call it takes no more than that
/// has.
void run_with_threads(int threads, const std::function<void()>& work);

/// run_with_threads for work that has a result.
template <class Work>
auto with_threads(int threads, Work work) {
  std::optional<decltype(work())> result;
  run_with_threads(threads, [&] { result.emplace(work()); });
  return std::move(*result);
}

/// Runs a callback with the floating-point environment, the affinity and the BLAS threads of the host.
void run_as_host(const std::function<void()>& callback);

/// `callback`, which must outlive the result, behind run_as_host.
template <class Result, class... Arguments>
std::function<Result(Arguments...)> as_host(const std::function<Result(Arguments...)>& callback) {
  if (!callback) return {};
  return [&callback](Arguments... arguments) {
    Result result{};
    run_as_host([&] { result = callback(arguments...); });
    return result;
  };
}

/// Lets BLAS use this call's threads, for a large dense step outside any task, unless another call is running.
class ParallelBlas {
 public:
  ParallelBlas();
  ParallelBlas(const ParallelBlas&) = delete;
  ParallelBlas& operator=(const ParallelBlas&) = delete;
  ~ParallelBlas();
};

/// Runs `work` so that its thread takes up no task from outside while it waits: for parallel work under a lock.
void run_isolated(const std::function<void()>& work);

/// Calls body(k) for each k in parallel, and each on one thread: for whole solves that are too small to share.
void run_side_by_side(Index count, const std::function<void(Index)>& body);

int thread_count();
int thread_slot();

/// Calls body(begin, end) on pieces of [0, count) no shorter than about `grain`.
void parallel_ranges(Index count, Index grain, const std::function<void(Index, Index)>& body);

/// Every loop takes this one type, since a std::function for each would be slow to compile.
struct LoopBody {
  void* body;
  void (*run)(void* body, Index begin, Index end);
  void operator()(Index begin, Index end) const { run(body, begin, end); }
};

template <class Body>
void parallel_for(Index count, Body body, Index grain = 1) {
  const auto run = [](void* own, Index begin, Index end) {
    for (Index i = begin; i < end; ++i) (*static_cast<Body*>(own))(i);
  };
  parallel_ranges(count, grain, LoopBody{&body, run});
}

template <class First, class Second>
void parallel_invoke(First first, Second second) {
  parallel_for(2, [&](Index which) {
    if (which == 0) {
      first();
    } else {
      second();
    }
  });
}

/// The sum of term(i), added in index order so that it does not depend on the thread count.
template <class Term>
double parallel_sum(Index count, Term term, Index grain = 1) {
  std::vector<double> terms(count);
  parallel_for(
      count, [&](Index i) { terms[i] = term(i); }, grain);
  double sum = 0;
  for (const double value : terms) sum += value;
  return sum;
}

/// Scratch space for each thread, made on first use. A task must not start parallel work while it holds one.
template <class Scratch>
class PerThread {
 public:
  template <class... Arguments>
  Scratch& local(const Arguments&... arguments) {
    auto& slot = slots_[thread_slot()];
    if (!slot) slot = std::make_unique<Scratch>(arguments...);
    return *slot;
  }

  /// Visits those that were made, once the parallel work is over.
  template <class Visit>
  void for_each(Visit visit) const {
    for (const auto& slot : slots_) {
      if (slot) visit(*slot);
    }
  }

 private:
  std::vector<std::unique_ptr<Scratch>> slots_ = std::vector<std::unique_ptr<Scratch>>(thread_count());
};

}  // namespace rholet::detail
