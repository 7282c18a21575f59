#include "base/core/context.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/core/threads.hpp"

namespace rholet::detail {

Context::Context(Control control, Team team) : control_(std::move(control)), team_(std::move(team)) {
  if (!(control_.memory_limit >= 0)) {
    throw InputError(fmt::format("the memory limit is {}; it must be 0 (automatic) or more", control_.memory_limit));
  }
  if (control_.memory_limit == 0) control_.memory_limit = std::max(1.0, 0.75 * available_memory());
}

std::string Context::switch_stage(std::string name) {
  if (!stage_.empty()) stage_seconds_[stage_] += stage_clock_.seconds();
  stage_clock_ = {};
  return std::exchange(stage_, std::move(name));
}

Context::Stage::Stage(Context& context, std::string name)
    : context_(context), outer_(context.switch_stage(std::move(name))) {}

Context::Stage::~Stage() { context_.switch_stage(std::move(outer_)); }

void Context::report(double fraction) const {
  const bool declined = control_.progress && !as_host(control_.progress)({stage_, std::clamp(fraction, 0.0, 1.0)});
  if (team_.any(declined)) throw Cancelled("cancelled");
}

double product_time(double flops, double stored) {
  // A fit to water, proteins and crystals: the kernels run at about dgemm's rate, and each number of the result is
  // packed, summed, sorted and stored at the speed of memory.
  constexpr double for_each_number = 400;
  return flops + for_each_number * stored;
}

void Context::count_product(double flops, double stored) {
  last_product_cost_ = product_time(flops, stored);
  flops_ += flops;
  ++multiplications_;
}

void Context::require_memory(double bytes, std::string_view what, std::string_view advice) const {
  if (bytes <= memory_limit()) return;
  throw ResourceError(fmt::format("{} needs about {:.3g} GB of memory, and the limit is {:.3g} GB; {}", what,
                                  bytes / 1e9, memory_limit() / 1e9, advice));
}

}  // namespace rholet::detail
