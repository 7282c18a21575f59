// BLAS belongs to the whole process. This shares it between the host and any number of calls.
#pragma once

#include "base/core/blas_vendor.hpp"

namespace rholet::detail {

/// Throws ResourceError if the process resolves BLAS or LAPACK to a library with 64-bit integers.
void require_32_bit_blas();

/// One call's use of BLAS, which then runs on one thread. The host's setting returns when no call is using it.
class BlasUse {
 public:
  /// Throws ResourceError if an address limit leaves no room for even one of OpenBLAS's buffers.
  explicit BlasUse(int wanted_threads);
  BlasUse(const BlasUse&) = delete;
  BlasUse& operator=(const BlasUse&) = delete;
  ~BlasUse() { pause(); }

  /// How many threads may call BLAS at once.
  [[nodiscard]] int threads() const { return threads_; }

  /// Around a callback into the host.
  void pause() const;
  void resume() const;

 private:
  int threads_;
};

/// Lets BLAS run on up to `threads`, or on one again, for the call on this thread. Other calls, the library's own
/// variable and an address limit each hold it back.
void set_blas_threads(int threads);

}  // namespace rholet::detail
