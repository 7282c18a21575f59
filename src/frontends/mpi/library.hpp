#pragma once

#include <cfenv>
#include <vector>

namespace rholet::detail {

/// Gives DBCSR up to `threads` of OpenMP's threads, none of which traps, and gives them back as they were.
/// DBCSR sizes its arrays by the count that it starts with, so the host's own count is never passed.
class DbcsrThreads {
 public:
  explicit DbcsrThreads(int threads);
  DbcsrThreads(const DbcsrThreads&) = delete;
  DbcsrThreads& operator=(const DbcsrThreads&) = delete;
  ~DbcsrThreads();

 private:
  int host_threads_;
  std::vector<std::fenv_t> host_environments_;
};

}  // namespace rholet::detail
