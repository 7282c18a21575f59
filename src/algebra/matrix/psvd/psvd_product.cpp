// Sums and products of partitioned-SVD matrices, with recompression.
#include <atomic>

#include "algebra/matrix/psvd/psvd_matrix.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

/// Works out scale A B + addend_scale D + shift I down the tree; without B, the first term is scale A.
/// The product of a node's two corners is a low-rank term of each half, and is carried down as `pending`.
template <class Scalar>
class TreeProduct {
 public:
  using Matrix = PsvdMatrix<Scalar>;
  using Node = typename Matrix::Node;
  using View = PsvdView<Scalar>;

  struct Operands {
    View a, b, d;
    [[nodiscard]] Operands half(int which) const { return {a.half(which), b.half(which), d.half(which)}; }
  };

  explicit TreeProduct(const ProductTerms<Matrix>& terms) : terms_(terms) {}

  Truncated<Matrix> operator()(const Operands& operands) {
    const Index n = operands.a.node->size;
    double depth = 1;
    for (const Node* node = operands.a.node; !node->is_leaf(); node = node->second.get()) ++depth;
    budget_per_row_ = square(terms_.allowance) / (as_real(n) * depth);
    Tally tally;
    auto root = build(operands, LowRank<Scalar>::zero(n, n), tally);
    return {Matrix(std::move(root), terms_.shape), std::sqrt(tally.squared_error), tally.flops};
  }

 private:
  static constexpr double flops_each = is_complex<Scalar> ? 8 : 2;

  [[nodiscard]] bool hermitian() const { return terms_.shape == Shape::hermitian; }

  std::shared_ptr<const Node> build(const Operands& in, const LowRank<Scalar>& pending, Tally& tally) {
    auto node = std::make_shared<Node>();
    node->size = in.a.node->size;
    if (in.a.node->is_leaf()) {
      node->leaf = leaf(in, pending, tally);
    } else {
      std::array<Tally, 4> tallies;
      parallel_for(hermitian() ? 3 : 4, [&](Index part) {
        const int i = static_cast<int>(part % 2);
        if (part < 2)
          (i == 0 ? node->first : node->second) =
              build(in.half(i), carried(in, pending, i, tallies[part]), tallies[part]);
        if (part >= 2) (i == 0 ? node->upper : node->lower) = corner(in, pending, i, tallies[part]);
      });
      for (const Tally& part : tallies) tally += part;
    }
    const double numbers = as_real(node->leaf.size()) + node->upper.stored() + node->lower.stored();
    if ((bytes_ += numbers * sizeof(Scalar)) > terms_.byte_limit) throw FillLimit();
    return node;
  }

  Dense<Scalar> leaf(const Operands& in, const LowRank<Scalar>& pending, Tally& tally) const {
    Dense<Scalar> sum = terms_.scale * in.a.leaf();
    if (in.b.node != nullptr) {
      sum = dense_product<Scalar>(sum, in.b.leaf());
      add_dense_product<Scalar>(sum, pending.left, pending.right, Adjoint::right);
      tally.flops += flops_each * as_real(sum.size() * (sum.rows() + pending.rank()));
    }
    if (in.d.node != nullptr) sum += terms_.addend_scale * in.d.leaf();
    sum.diagonal().array() += terms_.shift;
    return hermitian() ? Dense<Scalar>((sum + sum.adjoint()) / 2) : sum;
  }

  static auto rows_of(const Dense<Scalar>& factor, const Operands& in, int half) {
    const Index first = in.a.node->first->size;
    return half == 0 ? factor.middleRows(0, first) : factor.middleRows(first, factor.rows() - first);
  }

  /// The pending term of half i: its part of the parent's, and A_ij B_ji.
  LowRank<Scalar> carried(const Operands& in, const LowRank<Scalar>& pending, int i, Tally& tally) const {
    LowRank<Scalar> sum{rows_of(pending.left, in, i), rows_of(pending.right, in, i)};
    if (in.b.node == nullptr) return sum;
    const auto a = in.a.corner(i);
    const auto b = in.b.corner(1 - i);
    const Dense<Scalar> core = terms_.scale * dense_product<Scalar>(a.right, b.left, Adjoint::left);
    sum.append(dense_product<Scalar>(a.left, core), b.right);
    tally.flops += flops_each * as_real((a.left.size() + a.right.size()) * b.left.cols());
    if (in.a.half(i).node->is_leaf() || pending.rank() == 0) return sum;
    return compressed(std::move(sum), 0.2 * budget_per_row_ * as_real(a.left.rows()), tally);
  }

  /// C_ij = A_ii B_ij + A_ij B_jj, and the rest.
  LowRank<Scalar> corner(const Operands& in, const LowRank<Scalar>& pending, int i, Tally& tally) const {
    LowRank<Scalar> sum{rows_of(pending.left, in, i), rows_of(pending.right, in, 1 - i)};
    const auto a = in.a.corner(i);
    Dense<Scalar> after_a = a.right;
    if (in.b.node != nullptr) {
      const auto b = in.b.corner(i);
      Dense<Scalar> before_b = Dense<Scalar>::Zero(b.left.rows(), b.left.cols());
      after_a.setZero();
      tally.flops += flops_each * (in.a.half(i).add_product(b.left, before_b) * as_real(b.left.cols()) +
                                   in.b.half(1 - i).turned().add_product(a.right, after_a) * as_real(a.right.cols()));
      sum.append(terms_.scale * before_b, b.right);
    }
    after_a *= terms_.scale;
    if (in.d.node == in.a.node && in.d.adjoint == in.a.adjoint) {
      after_a += terms_.addend_scale * a.right;
    } else if (in.d.node != nullptr) {
      sum.append(terms_.addend_scale * in.d.corner(i).left, in.d.corner(i).right);
    }
    sum.append(a.left, after_a);
    Tally own;
    // NOLINTNEXTLINE(clang-analyzer-core.NullDereference): only b and d may be absent
    sum = compressed(std::move(sum), 0.4 * budget_per_row_ * as_real(in.a.node->size), own);
    tally += {own.squared_error * (hermitian() ? 2 : 1), own.flops};
    return sum;
  }

  const ProductTerms<Matrix>& terms_;
  double budget_per_row_ = 0;
  std::atomic<double> bytes_ = 0;
};

template <class Scalar>
PsvdView<Scalar> view_of(const PsvdMatrix<Scalar>* matrix, bool adjoint = false) {
  if (matrix == nullptr) return {};
  return {&matrix->root(), matrix->is_hermitian(), adjoint};
}

}  // namespace

template <class Scalar>
Truncated<PsvdMatrix<Scalar>> multiply(const PsvdMatrix<Scalar>& left, const PsvdMatrix<Scalar>& right,
                                       const ProductTerms<PsvdMatrix<Scalar>>& terms) {
  return TreeProduct<Scalar>(terms)({view_of(&left, terms.adjoint == Adjoint::left),
                                     view_of(&right, terms.adjoint == Adjoint::right), view_of(terms.addend)});
}

template <class Scalar>
Truncated<PsvdMatrix<Scalar>> combine(const PsvdMatrix<Scalar>& matrix, const SumTerms<PsvdMatrix<Scalar>>& terms) {
  const bool hermitian = matrix.is_hermitian() && (terms.addend == nullptr || terms.addend->is_hermitian());
  const ProductTerms<PsvdMatrix<Scalar>> all{.scale = terms.scale,
                                             .addend = terms.addend,
                                             .addend_scale = terms.addend_scale,
                                             .shift = terms.shift,
                                             .shape = hermitian ? Shape::hermitian : Shape::general,
                                             .allowance = terms.allowance};
  return TreeProduct<Scalar>(all)({view_of(&matrix), {}, view_of(terms.addend)});
}

#define RHOLET_INSTANTIATE(Scalar)                                                                      \
  template Truncated<PsvdMatrix<Scalar>> multiply(const PsvdMatrix<Scalar>&, const PsvdMatrix<Scalar>&, \
                                                  const ProductTerms<PsvdMatrix<Scalar>>&);             \
  template Truncated<PsvdMatrix<Scalar>> combine(const PsvdMatrix<Scalar>&, const SumTerms<PsvdMatrix<Scalar>>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
