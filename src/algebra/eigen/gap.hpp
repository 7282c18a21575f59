// Which states are filled, and the gap above them. AnyPencil is a BandPencil, a SlabBand or a SparsePencil.
#pragma once

#include <optional>

#include "algebra/matrix/band/band.hpp"
#include "base/core/context.hpp"
#include "rholet/density/smearing.hpp"

namespace rholet::detail {

namespace tuning {
/// The narrowest gap that counts as one, over the largest |eigenvalue|: rounding then costs 1e-5 of P.
constexpr double least_relative_gap = 1e-11;
/// The edges of a gap are bracketed to this share of its width.
constexpr double edge_accuracy = 0.035;
/// A first guess at the gap, over the width of the spectrum; typical of molecules.
constexpr double expected_relative_gap = 0.04;
/// Lanczos edges close in from outside, so a given mu must lie this share of the gap inside them.
constexpr double edge_doubt = 0.15;
}  // namespace tuning

/// Fill the states below `mu` or, without one, the lowest `states`. The count is whole at zero temperature.
struct Target {
  std::optional<double> mu = {};
  double states = 0;
  double temperature = 0;
  Smearing smearing = Smearing::fermi;  // Fermi's at zero temperature
};

struct Gap {
  Index states = 0;
  Interval free;  // holds no eigenvalue; it is infinite on a side that has no states
  std::optional<double> homo = {}, lumo = {};

  /// A level well inside the gap, which is finite even for an empty or a full filling.
  [[nodiscard]] double level() const;
  /// The width of the widest free interval that is centred on `mu`; without one, of the whole.
  [[nodiscard]] double room_around(std::optional<double> mu) const {
    return mu ? 2 * std::min(*mu - free.lower, free.upper - *mu) : free.width();
  }
  [[nodiscard]] Gap shifted_by(double shift) const;
  /// Takes what `other` knows of the same gap, on each side whose edge is not known yet.
  void merge(const Gap& other);
};

class NoGap : public ToleranceError {
 public:
  NoGap(const std::string& message, double finest) : ToleranceError(message), resolution(finest) {}
  double resolution;  // a narrower gap would not have been seen
};

/// Throws NoGap for a filling that has no gap as wide as `resolution`.
[[noreturn]] void throw_no_gap(const Target& target, double resolution);

/// Finds the gap by bisection on the inertia, with its edges to 2% of its width. `bounds` holds the spectrum, and a
/// `guess` from a nearby problem only saves steps. None if small pivots make the counts near the gap unreliable,
/// or as soon as the gap proves narrower than `least_width`.
template <class AnyPencil>
std::optional<Gap> gap_by_inertia(const AnyPencil& pencil, const Target& target, Interval bounds, Context& context,
                                  const std::optional<Gap>& guess = {}, double least_width = 0);

/// The number of eigenvalues below `level`, if the count is exact for a matrix within `accuracy` of H.
template <class AnyPencil>
std::optional<Index> reliable_count(const AnyPencil& pencil, double level, double accuracy);

/// An interval no wider than `width` that holds eigenvalue number `count` (from 1), given one that holds it.
template <class AnyPencil>
Interval bracket_eigenvalue(const AnyPencil& pencil, Index count, Interval bracket, double width);

}  // namespace rholet::detail
