// A part of a grid's H that has a low rank, as the sum of weighted projections on functions of small support.
#pragma once

#include <vector>

#include "base/core/dense.hpp"
#include "rholet/problem/problem.hpp"

namespace rholet::detail {

/// Functions that are zero outside some points of a grid. They carry the root of a cell's volume, as its vectors do.
struct Patch {
  std::vector<std::int32_t> points;  // ascending
  Vectors<double> values;            // a row for each point
  RealVector weights = {};           // of each function
};

class NonlocalTerm {
 public:
  NonlocalTerm() = default;
  NonlocalTerm(const NonlocalTerm&) = delete;
  NonlocalTerm& operator=(const NonlocalTerm&) = delete;
  virtual ~NonlocalTerm() = default;

  /// The grid that it was made for.
  [[nodiscard]] virtual Grid grid() const = 0;
  /// The term is the sum over these of values diag(weights) values^T.
  [[nodiscard]] virtual const std::vector<Patch>& patches() const = 0;
  /// Holds its spectrum.
  [[nodiscard]] virtual Interval bounds() const = 0;

  /// The numbers that a product with it reads.
  [[nodiscard]] double entries() const;
  /// result += scale times its product with `vectors`.
  void add_product(Vectors<double>& result, const Vectors<double>& vectors, double scale) const;
};

}  // namespace rholet::detail
