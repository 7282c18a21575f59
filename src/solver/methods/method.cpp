#include "solver/methods/method.hpp"

#include <array>

namespace rholet::detail {

template <class Scalar>
Attempt<Scalar> MethodUnit<Scalar>::attempt(const Job<Scalar>& job) const {
  try {
    Solution<Scalar> solution = solve(job);
    restrict_to_pattern(job, solution);
    return solution;
  } catch (const Overtaken&) {
    return Failure{Cause::overtaken, nullptr};
  } catch (const NoGap&) {
    return Failure{Cause::no_gap, std::current_exception()};
  } catch (const Inconclusive&) {
    return Failure{Cause::inconclusive, std::current_exception()};
  } catch (const ToleranceError&) {
    return Failure{Cause::precision, std::current_exception()};
  } catch (const ResourceError&) {
    return Failure{Cause::memory, std::current_exception()};
  }
}

template <class Scalar>
std::span<const MethodUnit<Scalar>* const> method_units() {
  static const std::array units = {
      &dense_method<Scalar>(),    &contour_method<Scalar>(),   &sp2_method<Scalar>(),        &sign_method<Scalar>(),
      &subspace_method<Scalar>(), &deflation_method<Scalar>(), &polynomial_method<Scalar>(), &orbital_method<Scalar>()};
  return units;
}

template <class Scalar>
const MethodUnit<Scalar>& unit_of(Method method) {
  for (const MethodUnit<Scalar>* unit : method_units<Scalar>()) {
    if (unit->traits().method == method) return *unit;
  }
  throw InputError("the method is none of those that this release has");
}

#define RHOLET_INSTANTIATE(Scalar)                                    \
  template class MethodUnit<Scalar>;                                  \
  template std::span<const MethodUnit<Scalar>* const> method_units(); \
  template const MethodUnit<Scalar>& unit_of(Method);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
