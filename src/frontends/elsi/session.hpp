// What stands behind an ELSI handle. Each spin and k-point is a channel, and has a group of ranks.
#pragma once

#include <memory>

#include "frontends/elsi/settings.hpp"
#include "frontends/elsi/settling.hpp"

namespace rholet::detail {

/// The solves of one handle. Every call is collective.
template <class Scalar>
class ElsiSession {
 public:
  ElsiSession();
  ElsiSession(const ElsiSession&) = delete;
  ElsiSession& operator=(const ElsiSession&) = delete;
  ~ElsiSession();

  /// S and the layout are read only for a new geometry, as ELSI overwrites S and its hosts need not keep it.
  ElsiFigures solve(const ElsiSettings& settings, bool is_new_geometry, const Scalar* h, const Scalar* s, Scalar* p);
  void energy_matrix(Scalar* w);

 private:
  class Geometry;
  std::unique_ptr<Geometry> geometry_;
  Settling<Scalar> settling_;
  WarmStart warm_start_;
  bool has_no_gap_ = false;  // a solver of zero temperature has found none, and the host's broadening has taken over
};

}  // namespace rholet::detail
