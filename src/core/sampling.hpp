// How many random vectors an estimate takes, and the margin on it.
#pragma once

namespace rholet::detail {

namespace tuning {
/// From this many states on, few random vectors average well on a grid.
constexpr double many_states = 60;
/// Probes for a small problem, and for a large one, whose many rows average the noise. If the margin on the few is
/// wider than the last figure, the error has low rank, and the many are taken after all.
constexpr int many_probes = 16, few_probes = 4, large_problem = 2000;
constexpr double widest_margin = 1.3;
/// Probes where an order of magnitude is enough.
constexpr int residual_probes = 2;
/// Standard errors of margin on a mean over the probes: one chance in some thousands of falling short.
constexpr double confidence = 3.5;
}  // namespace tuning

}  // namespace rholet::detail
