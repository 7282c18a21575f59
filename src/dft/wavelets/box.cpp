#include "dft/wavelets/box.hpp"

#include "base/core/threads.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// Rows and planes are this much longer than they need be, so that a filter's lines fall into different sets of the
/// cache.
constexpr Index stride_padding = 2;
/// Within a fine band, (1 - u) (1 + u) is 0.8 on average.
constexpr float fine_factor = 1.2F;
/// A cell whose metric has smaller cosines than this counts as rectangular, as single precision would lose the rest.
constexpr double least_skew = 1e-7;
}  // namespace tuning

void append(FunctionGroup& group, const std::vector<BlockId>& ids, const std::vector<OctetBlock>& blocks) {
  group.ids.reserve(group.ids.size() + ids.size());
  group.blocks.reserve(group.ids.capacity());
  group.ids.insert(group.ids.end(), ids.begin(), ids.end());
  group.blocks.insert(group.blocks.end(), blocks.begin(), blocks.end());
}

Box::Box(const WaveletGrid& grid, const Bricks& bricks, Threads threads)
    : grid_(grid), bricks_(bricks), threads_(threads) {
  for (int a = 0; a < 3; ++a) points_[a] = brick_side * bricks[a].count;
  const Index row = points_[2] + tuning::stride_padding;
  strides_ = {points_[1] * row + tuning::stride_padding, row, 1};
  for (int a = 0; a < 3; ++a) {
    operators_[a] = &grid.operators(points_[a]);
    offsets_[a].assign(WaveletGrid::blocks_along * grid.bricks(a), std::numeric_limits<std::int32_t>::min());
    for (const Index level : {0, 1}) {
      const Index in_a_brick = level + 1;
      const Index in_a_band = in_a_brick * bricks[a].count;
      for (Index k = 0; k < 2 * in_a_band; ++k) {
        const Index brick = (bricks[a].first + k % in_a_band / in_a_brick) % grid.bricks(a);
        const Index id = WaveletGrid::blocks_along * brick + 2 * level + k / in_a_band * in_a_brick + k % in_a_brick;
        offsets_[a][id] = static_cast<std::int32_t>(2 * k * strides_[a]);
        listed_[a][level].push_back(id);
      }
    }
    places_.offsets[a] = offsets_[a].data();
  }
  for (Index k = 0; k < octet_lanes; ++k) places_.rows[k] = k / 4 * strides_[0] + k / 2 % 2 * strides_[1] + k % 2;
}

Index Box::offset_of(Index point) const {
  const std::array<Index, 3> indices = grid_.grid().indices_of(point);
  Index offset = 0;
  for (int a = 0; a < 3; ++a) {
    Index own = indices[a] - brick_side * bricks_[a].first;
    if (own < 0) own += grid_.grid().points[a];
    if (own >= points_[a]) return -1;
    offset += own * strides_[a];
  }
  return offset;
}

void Box::resize(BoxField& field) const {
  if (std::ssize(field) >= size()) return;
  field = BoxField();
  field.resize(size());
}

void Box::clear(BoxField& field) const {
  resize(field);
  std::memset(field.data(), 0, size() * sizeof(Octet));
}

void Box::load(const FunctionGroup& group, BoxField& field) const {
  clear(field);
  for (std::size_t k = 0; k < group.ids.size(); ++k) {
    const Index offset = places_.offset(group.ids[k]);
    for (int row = 0; row < octet_lanes && offset >= 0; ++row) field[offset + places_.rows[row]] = group.blocks[k][row];
  }
}

std::vector<OctetBlock> Box::blocks_of(const BoxField& field, std::span<const BlockId> ids) const {
  std::vector<OctetBlock> blocks(ids.size());
  for (std::size_t k = 0; k < ids.size(); ++k) {
    const Index offset = places_.offset(ids[k]);
    for (int row = 0; row < octet_lanes; ++row) blocks[k][row] = field[offset + places_.rows[row]];
  }
  return blocks;
}

std::vector<OctetBlock> Box::take_blocks(BoxField& field, std::span<const BlockId> ids) const {
  std::vector<OctetBlock> blocks = blocks_of(field, ids);
  for (const BlockId& id : ids) {
    for (const Index row : places_.rows) field[places_.offset(id) + row] = Octet{};
  }
  return blocks;
}

unsigned Box::margins_of(const BlockId& id) const {
  unsigned faces = 0;
  for (int a = 0; a < 3; ++a) {
    const auto [first, count] = bricks_[a];
    Index brick = id[a] / WaveletGrid::blocks_along - first;
    if (brick < 0) brick += grid_.bricks(a);
    if (count < grid_.bricks(a)) faces |= ((brick == 0 ? 1U : 0U) | (brick == count - 1 ? 2U : 0U)) << 2 * a;
  }
  return faces;
}

Bricks Box::bricks_around(std::span<const BlockId> ids) const {
  Bricks around;
  for (int a = 0; a < 3; ++a) {
    // They begin after the longest run of bricks that hold none.
    const Index bricks = grid_.bricks(a);
    std::vector<bool> is_used(bricks);
    for (const BlockId& id : ids) is_used[id[a] / WaveletGrid::blocks_along] = true;
    Index first = 0;
    Index longest = 0;
    for (Index k = 0, run = 0; k < 2 * bricks; ++k) {
      run = is_used[k % bricks] ? 0 : std::min(run + 1, bricks - 1);
      if (run > longest) std::tie(first, longest) = std::pair(k + 1, run);
    }
    around[a] = grid_.with_margin(a, first, first + bricks - longest);
  }
  return around;
}

void Box::sweep(Index count, const std::function<void(Index, Octet*)>& work) const {
  const auto run = [&](Index first, Index end) {
    BoxField slice(std::max(points_[0], points_[1]) * strides_[1]);
    for (Index k = first; k < end; ++k) work(k, slice.data());
  };
  if (threads_ == Threads::one) return run(0, count);
  parallel_ranges(count, divide_up(count, thread_count()), run);
}

OctetLines Box::lines(int axis, BoxField& field, Index slice) const {
  const int across = axis == 0 ? 1 : 0;
  return {&field[slice * strides_[across]], strides_[axis], strides_[axis == 2 ? 1 : 2],
          slice + 1 < points_[across] ? strides_[across] : 0};
}

void Box::filter(int axis, const LineOperator& matrix, BoxField& in, BoxField& out, Index slice, double scale,
                 Update update) const {
  filter_lines(matrix, lines(axis, in, slice), lines(axis, out, slice), points_[axis == 2 ? 1 : 2],
               static_cast<float>(scale), update);
}

void Box::transform(const Operators& matrices, const Shape& shape, BoxField& field) const {
  const Index row = strides_[1];
  sweep(shape[1], [&](Index j, Octet* slice) {
    filter_lines(*matrices[0], lines(0, field, j), {slice, row, 1}, shape[2]);
    for (Index i = 0; i < shape[0]; ++i) std::copy_n(slice + i * row, shape[2], &field[i * strides_[0] + j * row]);
  });
  sweep(shape[0], [&](Index i, Octet* slice) {
    filter_lines(*matrices[1], lines(1, field, i), {slice, row, 1}, shape[2]);
    filter_lines(*matrices[2], {slice, 1, row}, lines(2, field, i), shape[1]);
  });
}

void Box::transform(std::array<LineOperator, 2> LineOperators::*way, int level, BoxField& field) const {
  transform({&(operators_[0]->*way)[level], &(operators_[1]->*way)[level], &(operators_[2]->*way)[level]},
            level == 0 ? points_ : half(), field);
}

void Box::to_points(BoxField& field) const {
  for (const int level : {1, 0}) transform(&LineOperators::synthesis, level, field);
}

void Box::to_wavelets(BoxField& field) const {
  for (const int level : {0, 1}) transform(&LineOperators::analysis, level, field);
}

void Box::for_each_run(Index plane, const std::function<void(Index, Index, Index)>& visit) const {
  const std::array<Index, 3>& whole = grid_.grid().points;
  const auto on_grid = [&](int a, Index index) { return (brick_side * bricks_[a].first + index) % whole[a]; };
  const Index first = on_grid(2, 0);
  const Index count = std::min(points_[2], whole[2] - first);
  for (Index j = 0; j < points_[1]; ++j) {
    const Index offset = plane * strides_[0] + j * strides_[1];
    const Index line = (on_grid(0, plane) * whole[1] + on_grid(1, j)) * whole[2];
    visit(offset, line + first, count);
    if (count < points_[2]) visit(offset + count, line, points_[2] - count);
  }
}

void Box::for_each_run(const std::function<void(Index, Index, Index)>& visit) const {
  for (Index plane = 0; plane < points_[0]; ++plane) for_each_run(plane, visit);
}

void Box::apply_local(const double* potential, BoxField& in, BoxField& out, BoxField& spare) const {
  resize(out);
  const Tensor& metric = grid_.metric();
  sweep(points_[0], [&](Index i, Octet*) {
    for_each_run(i, [&](Index offset, Index point, Index count) {
      scale_octets(&in[offset], potential + point, &out[offset], count);
    });
    for (const int a : {1, 2}) filter(a, operators_[a]->curvature, in, out, i, metric(a, a) / 2, Update::add);
  });
  add_curvature(0, 0, metric(0, 0) / 2, in, out, spare);
  for (const auto& [a, b] : {std::pair(0, 1), {0, 2}, {1, 2}}) {
    if (std::abs(metric(a, b)) > tuning::least_skew * metric(a, a)) add_curvature(a, b, metric(a, b), in, out, spare);
  }
}

void Box::add_curvature(int a, int b, double scale, BoxField& in, BoxField& out, BoxField& spare) const {
  const auto along = [this](int axis, const LineOperator& matrix, BoxField& from, BoxField& to, double factor,
                            Update update) {
    sweep(points_[axis == 0 ? 1 : 0], [&](Index k, Octet*) { filter(axis, matrix, from, to, k, factor, update); });
  };
  if (a == b) return along(a, operators_[a]->curvature, in, out, scale, Update::add);
  resize(spare);
  along(a, operators_[a]->slope, in, spare, 1, Update::replace);
  along(b, operators_[b]->slope, spare, out, -scale, Update::add);
}

void Box::add_squares(const BoxField& field, const Octet& weights, double* sums) const {
  sweep(points_[0], [&](Index plane, Octet* weighted) {
    Eigen::VectorXf own(points_[2]);
    for_each_run(plane, [&](Index offset, Index point, Index count) {
      for (Index i = 0; i < count; ++i) weighted[i].lanes = weights.lanes * field[offset + i].lanes;
      lane_sums(weighted, &field[offset], own.data(), count);
      RealVector::Map(sums + point, count) += own.head(count).cast<double>();
    });
  });
}

double Box::dot(const BoxField& left, const BoxField& right) const {
  double sum = 0;
  Eigen::VectorXf sums(points_[2]);
  for_each_run([&](Index offset, Index, Index count) {
    lane_sums(&left[offset], &right[offset], sums.data(), count);
    sum += sums.head(count).sum();
  });
  return sum;
}

// Within a fine band the kinetic energy is t (1 + u), where u couples neighbours. Its inverse is near (1 - u) / t.
void Box::precondition_fine(const BlockId& id, const BoxField& field, OctetBlock& block) const {
  const float inverse = 1 / grid_.kinetic_energy(id);
  const Index offset = places_.offset(id);
  for (int a = 0; a < 3; ++a) {
    const float factor = grid_.kinetic_coupling(a, id) * inverse;
    const Index step = strides_[a];
    const Index band = points_[a] / 2 * step;
    const Index place = offsets_[a][id[a]] % band;
    const std::array<Index, 2> outer = {place == 0 ? band - step : -step,
                                        place + 2 * step == band ? step - band : step};
    for (int row = 0; row < octet_lanes; ++row) {
      const Octet* own = &field[offset + places_.rows[row]];
      const int side = row >> (2 - a) & 1;
      block[row].lanes -= factor * (own[outer[side]].lanes + own[side == 0 ? step : -step].lanes);
    }
  }
  for (Octet& row : block) row.lanes *= tuning::fine_factor * inverse;
}

void Box::precondition(FunctionGroup& group, float offset, BoxField& spare) const {
  load(group, spare);
  auto& [bricks, ids, blocks] = group;
  for (std::size_t k = 0; k < ids.size(); ++k) {
    if (WaveletGrid::is_fine(ids[k])) precondition_fine(ids[k], spare, blocks[k]);
  }
  const Shape shape = half();
  const auto for_each_row = [&](const std::function<void(Index, Index, Octet*)>& work) {
    sweep(shape[0], [&](Index i, Octet*) {
      for (Index j = 0; j < shape[1]; ++j) work(i, j, &spare[i * strides_[0] + j * strides_[1]]);
    });
  };
  const Operators hartley = {&operators_[0]->hartley, &operators_[1]->hartley, &operators_[2]->hartley};
  transform(&LineOperators::synthesis, 1, spare);
  transform(hartley, shape, spare);
  const auto energy = [this](int a, Index k) {
    return static_cast<float>(grid_.metric()(a, a) / 2) * operators_[a]->wave_curvatures[k];
  };
  for_each_row([&](Index i, Index j, Octet* row) {
    for (Index k = 0; k < shape[2]; ++k) {
      const float kinetic = energy(0, i) + energy(1, j) + energy(2, k);
      row[k].lanes *= 1 / std::sqrt(kinetic * (kinetic + offset / 2) + offset * offset);
    }
  });
  transform(hartley, shape, spare);
  transform(&LineOperators::analysis, 1, spare);
  for (std::size_t k = 0; k < ids.size(); ++k) {
    for (int row = 0; row < octet_lanes && !WaveletGrid::is_fine(ids[k]); ++row)
      blocks[k][row] = spare[places_.offset(ids[k]) + places_.rows[row]];
  }
}

}  // namespace rholet::detail::dft
