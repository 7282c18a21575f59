#include <fftw3.h>

#include <array>
#include <memory>
#include <mutex>
#include <numeric>

#include "kernels/real_transform.hpp"

namespace rholet::detail {
namespace {

/// FFTW's own lock guards its planner against the host's threads. That lock does nothing if the host links
/// libfftw3_omp, so this one guards it against our own.
std::mutex planner_lock;

}  // namespace

RealTransform real_transform(const std::vector<int>& shape, RealTransformKind kind) {
  [[maybe_unused]] static const bool guarded = (fftw_make_planner_thread_safe(), true);
  constexpr std::array names = {FFTW_R2HC, FFTW_HC2R, FFTW_RODFT10, FFTW_RODFT01, FFTW_REDFT11};
  const std::vector<fftw_r2r_kind> kinds(shape.size(), names.at(static_cast<std::size_t>(kind)));
  std::vector<double> array(std::accumulate(shape.begin(), shape.end(), std::size_t{1}, std::multiplies()));
  const auto make = [&] {
    const std::scoped_lock lock(planner_lock);
    return fftw_plan_r2r(static_cast<int>(shape.size()), shape.data(), array.data(), array.data(), kinds.data(),
                         FFTW_ESTIMATE | FFTW_UNALIGNED);
  };
  const std::shared_ptr<std::remove_pointer_t<fftw_plan>> plan(make(), [](fftw_plan made) {
    const std::scoped_lock lock(planner_lock);
    fftw_destroy_plan(made);
  });
  if (!plan) throw std::bad_alloc();
  return [plan](double* values) { fftw_execute_r2r(plan.get(), values, values); };
}

std::string real_transform_library() { return fftw_version; }

}  // namespace rholet::detail
