// The space group of a crystal, which spares it most of its k-points. spglib would find it too, but its packages
// bring an OpenMP runtime, which a host's own must not meet.
#pragma once

#include "dft/domain.hpp"
#include "rholet/crystal/crystal.hpp"

namespace rholet::detail::dft {

class Symmetry {
 public:
  /// The identity alone.
  Symmetry() = default;
  /// One operation for each rotation. Atoms with different `moments` count as different, if any are given.
  Symmetry(const CellGrid& grid, const AtomicStructure& structure, const std::vector<double>& moments);

  /// The operations that take this mesh into itself. For Gamma alone it is the identity, so that a state may break any.
  [[nodiscard]] Symmetry of_mesh(const Cells& mesh) const;
  /// True if it is still a symmetry of the same atoms at these places.
  [[nodiscard]] bool holds_for(const AtomicStructure& structure) const;

  /// The first of each set of equivalent points, with the weight of all. Time reversal counts too.
  [[nodiscard]] std::vector<WeightedKPoint> reduced(const std::vector<WeightedKPoint>& points) const;

  /// The mean over the operations, which makes a sum over the reduced points one over all.
  [[nodiscard]] Dense<double> mean_fields(Dense<double> fields, const FieldModes& modes) const;
  [[nodiscard]] Forces mean_forces(const Forces& forces) const;
  [[nodiscard]] Tensor mean_tensor(const Tensor& tensor) const;

 private:
  /// x -> rotation x + shift, in the cell's coordinates and from the first point of the grid.
  struct Operation {
    Tensor rotation;
    Point shift;
    std::vector<Index> images = {};  // of the atoms
  };

  [[nodiscard]] Eigen::Matrix3Xd fractions_of(const AtomicStructure& structure) const;
  [[nodiscard]] double distance(const Point& first, const Point& second) const;
  /// Fills in the images, unless an atom has none of its own kind.
  bool find_images(Operation& operation, const Eigen::Matrix3Xd& fractions, const std::vector<int>& kinds) const;
  [[nodiscard]] Tensor in_space(const Operation& operation) const;

  CellGrid grid_;
  std::vector<Operation> operations_;  // without the identity
};

}  // namespace rholet::detail::dft
