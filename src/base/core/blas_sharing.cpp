#include "base/core/blas_sharing.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <mutex>
#include <utility>
#include <vector>

#include "base/core/memory.hpp"
#include "base/core/thread_settings.hpp"

extern "C" {
[[gnu::weak]] void* blas_memory_alloc(int);
[[gnu::weak]] void blas_memory_free(void*);

// Two routines as a library with 64-bit integers declares them.
using WideInteger = const std::int64_t*;
double wide_ddot(WideInteger n, const double* x, WideInteger step_x, const double* y, WideInteger step_y) asm("ddot_");
void wide_dlacpy(const char* part, WideInteger rows, WideInteger columns, const double* from, WideInteger step_from,
                 double* to, WideInteger step_to, std::size_t part_length) asm("dlacpy_");
}

namespace rholet::detail {
namespace {

/// OpenBLAS maps this much for each thread that is inside it, and retries for ever if the mapping fails.
constexpr double blas_buffer_bytes = 129 << 20U;
/// A further thread is worth its buffer only if the addresses left for the work are this many times as large.
constexpr double room_for_a_further_buffer = 4;

struct SharedBlas {
  std::mutex mutex;
  std::mutex serial_turn;  // held by the one call that may use a serial build
  int calls = 0, busy_threads = 0;
  int host_threads = 1;
  int buffers = 0;  // known to be mapped

  /// Has OpenBLAS map buffers now, while a lack of room can still be seen. Returns how many of `wanted` are free.
  int reserve_buffers(int wanted) {
    if (buffers - busy_threads >= wanted || std::isinf(address_room()) || blas_memory_alloc == nullptr) return wanted;
    // The busy threads may be outside OpenBLAS just now, so their buffers are taken too, or they would be counted
    // twice.
    std::vector<void*> held;
    held.reserve(busy_threads + wanted);
    while (std::ssize(held) < busy_threads + wanted &&
           address_room() > (std::ssize(held) < buffers - busy_threads ? 0 : blas_buffer_bytes) *
                                (std::ssize(held) <= busy_threads ? 1 : 1 + room_for_a_further_buffer)) {
      held.push_back(blas_memory_alloc(0));
    }
    for (void* buffer : held) blas_memory_free(buffer);
    buffers = std::max(buffers, static_cast<int>(held.size()));
    return std::clamp(buffers - busy_threads, 0, wanted);
  }
};

SharedBlas& shared_blas() {
  static SharedBlas blas;
  return blas;
}

}  // namespace

void require_32_bit_blas() {
  // The low half of this count is 1. As a whole it is negative, and the routines then do nothing.
  constexpr std::int64_t count = 1 - (std::int64_t{1} << 32U);
  constexpr std::int64_t one = 1;
  constexpr double entry = 1;
  double copy = 0;
  wide_dlacpy("A", &count, &one, &entry, &one, &copy, &one, 1);
  if (copy == 1 && wide_ddot(&count, &entry, &one, &entry, &one) == 1) return;
  throw ResourceError(
      "this program is linked to a BLAS or LAPACK with 64-bit integers, and Rholet calls the same names with 32-bit "
      "ones; link the program to the 32-bit library, or to one whose 64-bit names have a suffix");
}

BlasUse::BlasUse(int wanted_threads) : threads_(blas_threading() == BlasThreading::serial ? 1 : wanted_threads) {
  {
    std::unique_lock turn(shared_blas().serial_turn, std::defer_lock);
    if (blas_threading() == BlasThreading::serial) turn.lock();
    const std::scoped_lock lock(shared_blas().mutex);
    threads_ = shared_blas().reserve_buffers(threads_);
  }
  if (threads_ < 1) {
    throw ResourceError(
        fmt::format("OpenBLAS needs {:.2g} GB of memory for its buffer, and the limit on addresses (ulimit -v or -d) "
                    "leaves {:.2g} GB; raise that limit",
                    blas_buffer_bytes / 1e9, address_room() / 1e9));
  }
  resume();
}

void BlasUse::pause() const {
  SharedBlas& blas = shared_blas();
  const std::scoped_lock lock(blas.mutex);
  blas.busy_threads -= threads_;
  if (--blas.calls == 0) set_blas_thread_count(blas.host_threads);
  if (blas_threading() == BlasThreading::serial) blas.serial_turn.unlock();
}

void BlasUse::resume() const {
  SharedBlas& blas = shared_blas();
  if (blas_threading() == BlasThreading::serial) blas.serial_turn.lock();
  const std::scoped_lock lock(blas.mutex);
  blas.busy_threads += threads_;
  if (blas.calls++ == 0) blas.host_threads = blas_thread_count();
  set_blas_thread_count(1);
}

void set_blas_threads(int threads) {
  if (const int most = blas_threads_asked(); most > 0) threads = std::min(threads, most);
  SharedBlas& blas = shared_blas();
  const std::scoped_lock lock(blas.mutex);
  // OpenBLAS's workers keep their buffers, so they need more than the call's own threads have.
  if (blas.calls > 1) threads = 1;
  if (threads > 1) threads = 1 + blas.reserve_buffers(threads - 1);
  set_blas_thread_count(threads);
  if (blas_threading() == BlasThreading::openmp) set_openmp_threads(threads);
}

}  // namespace rholet::detail
