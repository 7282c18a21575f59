// The matrix that a recursion works on.
#pragma once

#include "algebra/matrix/blocks/long_row_product.hpp"
#include "algebra/matrix/single/single_square.hpp"
#include "base/core/context.hpp"
#include "solver/projector/recursion/step.hpp"

namespace rholet::detail {

/// A product that is counted, and that keeps to its share of the memory unless it has a limit of its own.
template <RecursionMatrix Matrix>
Truncated<Matrix> counted_product(const Matrix& left, const Matrix& right, ProductTerms<Matrix> terms,
                                  Context& context) {
  if (std::isinf(terms.byte_limit)) terms.byte_limit = tuning::matrix_memory_share * context.memory_limit();
  Truncated<Matrix> product = multiply(left, right, terms);
  context.count_product(product.flops, product.matrix.stored());
  return product;
}

/// A congruence, counted like its two products.
template <RecursionMatrix Matrix>
Congruence<Matrix> counted_congruence(const Matrix& z, Matrix matrix, CongruenceTerms terms, Context& context) {
  if constexpr (std::is_same_v<Matrix, BlockMatrix<typename Matrix::Scalar>>) {
    terms.byte_limit = tuning::matrix_memory_share * context.memory_limit();
    if (auto fused = congruence_of_long_rows(z, matrix, terms)) {
      for (int product = 0; product < 2; ++product) context.count_product(fused->flops / 2, fused->matrix.stored());
      return std::move(*fused);
    }
  }
  const ProductTerms<Matrix> first{.shape = Shape::general, .allowance = terms.half_allowance};
  const auto half =
      terms.is_back ? counted_product(z, matrix, first, context) : counted_product(matrix, z, first, context);
  matrix = {};
  const ProductTerms<Matrix> second{.scale = terms.scale,
                                    .shift = terms.shift,
                                    .adjoint = terms.is_back ? Adjoint::right : Adjoint::left,
                                    .allowance = terms.allowance};
  return {terms.is_back ? counted_product(half.matrix, z, second, context)
                        : counted_product(z, half.matrix, second, context),
          half.error};
}

/// An iterate in its format. On request, real blocks go to single precision for the squarings whose allowance hides
/// that.
template <RecursionMatrix Matrix>
class Iterate {
 public:
  explicit Iterate(Matrix matrix) : size_(matrix.size()), matrix_(std::move(matrix)) {}

  /// From now on matrix() may make a copy. An error on the diagonal counts `diagonal_gain` times as much as others.
  void allow_single_precision(double diagonal_gain) { single_margin_ = tuning::single_step_margin * diagonal_gain; }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] double norm() const { return single_ ? single_->norm() : matrix_.norm(); }
  [[nodiscard]] double trace() const { return single_ ? single_->trace() : matrix_.trace(); }
  [[nodiscard]] double stored() const { return single_ ? single_->stored() : matrix_.stored(); }
  [[nodiscard]] Matrix matrix() const { return single_ ? combined({}) : matrix_; }
  /// The terms must have no addend.
  [[nodiscard]] Matrix combined(const SumTerms<Matrix>& terms) const {
    if constexpr (has_single_form) {
      if (single_) return single_->in_blocks(terms);
    }
    return combine(matrix_, terms).matrix;
  }

  /// T <- step(T). Of the record it fills in the step, the error and the change.
  Monitor::Record advance(const Step& step, double allowance, double byte_limit, Context& context) {
    if constexpr (has_single_form) {
      if (step.quadratic != 0 && (single_ || matrix_.layout().block == block_side) &&
          allowance > single_margin_ * single_rounding(norm()))
        return square_in_single(step, allowance, byte_limit, context);
    }
    matrix_ = matrix();
    single_.reset();
    Truncated<Matrix> next = evaluate(step, allowance, byte_limit, context);
    Monitor::Record record{step, next.error};
    if (step.unscaled) record.change = distance(next.matrix, matrix_);
    matrix_ = std::move(next.matrix);
    return record;
  }

 private:
  static constexpr bool has_single_form = std::is_same_v<Matrix, BlockMatrix<double>>;

  Monitor::Record square_in_single(const Step& step, double allowance, double byte_limit, Context& context) {
    if (!single_) single_.emplace(std::exchange(matrix_, {}));
    if (std::isinf(byte_limit)) byte_limit = tuning::matrix_memory_share * context.memory_limit();
    SingleSquare next =
        single_square(*single_, {step.quadratic, step.linear, step.constant, allowance, byte_limit, step.unscaled});
    single_ = std::move(next.matrix);
    context.count_product(next.flops, single_->stored());
    return {.step = step, .error = next.error, .change = step.unscaled ? std::optional(next.change) : std::nullopt};
  }

  [[nodiscard]] Truncated<Matrix> evaluate(const Step& step, double allowance, double byte_limit,
                                           Context& context) const {
    const Matrix& t = matrix_;
    if (step.cubic != 0) {
      const double each = allowance / std::numbers::sqrt2;
      const auto inner = counted_product(
          t, t, {.scale = step.cubic, .shift = step.linear, .allowance = each, .byte_limit = byte_limit}, context);
      auto outer = counted_product(t, inner.matrix,
                                   {.allowance = each, .byte_limit = byte_limit, .consumes_right = true}, context);
      outer.error = std::hypot(outer.error, inner.error);
      return outer;
    }
    if (step.quadratic == 0) {
      return combine(t, SumTerms<Matrix>{.scale = step.linear, .shift = step.constant, .allowance = allowance});
    }
    return counted_product(t, t,
                           {.scale = step.quadratic,
                            .addend = &t,
                            .addend_scale = step.linear,
                            .shift = step.constant,
                            .allowance = allowance,
                            .byte_limit = byte_limit},
                           context);
  }

  Index size_;
  Matrix matrix_;  // empty while the other is in use
  std::optional<SingleMatrix> single_;
  double single_margin_ = infinity;
};

}  // namespace rholet::detail
