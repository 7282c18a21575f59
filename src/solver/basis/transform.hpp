// An orthonormal basis of a grid, whose functions are products of one factor for each axis.
#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "base/core/record.hpp"
#include "rholet/density/density.hpp"

namespace rholet::detail {

/// A function of one axis: its samples from point `first` on, wrapping around. They last as long as their Transform.
struct Factor {
  Index id = 0;  // equal factors of an axis have equal ids
  Index first = 0;
  std::span<const double> samples;
};

/// The box of the phase plane that a basis function covers along one axis, in points and in radians per point.
struct PhaseBox {
  Interval position{0, 1}, frequency;
};

class Transform {
 public:
  Transform() = default;
  Transform(const Transform&) = delete;
  Transform& operator=(const Transform&) = delete;
  virtual ~Transform() = default;

  /// From samples to coordinates and back, in place, on the calling thread.
  virtual void forward(Vectors<double>& vectors) const = 0;
  virtual void inverse(Vectors<double>& vectors) const = 0;

  /// On a slab the coordinates count the member's own functions, and a label names one on every member.
  [[nodiscard]] virtual Index label(Index coordinate) const { return coordinate; }
  /// Axes are padded in front to three, as in GridHamiltonian.
  [[nodiscard]] virtual std::array<Factor, 3> factors(Index label) const = 0;
  [[nodiscard]] virtual std::array<PhaseBox, 3> boxes(Index coordinate) const = 0;
  /// Smooth functions that are always kept, so that no part of the grid is left without any.
  [[nodiscard]] virtual bool is_coarse(Index coordinate) const = 0;

  /// Empty on a slab.
  [[nodiscard]] virtual Record record() const { return {}; }

  /// The same wavelets without the last step; null if there is none to undo.
  [[nodiscard]] virtual std::shared_ptr<const Transform> shallower() const { return nullptr; }

  /// A basis of narrower functions that differs only in coordinates that are nearly all kept; null if there is none.
  [[nodiscard]] virtual std::shared_ptr<const Transform> narrowed(const std::vector<char>& /*kept*/) const {
    return nullptr;
  }
};

/// Coiflets, decomposed until there are about `coarse_count` scaling functions, at nearly equal spacing on all axes.
/// Only coiflets can take a grid in slabs.
std::shared_ptr<const Transform> coiflet_basis(const GridHamiltonian& hamiltonian, int order, double coarse_count);

/// One step of coiflets along every axis.
std::shared_ptr<const Transform> coiflet_step(const GridHamiltonian& hamiltonian, int order);

/// Alpert's multiwavelets with `order` polynomials in each interval, decomposed likewise.
std::shared_ptr<const Transform> multiwavelet_basis(const GridHamiltonian& hamiltonian, int order, double coarse_count);

/// Either of those families, for about so many filled states. The order 0 takes the one that keeps the fewest.
std::shared_ptr<const Transform> wavelet_basis(const GridHamiltonian& hamiltonian, Basis family, int order,
                                               double states);
int usual_wavelet_order(const GridHamiltonian& hamiltonian, Basis family);

/// Local cosines on one axis. Intervals are short where the local frequency at `mu` changes fast, and hold at most
/// 32 of the `states` each. `accuracy` is the size of the coefficients that will be dropped, and sets the bell.
std::shared_ptr<const Transform> local_cosine_basis(const GridHamiltonian& hamiltonian, double mu, double states,
                                                    double accuracy);

/// The same three for a whole grid, by their definitions. They throw std::invalid_argument.
std::shared_ptr<const Transform> coiflet_basis(int order, std::array<Index, 3> shape, std::array<int, 3> levels);
std::shared_ptr<const Transform> multiwavelet_basis(int order, std::array<Index, 3> shape, std::array<int, 3> levels);
std::shared_ptr<const Transform> local_cosine_basis(const std::vector<std::size_t>& lengths, double sharpness);

/// The `points` of a record, along three axes. Throws ResourceError if a few vectors on them would not fit.
std::array<Index, 3> shape_in(const Record& record);
std::shared_ptr<const Transform> transform_from_record(const Record& record);

}  // namespace rholet::detail
