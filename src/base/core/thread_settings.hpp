// What belongs to each of the host's threads, and what a call has to change on them while it runs.
#pragma once

#include <sched.h>

#include <cfenv>
#include <optional>

namespace rholet::detail {

/// The processors that a call may use: those of this thread and of the main one, and OpenMP's places if it pinned them.
cpu_set_t usable_processors();

/// How many of them may be busy, within the control groups' quota.
int usable_cores();

struct ThreadSettings {
  std::fenv_t floating_point = {};
  std::optional<cpu_set_t> processors = {};
  std::optional<int> openmp_threads = {};  // only where BLAS is built on OpenMP, and follows it

  static ThreadSettings current();
  /// No traps and rounding to nearest, on `processors`, with BLAS on one thread.
  static ThreadSettings for_work(const cpu_set_t& processors);
  void apply() const;
};

/// Applies settings to this thread until it goes out of scope.
class ScopedSettings {
 public:
  explicit ScopedSettings(const ThreadSettings& settings) { settings.apply(); }
  ScopedSettings(const ScopedSettings&) = delete;
  ScopedSettings& operator=(const ScopedSettings&) = delete;
  ~ScopedSettings() { before_.apply(); }

  [[nodiscard]] const ThreadSettings& before() const { return before_; }

 private:
  ThreadSettings before_ = ThreadSettings::current();
};

/// The floating-point environment that the numerics expect.
const std::fenv_t& default_floating_point();

/// Whether any floating-point exception traps.
bool traps(const ThreadSettings& settings);

/// Sets this thread's OpenMP count, if the process has an OpenMP runtime.
void set_openmp_threads(int threads);

}  // namespace rholet::detail
