// Which coordinates go in which block, and which blocks meet.
#include "solver/basis/kept_basis.hpp"

#include <algorithm>
#include <unordered_map>

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

void bisect(const std::vector<Position>& positions, std::span<std::int32_t> points, int block) {
  Position least{infinity, infinity, infinity};
  Position largest{-infinity, -infinity, -infinity};
  for (const std::int32_t point : points) {
    for (int a = 0; a < 3; ++a) {
      least[a] = std::min(least[a], positions[point][a]);
      largest[a] = std::max(largest[a], positions[point][a]);
    }
  }
  int axis = 0;
  for (int a = 1; a < 3; ++a) {
    if (largest[a] - least[a] > largest[axis] - least[axis]) axis = a;
  }
  const auto key = [&](std::int32_t point) {
    const Position& at = positions[point];
    return std::tuple(at[axis], at[(axis + 1) % 3], at[(axis + 2) % 3], point);
  };
  if (std::ssize(points) <= block) {
    std::ranges::sort(points, {}, key);
    return;
  }
  const Index half = divide_up(std::ssize(points), block) / 2 * block;
  std::ranges::nth_element(points, points.begin() + half, {}, key);
  const auto part = [&](Index which) {
    bisect(positions, which == 0 ? points.first(half) : points.subspan(half), block);
  };
  parallel_for(2, part, points.size() > 4096 ? 1 : 2);
}

/// Groups each class of weight into blocks of its own, then orders all blocks along the curve.
Ordering blocked_by_weight(const std::vector<Position>& positions, const std::vector<double>& squares, int block) {
  constexpr Index classes = 2;
  const Index whole_blocks = std::ssize(positions) / block;
  Ordering by_weight = positions_of({}, std::ssize(positions));
  // The last block is not full, and takes the points at the end of the curve.
  std::ranges::nth_element(by_weight, by_weight.begin() + whole_blocks * block, {},
                           [&](std::int32_t i) { return std::pair(positions[i], i); });
  Ordering grouped;
  for (Index c = 0; c < classes; ++c) {
    const auto rest = std::span(by_weight).first(whole_blocks * block).subspan(grouped.size());
    const auto members = rest.first((whole_blocks * (c + 1) / classes) * block - grouped.size());
    std::ranges::nth_element(rest, rest.begin() + std::ssize(members), {},
                             [&](std::int32_t i) { return std::pair(-squares[i], i); });
    std::vector<Position> own;
    for (const std::int32_t i : members) own.push_back(positions[i]);
    for (const std::int32_t k : space_filling_order(own, block)) grouped.push_back(members[k]);
  }
  std::vector<Position> centres;
  for (Index i = 0; i < whole_blocks; ++i) centres.push_back(positions[grouped[i * block + block / 2]]);
  Ordering order;
  for (const Index i : space_filling_order(centres, 1))
    order.insert(order.end(), grouped.begin() + i * block, grouped.begin() + (i + 1) * block);
  order.insert(order.end(), by_weight.begin() + whole_blocks * block, by_weight.end());
  return order;
}

std::span<const double> without_tails(std::span<const double> samples, double trim) {
  for (double cut = 0; (cut += square(samples.front())) <= square(trim);) samples = samples.subspan(1);
  for (double cut = 0; (cut += square(samples.back())) <= square(trim);) samples = samples.first(samples.size() - 1);
  return samples;
}

bool spans_meet(KeptBasis::Span a, KeptBasis::Span b, Index points) {
  return wrap(b.first - a.first, points) < a.length || wrap(a.first - b.first, points) < b.length;
}

/// The kept coordinates, and on all slabs but the last the heaviest others that fill the last block.
Ordering chosen_coordinates(const std::vector<char>& kept, const RealVector& squares, const Team& team) {
  std::array<Ordering, 2> by_flag;
  auto& [dropped, chosen] = by_flag;
  const bool fills = team.rank + 1 < team.size;
  for (std::int32_t j = 0; j < std::ssize(kept); ++j) {
    if (kept[j] != 0 || fills) by_flag[kept[j] != 0 ? 1 : 0].push_back(j);
  }
  if (!fills) return chosen;
  const auto end = dropped.begin() + wrap(-std::ssize(chosen), KeptBasis::block);
  if (squares.size() > 0) std::ranges::nth_element(dropped, end, {}, [&squares](Index j) { return -squares[j]; });
  chosen.insert(chosen.end(), dropped.begin(), end);
  return chosen;
}

}  // namespace

Ordering space_filling_order(const std::vector<Position>& positions, int block) {
  Ordering order = positions_of({}, std::ssize(positions));
  bisect(positions, order, block);
  return order;
}

KeptBasis::KeptBasis(const GridHamiltonian& hamiltonian, std::shared_ptr<const Transform> transform,
                     const std::vector<char>& kept, const RealVector& squares, double trim)
    : first_axis_(hamiltonian.first_axis()),
      margin_(hamiltonian.reach()),
      trim_(trim),
      transform_(std::move(transform)),
      points_(hamiltonian.rows()) {
  for (int a = 0; a < 3; ++a) shape_[a] = hamiltonian.axis(a).points;
  const Ordering chosen = chosen_coordinates(kept, squares, points_.team());
  std::vector<Position> positions;
  std::vector<double> weights;
  for (const Index coordinate : chosen) {
    const auto boxes = transform_->boxes(coordinate);
    positions.emplace_back();
    for (int a = 0; a < 3; ++a) positions.back()[a] = boxes[a].position.middle() * hamiltonian.axis(a).spacing;
    if (squares.size() > 0) weights.push_back(squares[coordinate]);
  }
  // On more axes the heavy coordinates are too few to fill compact blocks, and the grouping does not pay.
  for (const std::int32_t k : weights.empty() || first_axis_ < 2 ? space_filling_order(positions, block)
                                                                 : blocked_by_weight(positions, weights, block))
    coordinates_.push_back(chosen[k]);
  rows_ = RowShare::from_counts(points_.team(), std::ssize(coordinates_));
  Ordering labels = coordinates_;
  for (std::int32_t& label : labels) label = static_cast<std::int32_t>(transform_->label(label));
  add_functions(labels);
  if (!rows_.is_whole()) {
    find_region(hamiltonian);
    borrow_blocks(labels);
  }
  find_neighbours();
}

KeptBasis::KeptBasis(const Record& record)
    : shape_(shape_in(record.part("transform"))),
      first_axis_(3 - static_cast<int>(record.integer("axes", 1, 3))),
      margin_(0),
      trim_(record.number("trim")),
      transform_(transform_from_record(record.part("transform"))),
      points_(shape_[0] * shape_[1] * shape_[2]) {
  constexpr double most_trim = 0.1;  // of a function's norm
  record.require(trim_ >= 0 && trim_ <= most_trim, "trim");
  for (int a = 0; a < first_axis_; ++a) record.require(shape_[a] == 1, "axes");
  const std::vector<Index> kept = record.integers("coordinates", 0, points_.size() - 1);
  record.require(!kept.empty(), "coordinates");
  coordinates_.assign(kept.begin(), kept.end());
  rows_ = std::ssize(kept);
  add_functions(coordinates_);
  find_neighbours();
}

Record KeptBasis::record() const {
  return Record()
      .add("kind", "coordinates")
      .add("transform", transform_->record())
      .add("axes", 3 - first_axis_)
      .add("trim", trim_)
      .add_list("coordinates", coordinates_);
}

void KeptBasis::add_functions(const Ordering& labels) {
  const Index before = functions();
  factors_.resize(before + labels.size());
  parallel_ranges(std::ssize(labels), 4096, [&](Index begin, Index end) {
    std::unordered_map<const double*, std::span<const double>> trimmed;  // translates share their samples
    for (Index i = begin; i < end; ++i) {
      for (Factor& factor : factors_[before + i] = transform_->factors(labels[i])) {
        const auto [place, is_new] = trimmed.try_emplace(factor.samples.data());
        if (is_new) place->second = without_tails(factor.samples, trim_);
        factor.first += place->second.data() - factor.samples.data();
        factor.samples = place->second;
      }
    }
  });
  for (Index i = std::ssize(windows_); i * block < functions(); ++i) {
    windows_.emplace_back();
    for (int a = first_axis_; a < 3; ++a) {
      const Index points = shape_[a];
      const Index anchor = factors_[i * block][a].first;
      Index first = anchor;
      Index end = anchor;
      for (Index k = i * block; k < std::min(functions(), (i + 1) * block); ++k) {
        const Index start = anchor + wrap(factors_[k][a].first - anchor + points / 2, points) - points / 2;
        first = std::min(first, start - margin_);
        end = std::max(end, start + std::ssize(factors_[k][a].samples) + margin_);
      }
      windows_[i][a] = end - first < points ? Span{wrap(first, points), end - first} : Span{0, points};
    }
  }
}

void KeptBasis::find_region(const GridHamiltonian& hamiltonian) {
  const Index planes = shape_[first_axis_];
  const Index opposite = hamiltonian.first_plane() + hamiltonian.own_shape()[first_axis_] / 2 - planes / 2;
  Index first = 2 * planes;
  Index end = -planes;
  for (const auto& window : windows_) {
    const Span span = window[first_axis_];
    const Index start = opposite + wrap(span.first + span.length / 2 - opposite, planes) - span.length / 2;
    first = std::min(first, start);
    end = std::max(end, start + span.length);
  }
  const Span region = region_[first_axis_] = {wrap(first, planes), std::min(end - first, planes)};
  const Index before_seam = std::min(region.length, planes - region.first);
  const Index area = hamiltonian.plane_points();
  region_points_ = {points_, {{region.first * area, before_seam * area}, {0, (region.length - before_seam) * area}}};
}

void KeptBasis::borrow_blocks(const Ordering& own_labels) {
  struct Loan {
    std::int32_t block, label;
  };
  const Team& team = rows_.team();
  const std::vector<double> firsts = team.gather(as_real(region_[first_axis_].first));
  const std::vector<double> lengths = team.gather(as_real(region_[first_axis_].length));
  std::vector<std::vector<Loan>> loans(team.size);
  for (int other = 0; other < team.rank; ++other) {
    const Span region{std::llround(firsts[other]), std::llround(lengths[other])};
    if (!spans_meet(region, region_[first_axis_], shape_[first_axis_])) continue;
    for (Index k = 0; k < rows_.own(); ++k) {
      if (spans_meet(region, windows_[k / block][first_axis_], shape_[first_axis_]))
        loans[other].push_back({static_cast<std::int32_t>(block_in_matrix(k / block)), own_labels[k]});
    }
  }
  Ordering labels;
  for (const Loan& loan : team.exchange(std::move(loans))) {
    if (labels.size() % block == 0) borrowed_.push_back(loan.block);
    labels.push_back(loan.label);
  }
  add_functions(labels);
}

/// Blocks are binned by where their windows start, in bins as long as most windows.
void KeptBasis::find_neighbours() {
  const Index blocks = std::ssize(windows_);
  std::array<Index, 3> bins{};
  for (int a = 0; a < 3; ++a) {
    double total = 0;
    for (const auto& window : windows_) total += as_real(window[a].length);
    bins[a] = std::max<Index>(1, std::llround(as_real(shape_[a] * blocks) / total));
  }
  const auto for_each_bin = [&](const std::array<Span, 3>& window, auto visit) {
    std::array<Index, 3> first{};
    std::array<Index, 3> count{};
    for (int a = 0; a < 3; ++a) {
      first[a] = window[a].first * bins[a] / shape_[a];
      count[a] = std::min(bins[a], (window[a].first + window[a].length - 1) * bins[a] / shape_[a] - first[a] + 1);
    }
    for (Index k = 0; k < count[0] * count[1] * count[2]; ++k) {
      visit((((first[0] + k / (count[1] * count[2])) % bins[0]) * bins[1] +
             (first[1] + k / count[2] % count[1]) % bins[1]) *
                bins[2] +
            (first[2] + k % count[2]) % bins[2]);
    }
  };
  std::vector<std::vector<std::int32_t>> members(bins[0] * bins[1] * bins[2]);
  for (std::int32_t i = 0; i < blocks; ++i) for_each_bin(windows_[i], [&](Index bin) { members[bin].push_back(i); });

  neighbours_.resize(own_blocks());
  const auto find = [&](Index i) {
    std::vector<std::int32_t> near;
    for_each_bin(windows_[i], [&](Index bin) {
      near.insert(near.end(), std::ranges::lower_bound(members[bin], i), members[bin].end());
    });
    std::ranges::sort(near);
    near.erase(std::unique(near.begin(), near.end()), near.end());
    std::ranges::copy_if(near, std::back_inserter(neighbours_[i]), [&](Index j) {
      return spans_meet(windows_[i][2], windows_[j][2], shape_[2]) &&
             spans_meet(windows_[i][1], windows_[j][1], shape_[1]) &&
             spans_meet(windows_[i][0], windows_[j][0], shape_[0]);
    });
  };
  parallel_for(own_blocks(), find, 64);
}

double KeptBasis::overlapping_entries() const {
  double count = 0;
  for (const auto& near : neighbours_) count += as_real(near.size());
  return rows_.team().sum(count) * block * block;
}

Vectors<double> KeptBasis::from_grid(const Vectors<double>& vectors) const {
  Vectors<double> all = vectors;
  transform_->forward(all);
  return gather_rows(all, coordinates_);
}

Vectors<double> KeptBasis::to_grid(const Vectors<double>& vectors) const {
  Vectors<double> samples = scatter_rows(vectors, coordinates_, points_.own());
  transform_->inverse(samples);
  return samples;
}

}  // namespace rholet::detail
