// Work on CSR matrices. "Canonical" means valid, sorted, without duplicates, in both triangles and exactly Hermitian;
// everything below the public entry points takes canonical matrices.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "base/core/dense.hpp"
#include "rholet/matrix/csr.hpp"

namespace rholet::detail {

template <class Scalar>
struct Entry {
  std::int32_t row, column;
  Scalar value;
};

/// order[new index] = old index. Empty means the identity.
using Ordering = std::vector<std::int32_t>;

/// The inverse of `order`, written out to `size` even for the identity.
Ordering positions_of(const Ordering& order, Index size);

/// Groups entries by row, and keeps their order within a row.
template <class Scalar>
CsrMatrix<Scalar> csr_from_entries(Index size, std::span<const Entry<Scalar>> entries, Triangles triangles);

/// Throws InputError, naming the matrix as `name`, unless the arrays agree and the indices are in range.
template <class Scalar>
void check_pattern(const CsrMatrix<Scalar>& matrix, std::string_view name);

/// Some rows and the same columns of a larger matrix, in which the rows and columns [first, end) are complete.
struct Excerpt {
  Index first = 0, end = max_size;
  std::span<const std::int32_t> labels = {};  // of each row in the larger matrix
  double largest = 0;                         // of all its entries

  [[nodiscard]] bool has_all_of(Index row) const { return first <= row && row < end; }
  /// From 1, for messages.
  [[nodiscard]] Index number(Index row) const { return (labels.empty() ? row : labels[row]) + 1; }
};

/// What averaging a matrix with its adjoint has taken from it.
struct Asymmetry {
  bool is_forgiven = false;  // however large; else more than rounding is refused
  double norm = 0;           // of (A - A^H) / 2; of several matrices, the largest
};

/// Throws InputError, naming the matrix as `name`, if there is no canonical form. Of an `excerpt` only the complete
/// rows are checked, and only they count in the result.
template <class Scalar>
CsrMatrix<Scalar> make_canonical(CsrMatrix<Scalar> matrix, std::string_view name, const Excerpt& excerpt = {},
                                 Asymmetry* asymmetry = nullptr);

/// The canonical form of a caller's matrix, which is copied only if it has to change.
template <class Scalar>
class Canonical {
 public:
  Canonical(const CsrMatrix<Scalar>& matrix, std::string_view name);
  const CsrMatrix<Scalar>& operator*() const { return copy_ ? *copy_ : *original_; }
  /// A <- diag(factors) A diag(factors), on a copy.
  void scale(const RealVector& factors);
  [[nodiscard]] double asymmetry() const { return asymmetry_.norm; }

 private:
  Asymmetry asymmetry_;
  const CsrMatrix<Scalar>* original_;
  std::optional<CsrMatrix<Scalar>> copy_;
};

/// H, and S or null for the identity: canonical, and of one size.
template <class Scalar>
struct Pencil {
  const CsrMatrix<Scalar>& hamiltonian;
  const CsrMatrix<Scalar>* overlap = nullptr;

  [[nodiscard]] Index size() const { return hamiltonian.size; }
};

/// Calls visit(column, value) for each entry of a row.
template <class Scalar, class Visit>
void for_each_entry(const CsrMatrix<Scalar>& matrix, Index row, Visit visit) {
  for (Index entry = matrix.row_starts[row]; entry < matrix.row_starts[row + 1]; ++entry) {
    visit(Index{matrix.columns[entry]}, matrix.values[entry]);
  }
}

template <class Scalar>
Scalar entry_at(const CsrMatrix<Scalar>& matrix, Index row, Index column);

template <class Scalar>
RealVector real_diagonal(const CsrMatrix<Scalar>& matrix);

template <class Scalar>
Vectors<Scalar> apply_sparse(const CsrMatrix<Scalar>& matrix, const Vectors<Scalar>& vectors);

/// The entries that reach the threshold of their row or of their column.
template <class Scalar>
CsrMatrix<Scalar> entries_above(const CsrMatrix<Scalar>& matrix, const RealVector& thresholds);

/// The threshold under which the entries of an average row have the 2-norm `row_allowance`, from a sample of rows.
template <class Scalar>
double truncation_threshold(const CsrMatrix<Scalar>& matrix, double row_allowance);

/// An interval that holds every eigenvalue, by Gershgorin's discs.
template <class Scalar>
Interval gershgorin_bounds(const CsrMatrix<Scalar>& matrix);

template <class Scalar>
Dense<Scalar> dense_from_csr(const CsrMatrix<Scalar>& matrix);

/// The nonzero entries of a square matrix, as they are.
template <class Scalar>
CsrMatrix<Scalar> csr_from_dense(const Dense<Scalar>& matrix);

CsrMatrix<Complex> complex_copy(const CsrMatrix<double>& matrix);

}  // namespace rholet::detail
