#include "mpi/engine.hpp"

#include <algorithm>

#include "core/threads.hpp"
#include "density/engine.hpp"
#include "mpi/dbcsr_matrix.hpp"
#include "mpi/library.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
class DbcsrFormat {
 public:
  explicit DbcsrFormat(const Ranks& ranks) : ranks_(ranks) {}

  [[nodiscard]] DbcsrMatrix<Scalar> from_blocks(const BlockMatrix<Scalar>& rows) const {
    if (!grid_) grid_ = std::make_shared<DbcsrGrid>(ranks_, rows.size());
    return {rows, grid_};
  }
  [[nodiscard]] Store<Scalar> store(const DbcsrMatrix<Scalar>& matrix) const {
    return block_store(matrix.rows(), ranks_.team());
  }

  /// Z Z^H from the ranks' rows alone, which outlive DBCSR.
  [[nodiscard]] Apply<Scalar> inverse_overlap(const DbcsrMatrix<Scalar>& z) const {
    return [rows = z.rows(), team = ranks_.team()](const Vectors<Scalar>& x) {
      Vectors<Scalar> half = rows.apply(x, true);
      team.sum(half.data(), half.size());
      return apply_across(rows, half, team);
    };
  }

 private:
  const Ranks& ranks_;
  DbcsrThreads threads_{thread_count()};
  mutable std::shared_ptr<DbcsrGrid> grid_;
};

}  // namespace

template <class Scalar>
Engine<Scalar> dbcsr_engine(const Ranks& ranks) {
  return [&ranks](const EngineRequest<Scalar>& request, Context& context) {
    return run_engine(request, DbcsrFormat<Scalar>(ranks), context);
  };
}

template <class Scalar>
void merge_entries(std::vector<Entry<Scalar>>& entries) {
  const auto place = [](const Entry<Scalar>& entry) { return std::pair(entry.row, entry.column); };
  std::ranges::stable_sort(entries, {}, place);
  std::size_t kept = 0;
  for (const Entry<Scalar>& entry : entries) {
    if (kept > 0 && place(entries[kept - 1]) == place(entry)) {
      entries[kept - 1].value += entry.value;
    } else {
      entries[kept++] = entry;
    }
  }
  entries.resize(kept);
}

template Engine<double> dbcsr_engine(const Ranks&);
template Engine<Complex> dbcsr_engine(const Ranks&);
template void merge_entries(std::vector<Entry<double>>&);
template void merge_entries(std::vector<Entry<Complex>>&);

}  // namespace rholet::detail
