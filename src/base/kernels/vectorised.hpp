// A function marked RHOLET_VECTORISED, and called inside vectorised(), runs with AVX2 and FMA where the processor has
// them, and with the baseline elsewhere. Builds stay portable.
#pragma once

#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define RHOLET_VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#elif defined(__x86_64__)
// Clang clones no templates, so the function is compiled into both branches of vectorised().
#define RHOLET_VECTORISED __attribute__((always_inline)) inline
#define RHOLET_BRANCH_ON_AVX2
#else
#define RHOLET_VECTORISED
#endif

namespace rholet::detail {

/// Four numbers in a register, and the same in memory at any alignment.
using Quad = double __attribute__((vector_size(32)));
using QuadInMemory = double __attribute__((vector_size(32), aligned(8), may_alias));

#ifdef RHOLET_BRANCH_ON_AVX2
template <class Call>
[[gnu::target("avx2,fma"), gnu::flatten]] auto with_avx2(const Call& call) {
  return call();
}
#endif

template <class Call>
[[gnu::always_inline]] inline auto vectorised(const Call& call) {
#ifdef RHOLET_BRANCH_ON_AVX2
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return with_avx2(call);
#endif
  return call();
}

}  // namespace rholet::detail
