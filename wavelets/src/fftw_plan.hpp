#pragma once

#include <fftw3.h>

#include <memory>
#include <mutex>
#include <new>
#include <type_traits>

namespace rholet::detail {

using FftwPlan = std::shared_ptr<std::remove_pointer_t<fftw_plan>>;

inline std::mutex fftw_planner_lock;

/// Owns the plan that `make()` returns. FFTW's own lock guards its planner against the host's threads. That lock does
/// nothing if the host links libfftw3_omp, so ours guards it against our own.
template <class Make>
FftwPlan make_fftw_plan(Make make) {
  [[maybe_unused]] static const bool guarded = (fftw_make_planner_thread_safe(), true);
  const auto locked_make = [&make] {
    const std::scoped_lock lock(fftw_planner_lock);
    return make();
  };
  FftwPlan plan(locked_make(), [](fftw_plan made) {
    const std::scoped_lock lock(fftw_planner_lock);
    fftw_destroy_plan(made);
  });
  if (!plan) throw std::bad_alloc();
  return plan;
}

}  // namespace rholet::detail
