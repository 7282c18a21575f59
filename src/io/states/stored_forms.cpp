#include "io/states/stored_forms.hpp"

#include "algebra/matrix/blocks/block_record.hpp"
#include "algebra/matrix/psvd/tiled_matrix.hpp"
#include "dft/wavelets/wavelet_store.hpp"
#include "dft/waves/wave_record.hpp"
#include "solver/basis/box_basis.hpp"
#include "solver/basis/kept_basis.hpp"
#include "solver/result/low_rank_sum.hpp"
#include "solver/result/on_pattern.hpp"
#include "solver/result/wavelet_factor.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
Store<Scalar> store_from_record(const Record& record, int depth);

double finite_number(const Record& record, const std::string& name) { return record.list<double>(name, 1)[0]; }

template <class Scalar>
CompressedMatrix<Scalar> scaled_matrix_from_record(const Record& record, int depth) {
  return Access::wrap(store_from_record<Scalar>(record, depth), finite_number(record, "scale"), 0);
}

template <class Scalar>
Store<Scalar> entries_from_record(const Record& record) {
  std::vector<Index> starts = record.list<Index>("row_starts");
  const Index size = std::ssize(starts) - 1;
  const std::vector<Index> columns = record.integers("columns", 0, size - 1);
  record.require(size > 0 && starts[0] == 0 && std::ranges::is_sorted(starts) && starts.back() == std::ssize(columns),
                 "row_starts");
  return csr_store<Scalar>(
      {size, std::move(starts), {columns.begin(), columns.end()}, record.list<Scalar>("values", std::ssize(columns))});
}

/// The forms that hold no other.
template <class Scalar>
Store<Scalar> plain_store_from_record(const Record& record, const std::string& kind) {
  if (kind == "blocks") return block_store(blocks_from_record<Scalar>(record));
  if (kind == "entries") return entries_from_record<Scalar>(record);
  if (kind == "psvd")
    return std::make_shared<FormatStore<PsvdMatrix<Scalar>>>(psvd_from_record<Scalar>(record),
                                                             finite_number(record, "negligible"));
  if (kind == "tiles")
    return std::make_shared<FormatStore<TiledMatrix<Scalar>>>(TiledMatrix<Scalar>(record),
                                                              finite_number(record, "negligible"));
  record.require(kind == "vectors", "kind");
  auto vectors = std::make_shared<const Dense<Scalar>>(record.columns<Scalar>("vectors"));
  record.require(vectors->rows() > 0, "vectors");
  return factor_store(vectors, record.vector("weights", vectors->cols()));
}

Store<double> expanded_from_record(const Record& record, const Store<double>& inner) {
  const Record own = record.part("basis");
  std::shared_ptr<const GridBasis> basis;
  if (own.text("kind") == "boxes") {
    basis = std::make_shared<const BoxBasis>(own);
  } else {
    own.require(own.text("kind") == "coordinates", "kind");
    basis = std::make_shared<const KeptBasis>(own);
  }
  record.require(basis->size() == inner->size(), "basis");
  return expanded_store(inner, basis, finite_number(record, "negligible"));
}

template <class Scalar>
Store<Scalar> store_from_record(const Record& record, int depth) {
  constexpr int most_nested = 8;
  record.require(depth < most_nested, "inner");
  const std::string kind = record.text("kind");
  const auto inner = [&] {
    Store<Scalar> store = store_from_record<Scalar>(record.part("inner"), depth + 1);
    record.require(store != nullptr, "inner");
    return store;
  };
  if constexpr (!is_complex<Scalar>) {
    if (kind == "factor") return wavelet_factor_store(wavelet_factor_from_record(record));
    if (kind == "expanded") return expanded_from_record(record, inner());
    if (kind == "waves") return dft::wave_store_from_record(record);
    if (kind == "local functions")
      return dft::wavelet_store_from_record(record,
                                            scaled_matrix_from_record<double>(record.part("kernel"), depth + 1));
  }
  if (kind != "reordered" && kind != "scaled" && kind != "sum") return plain_store_from_record<Scalar>(record, kind);
  const Store<Scalar> held = inner();
  if (kind == "reordered") return reordered_store(held, record.order("order", held->size()));
  if (kind == "scaled") return scaled_store(held, record.vector("factors", held->size()));
  const Dense<Scalar> vectors = record.columns<Scalar>("vectors", held->size());
  record.require(held->entry_reader() != nullptr, "inner");
  return low_rank_sum(held, vectors, record.vector("weights", vectors.cols()), finite_number(record, "droppable_share"),
                      record.vector("scaling", held->size()));
}

}  // namespace

AnyCompressedMatrix matrix_from_record(const Record& record) {
  if (record.empty()) return {};
  if (record.flag("is_complex")) return scaled_matrix_from_record<Complex>(record, 0);
  return scaled_matrix_from_record<double>(record, 0);
}

}  // namespace rholet::detail
