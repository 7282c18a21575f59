// Lists of matrix entries, as they travel between ranks.
#pragma once

#include <algorithm>

#include "algebra/matrix/sparse.hpp"
#include "base/core/row_share.hpp"

namespace rholet::detail {

/// Sorts entries by row and column, and adds up those that share a place.
template <class Scalar>
void merge_entries(std::vector<Entry<Scalar>>& entries) {
  const auto place = [](const Entry<Scalar>& entry) { return std::int64_t{entry.row} << 32U | entry.column; };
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

/// The own rows that `entries` make up, sorted and with columns that count in the whole.
template <class Scalar>
CsrMatrix<Scalar> own_rows_from(std::vector<Entry<Scalar>> entries, const RowShare& rows) {
  merge_entries(entries);
  for (auto& entry : entries) entry.row -= static_cast<std::int32_t>(rows.first());
  return csr_from_entries<Scalar>(rows.own(), entries, Triangles::both);
}

}  // namespace rholet::detail
