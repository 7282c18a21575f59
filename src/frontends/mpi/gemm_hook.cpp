// A program that is linked without --wrap never takes this file out of the archive.
#include "frontends/mpi/gemm_hook.hpp"

#include <cstring>

// Fortran passes the lengths of the two letters, and C does not. If the wrapper took them, a tail call would write them
// over the stack of a caller in C.
#define RHOLET_WRAP(name, Number)                                                                             \
  extern "C" void real_##name(const char*, const char*, const int*, const int*, const int*, const Number*,    \
                              const Number*, const int*, const Number*, const int*, const Number*, Number*,   \
                              const int*, std::size_t, std::size_t) asm("__real_" #name "_");                 \
  extern "C" [[gnu::visibility("default")]] void wrapped_##name(                                              \
      const char*, const char*, const int*, const int*, const int*, const Number*, const Number*, const int*, \
      const Number*, const int*, const Number*, Number*, const int*) asm("__wrap_" #name "_");                \
  void wrapped_##name(const char* op_a, const char* op_b, const int* m, const int* n, const int* k,           \
                      const Number* alpha, const Number* a, const int* lda, const Number* b, const int* ldb,  \
                      const Number* beta, std::add_pointer_t<Number> c, const int* ldc) {                     \
    if (!rholet::detail::GemmHook<Number>::take(*m, *n, *k, a, b))                                            \
      real_##name(op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc, 1, 1);                            \
  }
RHOLET_WRAP(sgemm, float)
RHOLET_WRAP(dgemm, double)
#undef RHOLET_WRAP

// Debian builds DBCSR without optimisation, so that its own copy of a buffer runs at a quarter of memcpy's rate.
#define RHOLET_WRAP(letter, bytes)                                                          \
  extern "C" [[gnu::visibility("default")]] void wrapped_copy_##letter(                     \
      void*, const void*, const int*) asm("__wrap___dbcsr_ptr_util_MOD_mem_copy_" #letter); \
  void wrapped_copy_##letter(void* to, const void* from, const int* count) {                \
    if (*count > 0) std::memcpy(to, from, static_cast<std::size_t>(*count) * (bytes));      \
  }
RHOLET_WRAP(s, 4)
RHOLET_WRAP(d, 8)
#undef RHOLET_WRAP
