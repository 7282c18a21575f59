// Any bytes must give a structure, a pseudopotential of silicon, or one of our own errors.
#include <cstdlib>

#include "io/atom_files.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  namespace detail = rholet::detail;
  try {
    const detail::Input input("fuzz", {data, size}, 1e7);
    const bool is_sound = size > 0 && data[0] >= '0' && data[0] <= '9'
                              ? !detail::parse_structure(input).atoms.empty()
                              : detail::parse_pseudopotential(input, 14).local.allFinite();
    if (!is_sound) std::abort();
  } catch (const rholet::Error&) {
    return 0;
  }
  return 0;
}
