#include "dft/waves/wave_transform.hpp"

#include <numbers>

#include "base/kernels/lane_transform.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// A task of a transform covers at least this many points, so that a small grid stays on one thread.
constexpr Index transform_task_points = 16384;
}  // namespace tuning

namespace {

/// The transforms have one sign. The way back takes the conjugate of the result for the conjugate.
template <class Real>
class BatchTransform {
 public:
  using Entry = Lanes<Real>;

  explicit BatchTransform(const WaveBasis& basis)
      : basis_(basis),
        points_(basis.grid().points),
        rods_(std::ssize(basis.rods())),
        along_{LaneTransform<Real>(points_[0]), LaneTransform<Real>(points_[1]), LaneTransform<Real>(points_[2])},
        planes_(std::make_unique_for_overwrite<Entry[]>(points_[0] * rods_)) {}

  /// Calls visit(first state of the batch, first point of a line, the line) for every line along the last axis. If
  /// there is an `out`, what it leaves there, as its conjugate, is carried back.
  template <class Visit>
  void run(const WaveBlock& states, const WaveBlock* out, const Visit& visit) {
    const Index width = lane_count<Real> * (is_real() ? 2 : 1);
    for (Index first = 0; first < states.count(); first += width) {
      const Index count = std::min(width, states.count() - first);
      for_each_rod([&](Index rod, Scratch& scratch) { load(states.columns(first, count), rod, scratch); });
      parallel_ranges(points_[0], grain(points_[1] * points_[2]), [&](Index begin, Index end) {
        Scratch scratch(points_, std::ssize(basis_.sheets()) * points_[1]);
        for (Index x = begin; x < end; ++x)
          visit_plane(x, scratch, out != nullptr, [&](Index point, Entry* line) { visit(first, point, line); });
      });
      if (out != nullptr)
        for_each_rod([&](Index rod, Scratch& scratch) { store(out->columns(first, count), rod, scratch); });
    }
  }

 private:
  using Entries = std::unique_ptr<Entry[]>;  // NOLINT(modernize-avoid-c-arrays): a vector would fill them with zeros

  struct Scratch {
    Scratch(const std::array<Index, 3>& points, Index plane_entries)
        : longest(std::ranges::max(points)),
          entries(std::make_unique_for_overwrite<Entry[]>(4 * longest + plane_entries)) {}
    [[nodiscard]] Entry* line(int k) const { return &entries[k * longest]; }
    [[nodiscard]] Entry* plane() const { return line(4); }

    Index longest;
    Entries entries;
  };

  [[nodiscard]] bool is_real() const { return basis_.layout().is_real; }
  [[nodiscard]] static Index grain(Index points) { return divide_up(tuning::transform_task_points, points); }
  [[nodiscard]] Index place(int axis, Index index) const { return index < 0 ? index + points_[axis] : index; }

  /// Those that are stored.
  template <class Work>
  void for_each_rod(const Work& work) const {
    const Index first = is_real() ? rods_ / 2 : 0;
    parallel_ranges(rods_ - first, grain(points_[0]), [&](Index begin, Index end) {
      Scratch scratch(points_, 0);
      for (Index rod = first + begin; rod < first + end; ++rod) work(rod, scratch);
    });
  }

  /// Two real states a and b enter as a + i b, so the wave -G has conj(a) + i conj(b).
  void load(const WaveBlock& states, Index rod, Scratch& scratch) {
    const auto& [y, z, first_x, count, first_wave] = basis_.rods()[rod];
    const Index mirror = is_real() ? rods_ - 1 - rod : rod;
    Entry* own = scratch.line(0);
    Entry* image = mirror == rod ? own : scratch.line(2);
    std::fill_n(own, points_[0], Entry{});
    std::fill_n(image, points_[0], Entry{});
    const std::array<Entry*, 2> halves = {scratch.line(1), scratch.line(3)};
    for (Entry* half : halves) std::fill_n(half, count, Entry{});
    const auto parts = states.as<Real>();
    for (Index j = 0; j < states.count(); ++j) {
      const Real* from = parts.data() + j * parts.rows() + 2 * first_wave;
      Real* to = reinterpret_cast<Real*>(halves[j / lane_count<Real>]) + j % lane_count<Real>;
      for (Index i = 0; i < count; ++i, to += 2 * lane_count<Real>) {
        to[0] = from[2 * i];
        to[lane_count<Real>] = from[2 * i + 1];
      }
    }
    for (Index i = 0; i < count; ++i) {
      const Entry& a = halves[0][i];
      const Entry& b = halves[1][i];
      const Real scale = scale_of(first_wave + i);
      if (is_real()) image[place(0, -first_x - i)] = {scale * (a.re + b.im), scale * (b.re - a.im)};
      own[place(0, first_x + i)] = {scale * (a.re - b.im), scale * (a.im + b.re)};
    }
    const auto spread = [&](Entry* line, Index to) {
      const Entry* result = along_[0](line, scratch.line(1));
      for (Index x = 0; x < points_[0]; ++x) planes_[x * rods_ + to] = result[x];
    };
    spread(own, rod);
    if (mirror != rod) spread(image, mirror);
  }

  [[nodiscard]] Real scale_of(Index wave) const { return is_real() && wave > 0 ? std::numbers::sqrt2 / 2 : 1; }

  void store(const WaveBlock& out, Index rod, Scratch& scratch) const {
    const auto& [y, z, first_x, count, first_wave] = basis_.rods()[rod];
    const auto gather = [&](Index from, int line) {
      for (Index x = 0; x < points_[0]; ++x) scratch.line(line)[x] = planes_[x * rods_ + from];
      return along_[0](scratch.line(line), scratch.line(line + 1));
    };
    const Entry* own = gather(rod, 0);
    const Entry* image = is_real() ? gather(rods_ - 1 - rod, 2) : own;
    const std::array<Entry*, 2> halves = {scratch.line(own == scratch.line(0) ? 1 : 0),
                                          scratch.line(image == scratch.line(2) ? 3 : 2)};
    for (Index i = 0; i < count; ++i) {
      const Entry& p = own[place(0, first_x + i)];
      const Entry& q = image[place(0, -first_x - i)];
      const Real scale = 1 / (2 * scale_of(first_wave + i) * static_cast<Real>(basis_.grid().size()));
      halves[0][i] =
          is_real() ? Entry{scale * (p.re + q.re), scale * (q.im - p.im)} : Entry{2 * scale * p.re, -2 * scale * p.im};
      halves[1][i] = {-scale * (p.im + q.im), scale * (q.re - p.re)};
    }
    auto parts = out.as<Real>();
    for (Index j = 0; j < out.count(); ++j) {
      Real* to = parts.data() + j * parts.rows() + 2 * first_wave;
      const Real* from = reinterpret_cast<const Real*>(halves[j / lane_count<Real>]) + j % lane_count<Real>;
      for (Index i = 0; i < count; ++i, from += 2 * lane_count<Real>) {
        to[2 * i] = from[0];
        to[2 * i + 1] = from[lane_count<Real>];
      }
    }
  }

  template <class Visit>
  void visit_plane(Index x, Scratch& scratch, bool returns, const Visit& visit) {
    const auto& sheets = basis_.sheets();
    const auto& rods = basis_.rods();
    const Index depth = std::ssize(sheets);
    Entry* ends = &planes_[x * rods_];
    Entry* plane = scratch.plane();
    Entry* line = scratch.line(0);
    for (Index s = 0; s < depth; ++s) {
      std::fill_n(line, points_[1], Entry{});
      for (Index r = sheets[s].first_rod; r < sheets[s].first_rod + sheets[s].count; ++r)
        line[place(1, rods[r].y)] = ends[r];
      const Entry* result = along_[1](line, scratch.line(1));
      for (Index y = 0; y < points_[1]; ++y) plane[y * depth + s] = result[y];
    }
    for (Index y = 0; y < points_[1]; ++y) {
      std::fill_n(line, points_[2], Entry{});
      for (Index s = 0; s < depth; ++s) line[place(2, rods[sheets[s].first_rod].z)] = plane[y * depth + s];
      Entry* values = along_[2](line, scratch.line(1));
      visit((x * points_[1] + y) * points_[2], values);
      if (!returns) continue;
      const Entry* result = along_[2](values, scratch.line(values == line ? 1 : 0));
      for (Index s = 0; s < depth; ++s) plane[y * depth + s] = result[place(2, rods[sheets[s].first_rod].z)];
    }
    for (Index s = 0; s < depth && returns; ++s) {
      for (Index y = 0; y < points_[1]; ++y) line[y] = plane[y * depth + s];
      const Entry* result = along_[1](line, scratch.line(1));
      for (Index r = sheets[s].first_rod; r < sheets[s].first_rod + sheets[s].count; ++r)
        ends[r] = result[place(1, rods[r].y)];
    }
  }

  const WaveBasis& basis_;
  std::array<Index, 3> points_;
  Index rods_;
  std::array<LaneTransform<Real>, 3> along_;
  Entries planes_;  // by x, and then by rod
};

}  // namespace

WaveBlock local_product(const WaveBasis& basis, const Eigen::Ref<const RealVector>& potential,
                        const WaveBlock& states) {
  WaveBlock out(basis.layout(), states.count());
  with_real(basis.layout(), [&]<class Real>(Real) {
    BatchTransform<Real>(basis).run(states, &out, [&](Index, Index point, Lanes<Real>* line) {
      scale_and_conjugate(line, potential.data() + point, basis.grid().points[2]);
    });
  });
  return out;
}

void add_density(const WaveBasis& basis, const WaveBlock& states, const RealVector& weights,
                 Eigen::Ref<RealVector> density) {
  with_real(basis.layout(), [&]<class Real>(Real) {
    constexpr Index lanes = lane_count<Real>;
    const Index width = basis.layout().is_real ? 2 * lanes : lanes;
    std::vector<Lanes<Real>> by_batch(divide_up(weights.size(), width));
    for (Index j = 0; j < weights.size(); ++j) {
      const auto weight = static_cast<Real>(weights[j] / basis.grid().cell.volume());
      if (j % width < lanes) by_batch[j / width].re[j % lanes] = weight;
      if (j % width >= width - lanes) by_batch[j / width].im[j % lanes] = weight;
    }
    BatchTransform<Real>(basis).run(
        states.columns(0, weights.size()), nullptr, [&](Index first, Index point, Lanes<Real>* line) {
          add_squares(line, by_batch[first / width], density.data() + point, basis.grid().points[2]);
        });
  });
}

Dense<double> on_points(const WaveBasis& basis, const WaveBlock& states) {
  Dense<double> values(basis.grid().size(), states.count());
  const double scale = 1 / std::sqrt(as_real(values.rows()));
  with_real(basis.layout(), [&]<class Real>(Real) {
    constexpr Index width = 2 * lane_count<Real>;
    BatchTransform<Real>(basis).run(states, nullptr, [&](Index first, Index point, const Lanes<Real>* line) {
      for (Index j = 0; j < std::min(width, states.count() - first); ++j) {
        for (Index i = 0; i < basis.grid().points[2]; ++i)
          values(point + i, first + j) = scale * reinterpret_cast<const Real*>(line + i)[j];
      }
    });
  });
  return values;
}

}  // namespace rholet::detail::dft
