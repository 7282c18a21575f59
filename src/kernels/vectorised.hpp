#pragma once

// Compiles a function for the baseline and for AVX2 with FMA, and lets the loader choose. Builds stay portable.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define RHOLET_VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define RHOLET_VECTORISED
#endif

namespace rholet::detail {

/// Four numbers in a register, and the same in memory at any alignment.
using Quad = double __attribute__((vector_size(32)));
using QuadInMemory = double __attribute__((vector_size(32), aligned(8), may_alias));

}  // namespace rholet::detail
