#include "algebra/eigen/interior.hpp"

#include <algorithm>
#include <numeric>

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {
namespace {

/// Blocks between two restarts. A band edge far from the energy needs a polynomial of some degree.
constexpr Index krylov_blocks = 6;
/// The shift keeps this share of the wanted eigenvalues' spread from the nearest, which would else drown the others.
constexpr double least_clearance = 1e-4;
/// A residual is measured against at least this share of ||H||, as an eigenvalue inside the spectrum may be near zero.
constexpr double least_residual_scale = 1e-3;

/// A count is exact for levels that lie this share of ||H|| from the shift, given the largest multiplier of a pivot.
constexpr double count_resolution = 1e-10;
/// If a restart leaves more than this share of the residual, moving the shift is faster than going on.
constexpr double slowest_restart = 0.1;
/// A slice is cut here, off the round numbers where symmetric spectra have levels.
constexpr double off_centre = 0.4937;
/// Its empty part is cut away up to this many times before each Lanczos run.
constexpr int cuts_for_each_run = 8;
constexpr int most_sidesteps = 40;

Index interior_block(Index count) { return count + std::max<Index>(6, count / 2); }

/// The `count` places with the least distances, in ascending order of place.
std::vector<Index> least_of(const RealVector& distances, Index count) {
  std::vector<Index> places(distances.size());
  std::iota(places.begin(), places.end(), 0);
  std::ranges::stable_sort(places, {}, [&](Index k) { return distances[k]; });
  places.resize(std::min(count, distances.size()));
  std::ranges::sort(places);
  return places;
}

/// Eigenvalues within rounding of the energy are taken to lie on it, and not under it.
double just_under(double energy, double norm) { return energy - 64 * epsilon * norm; }

template <class Scalar>
class ShiftInvert {
 public:
  using Block = Vectors<Scalar>;

  ShiftInvert(Source<Scalar>& source, double shift)
      : source_(source), shift_(shift), factor_(source.sparse().factorised(1, shift)) {}

  [[nodiscard]] double shift() const { return shift_; }

  /// (H - shift S)^-1 S x. Refinement wins back what small pivots have cost.
  [[nodiscard]] Block operator()(const Block& x) const {
    const Block right = source_.overlap_times(x);
    Block solution = factor_.solve(right);
    for (double before = infinity;;) {
      const Block residual = right - source_.hamiltonian_times(solution) + shift_ * source_.overlap_times(solution);
      const double size = residual.norm() / solution.norm();
      if (!(size < before / 4 && size > 16 * epsilon * norm_)) return solution;
      before = size;
      solution += factor_.solve(residual);
    }
  }

 private:
  Source<Scalar>& source_;
  double shift_;
  Multifrontal<Scalar> factor_;
  double norm_ = source_.bounds().magnitude();
};

/// An S-orthonormal basis for the part of `block` outside `basis`, less the directions that are only rounding.
template <class Scalar>
Dense<Scalar> orthonormalised(Source<Scalar>& source, Dense<Scalar> block, const DenseView<Scalar>& basis) {
  const auto times_s = [&source](const Dense<Scalar>& x) {
    return source.has_overlap() ? Dense<Scalar>(source.overlap_times(x)) : x;
  };
  for (int pass = 0; pass < 3 && block.cols() > 0; ++pass) {
    if (basis.cols() > 0)
      block -= dense_product<Scalar>(basis, dense_product<Scalar>(basis, times_s(block), Adjoint::left));
    for (Index k = 0; k < block.cols(); ++k) block.col(k).normalize();
    const auto gram = hermitian_eigenpairs<Scalar>(dense_product<Scalar>(block, times_s(block), Adjoint::left));
    const Index rank = (gram.values.array() > 8 * epsilon * gram.values.maxCoeff()).count();
    block = dense_product<Scalar>(block, Dense<Scalar>(gram.vectors.rightCols(rank) *
                                                       gram.values.tail(rank).cwiseSqrt().cwiseInverse().asDiagonal()));
  }
  return block;
}

/// The `wanted` vectors of a Krylov space from `start` that the operator magnifies most, after one more application.
template <class Scalar>
Dense<Scalar> dominant_vectors(Source<Scalar>& source, const ShiftInvert<Scalar>& invert, Dense<Scalar> start,
                               Index wanted) {
  Dense<Scalar> basis(source.size(), krylov_blocks * start.cols());
  Dense<Scalar> images(basis.rows(), basis.cols());
  Index used = 0;
  for (Index step = 0; step < krylov_blocks; ++step) {
    start = orthonormalised<Scalar>(source, std::move(start), basis.leftCols(used));
    if (start.cols() == 0) break;
    basis.middleCols(used, start.cols()) = start;
    start = invert(start);
    if (!start.allFinite()) return {};
    images.middleCols(used, start.cols()) = start;
    used += start.cols();
  }
  if (source.has_overlap()) basis = source.overlap_times(basis.leftCols(used));
  const Dense<Scalar> projected = dense_product<Scalar>(basis.leftCols(used), images.leftCols(used), Adjoint::left);
  const auto ritz = hermitian_eigenpairs<Scalar>((projected + projected.adjoint()) / 2);
  const Dense<Scalar> chosen = ritz.vectors(Eigen::indexing::all, least_of(-ritz.values.cwiseAbs(), wanted));
  return orthonormalised<Scalar>(source, dense_product<Scalar>(images.leftCols(used), chosen), basis.leftCols(0));
}

/// The pairs nearest the energy. A mixture of two far eigenvectors can have a near Ritz value, but not a small
/// residual.
template <class Scalar>
InteriorPairs<Scalar> nearest_pairs(Source<Scalar>& source, double energy, const IterativeRequest<Scalar>& request,
                                    const RealVector& values, const Vectors<Scalar>& vectors) {
  const double norm = source.bounds().magnitude();
  const Residuals<Scalar> residuals =
      residuals_of<Scalar>(vectors, source.hamiltonian_times(vectors), source.overlap_times(vectors), values, norm);
  const RealVector lengths = vectors.colwise().norm().transpose();
  const RealVector scales = residuals.scales.cwiseMax(least_residual_scale * norm * lengths);
  const std::vector<Index> chosen = least_of(
      (values.array() - energy).square() + residuals.norms.cwiseProduct(lengths).array().square(), request.count);
  InteriorPairs<Scalar> pairs{
      {values(chosen), vectors(Eigen::indexing::all, chosen), residuals.norms(chosen), scales(chosen)}};
  pairs.converged =
      std::ssize(chosen) == request.count &&
      (pairs.residual_norms.array() <= request.allowed(pairs.values, pairs.residual_scales).array()).all();
  return pairs;
}

/// The pairs nearest an energy, with the proof by inertia that none is missing.
template <class Scalar>
class InteriorSearch {
 public:
  InteriorSearch(Source<Scalar>& source, const IterativeRequest<Scalar>& request, Context& context)
      : source_(source),
        request_(request),
        context_(context),
        norm_(std::max(source.bounds().magnitude() / source.sparse().mean_overlap(), 1e-100)),
        finest_(count_resolution * norm_) {}

  InteriorPairs<Scalar> run(double energy) {
    InteriorPairs<Scalar> pairs = by_lanczos(energy, request_);
    if (!(pairs.converged && is_complete(pairs, energy)) && std::ssize(history_) < request_.max_iterations) {
      pairs = by_slices(energy, (pairs.values.array() - energy).abs().maxCoeff());
      pairs.converged = pairs.converged && is_complete(pairs, energy);
    }
    const auto values = pairs.values.array();
    pairs.states_below =
        counts({energy - finest_})[0] + (values > energy - finest_ && values < just_under(energy, norm_)).count();
    pairs.history = std::move(history_);
    pairs.factorisations = factorisations_;
    return pairs;
  }

 private:
  /// Energies, with the eigenvalues under each end.
  struct Slice {
    Interval range;
    Index below = 0, up_to = 0;

    [[nodiscard]] Index size() const { return up_to - below; }
  };

  std::vector<Index> counts(const std::vector<double>& levels) {
    factorisations_ += std::ssize(levels);
    context_.report(0);
    return counts_below(source_.sparse(), levels);
  }
  Slice around(double energy, double radius) {
    const std::vector<Index> found = counts({energy - radius, energy + radius});
    return {{energy - radius, energy + radius}, found[0], found[1]};
  }

  /// How far an eigenvalue can be from its Ritz value, or from where the counts see it.
  [[nodiscard]] double doubt(const InteriorPairs<Scalar>& pairs) const {
    return std::max(finest_,
                    4 * pairs.residual_norms.cwiseProduct(pairs.vectors.colwise().norm().transpose()).maxCoeff());
  }

  /// True if every eigenvalue that is clearly nearer than the farthest one found has been found.
  bool is_complete(const InteriorPairs<Scalar>& pairs, double energy) {
    RealVector distances = (pairs.values.array() - energy).abs();
    std::sort(distances.begin(), distances.end(), std::greater{});
    const double margin = doubt(pairs);
    double radius = distances[0];
    for (const double distance : distances) radius = distance > radius - margin / 2 ? distance - margin : radius;
    return radius <= 0 || around(energy, radius).size() == (distances.array() < radius).count();
  }

  /// Restarted block Lanczos, for as long as it converges fast.
  InteriorPairs<Scalar> by_lanczos(double energy, const IterativeRequest<Scalar>& request) {
    const Index block = interior_block(request.count);
    Dense<Scalar> vectors = random_vectors<Scalar>(source_.size(), block, 1 + history_.size());
    const Index guessed = std::min(request.count, request.guess.cols());
    if (guessed > 0) vectors.leftCols(guessed) = request.guess.leftCols(guessed);
    std::optional<ShiftInvert<Scalar>> invert(std::in_place, source_, energy);
    int sidesteps = 0;
    const auto step_aside = [&](double least) {
      if (++sidesteps > most_sidesteps)
        throw ToleranceError("no stable factorisation was found near this energy; try a slightly different one");
      const double clearance = std::max({3.7 * (energy - invert->shift()), least, 1e-7 * norm_});
      invert.emplace(source_, energy - clearance);
    };
    for (double before = infinity;;) {
      const Dense<Scalar> found = dominant_vectors(source_, *invert, vectors, block);
      if (found.cols() < block) {
        step_aside(0);
        continue;
      }
      const auto ritz =
          hermitian_eigenpairs<Scalar>(dense_product<Scalar>(found, source_.hamiltonian_times(found), Adjoint::left));
      vectors = dense_product<Scalar>(found, ritz.vectors);
      const Eigen::ArrayXd distances = (ritz.values.array() - invert->shift()).abs();
      if (distances.minCoeff() < std::max(least_clearance * distances.maxCoeff(), finest_)) {
        step_aside(4 * least_clearance * distances.maxCoeff());
        continue;
      }
      InteriorPairs<Scalar> pairs = nearest_pairs<Scalar>(source_, energy, request, ritz.values, vectors);
      const double worst = history_.emplace_back(pairs.residual_norms.cwiseQuotient(pairs.residual_scales).maxCoeff());
      context_.report(std::log(worst) / std::log(epsilon));
      if (pairs.converged || !(worst < slowest_restart * std::exchange(before, worst)) ||
          std::ssize(history_) >= request_.max_iterations) {
        factorisations_ += 1 + sidesteps;
        return pairs;
      }
    }
  }

  /// Adds the vectors of `wanted` eigenvalues of a slice: all of them, or any of a level that the counts cannot split.
  void solve_slice(Slice slice, Index wanted, Dense<Scalar>& vectors) {
    if (wanted <= 0) return;
    const auto halves = [&] {
      const double middle = slice.range.lower + off_centre * slice.range.width();
      const Index under = std::clamp(counts({middle})[0], slice.below, slice.up_to);
      return std::array<Slice, 2>{
          {{{slice.range.lower, middle}, slice.below, under}, {{middle, slice.range.upper}, under, slice.up_to}}};
    };
    for (int cuts = 0; cuts < cuts_for_each_run && slice.range.width() > finest_; ++cuts) {
      const auto [lower, upper] = halves();
      if (lower.size() > 0 && upper.size() > 0) break;
      slice = lower.size() > 0 ? lower : upper;
    }
    // The slices' vectors are mixed afterwards, which adds up their residuals.
    const auto stricter = [this](const RealVector& values, const RealVector& scales) -> RealVector {
      return request_.allowed(values, scales) / 4;
    };
    const InteriorPairs<Scalar> pairs = by_lanczos(slice.range.middle(), {wanted, stricter});
    const bool is_inside =
        ((pairs.values.array() - slice.range.middle()).abs() < slice.range.width() / 2 + doubt(pairs)).all();
    const bool is_at_rounding = pairs.residual_norms.maxCoeff() < finest_ / 100;
    if (((pairs.converged || is_at_rounding) && is_inside) || slice.range.width() <= finest_ ||
        std::ssize(history_) >= request_.max_iterations) {
      vectors.conservativeResize(Eigen::NoChange, vectors.cols() + pairs.vectors.cols());
      vectors.rightCols(pairs.vectors.cols()) = pairs.vectors;
      return;
    }
    for (const Slice& half : halves()) solve_slice(half, std::min(wanted, half.size()), vectors);
  }

  /// Spectrum slicing: the counts close in on the wanted eigenvalues, and each shift then lies among them.
  InteriorPairs<Scalar> by_slices(double energy, double radius) {
    Slice outer = around(energy, std::max(radius, finest_));
    while (outer.size() < request_.count) outer = around(energy, outer.range.width());
    Slice inner = around(energy, finest_ / 2);
    if (inner.size() >= request_.count) outer = inner;
    while (outer.size() > interior_block(request_.count) && outer.range.width() - inner.range.width() > finest_) {
      const Slice between = around(energy, std::lerp(inner.range.width(), outer.range.width(), off_centre) / 2);
      (between.size() < request_.count ? inner : outer) = between;
    }
    Dense<Scalar> vectors(source_.size(), 0);
    const Index most = outer.size() > interior_block(request_.count) ? request_.count : outer.size();
    for (const Slice& slice : {Slice{{outer.range.lower, inner.range.lower}, outer.below, inner.below}, inner,
                               Slice{{inner.range.upper, outer.range.upper}, inner.up_to, outer.up_to}})
      solve_slice(slice, std::min(slice.size(), most), vectors);
    vectors = orthonormalised<Scalar>(source_, vectors, vectors.leftCols(0));
    if (vectors.cols() < request_.count) return by_lanczos(energy, request_);
    const auto ritz =
        hermitian_eigenpairs<Scalar>(dense_product<Scalar>(vectors, source_.hamiltonian_times(vectors), Adjoint::left));
    return nearest_pairs<Scalar>(source_, energy, request_, ritz.values, dense_product<Scalar>(vectors, ritz.vectors));
  }

  Source<Scalar>& source_;
  const IterativeRequest<Scalar>& request_;
  Context& context_;
  double norm_, finest_;
  std::vector<double> history_;
  Index factorisations_ = 0;
};

}  // namespace

Index interior_space(Index count) { return 2 * krylov_blocks * interior_block(count); }

template <class Scalar>
InteriorPairs<Scalar> interior_eigenpairs(Source<Scalar>& source, double energy,
                                          const IterativeRequest<Scalar>& request, Context& context) {
  const SparsePencil<Scalar>& pencil = source.sparse();
  context.require_memory(
      2 * pencil.factor_bytes() + sizeof(Scalar) * as_real(2 * source.size() * interior_space(request.count)),
      "the search near an energy", "ask for fewer eigenvalues, or use a smaller system");
  if (pencil.has_overlap() && pencil.overlap_inertia(0).below > 0) throw_not_positive_definite();
  return InteriorSearch<Scalar>(source, request, context).run(energy);
}

template <class Scalar>
InteriorPairs<Scalar> nearest_of_all(Source<Scalar>& source, double energy, const IterativeRequest<Scalar>& request,
                                     const Eigenpairs<Scalar>& all) {
  const std::vector<Index> chosen = least_of((all.values.array() - energy).abs(), request.count);
  InteriorPairs<Scalar> pairs =
      nearest_pairs<Scalar>(source, energy, request, all.values(chosen), all.vectors(Eigen::indexing::all, chosen));
  pairs.states_below = (all.values.array() < just_under(energy, all.values.cwiseAbs().maxCoeff())).count();
  return pairs;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                             \
  template InteriorPairs<Scalar> interior_eigenpairs(Source<Scalar>&, double, const IterativeRequest<Scalar>&, \
                                                     Context&);                                                \
  template InteriorPairs<Scalar> nearest_of_all(Source<Scalar>&, double, const IterativeRequest<Scalar>&,      \
                                                const Eigenpairs<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
