#include "solver/projector/contour/pole_action.hpp"

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {

namespace tuning {
/// The residual of a stable solve, over the size of a row of the matrix times that of the solution.
constexpr double stable_residual = 64 * epsilon;
/// Past this bandwidth LAPACK's blocked factorisation is the faster one.
constexpr Index widest_unpivoted = 32;
}  // namespace tuning

namespace {

/// h H - z S in LAPACK's general band storage, with room for the fill of pivoting.
template <class Scalar>
PivotedBand factorised(const BandPencil<Scalar>& pencil, double h, Complex z) {
  const Index b = pencil.bandwidth();
  Dense<Complex> band = Dense<Complex>::Zero(3 * b + 1, pencil.size());
  for (Index j = 0; j < pencil.size(); ++j) {
    for (Index k = 0; k <= std::min(b, pencil.size() - 1 - j); ++k) {
      const Complex hamiltonian = h * pencil.hamiltonian(k, j);
      const Complex overlap = pencil.has_overlap() ? Complex(pencil.overlap(k, j)) : Complex(k == 0 ? 1 : 0);
      band(2 * b + k, j) = hamiltonian - z * overlap;
      band(2 * b - k, j + k) = std::conj(hamiltonian) - z * std::conj(overlap);
    }
  }
  return PivotedBand(std::move(band));
}

using Solve = std::function<Vectors<Complex>(const Vectors<Complex>&, bool transposed)>;

/// Iterative refinement until the residual is that of a stable solve. Not a number if it stalls before that.
Solve refined(Solve solve, Solve times, double norm) {
  return [solve = std::move(solve), times = std::move(times), norm](const Vectors<Complex>& right,
                                                                    bool transposed) -> Vectors<Complex> {
    Vectors<Complex> x = solve(right, transposed);
    for (double before = infinity;;) {
      const Vectors<Complex> residual = right - times(x, transposed);
      const double size = residual.norm();
      if (size <= tuning::stable_residual * norm * x.norm()) return x;
      if (!(size < std::exchange(before, size) / 2)) return std::numeric_limits<double>::quiet_NaN() * x;
      x += solve(residual, transposed);
    }
  };
}

/// The Hermitian part of the inverse, applied to x.
template <class Scalar>
Vectors<Scalar> hermitian_solve(const Solve& solve, const Vectors<Scalar>& x) {
  if constexpr (is_complex<Scalar>) {
    return (solve(x, false) + solve(x.conjugate(), true).conjugate()) / 2;
  } else {
    return solve(x.template cast<Complex>(), false).real();
  }
}

/// Of h H - z S, in the band's order. In a narrow band LAPACK spends its time on overhead, and is the second choice.
template <class Scalar>
Vectors<Scalar> hermitian_solve(const BandPencil<Scalar>& pencil, double h, Complex z, const Vectors<Scalar>& x) {
  if (h == 1 && pencil.bandwidth() <= tuning::widest_unpivoted) {
    const ShiftedBand<Scalar> factor(pencil, z);
    const double norm =
        (pencil.hamiltonian_norm() + std::abs(z) * pencil.overlap.norm()) / std::sqrt(as_real(pencil.size())) +
        std::abs(z);
    Vectors<Scalar> found = hermitian_solve(
        refined([&](const auto& y, bool transposed) { return factor.solve(y, transposed); },
                [&](const auto& y, bool transposed) { return shifted_times(pencil, z, y, transposed); }, norm),
        x);
    if (found.allFinite()) return found;
  }
  const PivotedBand factor = factorised(pencil, h, z);
  return hermitian_solve(
      [&](const Vectors<Complex>& y, bool transposed) -> Vectors<Complex> { return factor.solve(y, transposed); }, x);
}

template <class Scalar>
Vectors<Scalar> hermitian_solve(const SparsePencil<Scalar>& pencil, double h, Complex z, const Vectors<Scalar>& x) {
  const CsrMatrix<Scalar>& pattern = pencil.hamiltonian;
  const auto entry = [&](Index k) -> Complex { return h * pattern.values[k] - z * pencil.overlap[k]; };
  double squares = 0;
  for (Index k = 0; k < std::ssize(pattern.values); ++k) squares += std::norm(entry(k));
  const auto times = [&](const Vectors<Complex>& y, bool transposed) {
    Vectors<Complex> product = Vectors<Complex>::Zero(y.rows(), y.cols());
    for (Index row = 0; row < y.rows(); ++row) {
      for (Index k = pattern.row_starts[row]; k < pattern.row_starts[row + 1]; ++k) {
        const Complex value = entry(transposed ? pencil.mirrors[k] : k);
        for (Index v = 0; v < y.cols(); ++v) product(row, v) += value * y(pattern.columns[k], v);
      }
    }
    return product;
  };
  const Multifrontal<Complex> factor = pencil.factorised_at_pole(h, z);
  return hermitian_solve(refined([&](const auto& y, bool transposed) { return factor.solve(y, transposed); }, times,
                                 std::sqrt(squares / as_real(pencil.size()))),
                         x);
}

}  // namespace

template <template <class> class AnyPencil, class Scalar>
Vectors<Scalar> sum_over_poles(const AnyPencil<Scalar>& pencil, const PoleAction& action,
                               const Vectors<Scalar>& vectors, const Context& context) {
  const Poles& poles = action.poles;
  const Team& team = action.team;
  Ordering order;
  Index at_once = thread_count();
  if constexpr (std::is_same_v<AnyPencil<Scalar>, BandPencil<Scalar>>) {
    order = pencil.order;
  } else {
    at_once =
        static_cast<Index>(std::clamp<double>(context.memory_limit() / pencil.pole_bytes() - 1, 1, as_real(at_once)));
  }
  const Vectors<Scalar> x = gather_rows(vectors, order);
  Vectors<Scalar> sum = Vectors<Scalar>::Zero(x.rows(), x.cols());
  if (team.rank == 0) sum = pencil.has_overlap() ? hermitian_solve(pencil, 0, -1, x) : x;
  std::vector<Index> own;
  for (Index p = team.rank; p < poles.heights.size(); p += team.size) own.push_back(p);
  std::vector<Vectors<Scalar>> terms(at_once);
  for (Index first = 0; first < std::ssize(own); first += at_once) {
    const Index count = std::min(at_once, std::ssize(own) - first);
    parallel_for(count, [&](Index k) {
      terms[k] = hermitian_solve(pencil, 1, {action.centre, action.poles.heights[own[first + k]]}, x);
    });
    for (Index k = 0; k < count; ++k) sum -= poles.weights[own[first + k]] * terms[k];
    context.report_if_alone(as_real(first) / as_real(own.size()));
  }
  team.sum(sum.data(), sum.size());
  return scatter_rows<Scalar>(sum / 2, order, pencil.size());
}

#define RHOLET_INSTANTIATE(AnyPencil, Scalar)                                                                  \
  template Vectors<Scalar> sum_over_poles(const AnyPencil<Scalar>&, const PoleAction&, const Vectors<Scalar>&, \
                                          const Context&);
RHOLET_INSTANTIATE(BandPencil, double)
RHOLET_INSTANTIATE(BandPencil, Complex)
RHOLET_INSTANTIATE(SparsePencil, double)
RHOLET_INSTANTIATE(SparsePencil, Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
