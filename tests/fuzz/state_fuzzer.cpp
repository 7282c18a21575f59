// Any bytes must give a record whose arrays can be read, or one of our own errors. The bytes are tried as a whole file,
// and as one member of a sound archive, since a changed archive seldom passes its checksums.
#include "base/files/npy.hpp"
#include "rholet/core/error.hpp"
#include "solver/state/state_file.hpp"

namespace {

namespace detail = rholet::detail;

void try_to(const std::function<void()>& work) {
  try {
    work();
  } catch (const rholet::Error&) {
    return;
  }
}

void read_arrays(const std::string& bytes) {
  const detail::Record state = detail::parse_state({"fuzz", bytes, 1e7});
  for (const auto& member : state.arrays()) {
    const std::string& name = member.first;
    try_to([&] { static_cast<void>(state.number(name)); });
    try_to([&] { static_cast<void>(state.text(name)); });
    try_to([&] { static_cast<void>(state.order(name, 4)); });
    try_to([&] { static_cast<void>(state.columns<double>(name)); });
    try_to([&] { static_cast<void>(state.columns<detail::Complex>(name)); });
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  std::string archive;
  detail::write_zip([&archive](std::string_view more) { archive += more; },
                    {{"format.npy", detail::npy_header("|S12", {}) + "rholet state"},
                     {"version.npy", detail::npy_header("|i1", {}) + "\1"},
                     {"array.npy", {data, size}}});
  try_to([&] { read_arrays({data, size}); });
  try_to([&] { read_arrays(archive); });
  return 0;
}
