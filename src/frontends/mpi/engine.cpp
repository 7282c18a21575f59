#include "frontends/mpi/engine.hpp"

#include "base/core/threads.hpp"
#include "frontends/mpi/dbcsr_matrix.hpp"
#include "frontends/mpi/library.hpp"
#include "solver/methods/recursion/engine.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
class DbcsrFormat {
 public:
  DbcsrFormat(const Ranks& ranks, RowShare vector_rows) : ranks_(ranks), vector_rows_(std::move(vector_rows)) {}

  [[nodiscard]] DbcsrMatrix<Scalar> from_blocks(const BlockMatrix<Scalar>& rows) const {
    if (!grid_) grid_ = std::make_shared<DbcsrGrid>(ranks_, rows.size());
    return {{rows, ranks_.team(), vector_rows_}, grid_};
  }
  [[nodiscard]] Store<Scalar> store(const DbcsrMatrix<Scalar>& matrix) const { return block_store(matrix.blocks()); }

  /// Z Z^H from the ranks' rows alone, which outlive DBCSR.
  [[nodiscard]] Apply<Scalar> inverse_overlap(const DbcsrMatrix<Scalar>& z) const {
    return [blocks = z.blocks()](const Vectors<Scalar>& x) { return blocks.apply(blocks.apply(x, true)); };
  }

 private:
  const Ranks& ranks_;
  RowShare vector_rows_;
  DbcsrThreads threads_{thread_count()};
  mutable std::shared_ptr<DbcsrGrid> grid_;
};

}  // namespace

template <class Scalar>
Engine<Scalar> dbcsr_engine(const Ranks& ranks) {
  return [&ranks](const EngineRequest<Scalar>& request, Context& context) {
    return run_engine(request, DbcsrFormat<Scalar>(ranks, request.pencil.vector_rows), context);
  };
}

bool kernel_enters_dbcsr(const Ranks& ranks) {
  return with_threads(1, [&] {
    const DbcsrThreads threads(1);
    const DbcsrGrid grid(ranks, block_side);
    const auto identity = build_by_rows<double>({block_side, block_side}, 0, [&](Index i, RowBuilder<double>& builder) {
                            if (ranks.team().owns(i)) builder.add_identity(i, 1);
                          }).matrix;
    const double norm = std::sqrt(block_side);
    const auto product = product_by_our_kernel(
        grid, {identity, identity, {norm, norm}, Adjoint::none, Shape::hermitian, 1, [](Index, auto&) {}});
    return product && std::abs(ranks.sum(product->matrix.trace()) - block_side) < 0.5;
  });
}

template Engine<double> dbcsr_engine(const Ranks&);
template Engine<Complex> dbcsr_engine(const Ranks&);

}  // namespace rholet::detail
