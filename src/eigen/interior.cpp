#include "eigen/interior.hpp"

#include <algorithm>
#include <numeric>

#include "core/dense_product.hpp"
#include "core/lapack.hpp"

namespace rholet::detail {
namespace {

/// Blocks between two restarts. A band edge far from the energy needs a polynomial of some degree.
constexpr Index krylov_blocks = 6;
/// The shift keeps this share of the wanted eigenvalues' spread from the nearest, which would else drown the others.
constexpr double least_clearance = 1e-4;
/// A residual is measured against at least this share of ||H||, as an eigenvalue inside the spectrum may be near zero.
constexpr double least_residual_scale = 1e-3;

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
  [[nodiscard]] Inertia inertia() const { return factor_.inertia(); }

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
  const Dense<Scalar> chosen = ritz.vectors(Eigen::all, least_of(-ritz.values.cwiseAbs(), wanted));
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
  InteriorPairs<Scalar> pairs{{values(chosen), vectors(Eigen::all, chosen), residuals.norms(chosen), scales(chosen)}};
  pairs.converged =
      std::ssize(chosen) == request.count &&
      (pairs.residual_norms.array() <= request.allowed(pairs.values, pairs.residual_scales).array()).all();
  return pairs;
}

}  // namespace

Index interior_space(Index count) { return 2 * krylov_blocks * interior_block(count); }

template <class Scalar>
InteriorPairs<Scalar> interior_eigenpairs(Source<Scalar>& source, double energy,
                                          const IterativeRequest<Scalar>& request, Context& context) {
  const Index n = source.size();
  const Index block = interior_block(request.count);
  const SparsePencil<Scalar>& pencil = source.sparse();
  context.require_memory(pencil.factor_bytes() + sizeof(Scalar) * as_real(2 * n * interior_space(request.count)),
                         "the search near an energy", "ask for fewer eigenvalues, or use a smaller system");
  if (pencil.has_overlap() && pencil.overlap_inertia(0).below > 0) throw_not_positive_definite();
  const double norm = std::max(source.bounds().magnitude() / pencil.mean_overlap(), 1e-100);
  Dense<Scalar> vectors = random_vectors<Scalar>(n, block, 1);
  vectors.leftCols(std::min(block, request.guess.cols())) =
      request.guess.leftCols(std::min(block, request.guess.cols()));

  InteriorPairs<Scalar> pairs;
  std::vector<double> history;
  std::optional<ShiftInvert<Scalar>> invert(std::in_place, source, energy);
  Index factorisations = 1;
  const auto step_aside = [&](double least) {
    constexpr Index most_factorisations = 40;
    if (++factorisations > most_factorisations)
      throw ToleranceError("no stable factorisation was found near this energy; try a slightly different one");
    const double clearance = std::max({3.7 * (energy - invert->shift()), least, 1e-7 * norm});
    invert.emplace(source, energy - clearance);
  };
  for (Index stalled = 0; std::ssize(history) < request.max_iterations && !pairs.converged && stalled < 10;) {
    const double rounding = invert->inertia().rounding / pencil.mean_overlap();
    Dense<Scalar> found = rounding < 1e-6 * norm ? dominant_vectors(source, *invert, vectors, block) : Dense<Scalar>();
    if (found.cols() < block) {
      step_aside(0);
      continue;
    }
    const auto ritz =
        hermitian_eigenpairs<Scalar>(dense_product<Scalar>(found, source.hamiltonian_times(found), Adjoint::left));
    vectors = dense_product<Scalar>(found, ritz.vectors);
    const Eigen::ArrayXd distances = (ritz.values.array() - invert->shift()).abs();
    if (distances.minCoeff() < std::max(least_clearance * distances.maxCoeff(), 16 * (rounding + epsilon * norm))) {
      step_aside(4 * least_clearance * distances.maxCoeff());
      continue;
    }
    pairs = nearest_pairs<Scalar>(source, energy, request, ritz.values, vectors);
    pairs.states_below =
        invert->inertia().below +
        (ritz.values.array() > invert->shift() && ritz.values.array() < just_under(energy, norm)).count();
    const double worst = pairs.residual_norms.cwiseQuotient(pairs.residual_scales).maxCoeff();
    stalled = worst < 1e-9 && !history.empty() && worst > std::ranges::min(history) ? stalled + 1 : 0;
    history.push_back(worst);
    context.report(std::log(worst) / std::log(epsilon));
  }
  pairs.history = std::move(history);
  pairs.factorisations = factorisations;
  return pairs;
}

template <class Scalar>
InteriorPairs<Scalar> nearest_of_all(Source<Scalar>& source, double energy, const IterativeRequest<Scalar>& request,
                                     const Eigenpairs<Scalar>& all) {
  const std::vector<Index> chosen = least_of((all.values.array() - energy).abs(), request.count);
  InteriorPairs<Scalar> pairs =
      nearest_pairs<Scalar>(source, energy, request, all.values(chosen), all.vectors(Eigen::all, chosen));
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
