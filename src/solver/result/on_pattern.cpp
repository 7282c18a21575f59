#include "solver/result/on_pattern.hpp"

#include <algorithm>

#include "base/core/threads.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
class CsrStore final : public MatrixStore<Scalar> {
 public:
  CsrStore(CsrMatrix<Scalar> matrix, bool lists_entries) : matrix_(std::move(matrix)), lists_entries_(lists_entries) {}

  [[nodiscard]] Index size() const override { return matrix_.size; }
  [[nodiscard]] double stored() const override { return as_real(matrix_.values.size()); }
  [[nodiscard]] Record record() const override {
    return Record()
        .add("kind", "entries")
        .add_list("row_starts", matrix_.row_starts)
        .add_list("columns", matrix_.columns)
        .add_list("values", matrix_.values);
  }
  [[nodiscard]] Index rows_at_once() const override { return 4096; }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override {
    return apply_sparse(matrix_, vectors);
  }
  [[nodiscard]] EntryReader<Scalar> entry_reader() const override {
    return [this](Index row, Index column) { return entry_at(matrix_, row, column); };
  }
  [[nodiscard]] std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const override {
    std::vector<Entry<Scalar>> entries;
    for (Index row = first; lists_entries_ && row < end; ++row) {
      for_each_entry(matrix_, row, [&](Index column, Scalar value) {
        if (column <= row)
          entries.push_back({static_cast<std::int32_t>(row), static_cast<std::int32_t>(column), value});
      });
    }
    return entries;
  }

 private:
  CsrMatrix<Scalar> matrix_;
  bool lists_entries_;
};

template <class Scalar>
std::vector<Scalar> values_by_slabs(const MatrixStore<Scalar>& store, const CsrMatrix<Scalar>& pattern) {
  struct Wanted {
    Index row, entry;
  };
  const Index step = store.rows_at_once();
  std::vector<std::vector<Wanted>> by_slab(divide_up(pattern.size, step));
  for (Index row = 0; row < pattern.size; ++row) {
    for (Index entry = pattern.row_starts[row]; entry < pattern.row_starts[row + 1]; ++entry)
      by_slab[std::max<Index>(row, pattern.columns[entry]) / step].push_back({row, entry});
  }
  std::vector<Scalar> values(pattern.columns.size());
  const auto place = [](const Entry<Scalar>& entry) { return std::pair<Index, Index>(entry.row, entry.column); };
  for (Index slab = 0; slab < std::ssize(by_slab); ++slab) {
    auto lower = store.lower_rows(slab * step, std::min(pattern.size, (slab + 1) * step));
    if (!std::ranges::is_sorted(lower, {}, place)) std::ranges::sort(lower, {}, place);
    for (const auto [row, entry] : by_slab[slab]) {
      const Index column = pattern.columns[entry];
      const std::pair wanted(std::max(row, column), std::min(row, column));
      const auto found = std::ranges::lower_bound(lower, wanted, {}, place);
      if (found != lower.end() && place(*found) == wanted)
        values[entry] = row >= column ? found->value : conjugate(found->value);
    }
  }
  return values;
}

}  // namespace

template <class Scalar>
Store<Scalar> csr_store(CsrMatrix<Scalar> matrix, const Team& team) {
  return std::make_shared<CsrStore<Scalar>>(std::move(matrix), team.rank == 0);
}

template <class Scalar>
std::vector<Scalar> values_on_pattern(const MatrixStore<Scalar>& store, const CsrMatrix<Scalar>& pattern) {
  const EntryReader<Scalar> read = store.entry_reader();
  if (!read) return values_by_slabs(store, pattern);
  std::vector<Scalar> values(pattern.columns.size());
  const auto read_row = [&](Index row) {
    for (Index entry = pattern.row_starts[row]; entry < pattern.row_starts[row + 1]; ++entry) {
      const Index column = pattern.columns[entry];
      const Scalar value = read(std::min(row, column), std::max(row, column));
      values[entry] = row == column ? std::real(value) : (row < column ? value : conjugate(value));
    }
  };
  parallel_for(pattern.size, read_row, 256);
  return values;
}

#define RHOLET_INSTANTIATE(Scalar)                                  \
  template Store<Scalar> csr_store(CsrMatrix<Scalar>, const Team&); \
  template std::vector<Scalar> values_on_pattern(const MatrixStore<Scalar>&, const CsrMatrix<Scalar>&);
RHOLET_INSTANTIATE(double)
RHOLET_INSTANTIATE(Complex)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
