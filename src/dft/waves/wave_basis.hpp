// The plane waves of one k-point, within a sphere of wave numbers.
#pragma once

#include "dft/atoms/cell.hpp"
#include "dft/waves/wave_block.hpp"
#include "rholet/crystal/crystal.hpp"

namespace rholet::detail::dft {

class WaveBasis {
 public:
  /// The waves that differ only in their first index. The grid's second and third index count from the middle.
  struct Rod {
    Index y = 0, z = 0;
    Index first_x = 0, count = 0;
    Index first_wave = -1;  // negative if it is the mirror image of one that is stored
  };
  /// The rods with one z, by ascending y and without a hole.
  struct Sheet {
    Index first_rod = 0, count = 0;
  };

  /// At Gamma the states are real.
  WaveBasis(const CellGrid& grid, const KPoint& k, double wave_number, bool is_single);

  [[nodiscard]] const CellGrid& grid() const { return grid_; }
  [[nodiscard]] const WaveLayout& layout() const { return layout_; }
  /// With the mirror images.
  [[nodiscard]] Index dimension() const { return layout_.is_real ? 2 * layout_.waves - 1 : layout_.waves; }
  /// The indices of each wave's G, and its G + k. For real states G = 0 comes first.
  [[nodiscard]] const Eigen::Matrix3Xi& indices() const { return indices_; }
  [[nodiscard]] const Eigen::Matrix3Xd& vectors() const { return vectors_; }
  [[nodiscard]] const Point& k() const { return k_; }
  /// For real states the list reads backwards as its own mirror image.
  [[nodiscard]] const std::vector<Rod>& rods() const { return rods_; }
  [[nodiscard]] const std::vector<Sheet>& sheets() const { return sheets_; }

  /// out += T states
  void add_kinetic(const WaveBlock& out, const WaveBlock& states) const;
  /// The sum of occupation |c|^2 over the states, for each wave.
  [[nodiscard]] RealVector weights(const WaveBlock& states, const RealVector& occupations) const;
  /// Divides each column by a smooth maximum of the kinetic energy and its own offset, which is about H - epsilon.
  void precondition(const WaveBlock& block, const RealVector& offsets) const;
  /// The inner product of each column with what that would make of it.
  [[nodiscard]] RealVector preconditioned_squares(const WaveBlock& block, const RealVector& offsets) const;
  /// Smooth states of unit norm.
  [[nodiscard]] WaveBlock random_states(Index count, std::uint64_t seed) const;

 private:
  CellGrid grid_;
  Point k_;
  WaveLayout layout_;
  std::vector<Rod> rods_;
  std::vector<Sheet> sheets_;
  Eigen::Matrix3Xi indices_;
  Eigen::Matrix3Xd vectors_;
  WaveBlock kinetic_;  // one column, with each energy twice
};

}  // namespace rholet::detail::dft
