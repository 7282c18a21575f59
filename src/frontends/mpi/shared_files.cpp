#include "frontends/mpi/shared_files.hpp"

#include "base/core/index_set.hpp"
#include "base/files/npy.hpp"
#include "base/files/zip.hpp"

namespace rholet::detail {
namespace {

/// None for a file that has no parts: one that is compressed, an array, or in a wide encoding.
std::optional<AnyListing> list_own_part(const std::filesystem::path& path, const Team& team) {
  if (!FileParts::are_worthwhile(path, team)) return {};
  FileParts file(path);
  const auto read = [&file](Index first, Index count) { return file.read(first, count); };
  const Input head = file.head();
  if (is_elsi(head)) return list_elsi(head, read, team);
  if (is_cp2k_binary(head)) return list_cp2k_binary(head, read, team);
  if (is_npy(head) || is_zip(head) || head.bytes().find('\0') != std::string_view::npos) return {};
  const Input lines = file.first_lines();
  if (lists_market_coordinates(lines)) return list_matrix_market(lines, file.own_lines(team), team);
  if (is_cp2k_text(lines)) return list_cp2k_text(lines, file.own_lines(team), team);
  return {};
}

AnyListing list_on_first(const std::filesystem::path& path, const Team& team) {
  AnyMatrix whole = team.rank == 0 ? parse_matrix(Input(path)) : AnyMatrix();
  if (team.any(whole.index() > 0) && team.rank > 0) whole = CsrMatrix<Complex>();
  const auto lower_triangle = [&team]<class Scalar>(const CsrMatrix<Scalar>& matrix) -> AnyListing {
    Listing<Scalar> listing{std::llround(team.sum(as_real(matrix.size))), Triangles::one};
    for (std::int32_t row = 0; row < matrix.size; ++row) {
      for_each_entry(matrix, row, [&](Index column, Scalar value) {
        if (column <= row) listing.entries.push_back({row, static_cast<std::int32_t>(column), value});
      });
    }
    return listing;
  };
  return std::visit(lower_triangle, whole);
}

/// Each entry goes to the owners of its row and of its column, who then know all that their own rows depend on.
template <class Scalar>
OwnRows canonical_rows(Listing<Scalar> listing, const std::string& name, const Team& team) {
  const RowShare rows = RowShare::even(team, listing.size, 1);
  std::vector<std::vector<Entry<Scalar>>> outgoing(team.size);
  double largest = 0;
  for (const auto& entry : std::exchange(listing.entries, {})) {
    largest = std::max(largest, std::abs(entry.value));
    const int of_row = rows.owner(entry.row);
    outgoing[of_row].push_back(entry);
    if (const int of_column = rows.owner(entry.column); of_column != of_row) outgoing[of_column].push_back(entry);
  }
  largest = team.largest(largest);
  std::vector<Entry<Scalar>> entries = team.exchange(std::move(outgoing));
  if (rows.own() == 0) return {rows, CsrMatrix<Scalar>()};

  const IndexSet touched(rows.size(), [&](auto insert) {
    for (Index row = rows.first(); row < rows.first() + rows.own(); ++row) insert(row);
    for (const auto& entry : entries) insert(entry.row), insert(entry.column);
  });
  for (auto& entry : entries) entry = {touched.place(entry.row), touched.place(entry.column), entry.value};
  const Index first = touched.place(rows.first());
  CsrMatrix<Scalar> excerpt = csr_from_entries<Scalar>(touched.size(), std::exchange(entries, {}), listing.triangles);
  excerpt = make_canonical(std::move(excerpt), name, {first, first + rows.own(), touched.members(), largest});

  const auto starts = std::span(excerpt.row_starts).subspan(first, rows.own() + 1);
  CsrMatrix<Scalar> own{rows.own(),
                        {starts.begin(), starts.end()},
                        {excerpt.columns.begin() + starts.front(), excerpt.columns.begin() + starts.back()},
                        {excerpt.values.begin() + starts.front(), excerpt.values.begin() + starts.back()}};
  for (Index& start : own.row_starts) start -= starts.front();
  for (std::int32_t& column : own.columns) column = touched.members()[column];
  return {rows, std::move(own)};
}

}  // namespace

OwnRows read_own_rows(const std::filesystem::path& path, const Team& team) {
  std::optional<AnyListing> listing = list_own_part(path, team);
  if (!listing) listing = list_on_first(path, team);
  return std::visit([&](auto& list) { return canonical_rows(std::move(list), path.string(), team); }, *listing);
}

}  // namespace rholet::detail
