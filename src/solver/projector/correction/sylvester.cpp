#include "solver/projector/correction/sylvester.hpp"

#include "algebra/matrix/blocks/row_builder.hpp"
#include "solver/projector/recursion/iterate.hpp"

namespace rholet::detail {

namespace tuning {
/// Cutting a search direction by this share of its norm hardly slows them.
constexpr double direction_truncation = 0.1;
}  // namespace tuning

template <class Scalar>
Truncated<BlockMatrix<Scalar>> plus_adjoint(const BlockMatrix<Scalar>& general,
                                            const SumTerms<BlockMatrix<Scalar>>& terms) {
  general.index_columns();
  BlockLayout layout = general.layout();
  layout.shape = Shape::hermitian;
  return build_by_rows<Scalar>(layout, terms.allowance, [&](Index i, RowBuilder<Scalar>& builder) {
    builder.add_row(i, terms.scale, general);
    for (const auto& block : general.column(i)) {
      if (block.index >= i) builder.add(block.index, terms.scale, block.values, true);
    }
    if (terms.addend != nullptr) builder.add_row(i, terms.addend_scale, *terms.addend);
    builder.add_identity(i, terms.shift);
  });
}

template <class Scalar>
std::optional<SylvesterSolution<Scalar>> solve_sylvester(const BlockMatrix<Scalar>& a, BlockMatrix<Scalar> b,
                                                         double allowance, int most_steps, Context& context) {
  using Matrix = BlockMatrix<Scalar>;
  using Sum = SumTerms<Matrix>;
  const double first = b.norm();
  // Half of the squared allowance is left in the residual, and the products share the rest.
  const double wanted = allowance / std::numbers::sqrt2;
  const double each =
      wanted / std::sqrt(1 + tuning::sylvester_steps_for_each_e * std::log(std::max(1.0, first / wanted)));
  SylvesterSolution<Scalar> solution{Matrix(b.layout())};
  Matrix residual = std::move(b);
  Matrix direction = solution.matrix;
  double weight = 0;  // of the last direction in the next
  double length = as_real(a.size()) / (2 * a.trace());
  double truncated = 0;
  while (residual.norm() > wanted) {
    if (std::ssize(solution.history) == most_steps) return {};
    // Any direction will do, so it is cut to few blocks. Only its image must be accurate.
    direction = combine(residual, Sum{.addend = &direction,
                                      .addend_scale = weight,
                                      .allowance = tuning::direction_truncation * residual.norm()})
                    .matrix;
    const auto half =
        counted_product(a, direction, {.shape = Shape::general, .allowance = each / (2 * length)}, context);
    const auto image = plus_adjoint(half.matrix, {.allowance = each / (2 * length)});
    const double curvature = inner_product(direction, image.matrix);
    if (!(curvature > 0)) return {};
    length = inner_product(residual, direction) / curvature;
    truncated += square(length) * (2 * square(half.error) + square(image.error));
    solution.matrix = combine(solution.matrix, Sum{.addend = &direction, .addend_scale = length}).matrix;
    residual = combine(residual, Sum{.addend = &image.matrix, .addend_scale = -length}).matrix;
    weight = -inner_product(residual, image.matrix) / curvature;
    length = std::abs(length);
    solution.history.push_back(residual.norm());
    context.report(std::log(first / std::clamp(residual.norm(), wanted, first)) / std::log(first / wanted));
  }
  solution.residual = std::sqrt(square(residual.norm()) + truncated);
  return solution;
}

#define RHOLET_INSTANTIATE(Scalar)                                                                                   \
  template Truncated<BlockMatrix<Scalar>> plus_adjoint(const BlockMatrix<Scalar>&,                                   \
                                                       const SumTerms<BlockMatrix<Scalar>>&);                        \
  template std::optional<SylvesterSolution<Scalar>> solve_sylvester(const BlockMatrix<Scalar>&, BlockMatrix<Scalar>, \
                                                                    double, int, Context&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
