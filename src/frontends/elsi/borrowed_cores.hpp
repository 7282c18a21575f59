#pragma once

#include <sched.h>

#include "frontends/mpi/ranks.hpp"

namespace rholet::detail {

/// Lets the first rank of a group run on the cores that its fellows on the same machine are bound to, while they wait.
class BorrowedCores {
 public:
  explicit BorrowedCores(const Ranks& group);  // collective
  BorrowedCores(const BorrowedCores&) = delete;
  BorrowedCores& operator=(const BorrowedCores&) = delete;
  ~BorrowedCores();

  [[nodiscard]] int count() const { return count_; }

 private:
  cpu_set_t own_{};
  int count_ = 1;
  bool has_borrowed_ = false;
};

}  // namespace rholet::detail
