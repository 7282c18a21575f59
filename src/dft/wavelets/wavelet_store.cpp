#include "dft/wavelets/wavelet_store.hpp"

#include <numeric>

#include "dft/grid_record.hpp"
#include "dft/wavelets/spin_functions.hpp"
#include "solver/state/solution_record.hpp"

namespace rholet::detail::dft {
namespace {

constexpr Index numbers_in_a_block = Index{octet_lanes} * octet_lanes;

class WaveletStore final : public MatrixStore<double> {
 public:
  WaveletStore(std::shared_ptr<const WaveletGrid> grid, CountedFunctions functions, CompressedMatrix<double> kernel)
      : grid_(std::move(grid)),
        functions_(std::move(functions.groups)),
        firsts_(std::move(functions.firsts)),
        kernel_(std::move(kernel)) {}

  [[nodiscard]] Index size() const override { return grid_->grid().size(); }
  [[nodiscard]] double stored() const override {
    return count_blocks(*functions_) * numbers_in_a_block + as_real(kernel_.stored());
  }

  [[nodiscard]] Vectors<double> apply(const Vectors<double>& vectors) const override {
    const Box box(*grid_, grid_->whole(), Box::Threads::all);
    Workspace room;
    Vectors<double> images(vectors.rows(), vectors.cols());
    for (Index first = 0; first < vectors.cols(); first += octet_lanes) {
      const Index count = std::min<Index>(octet_lanes, vectors.cols() - first);
      const auto lanes = [count](BoxField& field, Index offset, Index points) {
        return Vectors<float>::Map(reinterpret_cast<float*>(&field[offset]), points, octet_lanes).leftCols(count);
      };
      box.clear(room.first);
      box.clear(room.second);
      box.for_each_run([&](Index offset, Index point, Index points) {
        lanes(room.first, offset, points) = vectors.block(point, first, points, count).cast<float>();
      });
      box.to_wavelets(room.first);
      add_sandwich(
          *functions_, firsts_, [this](const Dense<double>& x) { return product_with(kernel_, x); }, box, room.first,
          room.second);
      box.to_points(room.second);
      box.for_each_run([&](Index offset, Index point, Index points) {
        images.block(point, first, points, count) = lanes(room.second, offset, points).cast<double>();
      });
    }
    return images;
  }

  [[nodiscard]] Record record() const override {
    std::vector<Index> counts;
    std::vector<Index> sizes;
    std::vector<Index> boxes;
    std::vector<Index> ids;
    std::vector<float> values;
    values.reserve(std::llround(count_blocks(*functions_) * numbers_in_a_block));
    for (const auto& [bricks, own_ids, blocks] : *functions_) {
      counts.push_back(firsts_[counts.size() + 1] - firsts_[counts.size()]);
      sizes.push_back(std::ssize(own_ids));
      for (const auto part : {&Stretch::first, &Stretch::count})
        boxes.insert(boxes.end(), {bricks[0].*part, bricks[1].*part, bricks[2].*part});
      for (const BlockId& id : own_ids) ids.insert(ids.end(), id.begin(), id.end());
      const auto* numbers = reinterpret_cast<const float*>(blocks.data());
      values.insert(values.end(), numbers, numbers + numbers_in_a_block * blocks.size());
    }
    const Index blocks = std::ssize(ids) / 3;
    return Record()
        .add("kind", "local functions")
        .add("grid", record_of(grid_->grid()))
        .add_list("functions_in_groups", counts)
        .add_list("blocks_in_groups", sizes)
        .add_array("boxes", boxes, {std::ssize(counts), 2, 3})
        .add_array("blocks", std::move(ids), {blocks, 3})
        .add_array("values", std::move(values), {blocks, octet_lanes, octet_lanes})
        .add("kernel", detail::record_of(kernel_));
  }

 private:
  std::shared_ptr<const WaveletGrid> grid_;
  std::shared_ptr<const Functions> functions_;
  std::vector<Index> firsts_;
  CompressedMatrix<double> kernel_;
};

}  // namespace

Dense<double> product_with(const CompressedMatrix<double>& matrix, const Dense<double>& columns) {
  return Dense<double>::Map(matrix.apply({columns.data(), static_cast<std::size_t>(columns.size())}).data(),
                            columns.rows(), columns.cols());
}

Store<double> wavelet_store(std::shared_ptr<const WaveletGrid> grid, CountedFunctions functions,
                            CompressedMatrix<double> kernel) {
  return std::make_shared<const WaveletStore>(std::move(grid), std::move(functions), std::move(kernel));
}

CountedFunctions functions_from_record(const Record& record, const WaveletGrid& grid) {
  const std::vector<Index> counts = record.integers("functions_in_groups", 1, octet_lanes);
  const std::vector<Index> sizes = record.integers("blocks_in_groups", 1, max_size, std::ssize(counts));
  const std::vector<Index> boxes = record.integers("boxes", 0, max_size, 6 * std::ssize(counts));
  const Index blocks = std::reduce(sizes.begin(), sizes.end());
  const std::vector<Index> ids = record.integers("blocks", 0, max_size, 3 * blocks);
  const std::vector<float> values = record.list<float>("values", numbers_in_a_block * blocks);
  const auto groups = std::make_shared<Functions>(counts.size());
  std::vector<Index> firsts = {0};
  for (Index j = 0, next = 0; j < std::ssize(counts); next += sizes[j++]) {
    auto& [bricks, own_ids, own_blocks] = (*groups)[j];
    own_ids.resize(sizes[j]);
    bool fits = true;
    for (int a = 0; a < 3; ++a) {
      bricks[a] = {boxes[6 * j + a], boxes[6 * j + 3 + a]};
      fits = fits && bricks[a].first < grid.bricks(a) && bricks[a].count <= grid.bricks(a);
      for (Index k = 0; k < sizes[j]; ++k) {
        const Index id = ids[3 * (next + k) + a];
        const Index brick = id / WaveletGrid::blocks_along;
        fits = fits && brick < grid.bricks(a) && wrap(brick - bricks[a].first, grid.bricks(a)) < bricks[a].count;
        own_ids[k][a] = static_cast<std::uint16_t>(id);
      }
    }
    record.require(fits, "blocks");
    own_blocks.resize(sizes[j]);
    std::ranges::copy_n(&values[numbers_in_a_block * next], numbers_in_a_block * sizes[j],
                        numbers_of(own_blocks).begin());
    firsts.push_back(firsts.back() + counts[j]);
  }
  return {groups, firsts};
}

Store<double> wavelet_store_from_record(const Record& record, CompressedMatrix<double> kernel) {
  const CellGrid points = grid_from_record(record.part("grid"));
  for (const Index along : points.points) record.require(along % brick_side == 0, "grid");
  constexpr int any_order = 2;  // P has no derivative
  auto grid = std::make_shared<const WaveletGrid>(points, any_order);
  CountedFunctions functions = functions_from_record(record, *grid);
  record.require(kernel.size() == functions.firsts.back(), "kernel");
  return wavelet_store(std::move(grid), std::move(functions), std::move(kernel));
}

}  // namespace rholet::detail::dft
