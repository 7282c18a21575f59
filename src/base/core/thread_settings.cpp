#include "base/core/thread_settings.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <thread>
#include <vector>

#include "base/core/blas_sharing.hpp"
#include "base/core/control_groups.hpp"

namespace rholet::detail {
namespace {

/// A function of the OpenMP runtime that the process has loaded, or null. Python loads it outside the global scope.
template <class Function>
Function* openmp_function(const char* name) {
  void* found = dlsym(RTLD_DEFAULT, name);
  for (const char* runtime : {"libgomp.so.1", "libomp.so.5", "libiomp5.so"}) {
    void* handle = found == nullptr ? dlopen(runtime, RTLD_LAZY | RTLD_NOLOAD) : nullptr;
    if (handle == nullptr) continue;
    found = dlsym(handle, name);
    dlclose(handle);
  }
  return reinterpret_cast<Function*>(found);
}

/// OpenMP pins the main thread to one place as it starts, and only its list of places remembers the rest of the mask.
void add_openmp_places(cpu_set_t& processors) {
  const auto is_set = [](const char* name) { return secure_getenv(name) != nullptr; };
  if (!is_set("OMP_PROC_BIND") && !is_set("OMP_PLACES") && !is_set("GOMP_CPU_AFFINITY")) return;
  auto* const count_places = openmp_function<int()>("omp_get_num_places");
  auto* const place_size = openmp_function<int(int)>("omp_get_place_num_procs");
  auto* const list_place = openmp_function<void(int, int*)>("omp_get_place_proc_ids");
  if (count_places == nullptr || place_size == nullptr || list_place == nullptr) return;
  for (int place = 0; place < count_places(); ++place) {
    std::vector<int> numbers(place_size(place));
    list_place(place, numbers.data());
    for (const int number : numbers) CPU_SET(number, &processors);
  }
}

/// None on a machine with more processors than a cpu_set_t holds.
std::optional<cpu_set_t> processors_of(pid_t thread) {
  cpu_set_t processors;
  return sched_getaffinity(thread, sizeof processors, &processors) == 0 ? std::optional(processors) : std::nullopt;
}

}  // namespace

cpu_set_t usable_processors() {
  cpu_set_t processors = processors_of(0).value_or(cpu_set_t{});
  const cpu_set_t of_main_thread = processors_of(getpid()).value_or(cpu_set_t{});
  CPU_OR(&processors, &processors, &of_main_thread);
  add_openmp_places(processors);
  return processors;
}

int usable_cores() {
  static const double quota = std::ceil(ControlGroups::of_this_process().cpu_quota());
  const cpu_set_t processors = usable_processors();
  const int count = CPU_COUNT(&processors);
  return static_cast<int>(std::clamp<double>(count > 0 ? count : std::thread::hardware_concurrency(), 1, quota));
}

const std::fenv_t& default_floating_point() {
  static const std::fenv_t environment = [] {
    std::fenv_t before;
    std::fenv_t standard;
    std::fegetenv(&before);
    std::fesetenv(FE_DFL_ENV);
    std::fegetenv(&standard);
    std::fesetenv(&before);
    return standard;
  }();
  return environment;
}

bool traps(const ThreadSettings& settings) {
  const ScopedSettings scoped({settings.floating_point});
  return fegetexcept() > 0;
}

void set_openmp_threads(int threads) {
  static auto* const set = openmp_function<void(int)>("omp_set_num_threads");
  if (set != nullptr) set(threads);
}

ThreadSettings ThreadSettings::current() {
  ThreadSettings settings{.processors = processors_of(0)};
  std::fegetenv(&settings.floating_point);
  if (blas_threading() != BlasThreading::openmp) return settings;
  static auto* const get = openmp_function<int()>("omp_get_max_threads");
  if (get != nullptr) settings.openmp_threads = get();
  return settings;
}

ThreadSettings ThreadSettings::for_work(const cpu_set_t& processors) {
  return {default_floating_point(), CPU_COUNT(&processors) > 0 ? std::optional(processors) : std::nullopt,
          blas_threading() == BlasThreading::openmp ? std::optional(1) : std::nullopt};
}

void ThreadSettings::apply() const {
  std::fesetenv(&floating_point);
  if (const auto now = processors_of(0); processors && now && !CPU_EQUAL(&*now, &*processors))
    sched_setaffinity(0, sizeof *processors, &*processors);
  if (openmp_threads) set_openmp_threads(*openmp_threads);
}

}  // namespace rholet::detail
