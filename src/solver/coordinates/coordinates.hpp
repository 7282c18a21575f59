// The coordinates that a recursion runs in: the problem's own, or a rough kept basis of a basis.
#pragma once

#include "solver/job/job.hpp"

namespace rholet::detail {

namespace tuning {
/// A warm kept basis is kept if it served a tolerance up to this much tighter.
constexpr double warm_basis_range = 8;
}  // namespace tuning

/// What a recursion is given.
template <class Scalar>
struct Projected {
  BlockPencil<Scalar> pencil;
  ProjectorRequest request;
  double error = 0;  // what truncation took from H, in the Frobenius norm
};

template <class Scalar>
class Coordinates {
 public:
  Coordinates() = default;
  Coordinates(const Coordinates&) = delete;
  Coordinates& operator=(const Coordinates&) = delete;
  virtual ~Coordinates() = default;

  /// Fits the coordinates to the request's tolerance, and returns what that taught about the spectrum.
  [[nodiscard]] virtual Prior adapt(const ProjectorRequest& request) { return request.prior; }
  /// The problem and the request in these coordinates.
  [[nodiscard]] virtual Projected<Scalar> project(const ProjectorRequest& request) = 0;
  /// True if a core that the job remembers is in these coordinates.
  [[nodiscard]] virtual bool holds_frozen_core() const = 0;
  /// True if a recursion that finds no gap may owe that to these coordinates, so that a retry can help.
  [[nodiscard]] virtual bool may_hide_gap() const { return false; }

  /// The way back to the problem's coordinates, with the error that these ones add.
  [[nodiscard]] virtual Solution<Scalar> expand(const Projected<Scalar>& projected,
                                                const EngineResult<Scalar>& result) = 0;
};

/// The problem's own coordinates, reordered into blocks.
template <class Scalar>
class OwnCoordinates final : public Coordinates<Scalar> {
 public:
  explicit OwnCoordinates(const Job<Scalar>& job) : job_(job) {}

  [[nodiscard]] Projected<Scalar> project(const ProjectorRequest& request) override;
  [[nodiscard]] bool holds_frozen_core() const override;
  [[nodiscard]] Solution<Scalar> expand(const Projected<Scalar>& projected,
                                        const EngineResult<Scalar>& result) override;
  /// Known once project() has run.
  [[nodiscard]] const Ordering& order() const { return order_; }

 private:
  const Job<Scalar>& job_;
  Ordering order_;
};

/// The stage that finds the gap ahead of a recursion: by the inertia where the band is narrow, else from the memory.
template <class Scalar>
Prior locate_gap(const Job<Scalar>& job);

/// The relative error of the density over that of P. A turn of the filled states changes rho_i by at most
/// 2 sqrt(rho_i) times the turn's row i. Half of that bound is taken, as truncation never aims at the diagonal.
double density_sensitivity(const RealVector& density, const RowShare& rows);

}  // namespace rholet::detail
