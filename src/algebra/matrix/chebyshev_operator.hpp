// Chebyshev polynomials of a sparse Hermitian matrix, on wide blocks of vectors. Its plain twin is clenshaw() on
// apply_sparse().
#pragma once

#include <functional>
#include <memory>

#include "algebra/matrix/sparse.hpp"
#include "base/core/memory.hpp"

namespace rholet::detail {

enum class Precision { single, full };

template <class Scalar>
class ChebyshevOperator {
 public:
  ChebyshevOperator() = default;
  ChebyshevOperator(const ChebyshevOperator&) = delete;
  ChebyshevOperator& operator=(const ChebyshevOperator&) = delete;
  virtual ~ChebyshevOperator() = default;

  /// The vectors that it takes at once. Fewer cost as much.
  [[nodiscard]] virtual Index width() const = 0;
  /// sum_k series[k] T_k x
  [[nodiscard]] Vectors<Scalar> apply(const RealVector& series, const Vectors<Scalar>& x) {
    return apply_roughly(series, x, series.size());
  }
  /// The same, but the sums of the terms after the first `fine_terms` may be stored in half precision. Each such term
  /// is then off by about 1e-3 of its coefficient, at random.
  [[nodiscard]] virtual Vectors<Scalar> apply_roughly(const RealVector& series, const Vectors<Scalar>& x,
                                                      Index fine_terms) = 0;
  /// x^H T_k x, with a row for each k under `count` and a column for each vector. It takes count / 2 products, and
  /// tells `report` the share that is done.
  [[nodiscard]] virtual Dense<double> moments(const Vectors<Scalar>& x, Index count,
                                              const std::function<void(double)>& report) = 0;
};

/// With `range` mapped to [-1, 1]. It holds its own copy of the matrix. `bytes` limits the width of the registers.
template <class Scalar>
std::unique_ptr<ChebyshevOperator<Scalar>> chebyshev_operator(const CsrMatrix<Scalar>& matrix, Interval range,
                                                              Precision precision, int bytes = 64,
                                                              double cache_bytes = last_cache_bytes());

/// The weights at the nodes cos(pi (j + 1/2) / count) for which a sum over the nodes is the trace of a series that ends
/// with the moments. The columns are those of `moments`, which has at most `count` rows.
Vectors<double> weights_at_nodes(const Dense<double>& moments, Index count);
double chebyshev_node(Index j, Index count, Interval range);

}  // namespace rholet::detail
