// Any bytes must give a structure, a pseudopotential of silicon, or one of our own errors.
#include <cstdlib>

#include "io/atoms/pseudopotential_formats.hpp"
#include "io/atoms/structure_formats.hpp"

namespace {

template <class Read>
void require_sound_or_refused(Read is_sound) {
  try {
    if (!is_sound()) std::abort();
  } catch (const rholet::Error&) {
    return;
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  namespace detail = rholet::detail;
  const auto input = [&] { return detail::Input("fuzz", {data, size}, 1e7); };
  require_sound_or_refused([&] { return !detail::parse_structure(input()).atoms.empty(); });
  require_sound_or_refused([&] { return detail::parse_pseudopotential(input(), 14).local.allFinite(); });
  return 0;
}
