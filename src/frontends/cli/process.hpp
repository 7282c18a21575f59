#pragma once

namespace rholet::cli {

/// For the time before the shared libraries start. OpenBLAS starts a thread with a large buffer for each processor that
/// it sees, and under `ulimit -v` those that find no room spin for ever. prepare_process() shows them all again.
void hide_processors_from_blas();

/// Tunes the process for a solve. This is for our own programs; the library leaves its host's settings alone.
void prepare_process();

}  // namespace rholet::cli
