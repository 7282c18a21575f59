// Any bytes must give a crystal whose entries lie inside its blocks, or one of our own errors.
#include <cstdlib>

#include "io/crystals/readers.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  namespace detail = rholet::detail;
  try {
    const rholet::Crystal crystal = detail::parse_crystal({"fuzz", {data, size}, 1e7}).crystal;
    detail::for_each_entry(crystal.hamiltonians.at(0),
                           [&](const rholet::Cells&, rholet::Index row, rholet::Index column, auto) {
                             if (std::min(row, column) < 0 || std::max(row, column) >= crystal.size) std::abort();
                           });
  } catch (const rholet::Error&) {
    return 0;
  }
  return 0;
}
