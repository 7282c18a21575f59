// The coefficients of some states in plane waves, and the algebra on them. Precision and symmetry are known only at run
// time, so the iterations above are compiled once.
#pragma once

#include <memory>

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"

namespace rholet::detail::dft {

/// Between states. It has no imaginary part if they are real.
using Overlaps = Dense<Complex>;

struct WaveLayout {
  Index waves = 0;
  /// The states are real, so only one wave of each pair is stored, times sqrt(2). Their parts then act as real numbers.
  bool is_real = false;
  bool is_single = false;

  [[nodiscard]] Index column_bytes() const { return waves * (is_single ? 8 : 16); }
};

/// A handle: copies share their numbers. Each state is a column.
class WaveBlock {
 public:
  WaveBlock() = default;
  /// With undefined numbers.
  WaveBlock(const WaveLayout& layout, Index count);
  static WaveBlock zeros(const WaveLayout& layout, Index count);
  /// Converts the rows of real and imaginary parts.
  static WaveBlock from_parts(const WaveLayout& layout, const Dense<double>& parts);

  [[nodiscard]] const WaveLayout& layout() const { return layout_; }
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] WaveBlock columns(Index first, Index count) const;
  [[nodiscard]] WaveBlock copy() const;
  [[nodiscard]] Dense<double> to_parts() const;

  /// With a row for each real and imaginary part, or, for a complex Number, for each wave.
  template <class Number>
  [[nodiscard]] Eigen::Map<Dense<Number>> as() const {
    return {reinterpret_cast<Number*>(numbers_.get()), layout_.column_bytes() / Index{sizeof(Number)}, count_};
  }

 private:
  WaveLayout layout_;
  Index count_ = 0;
  std::shared_ptr<std::byte> numbers_;
};

/// Calls work(Real{}) with the type of a part.
template <class Work>
auto with_real(const WaveLayout& layout, const Work& work) {
  return layout.is_single ? work(float{}) : work(double{});
}

/// Calls work(Number{}) with the type that products take.
template <class Work>
auto with_number(const WaveLayout& layout, const Work& work) {
  if (layout.is_real) return with_real(layout, work);
  return layout.is_single ? work(std::complex<float>{}) : work(Complex{});
}

template <class Number>
Dense<Number> as_numbers(const Overlaps& matrix) {
  if constexpr (Eigen::NumTraits<Number>::IsComplex) {
    return matrix.cast<Number>();
  } else {
    return matrix.real().cast<Number>();
  }
}

/// Calls work(begin, end, group) on pieces of `piece` rows out of `rows`. No two calls of a group run at once.
void for_each_piece(Index rows, Index piece, const std::function<void(Index, Index, Index)>& work);
/// The groups that it makes.
Index piece_groups(Index rows, Index piece);

/// left^H right
Overlaps inner(const WaveBlock& left, const WaveBlock& right);
/// out += in factors
void add_product(const WaveBlock& out, const WaveBlock& in, const Overlaps& factors);
WaveBlock product(const WaveBlock& in, const Overlaps& factors);
/// block <- block factors, for a square matrix.
void transform(const WaveBlock& block, const Overlaps& factors);
/// Takes out the parts along the orthonormal columns of `basis`.
void project_out(const WaveBlock& block, const WaveBlock& basis);
WaveBlock side_by_side(const WaveBlock& left, const WaveBlock& right);

/// The real parts of the columns' inner products.
RealVector column_dots(const WaveBlock& left, const WaveBlock& right);
/// out <- own_scale out + scale in, where `in` may be `out`.
void combine(const WaveBlock& out, double own_scale, double scale, const WaveBlock& in);
/// out += factors in, with a factor for each column.
void add_scaled(const WaveBlock& out, const RealVector& factors, const WaveBlock& in);

/// Of a Hermitian matrix, in real arithmetic if it is real.
Eigenpairs<Complex> levels_of(const Overlaps& matrix);
Overlaps times(const Overlaps& left, const Overlaps& right, Adjoint adjoint = Adjoint::none);
/// The factors that make states with these overlaps orthonormal. They leave out the directions that rounding decides.
Overlaps orthonormaliser(const Overlaps& overlaps, const WaveLayout& layout);
/// Lowdin's S^(-1/2), which changes the states least.
void orthonormalise(const WaveBlock& block);

}  // namespace rholet::detail::dft
