#include "algebra/factor/sparse_pencil.hpp"

#include <algorithm>

#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

/// The fronts run at about this share of a large dgemm's rate.
constexpr double front_efficiency = 0.5;
/// A front, its update and those that wait for their parents hold about this many of the largest front.
constexpr double fronts_alive = 4;

template <class Number, class Scalar>
std::vector<Number> shifted_values(const JointPattern<Scalar>& pattern, double weight, Number shift) {
  std::vector<Number> values(pattern.overlap.size());
  for (std::size_t k = 0; k < values.size(); ++k)
    values[k] = weight * pattern.hamiltonian.values[k] - shift * pattern.overlap[k];
  return values;
}

template <class Scalar>
std::shared_ptr<const Analysis> analysis_of(const CsrMatrix<Scalar>& pattern, std::shared_ptr<const Analysis> earlier) {
  if (earlier && earlier->row_starts == pattern.row_starts && earlier->columns == pattern.columns) return earlier;
  return std::make_shared<const Analysis>(Analysis{pattern.row_starts, pattern.columns});
}

}  // namespace

template <class Scalar>
JointPattern<Scalar>::JointPattern(const Pencil<Scalar>& pencil) : hamiltonian{pencil.size()} {
  struct Term {
    Index column;
    Scalar h, s;
  };
  std::vector<Term> terms;
  for (Index row = 0; row < pencil.size(); ++row) {
    terms.assign(1, {row, 0, pencil.overlap != nullptr ? 0.0 : 1.0});
    for_each_entry(pencil.hamiltonian, row, [&](Index column, Scalar value) { terms.push_back({column, value, 0}); });
    if (pencil.overlap != nullptr)
      for_each_entry(*pencil.overlap, row, [&](Index column, Scalar value) { terms.push_back({column, 0, value}); });
    std::ranges::stable_sort(terms, {}, &Term::column);
    for (std::size_t k = 0; k < terms.size(); ++k) {
      if (k == 0 || terms[k].column != terms[k - 1].column) {
        hamiltonian.columns.push_back(static_cast<std::int32_t>(terms[k].column));
        hamiltonian.values.emplace_back();
        overlap.emplace_back();
      }
      hamiltonian.values.back() += terms[k].h;
      overlap.back() += terms[k].s;
    }
    hamiltonian.row_starts.push_back(std::ssize(overlap));
  }
}

template <class Scalar>
SparsePencil<Scalar>::SparsePencil(const Pencil<Scalar>& pencil, std::shared_ptr<const Analysis> earlier)
    : JointPattern<Scalar>(pencil),
      analysis(analysis_of(this->hamiltonian, std::move(earlier))),
      tree(analysis->tree),
      overlap_is_given(pencil.overlap != nullptr),
      mean_overlap_diagonal(overlap_is_given ? real_diagonal(*pencil.overlap).mean() : 1) {
  // Row by row, the entries of a column come up in the order of its own row.
  std::vector<Index> next = this->hamiltonian.row_starts;
  for (const std::int32_t column : this->hamiltonian.columns) mirrors.push_back(next[column]++);
}

template <class Scalar>
double SparsePencil<Scalar>::count_cost() const {
  return (is_complex<Scalar> ? 8 : 3) * tree.work() / 2 / front_efficiency;
}

template <class Scalar>
double SparsePencil<Scalar>::pole_cost() const {
  return (is_complex<Scalar> ? 14 : 8) * tree.work() / front_efficiency;
}

template <class Scalar>
double SparsePencil<Scalar>::factor_bytes() const {
  return sizeof(Scalar) * (tree.factor_numbers + fronts_alive * tree.largest_front + as_real(mirrors.size()));
}

template <class Scalar>
double SparsePencil<Scalar>::pole_bytes() const {
  return sizeof(Complex) * ((is_complex<Scalar> ? 2 : 1) * tree.factor_numbers + fronts_alive * tree.largest_front +
                            4 * as_real(mirrors.size()));
}

template <class Scalar>
Multifrontal<Scalar> SparsePencil<Scalar>::factorised(double weight, double shift, bool is_kept) const {
  return {tree, shifted_values<Scalar>(*this, weight, shift), Symmetry::hermitian, is_kept};
}

template <class Scalar>
Multifrontal<Complex> SparsePencil<Scalar>::factorised_at_pole(double weight, Complex z) const {
  return {tree, shifted_values<Complex>(*this, weight, z), is_complex<Scalar> ? Symmetry::none : Symmetry::symmetric};
}

template <class Scalar>
Inertia SparsePencil<Scalar>::overlap_inertia(double level) const {
  std::vector<Scalar> values = this->overlap;
  for (Index k = 0; k < std::ssize(values); ++k) values[k] -= mirrors[k] == k ? level : 0;
  return Multifrontal<Scalar>(tree, values, Symmetry::hermitian, false).inertia();
}

template <class Scalar>
std::vector<Index> counts_below(const SparsePencil<Scalar>& pencil, const std::vector<double>& levels) {
  std::vector<Index> counts(levels.size());
  parallel_for(std::ssize(levels), [&](Index k) { counts[k] = inertia_at(pencil, levels[k]).below; });
  return counts;
}

template <class Scalar>
SelectedInverse<Scalar> selected_inverse(const SparsePencil<Scalar>& pencil, double weight, Complex z) {
  const std::vector<Complex> values = shifted_values<Complex>(pencil, weight, z);
  const Index count = std::ssize(values);
  Multifrontal<Complex> factor(pencil.tree, values, is_complex<Scalar> ? Symmetry::none : Symmetry::symmetric);
  SelectedInverse<Scalar> result{Dense<Scalar>(1, count), factor.log_determinant(), 0, Dense<Scalar>(1, count)};
  const std::vector<Complex> inverse = std::move(factor).selected_inverse(count);
  const auto as_scalar = [](Complex value) {
    if constexpr (is_complex<Scalar>) {
      return value;
    } else {
      return value.real();
    }
  };
  for (Index row = 0; row < pencil.size(); ++row) {
    Complex diagonal = 0;
    for (Index k = pencil.hamiltonian.row_starts[row]; k < pencil.hamiltonian.row_starts[row + 1]; ++k) {
      const Complex mirror = inverse[pencil.mirrors[k]];
      diagonal += values[k] * mirror;
      result.hermitian_part(k) = as_scalar((inverse[k] + conjugate(mirror)) / 2.0);
      result.imaginary_part(k) = as_scalar((inverse[k] - conjugate(mirror)) * Complex(0, -0.5));
    }
    result.residual += std::norm(diagonal - 1.0);
  }
  result.residual = std::sqrt(result.residual);
  return result;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                   \
  template struct JointPattern<Scalar>;                                                              \
  template struct SparsePencil<Scalar>;                                                              \
  template std::vector<Index> counts_below(const SparsePencil<Scalar>&, const std::vector<double>&); \
  template SelectedInverse<Scalar> selected_inverse(const SparsePencil<Scalar>&, double, Complex);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
