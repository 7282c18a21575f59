// For a library that sets signal handlers while it runs.
#pragma once

#include <functional>

namespace rholet::detail {

/// Runs `work` with a table of signal handlers of its own, so that the host's stay in force on all of its threads.
/// The work must not throw. False if it has not run to its end.
[[nodiscard]] bool run_with_own_signals(const std::function<void()>& work);

}  // namespace rholet::detail
