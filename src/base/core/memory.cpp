#include "base/core/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <new>
#include <optional>
#include <string>
#include <utility>

#include "base/core/control_groups.hpp"
#include "base/core/heap.hpp"

namespace rholet::detail {
namespace {

constexpr std::size_t small_chunk = std::size_t{128} << 10U;

struct ChunkPool {
  std::mutex mutex;
  std::vector<std::byte*> idle;  // each one huge page
  int users = 0;
};

ChunkPool& chunk_pool() {
  static auto* pool = new ChunkPool;  // never destroyed: a caller's static result may outlive any static of ours
  return *pool;
}

std::optional<double> reported_bytes(const char* file, std::string_view field) {
  std::ifstream report(file);
  for (std::string word; report >> word;) {
    if (double kilobytes = 0; word == field && report >> kilobytes) return 1024 * kilobytes;
  }
  return {};
}

std::size_t round_up(std::size_t value, std::size_t unit) { return (value + unit - 1) / unit * unit; }

bool comes_from_heap(std::size_t size) { return size < huge_page || heap_is_adopted(); }

std::byte* take_chunk(std::size_t size) {
  if (comes_from_heap(size)) return static_cast<std::byte*>(operator new (size, std::align_val_t{Arena::alignment}));
  if (size == huge_page) {
    const std::scoped_lock lock(chunk_pool().mutex);
    if (auto& idle = chunk_pool().idle; !idle.empty()) {
      std::byte* chunk = idle.back();
      idle.pop_back();
      return chunk;
    }
  }
  void* mapped = mmap(nullptr, size + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  const auto address = reinterpret_cast<std::uintptr_t>(mapped);
  const std::size_t lead = round_up(address, huge_page) - address;
  std::byte* chunk = static_cast<std::byte*>(mapped) + lead;
  if (lead > 0) munmap(mapped, lead);
  munmap(chunk + size, huge_page - lead);
  madvise(chunk, size, MADV_HUGEPAGE);
  return chunk;
}

void drop_chunk(std::byte* chunk, std::size_t size) {
  if (comes_from_heap(size)) {
    operator delete (chunk, std::align_val_t{Arena::alignment});
    return;
  }
  const std::scoped_lock lock(chunk_pool().mutex);
  if (size == huge_page && chunk_pool().users > 0) {
    chunk_pool().idle.push_back(chunk);
  } else {
    munmap(chunk, size);
  }
}

}  // namespace

double address_room() {
  double room = std::numeric_limits<double>::infinity();
  for (const auto& [resource, field] : {std::pair(RLIMIT_AS, "VmSize:"), {RLIMIT_DATA, "VmData:"}}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    room = std::min(room, static_cast<double>(limit.rlim_cur) - reported_bytes("/proc/self/status", field).value_or(0));
  }
  return std::max(0.0, room);
}

double available_memory() {
  const double physical = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  const double bytes = reported_bytes("/proc/meminfo", "MemAvailable:").value_or(physical);
  return std::min({bytes, ControlGroups::of_this_process().memory_left(), address_room()});
}

double last_cache_bytes() {
  // sysconf gives the sum over all of AMD's core complexes, of which a core uses one.
  static const double bytes = [] {
    double kilobytes = 0;
    std::ifstream("/sys/devices/system/cpu/cpu0/cache/index3/size") >> kilobytes;
    return 1024 * kilobytes;
  }();
  return bytes;
}

Arena::~Arena() {
  for (std::size_t chunk = 0; chunk < chunks_.size(); ++chunk) release(chunk);
}

void Arena::release(std::size_t chunk) {
  if (std::byte* start = std::exchange(chunks_[chunk].start, nullptr)) drop_chunk(start, chunks_[chunk].size);
}

std::byte* Arena::allocate(std::size_t bytes) {
  bytes = round_up(bytes, alignment);
  std::unique_lock lock(mutex_);
  if (static_cast<double>(total_ + bytes) > limit_) throw FillLimit();
  if (chunks_.empty() || used_ + bytes > chunks_.back().size) {
    std::size_t size = small_chunk;
    // A chunk holds at least four of any request, so that at most a quarter of it is wasted.
    if (total_ + bytes > small_chunk) size = round_up(4 * bytes, huge_page);
    chunks_.reserve(chunks_.size() + 1);
    chunks_.push_back({take_chunk(size), size});
    used_ = 0;
  }
  total_ += bytes;
  used_ += bytes;
  std::byte* start = chunks_.back().start + used_ - bytes;
  const bool is_large = total_ > huge_page;
  lock.unlock();
  if (is_large) touch_heap_ahead(start);
  return start;
}

void Slab::refill(std::size_t bytes) {
  size_ = std::max(bytes, std::min(2 * size_, small_chunk));
  free_ = {arena_.allocate(size_), size_};
}

ChunkReuse::ChunkReuse() {
  const std::scoped_lock lock(chunk_pool().mutex);
  ++chunk_pool().users;
}

ChunkReuse::~ChunkReuse() {
  std::unique_lock lock(chunk_pool().mutex);
  if (--chunk_pool().users > 0) return;
  lock.unlock();
  release();
}

void ChunkReuse::release() {
  const std::scoped_lock lock(chunk_pool().mutex);
  for (std::byte* chunk : chunk_pool().idle) munmap(chunk, huge_page);
  chunk_pool().idle.clear();
}

}  // namespace rholet::detail
