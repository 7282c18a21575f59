#include <fftw3.h>

#include <array>
#include <memory>
#include <mutex>
#include <numeric>

#include "base/kernels/real_transform.hpp"

namespace rholet::detail {
namespace {

/// FFTW's own lock guards its planner against the host's threads. That lock does nothing if the host links
/// libfftw3_omp, so this one guards it against our own.
std::mutex planner_lock;

using Plan = std::shared_ptr<std::remove_pointer_t<fftw_plan>>;

Plan planned(const std::function<fftw_plan()>& plan) {
  [[maybe_unused]] static const bool guarded = (fftw_make_planner_thread_safe(), true);
  const auto make = [&plan] {
    const std::scoped_lock lock(planner_lock);
    return plan();
  };
  Plan owner(make(), [](fftw_plan made) {
    const std::scoped_lock lock(planner_lock);
    fftw_destroy_plan(made);
  });
  if (!owner) throw std::bad_alloc();
  return owner;
}

fftw_complex* for_fftw(std::complex<double>* values) { return reinterpret_cast<fftw_complex*>(values); }

}  // namespace

RealTransform real_transform(const std::vector<int>& shape, RealTransformKind kind) {
  constexpr std::array names = {FFTW_R2HC, FFTW_HC2R, FFTW_RODFT10, FFTW_RODFT01, FFTW_REDFT11};
  const std::vector<fftw_r2r_kind> kinds(shape.size(), names.at(static_cast<std::size_t>(kind)));
  std::vector<double> array(std::accumulate(shape.begin(), shape.end(), std::size_t{1}, std::multiplies()));
  const Plan plan = planned([&] {
    return fftw_plan_r2r(static_cast<int>(shape.size()), shape.data(), array.data(), array.data(), kinds.data(),
                         FFTW_ESTIMATE | FFTW_UNALIGNED);
  });
  return [plan](double* values) { fftw_execute_r2r(plan.get(), values, values); };
}

FieldPlans field_plans(const std::array<int, 3>& shape) {
  // FFTW_ESTIMATE looks at the arrays' addresses alone.
  const std::unique_ptr<double, decltype(&fftw_free)> memory(fftw_alloc_real(16), fftw_free);
  double* real = memory.get();
  auto* modes = reinterpret_cast<fftw_complex*>(real + 8);
  const int half = shape[2] / 2 + 1;
  const auto lines = [&](int sign) {
    const Plan plan = planned([&] {
      return fftw_plan_many_dft(1, shape.data(), half, modes, nullptr, shape[1] * half, 1, modes, nullptr,
                                shape[1] * half, 1, sign, FFTW_ESTIMATE);
    });
    return [plan](std::complex<double>* values) { fftw_execute_dft(plan.get(), for_fftw(values), for_fftw(values)); };
  };
  const Plan forward = planned([&] { return fftw_plan_dft_r2c_2d(shape[1], shape[2], real, modes, FFTW_ESTIMATE); });
  const Plan backward = planned([&] { return fftw_plan_dft_c2r_2d(shape[1], shape[2], modes, real, FFTW_ESTIMATE); });
  return {
      [forward](double* in, std::complex<double>* out) { fftw_execute_dft_r2c(forward.get(), in, for_fftw(out)); },
      [backward](std::complex<double>* in, double* out) { fftw_execute_dft_c2r(backward.get(), for_fftw(in), out); },
      lines(FFTW_FORWARD), lines(FFTW_BACKWARD)};
}

std::string real_transform_library() { return fftw_version; }

}  // namespace rholet::detail
