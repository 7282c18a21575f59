#include "frontends/mpi/dbcsr_matrix.hpp"

#include "algebra/matrix/blocks/block_traffic.hpp"
#include "algebra/matrix/blocks/skipping.hpp"
#include "base/core/sampling.hpp"

namespace rholet::detail {
namespace {

/// DBCSR keeps no account of what it skips, so this many random vectors measure it in a large matrix.
constexpr Index few_product_probes = 2;
/// A small one averages less, and takes this many.
constexpr Index many_product_probes = 8;
/// A product is done again only if it misses its allowance by this much. A smaller miss corrects the next product, and
/// the last stage decides whether it mattered.
constexpr double worth_repeating = 3;
/// A product runs in single precision if its allowance is this share of its norm, which is five times the rounding.
constexpr double single_precision_share = 1e-6;
/// The gain follows the measured error, but falls only by this factor, as a product without small blocks says nothing
/// about the next.
constexpr double fastest_fall_of_gain = 0.7;
/// Nor does it fall under this.
constexpr double least_gain = 0.35;

template <class Scalar>
Truncated<BlockMatrix<Scalar>> fastest_product(DbcsrGrid& grid, const DbcsrProduct<Scalar>& product) {
  if constexpr (!is_complex<Scalar>) {
    if (auto found = grid.takes_our_kernel ? product_by_our_kernel(grid, product) : std::nullopt) return *found;
    grid.takes_our_kernel = false;
  }
  return product_by_blas(grid, product);
}

}  // namespace

template <class Scalar>
DbcsrMatrix<Scalar>::DbcsrMatrix(SharedBlocks<Scalar> blocks, std::shared_ptr<DbcsrGrid> grid)
    : blocks_(std::move(blocks)), grid_(std::move(grid)) {
  std::array<double, 2> totals = {square(rows().norm()), rows().stored()};
  ranks().sum(totals);
  std::tie(norm_, stored_) = std::pair(std::sqrt(totals[0]), totals[1]);
}

template <class Scalar>
BlockMatrix<Scalar> DbcsrMatrix<Scalar>::rows_for(Shape shape) const {
  if (shape == Shape::hermitian || !rows().is_hermitian()) return rows();
  const Team team = ranks().team();
  std::vector<std::vector<BlockParcel<Scalar>>> outgoing(team.size);
  for (Index i = 0; i < rows().layout().block_rows(); ++i) {
    for (const auto& [j, norm, values] : rows().row(i)) {
      outgoing[team.rank].emplace_back(i, j, values);
      if (j != i) copy_adjoint(values, outgoing[team.owner(j)].emplace_back(j, i).values.data(), block_side);
    }
  }
  return deliver_blocks({size(), size(), block_side, shape}, std::move(outgoing), team);
}

template <class Scalar>
Truncated<DbcsrMatrix<Scalar>> DbcsrMatrix<Scalar>::sum(const SumTerms<DbcsrMatrix>& terms) const {
  BlockLayout layout = rows().layout();
  if (terms.addend != nullptr && !terms.addend->rows().is_hermitian()) layout.shape = Shape::general;
  const BlockMatrix<Scalar> own = rows_for(layout.shape);
  const BlockMatrix<Scalar> addend = terms.addend != nullptr ? terms.addend->rows_for(layout.shape) : own;
  const Team team = ranks().team();
  const auto sum = build_by_rows<Scalar>(layout, terms.allowance, [&](Index i, RowBuilder<Scalar>& builder) {
    if (!team.owns(i)) return;
    builder.add_row(i, terms.scale, own);
    builder.add_row(i, terms.addend != nullptr ? terms.addend_scale : 0, addend);
    builder.add_identity(i, terms.shift);
  });
  return {{blocks_.with(sum.matrix), grid_}, std::sqrt(team.sum(square(sum.error)))};
}

template <class Scalar>
Truncated<DbcsrMatrix<Scalar>> DbcsrMatrix<Scalar>::times(const DbcsrMatrix& right,
                                                          const ProductTerms<DbcsrMatrix>& terms) const {
  const Vectors<Scalar> probes = vector_rows().template random<Scalar>(
      size() > tuning::large_problem ? few_product_probes : many_product_probes, 17);
  const Vectors<Scalar> images = right.probed_ && terms.adjoint != Adjoint::right
                                     ? *right.probed_
                                     : right.apply(probes, terms.adjoint == Adjoint::right);
  Vectors<Scalar> exact = terms.scale * apply(images, terms.adjoint == Adjoint::left) + terms.shift * probes;
  if (terms.addend != nullptr)
    exact += terms.addend_scale *
             (terms.addend == &right && terms.adjoint != Adjoint::right ? images : terms.addend->apply(probes));
  const BlockMatrix<Scalar> addend = terms.addend != nullptr ? terms.addend->rows_for(terms.shape) : rows();
  const auto add_rest = [&](Index i, RowBuilder<Scalar>& builder) {
    builder.add_row(i, terms.addend != nullptr ? terms.addend_scale : 0, addend);
    builder.add_identity(i, terms.shift);
  };

  const double typical_norm = norm() * right.norm() * std::abs(terms.scale) / std::sqrt(as_real(size()));
  const double rounding = 16 * epsilon * typical_norm;
  const double for_skipping = std::sqrt(tuning::skipped_share) * terms.allowance;
  DbcsrProduct<Scalar> request{rows(),      right.rows(), {norm(), right.norm()}, terms.adjoint, terms.shape,
                               terms.scale, add_rest};
  request.droppable = std::sqrt(1 - tuning::skipped_share) * terms.allowance;
  request.single_precision = terms.allowance > single_precision_share * typical_norm;
  Truncated<DbcsrMatrix> product;
  for (bool is_first = true;; is_first = false) {
    product.matrix = {};
    double& gain = grid_->skipping_gain[terms.shape == Shape::hermitian ? 0 : 1];
    request.skippable = for_skipping / gain;
    const Truncated<BlockMatrix<Scalar>> found = fastest_product(*grid_, request);
    product.matrix = {blocks_.with(found.matrix), grid_};
    product.flops += ranks().sum(found.flops);
    if (product.matrix.stored() * sizeof(Scalar) / ranks().size() > terms.byte_limit / 4)
      throw FillLimit();  // DBCSR's copies
    product.matrix.probed_ = std::make_shared<const Vectors<Scalar>>(product.matrix.apply(probes));
    product.error = std::max(
        0.0, vector_rows().norm(*product.matrix.probed_ - exact) / std::sqrt(as_real(probes.cols())) - rounding);
    if (!(terms.allowance > rounding)) return product;
    const double skipped = std::sqrt(std::max(0.0, square(product.error) - ranks().sum(square(found.error))));
    gain = std::max(least_gain, gain * std::clamp(skipped / for_skipping, fastest_fall_of_gain, 1 / epsilon));
    if (!is_first || product.error <= worth_repeating * terms.allowance) return product;
    request.single_precision = false;
  }
}

template class DbcsrMatrix<double>;
template class DbcsrMatrix<Complex>;
static_assert(RecursionMatrix<DbcsrMatrix<double>> && RecursionMatrix<DbcsrMatrix<Complex>>);

}  // namespace rholet::detail
