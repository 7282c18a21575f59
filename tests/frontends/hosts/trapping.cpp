// A host that traps every floating-point exception but the inexact one, and rounds upwards.
#include <cfenv>

#include "host.hpp"

int main() try {
  constexpr int traps = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW;
  feenableexcept(traps);
  std::fesetround(FE_UPWARD);
  const auto has_own_settings = [] { return fegetexcept() == traps && std::fegetround() == FE_UPWARD; };
  const rholet::Control control{.progress = [&](const rholet::Progress&) { return has_own_settings(); }};
  using rholet::Method;
  for (const Method method : {Method::sign, Method::sp2, Method::contour, Method::dense, Method::subspace})
    host::solve_chain({.method = method, .control = control});
  host::expect(has_own_settings() && std::fetestexcept(traps) == 0, "the host's floating-point environment");
} catch (const std::exception& error) {
  host::expect(false, error.what());
}
