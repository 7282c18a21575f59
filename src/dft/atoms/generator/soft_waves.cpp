#include "dft/atoms/generator/soft_waves.hpp"

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "dft/atoms/radial.hpp"
#include "rholet/core/error.hpp"

namespace rholet::detail::generator {

namespace tuning {
/// The search for the Bessel functions takes steps of this in q times the radius.
constexpr double root_step = 0.02;
/// The residual energy is summed over this many wave numbers. It falls as their eighth power.
constexpr Index residual_samples = 64;
/// Their distance.
constexpr double residual_step = 0.25;
}  // namespace tuning

namespace {

Dense<double> times(const Dense<double>& left, const Dense<double>& right, Adjoint adjoint = Adjoint::none) {
  return dense_product<double>(left, right, adjoint);
}

/// j_l(q r) for each q, within the radius.
Dense<double> bessel_columns(int l, const RealVector& q, const Table& r, double radius) {
  Dense<double> columns(r.size(), q.size());
  for (Index k = 0; k < q.size(); ++k)
    columns.col(k) =
        r.unaryExpr([&](double at) { return at < radius ? std::pow(q[k] * at, l) * reduced_bessel(l, q[k] * at) : 0; });
  return columns;
}

/// Every second j_l(q r) has the logarithmic derivative of a wave at the radius, and the others lie midway. A basis
/// with much shorter waves would let the optimum have nodes.
RealVector wave_numbers_for(int l, double radius, const RealVector& jet, Index size) {
  const auto mismatch = [&](double x) {
    return (l * jet[0] - radius * jet[1]) * reduced_bessel(l, x) - jet[0] * x * x * reduced_bessel(l + 1, x);
  };
  RealVector q(size + 1);
  double x = tuning::root_step;
  for (Index k = 1; k <= size; k += 2) {
    const double before = k > 1 ? x : 0;
    for (const bool is_negative = mismatch(x) < 0; (mismatch(x) < 0) == is_negative;) x += tuning::root_step;
    q.segment(k - 1, 2) << (before + x) / 2, x;
  }
  return q.head(size) / radius;
}

/// The x of this squared length that minimises |offset + map x|. The multiplier lies under the least eigenvalue.
RealVector nearest_on_sphere(const Dense<double>& map, const RealVector& offset, double squared_length) {
  const auto [values, vectors] = hermitian_eigenpairs(times(map, map, Adjoint::left));
  const Table force = times(times(map, vectors), offset, Adjoint::left);
  Table x;
  constexpr int bisections = 60;
  Interval logarithm{-60, 30};
  for (int step = 0; step < bisections; ++step) {
    x = -force / (values.array() - values[0] + std::exp(logarithm.middle()));
    (x.square().sum() > squared_length ? logarithm.lower : logarithm.upper) = logarithm.middle();
  }
  return times(vectors, x.matrix());
}

}  // namespace

std::vector<SoftWave> soft_waves(const AllElectronAtom& atom, int l, const ChannelRecipe& recipe,
                                 const std::vector<RadialWave>& references) {
  const LogMesh& mesh = atom.mesh();
  const double radius = recipe.radius;
  const Index size = recipe.basis;
  const auto overlap = [&](const Table& first, const Table& second) {
    return mesh.jet(mesh.running_integral(first * second * mesh.r().square()), radius, 1)[0];
  };
  const RealVector q = wave_numbers_for(l, radius, mesh.jet(references[0].values, radius, 2), size);
  const Dense<double> bessels = bessel_columns(l, q, mesh.r(), 2 * radius);
  const Dense<double> inside = bessel_columns(l, q, radial_mesh(), radius);
  Dense<double> gram = Dense<double>::Zero(size, size);
  Dense<double> jets(recipe.matched, size);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j <= i; ++j) gram(i, j) = overlap(bessels.col(i), bessels.col(j));
    jets.col(i) = mesh.jet(bessels.col(i), radius, recipe.matched);
  }
  const auto [squares, axes] = hermitian_eigenpairs(gram);
  const Dense<double> orthonormal = axes * squares.cwiseSqrt().cwiseInverse().asDiagonal();

  const RealVector high =
      recipe.wave_number +
      tuning::residual_step * (Table::LinSpaced(tuning::residual_samples, 1, tuning::residual_samples) - 0.5);
  const auto residual_of = [&](const RealVector& table) -> RealVector {
    return bessel_transform(table, l, high).cwiseProduct(high.cwiseAbs2());
  };
  // A gentle end lets a scattered wave be transformed, and adds no short waves.
  const Table beyond = (radial_mesh() - radius) / (tail_length / 2);
  const Table window = (beyond >= 0 && beyond < 2).select((-beyond.pow(5)).exp(), 0);

  std::vector<SoftWave> waves;
  Dense<double> conditions = times(jets, orthonormal);
  for (const RadialWave& reference : references) {
    const Index count = conditions.rows();
    RealVector wanted(count);
    wanted.head(recipe.matched) = mesh.jet(reference.values, radius, recipe.matched);
    for (std::size_t k = 0; k < waves.size(); ++k)
      wanted[recipe.matched + k] = overlap(references[k].values, reference.values);
    const RealVector scales = conditions.rowwise().norm().cwiseInverse();
    Dense<double> padded = Dense<double>::Zero(size, size);
    padded.topRows(count) = scales.asDiagonal() * conditions;
    const auto [left, values, right] = thin_svd(padded);
    const RealVector along = times(left.topLeftCorner(count, count), wanted.cwiseProduct(scales), Adjoint::left);
    const RealVector least = times(right.leftCols(count), along.cwiseQuotient(values.head(count)));
    const double missing = overlap(reference.values, reference.values) - least.squaredNorm();
    if (!(missing > 0)) throw ToleranceError("a pseudo-wave cannot keep its norm within its radius");

    const RealVector outside = mesh.sampled(reference.values);
    const Dense<double> free = times(inside, times(orthonormal, right.rightCols(size - count)));
    Dense<double> map(high.size(), free.cols());
    for (Index k = 0; k < free.cols(); ++k) map.col(k) = residual_of(free.col(k));
    const RealVector offset =
        residual_of(times(inside, times(orthonormal, least)) + outside.cwiseProduct(window.matrix()));
    const RealVector best = least + times(right.rightCols(size - count), nearest_on_sphere(map, offset, missing));
    conditions.conservativeResize(count + 1, size);
    conditions.row(count) = best;

    const Table factors = times(orthonormal, best);
    const Table within = times(inside, (factors * (reference.energy - q.array().square() / 2)).matrix());
    waves.push_back({reference.energy,
                     (mesh.r() < radius).select(Table(times(bessels, factors.matrix())), reference.values),
                     (beyond < 0).select(within, mesh.sampled(atom.potential()).array() * outside.array())});
  }
  return waves;
}

}  // namespace rholet::detail::generator
