// Loops over eight functions at once, one in each lane of a register. The tests hold each against its plain sum.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "rholet/core/control.hpp"

namespace rholet::detail {

constexpr int octet_lanes = 8;

/// The values of eight functions at one point, or their coefficients of one wavelet.
struct alignas(32) Octet {
  typedef float Register __attribute__((vector_size(32)));  // NOLINT(modernize-use-using): an alias drops the attribute
  Register lanes;
};

/// Eight rows of eight: 2 x 2 x 2 coefficients of the functions, or a matrix between two octets of functions.
using OctetBlock = std::array<Octet, octet_lanes>;

/// A sparse matrix that acts along a line. Its rows come in pairs that read nearly the same entries.
struct LineOperator {
  struct Tap {
    std::int32_t input;
    std::array<float, 2> factors;
  };
  struct Pair {
    std::array<std::int32_t, 2> outputs;
    std::vector<Tap> taps;
  };
  std::vector<Pair> pairs;
};

/// Entry i of line k is start[i * step + k * next].
struct OctetLines {
  Octet* start;
  Index step, next;
  Index ahead = 0;  // to the lines of the next call, which are fetched meanwhile
};

enum class Update { replace, add };

/// Sets `out` to scale times the operator's product with `in`, or adds that. `count` is a multiple of 4.
void filter_lines(const LineOperator& matrix, OctetLines in, OctetLines out, Index count, float scale = 1,
                  Update update = Update::replace);

/// A block of coefficients, by its place in the list of each axis.
using BlockId = std::array<std::uint16_t, 3>;

/// Where the blocks lie in a box. The offset of a block is the sum of its three entries, and negative outside the box.
struct BlockPlaces {
  std::array<const std::int32_t*, 3> offsets;
  std::array<Index, octet_lanes> rows;  // from that offset

  [[nodiscard]] Index offset(const BlockId& id) const {
    return Index{offsets[0][id[0]]} + offsets[1][id[1]] + offsets[2][id[2]];
  }
};

/// Row a of the result holds the inner products of function a of the blocks with the functions in the box.
OctetBlock block_overlaps(std::span<const BlockId> ids, const OctetBlock* blocks, const BlockPlaces& places,
                          const Octet* box);

/// Adds function a of the blocks, times row a of `factors`, to the functions in the box.
void add_blocks(std::span<const BlockId> ids, const OctetBlock* blocks, const OctetBlock& factors,
                const BlockPlaces& places, Octet* box);

/// left^T right, for two lists of `count` blocks of coefficients.
OctetBlock inner_products(const OctetBlock* left, const OctetBlock* right, Index count);

/// sum += left right
void add_block_product(OctetBlock& sum, const OctetBlock& left, const OctetBlock& right);

/// out[i] = factors[i] in[i]
void scale_octets(const Octet* in, const double* factors, Octet* out, Index count);

/// sums[i] = the sum over the lanes of left[i] right[i]
void lane_sums(const Octet* left, const Octet* right, float* sums, Index count);

/// The sum of the squares of the block at the start of `box`.
float block_squares(const BlockPlaces& places, const Octet* box);

}  // namespace rholet::detail
