#include "models/experiments/experiment.hpp"

#include <algorithm>

#include "algebra/matrix/blocks/row_builder.hpp"
#include "algebra/matrix/psvd/tiled_matrix.hpp"
#include "models/experiments/row_forecast.hpp"
#include "solver/projector/recursion/recursion.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
Store<Scalar> store_of(BlockMatrix<Scalar> matrix) {
  return block_store(std::move(matrix));
}

template <class Scalar>
Store<Scalar> store_of(PsvdMatrix<Scalar> matrix) {
  return std::make_shared<FormatStore<PsvdMatrix<Scalar>>>(std::move(matrix), 0);
}

template <class Scalar>
BlockMatrix<Scalar> cut_at(const BlockMatrix<Scalar>& matrix, double threshold) {
  const auto fill = [&](Index i, RowBuilder<Scalar>& builder) {
    for (const auto& block : matrix.row(i)) {
      std::transform(block.values, block.values + matrix.layout().area(), builder.block(block.index),
                     [threshold](Scalar value) { return std::norm(value) >= square(threshold) ? value : 0; });
    }
  };
  return build_by_rows<Scalar>(matrix.layout(), 0, fill).matrix;
}

template <class Scalar>
PsvdMatrix<Scalar> cut_at(const PsvdMatrix<Scalar>& matrix, double threshold) {
  return matrix.cut(threshold);
}

template <class Scalar>
double significant_numbers(const BlockMatrix<Scalar>& matrix) {
  return parallel_sum(matrix.layout().block_rows(), [&](Index i) {
    double count = 0;
    for (const auto& block : matrix.row(i)) {
      count +=
          matrix.layout().copies(i, block.index) *
          as_real(matrix.layout().area() - std::count(block.values, block.values + matrix.layout().area(), Scalar{}));
    }
    return count;
  });
}

template <class Scalar>
double significant_numbers(const PsvdMatrix<Scalar>& matrix) {
  double count = 0;
  for (const auto& tile : matrix.tiles())
    count += as_real(tile.rank ? 2 * *tile.rank * (tile.rows + tile.columns) : tile.rows * tile.columns);
  return count;
}

template <class Matrix, class Scalar = typename Matrix::Scalar>
CompressRow run_in_format(const Matrix& hamiltonian, const Experiment<Scalar>& experiment,
                          const Reference<Scalar>& reference, RowPictures* pictures, Context& context) {
  constexpr bool in_blocks = std::is_same_v<Matrix, BlockMatrix<Scalar>>;
  const double threshold = experiment.threshold;
  CompressRow row;
  const auto measure = [&](const Iteration<Matrix>& iteration) {
    row.history.push_back((significant_numbers(iteration.iterate()) + experiment.basis_numbers) /
                          square(as_real(experiment.full_size)));
    if constexpr (in_blocks) {
      row.error_history.push_back(reference.density_error(experiment.density(iteration.projector())));
    } else {
      row.error_history.push_back(
          reference.density_error(experiment.density(iteration.projector().on_pattern(experiment.pattern))));
    }
  };
  // The paper starts from H - mu over its 2-norm. The cubic forgives an estimate that is somewhat low.
  const Tridiagonal run = lanczos_on(hamiltonian, 40);
  const double norm = std::max(run.highest().value - experiment.mu, experiment.mu - run.lowest().value);
  const double allowance = 0.1 * threshold * std::sqrt(independent_parts(hamiltonian.size()));
  const Stopwatch clock;
  const double flops_before = context.flops();
  const auto last = plain_sign(
      hamiltonian, experiment.mu, norm, allowance, 10 * threshold, context, [&](Iteration<Matrix>& iteration) {
        iteration.replace(cut_at(iteration.iterate(), threshold));
        row.steps = iteration.monitor().count() - 1;
        if (tuning::product_cost * (context.flops() - flops_before) > tuning::row_overrun * experiment.most_cost)
          throw ResourceError(
              "its iterates have filled in, and it would take many minutes; name it among the rows to run it");
        const Stopwatch pause;
        if (pictures != nullptr) measure(iteration);
        row.seconds -= pause.seconds();
      });
  row.seconds += clock.seconds();
  if (pictures == nullptr) measure(last);

  row.threshold = threshold;
  row.dimension = hamiltonian.size();
  row.fraction = row.history.back();
  row.peak_fraction = std::ranges::max(row.history);
  row.density_error = row.error_history.back();
  const Store<Scalar> projector = store_of(last.projector());
  row.matrix_error = reference.matrix_error([&](const Vectors<Scalar>& x) {
    return experiment.from_coordinates(projector->apply(experiment.to_coordinates(x)));
  });
  if constexpr (in_blocks) {
    row.bytes = experiment.basis_bytes + last.iterate().bytes();
    if (pictures != nullptr && experiment.nonstandard_entries)
      row.nonstandard_fraction =
          experiment.nonstandard_entries(last.projector()) / square(as_real(experiment.full_size));
    if (pictures != nullptr)
      row.low_rank_ratio =
          last.iterate().stored() /
          TiledMatrix<Scalar>(last.iterate(), threshold * std::sqrt(significant_numbers(last.iterate())) / 4).stored();
  } else {
    row.bytes = experiment.basis_bytes + sizeof(Scalar) * last.iterate().stored();
    if (pictures != nullptr) pictures->tiles = last.iterate().tiles();
  }
  if (pictures != nullptr) pictures->pattern = magnitude_picture(*projector, 256);
  return row;
}

}  // namespace

template <class Scalar>
CompressRow run_experiment(const Experiment<Scalar>& experiment, const Reference<Scalar>& reference,
                           RowPictures* pictures, Context& context) {
  if (experiment.psvd)
    return run_in_format(PsvdMatrix<Scalar>(experiment.hamiltonian), experiment, reference, pictures, context);
  return run_in_format(experiment.hamiltonian, experiment, reference, pictures, context);
}

template <class Scalar>
double numbers_from(const BlockMatrix<Scalar>& matrix, double threshold) {
  return significant_numbers(cut_at(matrix, threshold));
}

template double numbers_from(const BlockMatrix<double>&, double);
template double numbers_from(const BlockMatrix<Complex>&, double);
template CompressRow run_experiment(const Experiment<double>&, const Reference<double>&, RowPictures*, Context&);
template CompressRow run_experiment(const Experiment<Complex>&, const Reference<Complex>&, RowPictures*, Context&);

}  // namespace rholet::detail
