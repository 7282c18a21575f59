#include "projector/pole_action.hpp"

#include "core/lapack.hpp"
#include "core/threads.hpp"
#include "matrix/blocks/block_conversion.hpp"

namespace rholet::detail {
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

/// The Hermitian part of the inverse, applied to x.
template <class Scalar>
Vectors<Scalar> hermitian_solve(const PivotedBand& factor, const Vectors<Scalar>& x) {
  if constexpr (is_complex<Scalar>) {
    return (factor.solve(x, false) + factor.solve(x, true)) / 2;
  } else {
    return factor.solve(x.template cast<Complex>(), false).real();
  }
}

}  // namespace

template <class Scalar>
Vectors<Scalar> sum_over_poles(const BandPencil<Scalar>& pencil, const Poles& poles, double centre,
                               const Vectors<Scalar>& vectors, const Context& context) {
  const Vectors<Scalar> x = gather_rows(vectors, pencil.order);
  Vectors<Scalar> sum = pencil.has_overlap() ? hermitian_solve(factorised(pencil, 0, -1), x) : x;
  std::vector<Vectors<Scalar>> terms(thread_count());
  for (Index first = 0; first < poles.heights.size(); first += std::ssize(terms)) {
    const Index count = std::min(std::ssize(terms), poles.heights.size() - first);
    parallel_for(count, [&](Index k) {
      terms[k] = hermitian_solve(factorised(pencil, 1, {centre, poles.heights[first + k]}), x);
    });
    for (Index k = 0; k < count; ++k) sum -= poles.weights[first + k] * terms[k];
    context.report_if_alone(as_real(first) / as_real(poles.heights.size()));
  }
  return scatter_rows<Scalar>(sum / 2, pencil.order, pencil.size());
}

template Vectors<double> sum_over_poles(const BandPencil<double>&, const Poles&, double, const Vectors<double>&,
                                        const Context&);
template Vectors<Complex> sum_over_poles(const BandPencil<Complex>&, const Poles&, double, const Vectors<Complex>&,
                                         const Context&);

}  // namespace rholet::detail
