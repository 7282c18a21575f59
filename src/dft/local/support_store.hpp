#pragma once

#include "dft/local/tiled_functions.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail {

/// F kernel F^T, for local functions F.
template <class Real>
class SupportStore final : public MatrixStore<double> {
 public:
  SupportStore(std::shared_ptr<const TiledFunctions<Real>> functions, BlockMatrix<double> kernel)
      : functions_(std::move(functions)), kernel_(std::move(kernel)) {}

  [[nodiscard]] Index size() const override { return functions_->tiling->grid_size(); }
  [[nodiscard]] double stored() const override { return functions_->stored() + kernel_.stored(); }
  [[nodiscard]] Vectors<double> apply(const Vectors<double>& vectors) const override {
    return functions_->apply(kernel_, vectors);
  }
  [[nodiscard]] Vectors<double> apply_within(const std::vector<std::int32_t>& rows,
                                             const Vectors<double>& vectors) const override {
    return functions_->apply_within(kernel_, rows, vectors);
  }

 private:
  std::shared_ptr<const TiledFunctions<Real>> functions_;
  BlockMatrix<double> kernel_;
};

}  // namespace rholet::detail
