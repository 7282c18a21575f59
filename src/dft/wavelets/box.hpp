// A part of the grid, with room for eight functions at every point, or for all their coefficients. Its transforms and
// differences wrap around at its faces, which touches only the faint ends of wavelets that lie a brick before them.
#pragma once

#include <boost/core/noinit_adaptor.hpp>
#include <functional>

#include "dft/wavelets/wavelet_grid.hpp"

namespace rholet::detail::dft {

/// The numbers in a box. Coefficients lie in Mallat's order, with the scaling functions in the first corner.
using BoxField = std::vector<Octet, boost::noinit_adaptor<std::allocator<Octet>>>;

/// The fields that a thread works in.
struct Workspace {
  BoxField first, second, third;
};

/// Eight functions that keep the same blocks. The lanes that they do not need hold zeros.
struct FunctionGroup {
  Bricks bricks;  // of its box
  std::vector<BlockId> ids = {};
  std::vector<OctetBlock> blocks = {};
};
using Functions = std::vector<FunctionGroup>;

inline std::span<float> numbers_of(std::vector<OctetBlock>& blocks) {
  return {reinterpret_cast<float*>(blocks.data()), blocks.size() * octet_lanes * octet_lanes};
}

inline Eigen::Map<Eigen::VectorXf> as_vector(std::vector<OctetBlock>& blocks) {
  return {numbers_of(blocks).data(), std::ssize(numbers_of(blocks))};
}

/// With a column for each lane.
inline Eigen::Map<Vectors<float>> as_matrix(std::vector<OctetBlock>& blocks) {
  return {numbers_of(blocks).data(), octet_lanes * std::ssize(blocks), octet_lanes};
}
inline Eigen::Map<Vectors<float>> as_matrix(OctetBlock& block) {
  return {reinterpret_cast<float*>(block.data()), octet_lanes, octet_lanes};
}

/// It reserves no more room than they need.
void append(FunctionGroup& group, const std::vector<BlockId>& ids, const std::vector<OctetBlock>& blocks);

class Box {
 public:
  enum class Threads { one, all };

  /// The grid must outlive this.
  Box(const WaveletGrid& grid, const Bricks& bricks, Threads threads = Threads::one);
  Box(const Box&) = delete;
  Box& operator=(const Box&) = delete;
  ~Box() = default;

  [[nodiscard]] const WaveletGrid& grid() const { return grid_; }
  [[nodiscard]] const BlockPlaces& places() const { return places_; }
  /// Negative for a point of the grid that lies outside.
  [[nodiscard]] Index offset_of(Index point) const;

  /// Gives the field the size of this box, and zeros.
  void clear(BoxField& field) const;
  /// The same, with a group's blocks among the zeros.
  void load(const FunctionGroup& group, BoxField& field) const;
  [[nodiscard]] std::vector<OctetBlock> blocks_of(const BoxField& field, std::span<const BlockId> ids) const;
  /// The same, and leaves zeros in their place.
  [[nodiscard]] std::vector<OctetBlock> take_blocks(BoxField& field, std::span<const BlockId> ids) const;
  /// Calls visit(id, offset) for every block.
  template <class Visit>
  void for_each_block(Visit visit) const;
  /// The faces, of 0 to 5, in whose margin a block lies, as bits. An axis that the box fills has none.
  [[nodiscard]] unsigned margins_of(const BlockId& id) const;
  /// The least bricks with a margin that hold these blocks of the box.
  [[nodiscard]] Bricks bricks_around(std::span<const BlockId> ids) const;

  void to_points(BoxField& field) const;
  void to_wavelets(BoxField& field) const;

  /// Calls visit(offset in the box, point of the grid, count) for runs of points along the last axis.
  void for_each_run(const std::function<void(Index, Index, Index)>& visit) const;
  /// On the points, out = (T + potential) in. `spare` is for a skewed cell.
  void apply_local(const double* potential, BoxField& in, BoxField& out, BoxField& spare) const;
  /// On the points, out -= scale times the second derivative of `in` by the indices a and b.
  void add_curvature(int a, int b, double scale, BoxField& in, BoxField& out, BoxField& spare) const;
  /// Adds the squares of the functions on the points, each times its weight, to a field of the grid.
  void add_squares(const BoxField& field, const Octet& weights, double* sums) const;
  /// The sum over all points and lanes.
  [[nodiscard]] double dot(const BoxField& left, const BoxField& right) const;

  /// Divides by about H - epsilon: a smooth maximum of the kinetic energy and `offset`. The coarse blocks are taken as
  /// waves, and the fine ones with their neighbours.
  void precondition(FunctionGroup& group, float offset, BoxField& spare) const;

 private:
  using Shape = std::array<Index, 3>;
  using Operators = std::array<const LineOperator*, 3>;

  [[nodiscard]] Index size() const { return points_[0] * strides_[0]; }
  [[nodiscard]] Shape half() const { return {points_[0] / 2, points_[1] / 2, points_[2] / 2}; }
  void resize(BoxField& field) const;
  /// Calls work(k, room for a slice of the box) for each k under `count`.
  void sweep(Index count, const std::function<void(Index, Octet*)>& work) const;
  /// The lines along an axis in one slice. The slices lie across the second axis for the first, and else across the
  /// first.
  [[nodiscard]] OctetLines lines(int axis, BoxField& field, Index slice) const;
  void filter(int axis, const LineOperator& matrix, BoxField& in, BoxField& out, Index slice, double scale,
              Update update) const;
  /// Along all three axes of the first corner, in place.
  void transform(const Operators& matrices, const Shape& shape, BoxField& field) const;
  void transform(std::array<LineOperator, 2> LineOperators::*way, int level, BoxField& field) const;
  void precondition_fine(const BlockId& id, const BoxField& field, OctetBlock& block) const;
  void for_each_run(Index plane, const std::function<void(Index, Index, Index)>& visit) const;

  const WaveletGrid& grid_;
  Bricks bricks_;
  Threads threads_;
  Shape points_{}, strides_{};
  std::array<const LineOperators*, 3> operators_{};
  std::array<std::vector<std::int32_t>, 3> offsets_;
  std::array<std::array<std::vector<std::uint16_t>, 2>, 3> listed_;  // by axis and level: its blocks, low band first
  BlockPlaces places_{};
};

template <class Visit>
void Box::for_each_block(Visit visit) const {
  for (const int level : {0, 1}) {
    const auto& [along_x, along_y, along_z] = std::tie(listed_[0][level], listed_[1][level], listed_[2][level]);
    for (std::size_t i = 0; i < along_x.size(); ++i) {
      for (std::size_t j = 0; j < along_y.size(); ++j) {
        // The fine level's low corner is the coarse level.
        const bool is_low = level == 1 && 2 * i < along_x.size() && 2 * j < along_y.size();
        for (std::size_t k = is_low ? along_z.size() / 2 : 0; k < along_z.size(); ++k) {
          const BlockId id = {along_x[i], along_y[j], along_z[k]};
          visit(id, places_.offset(id));
        }
      }
    }
  }
}

}  // namespace rholet::detail::dft
