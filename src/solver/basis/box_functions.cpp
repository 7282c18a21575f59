#include "solver/basis/box_functions.hpp"

#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// Random vectors are filtered this many at a time.
constexpr int samples_at_once = 8;
/// A box needs this many more of them than it has functions.
constexpr int spare_samples = 8;
}  // namespace tuning

namespace {

/// One box's part of the filtered vectors, and how much each number of its leading singular vectors would lose.
class BoxSamples {
 public:
  struct Choice {
    Index rank = 0;
    double loss = 0;  // squared
  };

  void add(const Box& box, const std::array<Index, 3>& shape, const Vectors<double>& filtered) {
    samples_.conservativeResize(box.points(), samples_.cols() + filtered.cols());
    box.for_each_point(shape, [&](Index row, Index point, const auto&) {
      samples_.row(row).tail(filtered.cols()) = filtered.row(point);
    });
    const Index count = samples_.cols();
    const RealVector values = thin_svd<double>(box.points() > count ? ThinQr<double>(samples_).r() : samples_).values;
    // A fit of rank r to k samples leaves (k - r) / k of the true loss in them, and loses k / (k - r - 1) times that on
    // a new one. Whole blocks of functions keep the recursion's matrices narrow.
    choices_.clear();
    for (Index rank = 0; rank < values.size() && rank <= count - tuning::spare_samples; rank += block_side) {
      choices_.push_back({rank, values.tail(values.size() - rank).squaredNorm() * as_real(count - 1) /
                                    as_real((count - rank) * (count - rank - 1))});
    }
    if (box.points() <= count) choices_.push_back({box.points(), 0});
  }

  /// The fewest functions that lose at most `limit`; none if that takes more samples.
  [[nodiscard]] std::optional<Choice> choose(double limit) const {
    const auto found = std::ranges::find_if(choices_, [limit](const Choice& choice) { return choice.loss <= limit; });
    return found != choices_.end() ? std::optional(*found) : std::nullopt;
  }

  /// Uses up the samples.
  [[nodiscard]] Vectors<double> functions(Index rank) {
    Dense<double> samples = std::exchange(samples_, {});
    if (rank == 0) return {samples.rows(), Index{0}};
    if (samples.rows() <= samples.cols()) return thin_svd(std::move(samples)).left.leftCols(rank);
    const ThinQr<double> qr(std::move(samples));
    return qr.q_times(thin_svd(qr.r()).left.leftCols(rank));
  }

 private:
  Dense<double> samples_;
  std::vector<Choice> choices_;
};

/// The largest loss for each box that keeps their sum within `allowed`.
double loss_limit(const std::vector<BoxSamples>& boxes, double allowed, const Team& team) {
  constexpr double step = 1.1;
  constexpr double after_more_samples = 0.1;  // of the limit: the loss falls steeply with each block of functions
  for (double limit = allowed;; limit /= step) {
    double sum = 0;
    for (const BoxSamples& box : boxes)
      sum += box.choose(limit).value_or(BoxSamples::Choice{0, after_more_samples * limit}).loss;
    if (team.sum(sum) <= allowed) return limit;
  }
}

/// Filters `groups` groups of random vectors, from group `first` on. The members of `team` take turns.
Vectors<double> filtered_noise(const RowShare& rows, const Apply<double>& filter, Index first, Index groups,
                               const Team& team) {
  constexpr Index width = tuning::samples_at_once;
  Vectors<double> filtered = Vectors<double>::Zero(rows.own(), groups * width);
  for (Index g = 0; g < groups; ++g) {
    if (team.takes(g)) filtered.middleCols(g * width, width) = filter(rows.random<double>(width, 100 + first + g));
  }
  team.sum(filtered.data(), filtered.size());
  return filtered;
}

}  // namespace

Contraction contract_to_boxes(const GridHamiltonian& grid, const Apply<double>& filter, double accuracy,
                              std::optional<double> states, Context& context) {
  const Context::Stage stage(context, "rough projector");
  const RowShare& rows = grid.rows();
  const Team taking_turns = rows.is_whole() ? context.team() : Team();
  Index groups = 0;
  const auto more_samples = [&](Index count) {
    groups += count;
    context.require_memory(
        2 * sizeof(double) * as_real(grid.size() * (groups + 2) * tuning::samples_at_once) / rows.team().size,
        "the local basis", "loosen the tolerance, or use a coarser grid");
    context.report(1 - 1 / as_real(groups));
    return filtered_noise(rows, filter, groups - count, count, taking_turns);
  };
  Vectors<double> filtered = more_samples(divide_up(block_side + tuning::spare_samples, tuning::samples_at_once));
  const RealVector density = filtered.rowwise().squaredNorm() / as_real(filtered.cols());
  std::vector<Box> boxes = cut_into_boxes(grid, density);

  Contraction result{nullptr, rows.sum(density)};
  const double allowed = square(accuracy) * std::max(std::min(result.states, states.value_or(infinity)), 1.0);
  std::vector<BoxSamples> samples(boxes.size());
  double limit = 0;
  const auto lacks_samples = [&limit](const BoxSamples& box) { return !box.choose(limit); };
  for (;; filtered = more_samples(std::min(taking_turns.size, 2))) {
    parallel_for(std::ssize(boxes), [&](Index b) {
      if (lacks_samples(samples[b])) samples[b].add(boxes[b], grid.own_shape(), filtered);
    });
    filtered = {};
    limit = loss_limit(samples, allowed, rows.team());
    if (!rows.team().any(std::ranges::any_of(samples, lacks_samples))) break;
  }

  std::vector<Vectors<double>> functions(boxes.size());
  const double loss = parallel_sum(std::ssize(boxes), [&](Index b) {
    const auto choice = samples[b].choose(limit).value_or(BoxSamples::Choice());
    functions[b] = samples[b].functions(b == 0 && rows.first() == 0 ? std::max<Index>(choice.rank, 1)
                                                                    : choice.rank);  // never an empty basis
    return choice.loss;
  });
  result.leak = std::sqrt(rows.team().sum(loss));
  result.basis = std::make_shared<const BoxBasis>(grid, std::move(boxes), std::move(functions));
  return result;
}

}  // namespace rholet::detail
