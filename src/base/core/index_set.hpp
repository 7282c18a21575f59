#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include "base/core/dense.hpp"

namespace rholet::detail {

/// Some of the indices under a limit, numbered afresh in ascending order. It takes two bits for each possible index.
class IndexSet {
 public:
  /// list(insert) calls insert(index) for each member, in any order and any number of times.
  template <class List>
  IndexSet(Index limit, List list) : words_(divide_up(limit, word_bits)) {
    list([this](Index index) { words_[index / word_bits].bits |= bit_of(index); });
    for (Index w = 0; w < std::ssize(words_); ++w) {
      words_[w].members_before = size();
      for (std::uint64_t rest = words_[w].bits; rest != 0; rest &= rest - 1)
        members_.push_back(static_cast<std::int32_t>(w * word_bits + std::countr_zero(rest)));
    }
  }

  [[nodiscard]] Index size() const { return std::ssize(members_); }
  [[nodiscard]] const std::vector<std::int32_t>& members() const { return members_; }
  [[nodiscard]] bool contains(Index index) const { return (words_[index / word_bits].bits & bit_of(index)) != 0; }
  /// The number of members under `index`.
  [[nodiscard]] std::int32_t place(Index index) const {
    const Word& word = words_[index / word_bits];
    return static_cast<std::int32_t>(word.members_before + std::popcount(word.bits & (bit_of(index) - 1)));
  }

 private:
  static constexpr Index word_bits = 64;
  static std::uint64_t bit_of(Index index) { return std::uint64_t{1} << (index % word_bits); }

  struct Word {
    std::uint64_t bits = 0;
    Index members_before = 0;
  };
  std::vector<Word> words_;
  std::vector<std::int32_t> members_;
};

}  // namespace rholet::detail
