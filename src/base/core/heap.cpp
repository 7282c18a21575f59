#include "base/core/heap.hpp"

#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <thread>

#include "base/core/memory.hpp"

namespace rholet::detail {
namespace {

void* padding = nullptr;  // set once the heap is adopted
std::uintptr_t stretch_end = 0;
std::atomic<std::uintptr_t> last_touched = 0;

/// Untouched addresses cost nothing, unless a limit or strict accounting counts them.
bool addresses_are_free() {
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    if (rlimit limit{}; getrlimit(resource, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY) return false;
  }
  int accounting = 0;
  return std::ifstream("/proc/sys/vm/overcommit_memory") >> accounting && accounting != 2;
}

}  // namespace

void adopt_heap() {
#ifdef __GLIBC__
  if (!addresses_are_free() || mallopt(M_MMAP_MAX, 0) == 0) return;
  mallopt(M_TRIM_THRESHOLD, -1);
  // Only the first arena lies in the stretch, but many threads would queue for one lock.
  mallopt(M_ARENA_MAX, static_cast<int>(std::max(1U, std::thread::hardware_concurrency() / 4)));
  const auto size = static_cast<std::size_t>(available_memory() / 2);
  auto* stretch = static_cast<std::byte*>(std::malloc(size));
  if (stretch == nullptr) return;
  const std::size_t into_page = reinterpret_cast<std::uintptr_t>(stretch) % sysconf(_SC_PAGESIZE);
  madvise(stretch - into_page, size, MADV_HUGEPAGE);
  last_touched = reinterpret_cast<std::uintptr_t>(stretch);
  stretch_end = last_touched + size;
  // What lies before the first whole huge page stays taken, or it would be faulted in as small pages.
  padding = std::realloc(stretch, huge_page - last_touched % huge_page);
#endif
}

bool heap_is_adopted() { return padding != nullptr; }

void release_free_pages() {
#ifdef __GLIBC__
  if (heap_is_adopted()) malloc_trim(0);
#endif
}

void touch_heap_ahead([[maybe_unused]] std::byte* place) {
#ifdef MADV_POPULATE_WRITE
  const auto address = reinterpret_cast<std::uintptr_t>(place);
  const std::uintptr_t page = (address / huge_page + 3) * huge_page;
  std::uintptr_t last = last_touched;
  if (page > last && page < stretch_end && last_touched.compare_exchange_strong(last, page))
    madvise(place + (page - address), 1, MADV_POPULATE_WRITE);
#endif
}

}  // namespace rholet::detail
