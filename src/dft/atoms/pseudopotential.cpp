#include "dft/atoms/pseudopotential.hpp"

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"

namespace rholet::detail {

void Pseudopotential::add_channel(int l, const Dense<double>& radials, const Dense<double>& coupling) {
  if (coupling.size() == 0) return;
  const Eigenpairs<double> pairs = hermitian_eigenpairs(coupling);
  const Dense<double> mixed = dense_product<double>(radials, pairs.vectors);
  for (Index j = 0; j < mixed.cols(); ++j) {
    const double squared_norm = (mixed.col(j).array().square() * radial_weights()).sum();
    constexpr double negligible_weight = 1e-12;
    if (std::abs(pairs.values[j]) * squared_norm > negligible_weight)
      betas.push_back({l, pairs.values[j] * squared_norm, mixed.col(j) / std::sqrt(squared_norm)});
  }
}

}  // namespace rholet::detail
