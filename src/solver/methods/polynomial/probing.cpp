#include "solver/methods/polynomial/probing.hpp"

#include <algorithm>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "algebra/matrix/blocks/skipping.hpp"
#include "base/core/sampling.hpp"

namespace rholet::detail {

namespace tuning {
/// The search for the colours starts with this many.
constexpr Index first_colours = 16;
/// The error is taken to fall like this power of their number.
constexpr double error_power = 3.3;
/// That number grows by a factor within these limits.
constexpr Interval colour_growth{1.05, 4};
/// The members of a colour lie about four times as many blocks apart as there are colours. A block is repelled by the
/// upper multiple of that number, and those lists serve more colours down to the lower one.
constexpr Interval repulsion_reach{5.5, 9};
/// Half precision may add this share of the colouring's error.
constexpr double rounding_share = 0.3;
/// It is tried after this many terms, and then after twice as many each time.
constexpr Index least_fine_terms = 6;
/// A rotation spreads any error over a row of its block, so it never lies in fewer pairs of entries than about this.
constexpr double least_noisy_pairs = 6;
}  // namespace tuning

namespace {

/// The factor on the colours that should take their error to `accuracy`.
double colour_growth_for(double error, double accuracy) {
  return std::clamp(std::pow(error / accuracy, 1 / tuning::error_power), tuning::colour_growth.lower,
                    tuning::colour_growth.upper);
}

}  // namespace

template <class Scalar>
Probing<Scalar>::Probing(const CsrMatrix<double>& ties, const ProbedPattern* pattern,
                         ChebyshevOperator<Scalar>& polynomials, Context& context)
    : size_(ties.size),
      ties_(ties),
      pattern_(pattern),
      rotations_(blocks()),
      polynomials_(polynomials),
      context_(context),
      colouring_(blocks()) {
  parallel_for(blocks(), [this](Index block) {
    Rotation& rotation = rotations_[block] = random_vectors<double>(block_side, block_side, block);
    // Gram-Schmidt, twice for full precision. Householder's QR would favour one sign on the diagonal.
    for (Index k = 0; k < block_side; ++k) {
      for (Index j = 0; j < 2 * k; ++j)
        rotation.col(k) -= rotation.col(j % k).dot(rotation.col(k)) * rotation.col(j % k);
      rotation.col(k).normalize();
    }
  });
}

template <class Scalar>
auto Probing<Scalar>::squares_on_pattern(const SampledColumns<Scalar>& sample) const -> PatternSquares {
  const Index count = std::ssize(sample.rows);
  Vectors<double> in_blocks = Vectors<double>::Zero(blocks(), count);
  for (Index i = 0; i < size_; ++i) in_blocks.row(i / block_side) += sample.columns.row(i).cwiseAbs2();
  Vectors<double> in_colours = Vectors<double>::Zero(colouring_.colours(), count);
  for (Index block = 0; block < in_blocks.rows(); ++block)
    in_colours.row(colouring_.colour_of(block)) += in_blocks.row(block);
  PatternSquares sums;
  for (Index k = 0; k < count; ++k) {
    const auto add = [&](Index j, double estimates) {
      const Index block = j / block_side;
      sums.own += std::norm(sample.columns(j, k));
      sums.added +=
          std::max(0.0, in_colours(colouring_.colour_of(block), k) - in_blocks(block, k)) / block_side / estimates;
    };
    add(sample.rows[k], 1);
    for (const Index j : pattern_->entries[sample.rows[k]]) add(j, 2);
  }
  return sums;
}

template <class Scalar>
double Probing<Scalar>::error_of(const SampledColumns<Scalar>& sample) const {
  const Index n = size_;
  const Index count = std::ssize(sample.rows);
  if (pattern_ == nullptr) {
    // What lies nearer to another column is lost here, and is added there.
    const double lost = parallel_sum(count, [&](Index k) {
      const Index block = sample.rows[k] / block_side;
      const std::vector<std::int32_t> owners = colouring_.nearest(colouring_.colour_of(block), ties_);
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
void Probing<Scalar>::search_colours(const SampledColumns<Scalar>& sample, double colours, double accuracy) {
  const BlockGraph* apart = pattern_ != nullptr ? &pattern_->blocks : nullptr;
  Repulsion repulsion;
  for (double reach = 0;; colours *= colour_growth_for(error_, accuracy)) {
    const Index count = colours_in_a_panel() * divide_up(std::llround(std::ceil(colours)), colours_in_a_panel());
    if (count >= blocks()) break;
    colours = as_real(count);
    if (reach < tuning::repulsion_reach.lower * colours) {
      reach = tuning::repulsion_reach.upper * colours;
      context_.require_memory(sizeof(Repelled) * as_real(blocks()) * (std::min(reach, as_real(blocks())) + colours),
                              "the probing vectors of the polynomial", "loosen the tolerance, or use another method");
      repulsion.clear();
      repulsion = repulsion_of(ties_, reach, apart);
    }
    colouring_ = Colouring(repulsion, count);
    error_ = apart == nullptr || colouring_.separates(*apart) ? error_of(sample) : infinity;
    if (!(error_ > accuracy)) return;
    context_.report(colours / as_real(blocks()));
  }
  colouring_ = Colouring(blocks());
  error_ = 0;
}

template <class Scalar>
void Probing<Scalar>::choose_colours(const RealVector& series, double accuracy, const ColourChoice* earlier) {
  const Context::Stage stage(context_, "colouring");
  const Index n = size_;
  const Index count = std::min(n, polynomials_.width());
  SampledColumns<Scalar> sample{surveyed_rows(n, count), {}};
  Vectors<Scalar> units = Vectors<Scalar>::Zero(n, count);
  for (Index k = 0; k < count; ++k) units(sample.rows[k], k) = 1;
  sample.columns = polynomials_.apply(series, units);

  double colours = tuning::first_colours;
  if (earlier != nullptr)
    colours = as_real(earlier->colours) * (earlier->error > accuracy ? colour_growth_for(earlier->error, accuracy) : 1);
  search_colours(sample, colours, accuracy);

  // With one block to a colour the probes add no error, and rounding should not either.
  if (colouring_.colours() < blocks())
    error_ = std::hypot(error_, choose_fine_terms(series, units, sample, tuning::rounding_share * accuracy));

  entries_ = as_real(n * vectors()) / 2;
  if (pattern_ != nullptr) {
    entries_ = 0;
    for (const auto& row : pattern_->blocks) entries_ += square(block_side) * (2 + 1.5 * as_real(row.size()));
  }
}

template <class Scalar>
void Probing<Scalar>::set_probes(Vectors<Scalar>& x, Index panel, double scale) const {
  const Index first = panel * colours_in_a_panel();
  for (Index colour = first; colour < std::min(colouring_.colours(), first + colours_in_a_panel()); ++colour) {
    for (const Index block : colouring_.members(colour)) {
      const Index rows = std::min<Index>(block_side, size_ - block * block_side);
      x.block(block * block_side, (colour - first) * block_side, rows, block_side) =
          (scale * rotations_[block].topRows(rows)).template cast<Scalar>();
    }
  }
}

template <class Scalar>
RealVector Probing<Scalar>::trace_moments(Index count) {
  const Context::Stage stage(context_, "moments");
  RealVector moments = RealVector::Zero(count);
  Vectors<Scalar> x = Vectors<Scalar>::Zero(size_, polynomials_.width());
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
      for (const std::int32_t column : pattern_->blocks[row]) places.emplace_back(row, column);
    }
  } else {
    const std::vector<std::int32_t> owners = colouring_.nearest(colour, ties_);
    for (std::int32_t column = 0; column < std::ssize(owners); ++column) {
      if (owners[column] <= column) places.emplace_back(owners[column], column);
    }
    std::ranges::sort(places);
  }
  const Index n = images.rows();
  const Index first_lane = colour % colours_in_a_panel() * block_side;
  std::vector<FoundBlock> found(places.size());
  for (std::size_t k = 0; k < places.size(); ++k) {
    auto& [row, column, diagonal_noise, values] = found[k];
    std::tie(row, column) = places[k];
    Eigen::Matrix<Scalar, block_side, block_side> turned = decltype(turned)::Zero();
    for (Index j = 0; j < std::min<Index>(block_side, n - Index{column} * block_side); ++j)
      turned.col(j) = images.template block<1, block_side>(Index{column} * block_side + j, first_lane).adjoint();
    auto block = decltype(turned)::Map(values.data());
    block = rotations_[row].lazyProduct(turned);
    // A diagonal entry is as noisy as the eleven others of its column, those past the last row included.
    if (row == column) diagonal_noise = (block - block.adjoint()).squaredNorm() / (2 * (block_side - 1));
    block.bottomRows(std::max<Index>(0, Index{row + 1} * block_side - n)).setZero();
    if (row == column && pattern_ == nullptr) block = ((block + block.adjoint()) / 2).eval();
  }
  return found;
}

template <class Scalar>
double Probing<Scalar>::error_by_asymmetry(const BlockMatrix<Scalar>& both_triangles, double of_diagonal) const {
  // The two estimates of an entry err independently, so half their difference is as large as the error of their mean.
  Eigen::ArrayX4d sums = Eigen::ArrayX4d::Zero(size_, 4);
  enum : Index { diagonal, beside, noise, noise_squared };
  parallel_for(size_, [&](Index i) {
    sums(i, diagonal) = std::norm(both_triangles.at(i, i));
    for (const Index j : pattern_->entries[i]) {
      const Scalar first = both_triangles.at(i, j);
      const double squared = std::norm(first - conjugate(both_triangles.at(j, i))) / 4;
      sums.row(i) += Eigen::Array4d(0, std::norm(first), squared, square(squared)).transpose();
    }
  });
  const Eigen::Array4d sum = sums.colwise().sum();
  // Errors that lie in few entries get a wide margin. Each pair was counted twice, and a normal x has <x^4> = 3
  // <x^2>^2.
  const double pairs = std::max(1.5 * square(sum[noise]) / (sum[noise_squared] + 1e-300), tuning::least_noisy_pairs);
  const double margin = std::exp(tuning::confidence / std::sqrt(pairs));
  return margin * std::sqrt(std::max((sum[noise] + of_diagonal) / (sum[diagonal] + sum[beside] + 1e-300),
                                     of_diagonal / (sum[diagonal] + 1e-300)));
}

template <class Scalar>
Truncated<BlockMatrix<Scalar>> Probing<Scalar>::matrix(const RealVector& series, double allowance) {
  const Context::Stage stage(context_, "polynomial");
  const Team& team = context_.team();
  const Index n = size_;
  const BlockMatrix<Scalar> result({n, n, block_side, pattern_ != nullptr ? Shape::general : Shape::hermitian});
  RowBuilder<Scalar> builder(result);
  const double droppable = square(allowance) / as_real(blocks());
  double dropped = 0;
  double diagonal_noise = 0;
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
        diagonal_noise += all[k].diagonal_noise;
        std::ranges::copy(all[k].values, builder.blank_block(all[k].column));
        if (k + 1 == all.size() || all[k + 1].row != all[k].row) dropped += builder.commit(all[k].row, droppable);
      }
    }
  }
  if (pattern_ == nullptr) return {result, std::sqrt(dropped)};
  error_ = error_by_asymmetry(result, diagonal_noise);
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
