#pragma once

#include <cstddef>
#include <limits>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "rholet/core/error.hpp"

namespace rholet::detail {

namespace tuning {
/// A recursion holds about four matrices at once, so each may take this share of the memory.
constexpr double matrix_memory_share = 0.25;
}  // namespace tuning

/// The bytes that `ulimit -v` and `ulimit -d` still let this process map. Infinite without either limit.
double address_room();

/// The bytes that this process can still take: the least that the system, its control groups and address_room() allow.
double available_memory();

/// Of the processor's third cache, or 0 if the system does not say.
double last_cache_bytes();

/// A matrix outgrew the bytes set aside for it. The recursion that made it knows the cause, and words the error.
class FillLimit : public ResourceError {
 public:
  FillLimit() : ResourceError("a matrix outgrew the memory limit; loosen the tolerance or raise the limit") {}
};

/// A thread-safe bump allocator. Large chunks are huge pages and go to a pool when dropped, because first touching a
/// page costs more than filling it.
class Arena {
 public:
  static constexpr std::size_t alignment = 64;

  Arena() = default;
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;
  ~Arena();

  /// Throws FillLimit when the total would pass the limit.
  [[nodiscard]] std::byte* allocate(std::size_t bytes);
  void set_limit(double bytes) { limit_ = bytes; }

  /// Chunks are numbered in the order of their use. Neither of these may run beside allocate().
  [[nodiscard]] std::size_t chunk_count() const { return chunks_.size(); }
  void release(std::size_t chunk);

 private:
  struct Chunk {
    std::byte* start;
    std::size_t size;
  };
  std::mutex mutex_;
  std::vector<Chunk> chunks_;
  std::size_t used_ = 0, total_ = 0;
  double limit_ = std::numeric_limits<double>::infinity();
};

/// One thread's piece of an arena, which spares it the lock for each small request.
class Slab {
 public:
  explicit Slab(Arena& arena) : arena_(arena) {}

  /// Uninitialised room for `count` items, aligned like the arena.
  template <class Item>
  [[nodiscard]] Item* allocate(std::size_t count) {
    const std::size_t bytes = (count * sizeof(Item) + Arena::alignment - 1) / Arena::alignment * Arena::alignment;
    if (bytes > free_.size()) refill(bytes);
    std::byte* start = free_.data();
    free_ = free_.subspan(bytes);
    return reinterpret_cast<Item*>(start);
  }

 private:
  void refill(std::size_t bytes);

  Arena& arena_;
  std::span<std::byte> free_;
  std::size_t size_ = 4096;
};

/// Arenas reuse one another's chunks while any of these lives; the last one returns the pool to the system.
class ChunkReuse {
 public:
  ChunkReuse();
  ChunkReuse(const ChunkReuse&) = delete;
  ChunkReuse& operator=(const ChunkReuse&) = delete;
  ~ChunkReuse();

  /// Returns the idle chunks to the system, ahead of a stage that allocates elsewhere.
  static void release();
};

}  // namespace rholet::detail
