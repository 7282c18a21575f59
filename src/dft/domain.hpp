// The grid of a calculation, with its Fourier transforms and its Poisson solver.
#pragma once

#include "base/kernels/real_transform.hpp"
#include "dft/atoms/cell.hpp"

namespace rholet::detail::dft {

/// A density or a potential on the grid, with a column for each spin channel.
using SpinFields = Dense<double>;

/// The modes of real fields on a grid, of which the last axis keeps those from 0 on.
class FieldModes {
 public:
  using Spectrum = Eigen::VectorXcd;

  explicit FieldModes(const CellGrid& grid);

  /// The sums of field exp(-i G . r). The field fills the first corner of the grid with `points`, and is zero
  /// elsewhere.
  [[nodiscard]] Spectrum forward(const RealVector& field, const std::array<Index, 3>& points) const;
  /// The inverse, in that corner.
  [[nodiscard]] RealVector backward(Spectrum spectrum, const std::array<Index, 3>& points) const;

  [[nodiscard]] const CellGrid& grid() const { return grid_; }
  [[nodiscard]] Index size() const { return grid_.points[0] * grid_.points[1] * half_; }
  [[nodiscard]] Point wave_vector(Index mode) const;
  /// How many modes of the whole spectrum this one stands for.
  [[nodiscard]] double multiplicity(Index mode) const { return mode % half_ == 0 || mode % half_ == half_ - 1 ? 1 : 2; }
  /// symbol(G) for each mode.
  [[nodiscard]] RealVector table(const std::function<double(const Point&)>& symbol) const;

 private:
  CellGrid grid_;
  Index half_;
  Tensor reciprocal_;
  FieldPlans plans_;
};

class Domain {
 public:
  explicit Domain(const CellGrid& grid);

  [[nodiscard]] const CellGrid& grid() const { return modes_.grid(); }
  [[nodiscard]] const FieldModes& modes() const { return modes_; }
  /// The convolution with 1 / r. The charge has images along the periodic vectors alone, and in a crystal it lies in a
  /// uniform background.
  [[nodiscard]] RealVector coulomb_potential(const RealVector& charge) const;
  /// Multiplies each mode of a field by its factor.
  [[nodiscard]] RealVector filtered(const RealVector& field, const RealVector& factors) const;

  /// What it holds and needs on such a grid.
  static double bytes(const CellGrid& grid);

 private:
  FieldModes modes_, padded_;
  RealVector coulomb_;
};

/// The integral of a density over the outermost bohr of each open axis.
double electrons_at_faces(const CellGrid& grid, const RealVector& density);

/// True if those faces move the level of a state with this density by over 2e-3 hartree.
bool reaches_faces(const CellGrid& grid, const RealVector& density);

/// The least even count from there on whose Fourier transforms are fast. Throws InputError past the size limit.
Index smooth_count(double least);

}  // namespace rholet::detail::dft
