#include "algebra/matrix/band/band.hpp"

#include <utility>

#include "base/core/threads.hpp"

namespace rholet::detail {

template <class Scalar>
BandPencil<Scalar> band_pencil(const Pencil<Scalar>& pencil, BandOrdering ordering) {
  const Ordering positions = positions_of(ordering.order, pencil.size());
  const auto lower_band = [&](const CsrMatrix<Scalar>& matrix) {
    Band<Scalar> band(ordering.bandwidth + 1, matrix.size);
    const auto fill_column = [&](Index i) {
      band.col(positions[i]).setZero();
      for_each_entry(matrix, i, [&](Index j, Scalar value) {
        if (positions[j] >= positions[i]) band(positions[j] - positions[i], positions[i]) = conjugate(value);
      });
    };
    parallel_for(matrix.size, fill_column, 4096);
    return band;
  };
  return {std::move(ordering.order), lower_band(pencil.hamiltonian),
          pencil.overlap != nullptr ? lower_band(*pencil.overlap) : Band<Scalar>()};
}

template BandPencil<double> band_pencil(const Pencil<double>&, BandOrdering);
template BandPencil<Complex> band_pencil(const Pencil<Complex>&, BandOrdering);

}  // namespace rholet::detail
