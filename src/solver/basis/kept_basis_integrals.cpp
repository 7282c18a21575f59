// Sums over the grid between the functions of one block and their neighbours. They are taken one axis at a time, and
// neighbours that share a factor share the work along its axis.
#include <algorithm>

#include "algebra/matrix/blocks/block_traffic.hpp"
#include "algebra/matrix/blocks/row_builder.hpp"
#include "base/core/threads.hpp"
#include "base/kernels/vectorised.hpp"
#include "solver/basis/kept_basis.hpp"
#include "solver/basis/nonlocal_in_basis.hpp"

namespace rholet::detail {
namespace {

constexpr Index block_lanes = KeptBasis::block;

/// out[i] += sum_x weights[x] rows[x * width + i], for a width that is a multiple of the block.
RHOLET_VECTORISED void add_weighted_rows(const double* weights, Index count, const double* rows, Index width,
                                         double* out) {
  constexpr Index ways = 4;
  for (Index first = 0; first < width; first += block_lanes) {
    std::array<Quad, ways * 3> sums{};
    const auto add = [&](Index x, Index way) {
      const auto* row = reinterpret_cast<const QuadInMemory*>(rows + x * width + first);
      for (Index k = 0; k < 3; ++k) sums[3 * way + k] += weights[x] * row[k];
    };
    Index x = 0;
    for (; x + ways <= count; x += ways) {
      for (Index way = 0; way < ways; ++way) add(x + way, way);
    }
    for (; x < count; ++x) add(x, 0);
    for (Index k = 0; k < 3; ++k)
      reinterpret_cast<QuadInMemory*>(out + first)[k] += (sums[k] + sums[3 + k]) + (sums[6 + k] + sums[9 + k]);
  }
}

/// rows[x * width + i] += weights[x] in[i]: the transpose.
RHOLET_VECTORISED void spread_over_rows(const double* weights, Index count, double* __restrict rows, Index width,
                                        const double* __restrict in) {
  for (Index first = 0; first < width; first += block_lanes) {
    const auto* from = reinterpret_cast<const QuadInMemory*>(in + first);
    const std::array<Quad, 3> held = {from[0], from[1], from[2]};
    for (Index x = 0; x < count; ++x) {
      const double weight = weights[x];
      for (Index k = 0; k < 3; ++k) reinterpret_cast<QuadInMemory*>(rows + x * width + first)[k] += weight * held[k];
    }
  }
}

}  // namespace

/// The part of the grid under one block. A field on it has one number for each point and function of the block.
/// Its points are numbered within the kept basis's region.
class KeptBasis::Window {
 public:
  explicit Window(const KeptBasis& kept_basis) : space_(kept_basis) {}

  void move_to(Index block_row) {
    spans_ = space_.windows_[block_row];
    for (int a = 0; a < 3; ++a) in_region_[a] = wrap(spans_[a].first - space_.region_[a].first, space_.shape_[a]);
    widths_ = {spans_[1].length * spans_[2].length * block, spans_[2].length * block, block};
    for (int a = 0; a < 3; ++a) {
      own_[a].assign(spans_[a].length * block, 0);
      partial_[a].resize(widths_[a]);
      for (Index c = 0; c < std::min<Index>(block, space_.functions() - block_row * block); ++c) {
        for_each_run(a, space_.factors_[block_row * block + c][a], [&](const double* samples, Index count, Index at) {
          for (Index x = 0; x < count; ++x) own_[a][(at + x) * block + c] = samples[x];
        });
      }
    }
    field_.resize(spans_[0].length * widths_[0]);
  }

  /// The field becomes H times the block's functions.
  void apply(const GridHamiltonian& hamiltonian, const double* potential) {
    for (int a = 0; a < 3; ++a) differentiate(hamiltonian, a);
    for_each_line(
        [&](Index line, const Line& values, const Line& kinetic, double* out) {
          for (Index z = 0, at = in_region_[2]; z < spans_[2].length;
               ++z, at = at + 1 == space_.shape_[2] ? 0 : at + 1) {
            for (Index c = 0, k = z * block; c < block; ++c, ++k) {
              out[k] = (kinetic[c] + potential[line + at] * values[c]) * own_[2][k] + values[c] * curved_[2][k];
            }
          }
        },
        true);
  }

  /// Adds the field's inner product with each function j to the `block` numbers at target(j).
  template <class Target>
  void integrate(std::span<const std::int32_t> blocks, Target target) {
    list_functions(blocks);
    integrate_along(space_.first_axis_, field_.data(), functions_, target);
  }

  /// The field becomes the sum of each function j times the `block` numbers that source(j, out) writes.
  template <class Source>
  void synthesise(std::span<const std::int32_t> blocks, Source source) {
    list_functions(blocks);
    std::ranges::fill(field_, 0);
    synthesise_along(space_.first_axis_, field_.data(), functions_, source);
  }

  /// Calls visit(point, the values there of the block's functions, the field there) for every point.
  template <class Visit>
  void for_each_point(Visit visit) {
    for_each_line(
        [&](Index line, const Line& values, const Line&, const double* field) {
          for (Index z = 0, at = in_region_[2]; z < spans_[2].length;
               ++z, at = at + 1 == space_.shape_[2] ? 0 : at + 1) {
            Line here{};
            for (Index c = 0; c < block; ++c) here[c] = values[c] * own_[2][z * block + c];
            visit(line + at, here, field + z * block);
          }
        },
        false);
  }

 private:
  using Line = std::array<double, block>;
  using Functions = std::span<const std::int32_t>;

  /// Calls visit(samples, count, offset in the window) for the one or two runs where a factor meets the window.
  template <class Visit>
  void for_each_run(int a, const Factor& factor, Visit visit) const {
    const Index offset = wrap(factor.first - spans_[a].first, space_.shape_[a]);
    const Index count = std::ssize(factor.samples);
    const Index before_seam = space_.shape_[a] - offset;
    if (offset < spans_[a].length) visit(factor.samples.data(), std::min(count, spans_[a].length - offset), offset);
    if (count > before_seam)
      visit(factor.samples.data() + before_seam, std::min(count - before_seam, spans_[a].length), 0);
  }

  /// Calls visit(first point of the line, the product of the other two factors, their kinetic term, the field's line).
  template <class Visit>
  void for_each_line(Visit visit, bool with_kinetic) {
    for (Index x = 0; x < spans_[0].length; ++x) {
      for (Index y = 0; y < spans_[1].length; ++y) {
        Line values{};
        Line kinetic{};
        for (Index c = 0, i = x * block, j = y * block; c < block; ++c, ++i, ++j) {
          values[c] = own_[0][i] * own_[1][j];
          if (with_kinetic) kinetic[c] = curved_[0][i] * own_[1][j] + own_[0][i] * curved_[1][j];
        }
        const auto& shape = space_.shape_;
        const Index line = ((in_region_[0] + x) % shape[0] * shape[1] + (in_region_[1] + y) % shape[1]) * shape[2];
        visit(line, values, kinetic, &field_[x * widths_[0] + y * widths_[1]]);
      }
    }
  }

  void differentiate(const GridHamiltonian& hamiltonian, int a) {
    const auto [first, length] = spans_[a];
    const Index points = space_.shape_[a];
    const std::vector<double>& stencil = hamiltonian.axis(a).stencil;
    const Index reach = std::ssize(stencil) - 1;
    std::vector<double> weights(stencil.rbegin(), stencil.rend());
    weights.insert(weights.end(), stencil.begin() + 1, stencil.end());
    curved_[a].assign(own_[a].size(), 0);
    for (Index x = 0, at = first; x < length; ++x, at = at + 1 == points ? 0 : at + 1) {
      double* out = &curved_[a][x * block];
      if (std::min(x, at) >= reach && x + reach < length && at + reach < points) {
        vectorised([&] {
          return add_weighted_rows(weights.data(), std::ssize(weights), &own_[a][(x - reach) * block], block, out);
        });
        continue;
      }
      for (Index step = -reach; step <= reach; ++step) {
        const Index other = hamiltonian.neighbour(a, at, step);
        const Index local = wrap(other - first, points);
        if (other >= 0 && local < length)
          vectorised([&] { return add_weighted_rows(&weights[step + reach], 1, &own_[a][local * block], block, out); });
      }
    }
  }

  void list_functions(std::span<const std::int32_t> blocks) {
    functions_.clear();
    for (const std::int32_t j : blocks) {
      for (std::int32_t k = j * block; k < std::min<Index>(space_.functions(), Index{j + 1} * block); ++k) {
        bool meets = true;
        for (int a = space_.first_axis_; a < 3 && meets; ++a) {
          meets = false;
          for_each_run(a, space_.factors_[k][a], [&meets](const double*, Index, Index) { meets = true; });
        }
        if (meets) functions_.push_back(k);
      }
    }
    if (space_.first_axis_ == 2) return;
    std::ranges::sort(functions_, {}, [this](std::int32_t k) {
      return std::tuple(space_.factors_[k][0].id, space_.factors_[k][1].id, k);
    });
  }

  /// Calls visit(factor, functions) for each group that shares its factor along an axis.
  template <class Visit>
  void for_each_group(int a, Functions functions, Visit visit) const {
    while (!functions.empty()) {
      const Factor& factor = space_.factors_[functions[0]][a];
      std::size_t count = 1;
      while (a < 2 && count < functions.size() && space_.factors_[functions[count]][a].id == factor.id) ++count;
      visit(factor, functions.first(count));
      functions = functions.subspan(count);
    }
  }

  template <class Target>
  void integrate_along(int a, const double* field, Functions functions, Target& target) {
    for_each_group(a, functions, [&](const Factor& factor, Functions group) {
      double* out = a == 2 ? target(group[0]) : partial_[a].data();
      if (a < 2) std::ranges::fill(partial_[a], 0);
      for_each_run(a, factor, [&](const double* samples, Index count, Index at) {
        vectorised([&] { return add_weighted_rows(samples, count, field + at * widths_[a], widths_[a], out); });
      });
      if (a < 2) integrate_along(a + 1, out, group, target);
    });
  }

  template <class Source>
  void synthesise_along(int a, double* field, Functions functions, Source& source) {
    for_each_group(a, functions, [&](const Factor& factor, Functions group) {
      if (a == 2) {
        source(group[0], partial_[a].data());
      } else {
        std::ranges::fill(partial_[a], 0);
        synthesise_along(a + 1, partial_[a].data(), group, source);
      }
      for_each_run(a, factor, [&](const double* samples, Index count, Index at) {
        vectorised(
            [&] { return spread_over_rows(samples, count, field + at * widths_[a], widths_[a], partial_[a].data()); });
      });
    });
  }

  const KeptBasis& space_;
  std::array<Span, 3> spans_;
  std::array<Index, 3> in_region_{};              // where the spans start
  std::array<Index, 3> widths_{};                 // of the field's slices across each axis
  std::array<AlignedVector<double>, 3> own_;      // the block's factors, [point][function]
  std::array<AlignedVector<double>, 3> curved_;   // the same under the kinetic stencil
  std::array<AlignedVector<double>, 3> partial_;  // the field, summed along the axes up to this one
  AlignedVector<double> field_;
  std::vector<std::int32_t> functions_;
};

Truncated<BlockMatrix<double>> KeptBasis::project(const GridHamiltonian& hamiltonian, double allowance,
                                                  Context& context) const {
  const Context::Stage stage(context, "assembly");
  const Team& team = context.team();
  const double* potential = hamiltonian.potential().data();
  Vectors<double> in_region;
  if (!rows_.is_whole()) potential = (in_region = region_points_.gather(1, potential)).data();
  PerThread<Window> windows;
  auto result = build_by_rows<double>({size(), size(), block}, allowance, [&](Index row, RowBuilder<double>& builder) {
    const Index i = row - block_in_matrix(0);
    if (rows_.is_whole() ? !team.owns(row) : i < 0 || i >= own_blocks()) return;
    Window& window = windows.local(*this);
    window.move_to(i);
    window.apply(hamiltonian, potential);
    window.integrate(neighbours_[i],
                     [&](Index j) { return builder.block(block_in_matrix(j / block)) + j % block * block; });
  });
  return {rows_.is_whole() ? with_nonlocal_term_in(*this, hamiltonian, result.matrix) : deal_rows(result.matrix, team),
          std::sqrt(team.sum(square(result.error)))};
}

RealVector KeptBasis::diagonal_on_grid(const BlockMatrix<double>& matrix) const {
  if (rows_.is_whole()) return diagonal_in_region(matrix, grid_size());
  std::vector<std::pair<Index, Index>> wanted;
  for (Index i = 0; i < own_blocks(); ++i) {
    for (const Index j : neighbours_[i]) wanted.emplace_back(block_in_matrix(i), block_in_matrix(j));
  }
  return region_points_.add_back<double>(
      diagonal_in_region(fetch_blocks(matrix, wanted, rows_.team()), region_points_.size()));
}

RealVector KeptBasis::diagonal_in_region(const BlockMatrix<double>& matrix, Index points) const {
  const auto block_at = [&](Index i, Index j) { return matrix.find(block_in_matrix(i), block_in_matrix(j)); };
  RealVector diagonal = RealVector::Zero(points);
  PerThread<Window> windows;
  // Rows are worked out in parallel, a batch at a time, and added in order.
  std::vector<std::vector<std::pair<Index, double>>> shares(Index{first_axis_ == 2 ? 64 : 8} * thread_count());
  for (Index first = 0; first < own_blocks(); first += std::ssize(shares)) {
    const Index count = std::min(std::ssize(shares), own_blocks() - first);
    parallel_for(count, [&](Index k) {
      const Index i = first + k;
      shares[k].clear();
      std::vector<std::int32_t> stored;
      std::ranges::copy_if(neighbours_[i], std::back_inserter(stored),
                           [&](Index j) { return block_at(i, j) != nullptr; });
      if (stored.empty()) return;
      Window& window = windows.local(*this);
      window.move_to(i);
      window.synthesise(stored, [&](Index j, double* out) {
        const double* column = block_at(i, j / block) + j % block * block;
        for (Index c = 0; c < block; ++c) out[c] = matrix.layout().copies(i, j / block) * column[c];
      });
      window.for_each_point([&](Index point, const auto& values, const double* field) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (Index c = 0; c < block; ++c) sum += values[c] * field[c];
        shares[k].emplace_back(point, sum);
      });
    });
    for (Index k = 0; k < count; ++k) {
      for (const auto& [point, share] : shares[k]) diagonal[point] += share;
    }
  }
  return diagonal;
}

BlockMatrix<double> KeptBasis::synthesis_matrix() const {
  PerThread<Window> windows;
  const auto fill = [&](Index i, RowBuilder<double>& builder) {
    Window& window = windows.local(*this);
    window.move_to(i);
    window.for_each_point([&](Index point, const auto& values, const double*) {
      std::ranges::copy(values, builder.block(point / block) + point % block * block);
    });
  };
  return build_by_rows<double>({size(), grid_size(), block, Shape::general}, 1e-14, fill).matrix;
}

}  // namespace rholet::detail
