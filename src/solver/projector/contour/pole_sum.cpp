#include "solver/projector/contour/pole_sum.hpp"

#include <algorithm>

#include "algebra/matrix/blocks/block_conversion.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
struct OnBand {
  const BandPencil<Scalar>& pencil;
  Index width;
  static constexpr const char* advice = "ask for P only on the pattern of H, or use the method sp2";

  [[nodiscard]] double pole_bytes() const {
    return sizeof(Scalar) * as_real(pencil.size() * (width + 2 * pencil.bandwidth() + 3));
  }
  [[nodiscard]] SelectedInverse<Scalar> inverse(Complex z) const { return selected_inverse(pencil, z, width); }
  [[nodiscard]] SelectedInverse<Scalar> inverse_overlap() const {
    if (pencil.has_overlap()) return selected_inverse<Scalar>({{}, pencil.overlap, {}}, 0, width);
    SelectedInverse<Scalar> identity{Band<Scalar>::Zero(width + 1, pencil.size())};
    identity.hermitian_part.row(0).setOnes();
    return identity;
  }
  [[nodiscard]] RealVector density(const Band<Scalar>& matrix) const {
    return scatter_rows<double>(product_diagonal(matrix, pencil.overlap), pencil.order, pencil.size());
  }
  [[nodiscard]] double states(const Band<Scalar>& matrix) const {
    return product_diagonal(matrix, pencil.overlap).sum();
  }
  [[nodiscard]] double energy(const Band<Scalar>& matrix) const {
    return product_diagonal(matrix, pencil.hamiltonian).sum();
  }
  static double norm(const Band<Scalar>& matrix) {
    return std::sqrt(std::max(0.0, 2 * matrix.squaredNorm() - matrix.row(0).squaredNorm()));
  }

  /// diag(A B) for Hermitian bands; `second` is the narrower, and empty for the identity.
  static RealVector product_diagonal(const Band<Scalar>& first, const Band<Scalar>& second) {
    if (second.size() == 0) return first.row(0).real().transpose();
    RealVector diagonal = RealVector::Zero(first.cols() + second.rows());
    for (Index j = 0; j < first.cols(); ++j) {
      for (Index k = 0; k < second.rows(); ++k) {
        const double term = std::real(first(k, j) * conjugate(second(k, j)));
        diagonal[j] += term;
        if (k > 0) diagonal[j + k] += term;
      }
    }
    return diagonal.head(first.cols());
  }
};

template <class Scalar>
struct OnPattern {
  const SparsePencil<Scalar>& pencil;
  static constexpr const char* advice =
      "use a smaller system, or the method sp2 with a looser tolerance or a higher temperature";

  static auto as_row(const std::vector<Scalar>& values) {
    return Dense<Scalar>::Map(values.data(), 1, std::ssize(values));
  }

  [[nodiscard]] double pole_bytes() const { return pencil.pole_bytes(); }
  [[nodiscard]] SelectedInverse<Scalar> inverse(Complex z) const { return selected_inverse(pencil, 1, z); }
  [[nodiscard]] SelectedInverse<Scalar> inverse_overlap() const {
    return pencil.has_overlap() ? selected_inverse(pencil, 0, -1) : SelectedInverse<Scalar>{as_row(pencil.overlap)};
  }
  [[nodiscard]] RealVector density(const Dense<Scalar>& matrix) const {
    return product_diagonal(matrix, pencil.overlap);
  }
  [[nodiscard]] double states(const Dense<Scalar>& matrix) const { return density(matrix).sum(); }
  [[nodiscard]] double energy(const Dense<Scalar>& matrix) const {
    return product_diagonal(matrix, pencil.hamiltonian.values).sum();
  }
  static double norm(const Dense<Scalar>& matrix) { return matrix.norm(); }

  [[nodiscard]] RealVector product_diagonal(const Dense<Scalar>& first, const std::vector<Scalar>& second) const {
    RealVector diagonal = RealVector::Zero(pencil.size());
    for (Index row = 0; row < pencil.size(); ++row) {
      for (Index k = pencil.hamiltonian.row_starts[row]; k < pencil.hamiltonian.row_starts[row + 1]; ++k)
        diagonal[row] += std::real(first(k) * conjugate(second[k]));
    }
    return diagonal;
  }

  /// S^-1 (H - mu S) S^-1, from poles so high that Re 1 / (x - i h) = x / h^2. For a real pencil one will do. In
  /// complex arithmetic the far larger imaginary part rounds into it, so three lower ones are extrapolated instead.
  [[nodiscard]] Dense<Scalar> centred_energy(double mu, double reach) const {
    if (!pencil.has_overlap()) return as_row(pencil.hamiltonian.values) - mu * as_row(pencil.overlap);
    const std::vector<double> heights = is_complex<Scalar> ? std::vector{100.0, 200.0, 400.0} : std::vector{1e8};
    Dense<Scalar> sum = Dense<Scalar>::Zero(1, std::ssize(pencil.overlap));
    for (const double height : heights) {
      double weight = square(height * reach);
      for (const double other : heights) weight *= other != height ? 1 / (1 - square(other / height)) : 1;
      sum += weight * inverse({mu, height * reach}).hermitian_part;
    }
    return sum;
  }
};

/// With f = (1 - r) / 2 and G = (H - (mu + i h) S)^-1 at each pole, P = (S^-1 - sum w Re G) / 2. As
/// x r(x) = sum w (1 - h Im 1 / (x - i h)), W - mu P = (S^-1 (H - mu S) S^-1 - sum w (S^-1 - h Im G)) / 2.
template <class Scalar, class Form>
PoleSum<Scalar> sweep_poles(const Form& form, const PoleRequest& request, Context& context) {
  const Poles& poles = request.poles;
  const Index count = poles.heights.size();
  const double mu = request.mu;
  context.require_memory(2 * form.pole_bytes(), "the contour method", Form::advice);
  const auto at_once =
      static_cast<Index>(std::clamp<double>(context.memory_limit() / form.pole_bytes() - 1, 1, thread_count()));
  SelectedInverse<Scalar> overlap = form.inverse_overlap();
  PoleSum<Scalar> sum{.mu = mu,
                      .inverse_overlap_norm = form.pencil.has_overlap() ? Form::norm(overlap.hermitian_part) : 0};
  sum.ratios = sum.logarithms = sum.residuals = RealVector::Zero(count);
  if constexpr (requires { form.centred_energy(mu, 1); }) {
    if (request.energy_reach)
      sum.energy_matrix =
          (form.centred_energy(mu, *request.energy_reach) - poles.weights.sum() * overlap.hermitian_part) / 2;
  }
  sum.matrix = std::move(overlap.hermitian_part);
  sum.matrix /= 2;

  std::vector<SelectedInverse<Scalar>> inverses(at_once);
  const Team& team = context.team();
  std::vector<Index> own;
  for (Index p = team.rank; p < count; p += team.size) own.push_back(p);
  if (team.rank > 0) sum.matrix.setZero(), sum.energy_matrix.setZero();
  for (Index first = 0; first < std::ssize(own); first += at_once) {
    const Index now = std::min(at_once, std::ssize(own) - first);
    parallel_for(now, [&](Index k) {
      const Index p = own[first + k];
      inverses[k] = {};
      inverses[k] = form.inverse({mu, poles.heights[p]});
      const SelectedInverse<Scalar>& inverse = inverses[k];
      sum.logarithms[p] = 2 * (inverse.log_determinant - overlap.log_determinant -
                               as_real(form.pencil.size()) * std::log(poles.heights[p]));
      sum.residuals[p] = inverse.residual;
      sum.ratios[p] = form.energy(inverse.hermitian_part) - mu * form.states(inverse.hermitian_part);
    });
    parallel_ranges(sum.matrix.cols(), 4096, [&](Index begin, Index end) {
      for (Index k = 0; k < now; ++k) {
        const double weight = poles.weights[own[first + k]] / 2;
        sum.matrix.middleCols(begin, end - begin) -= weight * inverses[k].hermitian_part.middleCols(begin, end - begin);
        if (sum.energy_matrix.size() == 0) continue;
        sum.energy_matrix.middleCols(begin, end - begin) +=
            weight * poles.heights[own[first + k]] * inverses[k].imaginary_part.middleCols(begin, end - begin);
      }
    });
    context.report_if_alone(as_real(first + now) / as_real(count));
  }
  for (Dense<Scalar>* matrix : {&sum.matrix, &sum.energy_matrix}) team.sum(matrix->data(), matrix->size());
  for (RealVector* traces : {&sum.ratios, &sum.logarithms, &sum.residuals}) team.sum(traces->data(), count);
  if (sum.energy_matrix.size() > 0) sum.energy_matrix += mu * sum.matrix;
  sum.density = form.density(sum.matrix);
  sum.band_energy = form.energy(sum.matrix);
  sum.norm = Form::norm(sum.matrix);
  return sum;
}

}  // namespace

template <class Scalar>
PoleSum<Scalar> sum_poles(const BandPencil<Scalar>& pencil, const PoleRequest& request, Context& context) {
  return sweep_poles<Scalar>(OnBand<Scalar>{pencil, std::max(request.width, pencil.bandwidth())}, request, context);
}

template <class Scalar>
PoleSum<Scalar> sum_poles(const SparsePencil<Scalar>& pencil, const PoleRequest& request, Context& context) {
  return sweep_poles<Scalar>(OnPattern<Scalar>{pencil}, request, context);
}

#define RHOLET_INSTANTIATE(Scalar)                                                             \
  template PoleSum<Scalar> sum_poles(const BandPencil<Scalar>&, const PoleRequest&, Context&); \
  template PoleSum<Scalar> sum_poles(const SparsePencil<Scalar>&, const PoleRequest&, Context&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
