#include "frontends/elsi/borrowed_cores.hpp"

namespace rholet::detail {

BorrowedCores::BorrowedCores(const Ranks& group) {
  const bool is_known = sched_getaffinity(0, sizeof(own_), &own_) == 0;
  cpu_set_t all = own_;
  group.agree();
  MPI_Allreduce(MPI_IN_PLACE, &all, sizeof(all), MPI_BYTE, MPI_BOR, group.machine());
  count_ = std::max(1, CPU_COUNT(&all));
  has_borrowed_ = is_known && group.rank() == 0 && sched_setaffinity(0, sizeof(all), &all) == 0;
}

BorrowedCores::~BorrowedCores() {
  if (has_borrowed_) sched_setaffinity(0, sizeof(own_), &own_);
}

}  // namespace rholet::detail
