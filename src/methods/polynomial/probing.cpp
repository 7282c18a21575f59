#include "methods/polynomial/probing.hpp"

#include <algorithm>

#include "matrix/blocks/row_builder.hpp"
#include "matrix/blocks/skipping.hpp"

namespace rholet::detail {

namespace tuning {
/// The search for the colours starts with this many. The error is taken to fall like the second figure as a power of
/// their number, which grows by a factor within the limits.
constexpr Index first_colours = 16;
constexpr double error_power = 3.3;
constexpr Interval colour_growth{1.1, 2};
/// Half precision may add this share of the colouring's error. It is tried after the second figure of terms, and then
/// after twice as many each time.
constexpr double rounding_share = 0.3;
constexpr Index least_fine_terms = 6;
}  // namespace tuning

namespace {

double probe_sign(Index row) { return (scramble(row + 1) & 1U) != 0 ? 1 : -1; }

}  // namespace

template <class Scalar>
auto Probing<Scalar>::squares_on_pattern(const SampledColumns<Scalar>& sample) const -> PatternSquares {
  const auto vector_of = [&](Index row) {
    return colouring_.colour_of(row / block_side) * block_side + row % block_side;
  };
  Vectors<double> in_vectors = Vectors<double>::Zero(vectors(), std::ssize(sample.rows));
  for (Index i = 0; i < hamiltonian_.size; ++i) in_vectors.row(vector_of(i)) += sample.columns.row(i).cwiseAbs2();
  PatternSquares sums;
  for (Index k = 0; k < in_vectors.cols(); ++k) {
    const auto add = [&](Index j) {
      const double own = std::norm(sample.columns(j, k));
      sums.own += own;
      // An entry beside the diagonal is the mean of two estimates.
      sums.added += std::max(0.0, in_vectors(vector_of(j), k) - own) / (j == sample.rows[k] ? 1 : 2);
    };
    add(sample.rows[k]);
    for_each_entry(hamiltonian_, sample.rows[k], [&](Index j, Scalar) {
      if (j != sample.rows[k]) add(j);
    });
  }
  return sums;
}

template <class Scalar>
double Probing<Scalar>::error_of(const SampledColumns<Scalar>& sample) const {
  const Index n = hamiltonian_.size;
  const Index count = std::ssize(sample.rows);
  if (pattern_ == nullptr) {
    // What lies nearer to another column is lost here, and is added there.
    const double lost = parallel_sum(count, [&](Index k) {
      const Index block = sample.rows[k] / block_side;
      const std::vector<std::int32_t> owners = colouring_.nearest(colouring_.colour_of(block));
      double sum = 0;
      for (Index i = 0; i < n; ++i) sum += owners[i / block_side] != block ? std::norm(sample.columns(i, k)) : 0;
      return sum;
    });
    return std::sqrt(2 * lost / (sample.columns.squaredNorm() + 1e-300));
  }
  const auto [own, added] = squares_on_pattern(sample);
  return std::sqrt(added / (own + 1e-300));
}

template <class Scalar>
double Probing<Scalar>::choose_fine_terms(const RealVector& series, const Vectors<Scalar>& units,
                                          const SampledColumns<Scalar>& sample, double accuracy) {
  const double whole = pattern_ != nullptr ? squares_on_pattern(sample).own : sample.columns.squaredNorm();
  for (Index fine = tuning::least_fine_terms; 2 * fine <= series.size(); fine *= 2) {
    const SampledColumns<Scalar> rounding{sample.rows,
                                          polynomials_.apply_roughly(series, units, fine) - sample.columns};
    const auto [own, added] =
        pattern_ != nullptr ? squares_on_pattern(rounding) : PatternSquares{rounding.columns.squaredNorm()};
    if (const double error = std::sqrt((own + added) / (whole + 1e-300)); error <= accuracy) {
      fine_terms_ = fine;
      return error;
    }
  }
  return 0;
}

template <class Scalar>
double Probing<Scalar>::choose_colours(const RealVector& series, double accuracy) {
  const Context::Stage stage(context_, "colouring");
  const Index n = hamiltonian_.size;
  const Index blocks = std::ssize(ties_);
  const Index count = std::min(n, polynomials_.width());
  SampledColumns<Scalar> sample{surveyed_rows(n, count), {}};
  Vectors<Scalar> units = Vectors<Scalar>::Zero(n, count);
  for (Index k = 0; k < count; ++k) units(sample.rows[k], k) = 1;
  sample.columns = polynomials_.apply(series, units);

  double error = 0;
  for (double colours = tuning::first_colours;;) {
    colouring_ = Colouring(ties_, colours_in_a_panel() * divide_up(std::llround(colours), colours_in_a_panel()));
    error = colouring_.colours() < blocks ? error_of(sample) : 0;
    if (!(error > accuracy)) break;
    context_.report(colours / as_real(blocks));
    colours *= std::clamp(std::pow(error / accuracy, 1 / tuning::error_power), tuning::colour_growth.lower,
                          tuning::colour_growth.upper);
  }

  // With one column to a vector, the like rows of a crystal would round alike, and their errors add up in a trace.
  if (colouring_.colours() < blocks)
    error = std::hypot(error, choose_fine_terms(series, units, sample, tuning::rounding_share * accuracy));

  entries_ = as_real(n * vectors()) / 2;
  if (pattern_ != nullptr) {
    entries_ = 0;
    for (const auto& row : *pattern_) entries_ += square(block_side) * (2 + 1.5 * as_real(row.size()));
  }
  return error;
}

template <class Scalar>
void Probing<Scalar>::set_probes(Vectors<Scalar>& x, Index panel, double scale) const {
  const Index first = panel * colours_in_a_panel();
  for (Index colour = first; colour < std::min(colouring_.colours(), first + colours_in_a_panel()); ++colour) {
    for (const Index block : colouring_.members(colour)) {
      for (Index row = block * block_side; row < std::min(x.rows(), (block + 1) * block_side); ++row)
        x(row, (colour - first) * block_side + row % block_side) = scale * probe_sign(row);
    }
  }
}

template <class Scalar>
RealVector Probing<Scalar>::trace_moments(Index count) {
  const Context::Stage stage(context_, "moments");
  RealVector moments = RealVector::Zero(count);
  Vectors<Scalar> x = Vectors<Scalar>::Zero(hamiltonian_.size, polynomials_.width());
  for (Index panel = 0; panel < panels(); ++panel) {
    if (panel % context_.team().size == 0) context_.report(as_real(panel) / as_real(panels()));
    if (!context_.team().takes(panel)) continue;
    set_probes(x, panel, 1);
    moments += polynomials_.moments(x, count, [](double) {}).rowwise().sum();
    set_probes(x, panel, 0);
  }
  context_.team().sum(moments.data(), count);
  return moments;
}

template <class Scalar>
auto Probing<Scalar>::blocks_of(Index colour, const Vectors<Scalar>& images) const -> std::vector<FoundBlock> {
  std::vector<std::pair<std::int32_t, std::int32_t>> places;
  if (pattern_ != nullptr) {
    for (const std::int32_t row : colouring_.members(colour)) {
      places.emplace_back(row, row);
      for (const std::int32_t column : (*pattern_)[row]) places.emplace_back(row, column);
    }
  } else {
    const std::vector<std::int32_t> owners = colouring_.nearest(colour);
    for (std::int32_t column = 0; column < std::ssize(owners); ++column) {
      if (owners[column] <= column) places.emplace_back(owners[column], column);
    }
    std::ranges::sort(places);
  }
  const Index n = images.rows();
  const Index first_lane = colour % colours_in_a_panel() * block_side;
  std::vector<FoundBlock> found(places.size());
  for (std::size_t k = 0; k < places.size(); ++k) {
    auto& [row, column, values] = found[k];
    std::tie(row, column) = places[k];
    auto block = Eigen::Matrix<Scalar, block_side, block_side>::Map(values.data());
    for (Index j = 0; j < std::min<Index>(block_side, n - Index{column} * block_side); ++j)
      block.col(j) = images.template block<1, block_side>(Index{column} * block_side + j, first_lane).adjoint();
    for (Index i = 0; i < block_side; ++i) {
      const Index own = Index{row} * block_side + i;
      block.row(i) *= own < n ? probe_sign(own) : 0;
    }
    if (row == column) block = ((block + block.adjoint()) / 2).eval();
  }
  return found;
}

template <class Scalar>
Truncated<BlockMatrix<Scalar>> Probing<Scalar>::matrix(const RealVector& series, double allowance) {
  const Context::Stage stage(context_, "polynomial");
  const Team& team = context_.team();
  const Index n = hamiltonian_.size;
  const BlockMatrix<Scalar> result({n, n, block_side, pattern_ != nullptr ? Shape::general : Shape::hermitian});
  RowBuilder<Scalar> builder(result);
  const double droppable = square(allowance) / as_real(ties_.size());
  double dropped = 0;
  Vectors<Scalar> x = Vectors<Scalar>::Zero(n, polynomials_.width());
  for (Index round = 0; round < panels(); round += team.size) {
    context_.report(as_real(round) / as_real(panels()));
    std::vector<std::vector<FoundBlock>> by_colour(colours_in_a_panel());
    if (const Index panel = round + team.rank; panel < panels()) {
      set_probes(x, panel, 1);
      const Vectors<Scalar> images = polynomials_.apply_roughly(series, x, fine_terms_);
      set_probes(x, panel, 0);
      const Index first = panel * colours_in_a_panel();
      parallel_for(std::min(colours_in_a_panel(), colouring_.colours() - first),
                   [&](Index k) { by_colour[k] = blocks_of(first + k, images); });
    }
    for (std::vector<FoundBlock>& own : by_colour) {
      const std::vector<FoundBlock> all =
          team.size > 1 ? team.exchange(std::vector<std::vector<FoundBlock>>(team.size, own)) : std::move(own);
      for (std::size_t k = 0; k < all.size(); ++k) {
        std::ranges::copy(all[k].values, builder.blank_block(all[k].column));
        if (k + 1 == all.size() || all[k + 1].row != all[k].row) dropped += builder.commit(all[k].row, droppable);
      }
    }
  }
  if (pattern_ == nullptr) return {result, std::sqrt(dropped)};
  result.index_columns();
  return build_by_rows<Scalar>({n, n}, 0, [&](Index i, RowBuilder<Scalar>& mean) {
    for (const bool adjoint : {false, true}) {
      result.for_each_in_row(i, adjoint, [&](const auto& block, bool mirrored) {
        if (block.index >= i) mean.add(block.index, 0.5, block.values, mirrored);
      });
    }
  });
}

template class Probing<double>;
template class Probing<Complex>;

}  // namespace rholet::detail
