#include "base/kernels/octet_kernels.hpp"

#include "base/kernels/vectorised.hpp"

namespace rholet::detail {

namespace {

using OctetRegister = Octet::Register;

/// Two outputs of this many lines fill half of the registers.
constexpr Index lines_at_once = 4;

[[gnu::always_inline]] inline float sum_of_lanes(const OctetRegister& x) {
  return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

[[gnu::always_inline]] inline void filter_pair(const LineOperator::Pair& pair, const OctetLines& in,
                                               const OctetLines& out, Index line, float scale, Update update) {
  std::array<Octet, 2 * lines_at_once> sums{};
  const Octet* first = in.start + line * in.next;
  for (const auto& [input, factors] : pair.taps) {
    const Octet* from = first + input * in.step;
#pragma GCC unroll 4
    for (Index k = 0; k < lines_at_once; ++k) {
      const OctetRegister value = from[k * in.next].lanes;
      sums[k].lanes += factors[0] * value;
      sums[lines_at_once + k].lanes += factors[1] * value;
    }
  }
#pragma GCC unroll 8
  for (Index k = 0; k < 2 * lines_at_once; ++k) {
    Octet& to = out.start[pair.outputs[k / lines_at_once] * out.step + (line + k % lines_at_once) * out.next];
    to.lanes = update == Update::add ? to.lanes + scale * sums[k].lanes : scale * sums[k].lanes;
  }
}

[[gnu::always_inline]] inline void fetch_ahead(const LineOperator::Pair& pair, const OctetLines& lines, Index line) {
  if (lines.ahead == 0) return;
  for (const Index row : pair.outputs) {
    const Octet* first = lines.start + lines.ahead + row * lines.step + line;
    __builtin_prefetch(first, 0, 2);
    __builtin_prefetch(first + 2, 0, 2);
  }
}

// The inner loop runs along the memory.
RHOLET_VECTORISED void filter_all(const LineOperator& matrix, OctetLines in, OctetLines out, Index count, float scale,
                                  Update update) {
  if (in.next < in.step) {
    for (const LineOperator::Pair& pair : matrix.pairs) {
      for (Index line = 0; line < count; line += lines_at_once) {
        fetch_ahead(pair, in, line);
        fetch_ahead(pair, out, line);
        filter_pair(pair, in, out, line, scale, update);
      }
    }
    return;
  }
  for (Index line = 0; line < count; line += lines_at_once) {
    for (const LineOperator::Pair& pair : matrix.pairs) filter_pair(pair, in, out, line, scale, update);
  }
}

/// The blocks of a list that lie in a box, a batch at a time. Their places in the box are fetched a batch early.
class BlocksInBox {
 public:
  struct Found {
    const OctetBlock* block;
    Index offset;
  };

  [[gnu::always_inline]] BlocksInBox(std::span<const BlockId> ids, const OctetBlock* blocks, const BlockPlaces& places,
                                     const Octet* box)
      : ids_(ids), blocks_(blocks), places_(places), box_(box) {
    look_ahead();
  }

  /// Empty at the end.
  [[gnu::always_inline]] std::span<const Found> next() {
    const std::span<const Found> ready(batches_[turn_].data(), count_);
    turn_ = 1 - turn_;
    look_ahead();
    return ready;
  }

 private:
  static constexpr std::size_t batch = 4;

  [[gnu::always_inline]] void look_ahead() {
    for (count_ = 0; count_ < batch && position_ < ids_.size(); ++position_) {
      const Index offset = places_.offset(ids_[position_]);
      if (offset < 0) continue;
      batches_[turn_][count_++] = {blocks_ + position_, offset};
      for (int row = 0; row < octet_lanes; row += 2) {
        __builtin_prefetch(box_ + offset + places_.rows[row]);
        __builtin_prefetch(&blocks_[position_][row]);
      }
    }
  }

  std::span<const BlockId> ids_;
  const OctetBlock* blocks_;
  const BlockPlaces& places_;
  const Octet* box_;
  std::array<std::array<Found, batch>, 2> batches_{};
  std::size_t position_ = 0, count_ = 0, turn_ = 0;
};

[[gnu::always_inline]] inline void add_outer_product(OctetBlock& sums, const Octet& left, const Octet& right) {
  const OctetRegister value = right.lanes;
  const auto* own = reinterpret_cast<const float*>(&left);
#pragma GCC unroll 8
  for (int a = 0; a < octet_lanes; ++a) sums[a].lanes += own[a] * value;
}

// A sum in single precision would lose the tails beside a function's middle, so a few batches are summed at a time.
RHOLET_VECTORISED void sum_overlaps(std::span<const BlockId> ids, const OctetBlock* blocks, const BlockPlaces& places,
                                    const Octet* box, OctetBlock& result) {
  constexpr int batches_in_a_sum = 8;
  std::array<std::array<double, octet_lanes>, octet_lanes> totals{};
  BlocksInBox inside(ids, blocks, places, box);
  for (auto batch = inside.next(); !batch.empty();) {
    OctetBlock sums{};
    for (int k = 0; k < batches_in_a_sum; ++k, batch = inside.next()) {
      for (const auto& [block, offset] : batch) {
        for (int row = 0; row < octet_lanes; ++row)
          add_outer_product(sums, (*block)[row], box[offset + places.rows[row]]);
      }
    }
#pragma GCC unroll 8
    for (int a = 0; a < octet_lanes; ++a) result[a].lanes = sums[a].lanes;
    for (int a = 0; a < octet_lanes; ++a) {
      for (int b = 0; b < octet_lanes; ++b) totals[a][b] += result[a].lanes[b];
    }
  }
  for (int a = 0; a < octet_lanes; ++a) {
    for (int b = 0; b < octet_lanes; ++b) result[a].lanes[b] = static_cast<float>(totals[a][b]);
  }
}

[[gnu::always_inline]] inline void add_row_product(Octet& sum, const Octet& row, const OctetBlock& factors) {
  const auto* own = reinterpret_cast<const float*>(&row);
  OctetRegister even = sum.lanes + own[0] * factors[0].lanes;
  OctetRegister odd = own[1] * factors[1].lanes;
#pragma GCC unroll 3
  for (int a = 2; a < octet_lanes; a += 2) {
    even += own[a] * factors[a].lanes;
    odd += own[a + 1] * factors[a + 1].lanes;
  }
  sum.lanes = even + odd;
}

RHOLET_VECTORISED void sum_blocks(std::span<const BlockId> ids, const OctetBlock* blocks, const OctetBlock& factors,
                                  const BlockPlaces& places, Octet* box) {
  OctetBlock held;
#pragma GCC unroll 8
  for (int a = 0; a < octet_lanes; ++a) held[a].lanes = factors[a].lanes;
  BlocksInBox inside(ids, blocks, places, box);
  for (auto batch = inside.next(); !batch.empty(); batch = inside.next()) {
    for (const auto& [block, offset] : batch) {
      for (int row = 0; row < octet_lanes; ++row) add_row_product(box[offset + places.rows[row]], (*block)[row], held);
    }
  }
}

RHOLET_VECTORISED void sum_inner_products(const Octet* left, const Octet* right, Index rows, OctetBlock& result) {
  OctetBlock sums{};
  for (Index row = 0; row < rows; ++row) add_outer_product(sums, left[row], right[row]);
#pragma GCC unroll 8
  for (int a = 0; a < octet_lanes; ++a) result[a].lanes = sums[a].lanes;
}

RHOLET_VECTORISED void sum_block_product(OctetBlock& sum, const OctetBlock& left, const OctetBlock& right) {
  for (int row = 0; row < octet_lanes; ++row) add_row_product(sum[row], left[row], right);
}

RHOLET_VECTORISED void scale_all(const Octet* in, const double* factors, Octet* out, Index count) {
  for (Index i = 0; i < count; ++i) out[i].lanes = static_cast<float>(factors[i]) * in[i].lanes;
}

RHOLET_VECTORISED void sum_all_lanes(const Octet* left, const Octet* right, float* __restrict sums, Index count) {
  for (Index i = 0; i < count; ++i) sums[i] = sum_of_lanes(left[i].lanes * right[i].lanes);
}

RHOLET_VECTORISED float sum_block_squares(const BlockPlaces& places, const Octet* box) {
  OctetRegister sum = {};
  for (const Index row : places.rows) sum += box[row].lanes * box[row].lanes;
  return sum_of_lanes(sum);
}

}  // namespace

void filter_lines(const LineOperator& matrix, OctetLines in, OctetLines out, Index count, float scale, Update update) {
  vectorised([&] { filter_all(matrix, in, out, count, scale, update); });
}

OctetBlock block_overlaps(std::span<const BlockId> ids, const OctetBlock* blocks, const BlockPlaces& places,
                          const Octet* box) {
  OctetBlock result;
  vectorised([&] { sum_overlaps(ids, blocks, places, box, result); });
  return result;
}

void add_blocks(std::span<const BlockId> ids, const OctetBlock* blocks, const OctetBlock& factors,
                const BlockPlaces& places, Octet* box) {
  vectorised([&] { sum_blocks(ids, blocks, factors, places, box); });
}

OctetBlock inner_products(const OctetBlock* left, const OctetBlock* right, Index count) {
  OctetBlock result;
  vectorised([&] { sum_inner_products(left->data(), right->data(), octet_lanes * count, result); });
  return result;
}

void add_block_product(OctetBlock& sum, const OctetBlock& left, const OctetBlock& right) {
  vectorised([&] { sum_block_product(sum, left, right); });
}

void scale_octets(const Octet* in, const double* factors, Octet* out, Index count) {
  vectorised([&] { scale_all(in, factors, out, count); });
}

void lane_sums(const Octet* left, const Octet* right, float* sums, Index count) {
  vectorised([&] { sum_all_lanes(left, right, sums, count); });
}

float block_squares(const BlockPlaces& places, const Octet* box) {
  return vectorised([&] { return sum_block_squares(places, box); });
}

}  // namespace rholet::detail
