// How our kernel gets into DBCSR. Without LIBXSMM, DBCSR calls BLAS for each pair of blocks. The linker's option --wrap
// sends those calls through gemm_hook.cpp, which passes on all but the ones that a hook has asked for.
#pragma once

#include <atomic>

namespace rholet::detail {

template <class Number>
class GemmHook {
 public:
  /// While it lives, it takes the products of a 1 x `inner` and an `inner` x `width` block. One may live at a time.
  GemmHook(int inner, int width) : inner_(inner), width_(width) { active = this; }
  GemmHook(const GemmHook&) = delete;
  GemmHook& operator=(const GemmHook&) = delete;
  virtual ~GemmHook() { active = nullptr; }

  /// False if BLAS must do this product.
  static bool take(int m, int n, int k, const Number* left, const Number* right) {
    GemmHook* hook = m == 1 ? active.load() : nullptr;
    if (hook == nullptr || n != hook->width_ || k != hook->inner_) return false;
    hook->multiply(left, right);
    return true;
  }

 private:
  /// Called on DBCSR's OpenMP threads, each of which has rows of its own.
  virtual void multiply(const Number* left, const Number* right) noexcept = 0;

  static inline std::atomic<GemmHook*> active = nullptr;
  int inner_, width_;
};

}  // namespace rholet::detail
