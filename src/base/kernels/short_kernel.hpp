// Products of real 12 x 12 blocks in 16-bit integers, added to sums in single precision. Most products of a square are
// so small that four digits serve. They then take half of the bytes, and one instruction does two terms in each lane.
#pragma once

#include <cstdint>

#include "base/kernels/single_kernel.hpp"

namespace rholet::detail::short_kernel {

/// A product is off by about 4e-5 of ||A|| ||B||. The rest is for blocks that symmetry rounds alike.
constexpr double rounding = 1e-4;

/// Blocks under this norm cannot be packed, as single precision has rounded their numbers to zero.
constexpr float least_norm = 1e-13F;

struct alignas(16) Block {
  /// For each pair of rows, the two numbers of each column in one word. They are scaled to a norm of 2^15.
  std::array<std::uint32_t, single_kernel::area / 2> pairs;
  float norm;
  std::int32_t column;
};

/// From the tiles of a block with this norm.
void pack(const float* tiles, float norm, std::int32_t column, Block& out);

/// The sums of one block row, in tiles.
struct Sums {
  float** by_column = nullptr;     // null until a product reaches it
  float* room = nullptr;           // for the next one that is opened
  std::int32_t* opened = nullptr;  // where its column is noted

  /// Returns what the next product must add to.
  const float* open(std::int32_t column) {
    if (by_column[column] != nullptr) return by_column[column];
    by_column[column] = room;
    room += single_kernel::area;
    *opened++ = column;
    return single_kernel::zeros.data();
  }
};

/// One product: sum = before + left^T right.
struct Term {
  const Block* right;
  const float* before;
  float* sum;
};

struct Kernels {
  /// Adds left^T times each block from `right` on to the sum of its column, until a norm is under `least`. Returns
  /// that block.
  const Block* (*run)(const Block& left, const Block* right, float least, Sums& sums);
  /// The term after the last must be readable.
  void (*run_listed)(const Block& left, const Term* terms, int count);
};
Kernels kernels_for(single_kernel::Lanes lanes);

}  // namespace rholet::detail::short_kernel
