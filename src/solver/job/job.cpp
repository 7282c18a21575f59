#include "solver/job/job.hpp"

#include "solver/result/on_pattern.hpp"

namespace rholet::detail {

Index size_of_first(const WarmStart& start) {
  const Memory* memory = Access::memory(start);
  if (memory == nullptr) return 0;
  return memory->size > 0 ? memory->size
                          : size_of_first(memory->channels.empty() ? memory->spins[0] : memory->channels[0]);
}

template <class Scalar>
void restrict_to_pattern(const Job<Scalar>& job, Solution<Scalar>& solution) {
  if (!job.options.on_pattern || !solution.matrices.density || !wants_a_matrix(job.options)) return;
  const Context::Stage stage(job.context, "pattern");
  const Team& team = job.context.team();
  if (const auto* shared = job.source.shared()) {
    // Each member keeps its own part, and trace(PS) <= ||P on the pattern|| ||S||.
    const RowShare& rows = job.source.rows();
    solution.pattern_norm =
        shared->overlap ? rows.sum(solution.density) / shared->overlap_norm : rows.norm(solution.density);
    return;
  }
  const CsrMatrix<Scalar> pattern = JointPattern<Scalar>(job.source.pencil()).hamiltonian;
  const RealVector& scaling = job.source.scaling();
  Matrices<Scalar> wanted{solution.matrices.density};
  for (const auto& output : matrix_outputs<Scalar>) {
    if (job.options.*output.is_wanted) wanted.*output.store = solution.matrices.*output.store;
  }
  solution.on_pattern = wanted.wrapped([&](const Store<Scalar>& store) {
    CsrMatrix<Scalar> matrix{pattern.size, pattern.row_starts, pattern.columns, values_on_pattern(*store, pattern)};
    if (!solution.is_on_every_member) team.sum(matrix.values.data(), std::ssize(matrix.values));
    double squares = 0;
    for (Index row = 0; row < matrix.size; ++row) {
      for_each_entry(matrix, row, [&](Index column, Scalar value) {
        squares += std::norm(value) * (scaling.size() > 0 ? square(scaling[row] * scaling[column]) : 1);
      });
    }
    if (store == solution.matrices.density) solution.pattern_norm = std::sqrt(squares);
    return csr_store(std::move(matrix), team);
  });
}

template void restrict_to_pattern(const Job<double>&, Solution<double>&);
template void restrict_to_pattern(const Job<Complex>&, Solution<Complex>&);

}  // namespace rholet::detail
