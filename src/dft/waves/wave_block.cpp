#include "dft/waves/wave_block.hpp"

#include <cstring>

#include "base/kernels/vectorised.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// A product takes this many rows at a time, which BLAS needs to reach its speed.
constexpr Index product_rows = 2048;
/// Work on columns is shared out in tasks of about this many bytes.
constexpr Index task_bytes = 262144;
/// A sum in single precision runs over this many numbers, before it joins one in double.
constexpr Index single_sum_length = 512;
/// Normalised states are taken as dependent along an overlap's eigenvalue under this, in single precision.
constexpr double single_dependence = 1e-4;
constexpr double double_dependence = 1e-10;
}  // namespace tuning

namespace {

template <class Work>
void for_each_column(const WaveBlock& block, const Work& work) {
  parallel_for(block.count(), work, 1 + tuning::task_bytes / block.layout().column_bytes());
}

template <class Real>
RHOLET_VECTORISED double dot_of_parts(const Real* x, const Real* y, Index count) {
  double total = 0;
  for (Index first = 0; first < count; first += tuning::single_sum_length) {
    const Index end = std::min(count, first + tuning::single_sum_length);
    Real sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index i = first; i < end; ++i) sum += x[i] * y[i];
    total += sum;
  }
  return total;
}

template <class Real>
RHOLET_VECTORISED void combine_parts(Real* out, Real own_scale, Real scale, const Real* in, Index count) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) out[i] = own_scale * out[i] + scale * in[i];
}

void combine_columns(const WaveBlock& out, double own_scale, const RealVector& scales, const WaveBlock& in) {
  with_real(out.layout(), [&]<class Real>(Real) {
    for_each_column(out, [&](Index j) {
      vectorised([&] {
        combine_parts<Real>(&out.as<Real>()(0, j), own_scale, scales[j], &in.as<Real>()(0, j), out.as<Real>().rows());
      });
    });
  });
}

}  // namespace

WaveBlock::WaveBlock(const WaveLayout& layout, Index count)
    : layout_(layout),
      count_(count),
      numbers_(new std::byte[layout.column_bytes() * count], [](std::byte* numbers) { delete[] numbers; }) {}

WaveBlock WaveBlock::zeros(const WaveLayout& layout, Index count) {
  WaveBlock block(layout, count);
  for_each_column(block, [&](Index j) { block.as<float>().col(j).setZero(); });
  return block;
}

WaveBlock WaveBlock::from_parts(const WaveLayout& layout, const Dense<double>& parts) {
  WaveBlock block(layout, parts.cols());
  with_real(layout, [&]<class Real>(Real) { block.as<Real>() = parts.cast<Real>(); });
  return block;
}

WaveBlock WaveBlock::columns(Index first, Index count) const {
  WaveBlock some = *this;
  some.count_ = count;
  some.numbers_ = {numbers_, numbers_.get() + first * layout_.column_bytes()};
  return some;
}

WaveBlock WaveBlock::copy() const { return side_by_side(*this, {}); }

Dense<double> WaveBlock::to_parts() const {
  return with_real(layout_, [this]<class Real>(Real) { return Dense<double>(as<Real>().template cast<double>()); });
}

WaveBlock side_by_side(const WaveBlock& left, const WaveBlock& right) {
  WaveBlock both(left.layout(), left.count() + right.count());
  for_each_column(both, [&](Index j) {
    const float* from = j < left.count() ? &left.as<float>()(0, j) : &right.as<float>()(0, j - left.count());
    std::memcpy(&both.as<float>()(0, j), from, both.layout().column_bytes());
  });
  return both;
}

Index piece_groups(Index rows, Index piece) { return std::min<Index>(divide_up(rows, piece), thread_count()); }

void for_each_piece(Index rows, Index piece, const std::function<void(Index, Index, Index)>& work) {
  const Index groups = piece_groups(rows, piece);
  const Index pieces = groups * divide_up(rows, groups * piece);
  parallel_for(groups, [&](Index group) {
    for (Index k = group * pieces / groups; k < (group + 1) * pieces / groups; ++k)
      work(k * rows / pieces, (k + 1) * rows / pieces, group);
  });
}

Overlaps inner(const WaveBlock& left, const WaveBlock& right) {
  Overlaps sum = Overlaps::Zero(left.count(), right.count());
  if (sum.size() == 0) return sum;
  with_number(left.layout(), [&]<class Number>(Number) {
    const Index rows = left.as<Number>().rows();
    std::vector<Dense<Number>> parts(piece_groups(rows, tuning::product_rows),
                                     Dense<Number>::Zero(sum.rows(), sum.cols()));
    for_each_piece(rows, tuning::product_rows, [&](Index first, Index end, Index group) {
      add_dense_product<Number>(parts[group], left.as<Number>().middleRows(first, end - first),
                                right.as<Number>().middleRows(first, end - first), Adjoint::left);
    });
    for (const Dense<Number>& part : parts) sum += part.template cast<Complex>();
  });
  return sum;
}

void add_product(const WaveBlock& out, const WaveBlock& in, const Overlaps& factors) {
  if (factors.size() == 0) return;
  with_number(out.layout(), [&]<class Number>(Number) {
    const Dense<Number> own = as_numbers<Number>(factors);
    for_each_piece(out.as<Number>().rows(), tuning::product_rows, [&](Index first, Index end, Index) {
      add_dense_product<Number>(out.as<Number>().middleRows(first, end - first),
                                in.as<Number>().middleRows(first, end - first), own);
    });
  });
}

WaveBlock product(const WaveBlock& in, const Overlaps& factors) {
  WaveBlock out = WaveBlock::zeros(in.layout(), factors.cols());
  add_product(out, in, factors);
  return out;
}

void transform(const WaveBlock& block, const Overlaps& factors) {
  if (factors.size() == 0) return;
  with_number(block.layout(), [&]<class Number>(Number) {
    const Dense<Number> own = as_numbers<Number>(factors);
    for_each_piece(block.as<Number>().rows(), tuning::product_rows, [&](Index first, Index end, Index) {
      auto all = block.as<Number>();
      all.middleRows(first, end - first) = dense_product<Number>(all.middleRows(first, end - first), own);
    });
  });
}

void project_out(const WaveBlock& block, const WaveBlock& basis) { add_product(block, basis, -inner(basis, block)); }

RealVector column_dots(const WaveBlock& left, const WaveBlock& right) {
  RealVector dots(left.count());
  with_real(left.layout(), [&]<class Real>(Real) {
    for_each_column(left, [&](Index j) {
      dots[j] = vectorised(
          [&] { return dot_of_parts(&left.as<Real>()(0, j), &right.as<Real>()(0, j), left.as<Real>().rows()); });
    });
  });
  return dots;
}

void combine(const WaveBlock& out, double own_scale, double scale, const WaveBlock& in) {
  combine_columns(out, own_scale, RealVector::Constant(out.count(), scale), in);
}

void add_scaled(const WaveBlock& out, const RealVector& factors, const WaveBlock& in) {
  combine_columns(out, 1, factors, in);
}

Eigenpairs<Complex> levels_of(const Overlaps& matrix) {
  if (!matrix.imag().isZero(0)) return hermitian_eigenpairs(matrix);
  const auto [values, vectors] = hermitian_eigenpairs<double>(matrix.real());
  return {values, vectors.cast<Complex>()};
}

Overlaps times(const Overlaps& left, const Overlaps& right, Adjoint adjoint) {
  if (!left.imag().isZero(0) || !right.imag().isZero(0)) return dense_product<Complex>(left, right, adjoint);
  return dense_product<double>(Dense<double>(left.real()), Dense<double>(right.real()), adjoint).cast<Complex>();
}

Overlaps orthonormaliser(const Overlaps& overlaps, const WaveLayout& layout) {
  const RealVector scale =
      overlaps.diagonal().real().cwiseMax(std::numeric_limits<float>::min()).cwiseSqrt().cwiseInverse();
  const auto [values, vectors] = levels_of(scale.asDiagonal() * overlaps * scale.asDiagonal());
  const Index kept =
      (values.array() > (layout.is_single ? tuning::single_dependence : tuning::double_dependence)).count();
  return scale.asDiagonal() * vectors.rightCols(kept) * values.tail(kept).cwiseSqrt().cwiseInverse().asDiagonal();
}

void orthonormalise(const WaveBlock& block) {
  const auto [values, vectors] = levels_of(inner(block, block));
  transform(block, times(vectors * values.cwiseSqrt().cwiseInverse().asDiagonal(), vectors, Adjoint::right));
}

}  // namespace rholet::detail::dft
