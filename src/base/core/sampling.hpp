// How many random vectors an estimate takes, and the margin on it.
#pragma once

namespace rholet::detail {

namespace tuning {
/// From this many states on, few random vectors average well on a grid.
constexpr double many_states = 60;
/// The probes for a small problem.
constexpr int many_probes = 16;
/// Those for a large one, whose many rows average the noise.
constexpr int few_probes = 4;
/// The rows from which a problem counts as large.
constexpr int large_problem = 2000;
/// If the margin on the few is wider than this, the error has low rank, and the many are taken after all.
constexpr double widest_margin = 1.3;
/// Probes where an order of magnitude is enough.
constexpr int residual_probes = 2;
/// Standard errors of margin on a mean over the probes: one chance in some thousands of falling short.
constexpr double confidence = 3.5;
}  // namespace tuning

}  // namespace rholet::detail
