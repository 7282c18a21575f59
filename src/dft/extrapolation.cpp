#include "dft/extrapolation.hpp"

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// An extrapolation is damped by this share of the squared ways, so that two nearly equal ones do not cancel.
constexpr double extrapolation_damping = 1e-6;
/// A share over this means that the atoms have left their path, as in a relaxation.
constexpr double largest_extrapolation = 4;
/// The motion is steady if the reversible shares miss the move by less than this share of it.
constexpr double steady_miss = 0.5;
}  // namespace tuning

RealVector Extrapolation::weights(Index geometries) const {
  const Index known = std::min(shares.size(), geometries - 1);
  RealVector all = RealVector::Unit(geometries, 0);
  all.head(known) += shares.head(known);
  all.segment(1, known) -= shares.head(known);
  return all;
}

Extrapolation extrapolation_for(const RealVector& way, const Dense<double>& ways) {
  const auto product = dense_product<double, RealVector>;
  const RealVector reversible{{1.5, -0.5}};
  if (ways.cols() == remembered_moves &&
      (way - product(ways, reversible, Adjoint::none)).norm() < tuning::steady_miss * way.norm())
    return {reversible, true};
  for (Index count = ways.cols(); count > 0; --count) {
    const auto last = ways.leftCols(count);
    const auto [values, vectors] = hermitian_eigenpairs(dense_product<double>(last, last, Adjoint::left));
    const RealVector along = product(vectors, product(last, way, Adjoint::left), Adjoint::left).array() /
                             (values.array() + tuning::extrapolation_damping * values.sum() + 1e-300);
    RealVector shares = product(vectors, along, Adjoint::none);
    if (shares.lpNorm<Eigen::Infinity>() <= tuning::largest_extrapolation) return {std::move(shares)};
  }
  return {};
}

}  // namespace rholet::detail::dft
