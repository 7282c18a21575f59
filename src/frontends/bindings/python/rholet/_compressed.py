"""P and W as operators."""
from typing import Any, Union

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from . import _core
from ._problems import CsrParts, Matrix, csr_parts, sparse_from

Compiled = Union[_core.RealMatrix, _core.ComplexMatrix]


# The pickles of release 0.2 name these two classes and their fields, so neither may change.
class Entries:
    """A matrix as the row starts, columns and values of CSR."""

    parts: CsrParts

    def compiled(self) -> Compiled:
        return _core.complex_entries(self.parts) if np.iscomplexobj(self.parts[2]) else _core.real_entries(self.parts)


class Factors:
    """vectors diag(weights) vectors^H"""

    vectors: NDArray[Any]
    weights: NDArray[np.float64]

    def compiled(self) -> Compiled:
        if np.iscomplexobj(self.vectors):
            return _core.complex_vectors(self.vectors.T, self.weights)
        return _core.real_vectors(self.vectors.T, self.weights)


class CompressedMatrix(scipy.sparse.linalg.LinearOperator):  # type: ignore[misc]
    """P or W in the form that its method left it, acting in the problem's own coordinates. A pickle keeps that form."""

    def __init__(self, matrix: Union[Compiled, bytes, Entries, Factors]) -> None:
        if isinstance(matrix, bytes):
            matrix = _core.unpacked(matrix)
        self._matrix = matrix.compiled() if isinstance(matrix, (Entries, Factors)) else matrix
        self.stored = self._matrix.stored()
        size = self._matrix.size()
        super().__init__(complex if isinstance(self._matrix, _core.ComplexMatrix) else float, (size, size))

    def __matmul__(self, vectors: Any) -> Any:
        """The product with a vector, with the columns of an array, or with another operator."""
        if isinstance(vectors, scipy.sparse.linalg.LinearOperator):
            return super().__matmul__(vectors)
        array = np.asarray(vectors)
        if array.ndim not in (1, 2) or array.shape[0] != self.shape[0]:
            raise _core.InputError(f"the vectors have shape {array.shape}; they must have {self.shape[0]} rows")
        if np.iscomplexobj(array) and self.dtype.kind != "c":
            return self @ array.real + 1j * (self @ array.imag)
        return self._matrix.apply(array.T).reshape(array.T.shape).T

    def _matmat(self, vectors: NDArray[Any]) -> Any:
        return self @ vectors

    def _adjoint(self) -> "CompressedMatrix":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return CompressedMatrix, (self._matrix.packed(),)

    def energy_weighted(self) -> "CompressedMatrix":
        """For a result's P: its W, which is computed now unless the solve was asked for it."""
        return CompressedMatrix(self._matrix.energy_weighted())

    def tocsr(self) -> Matrix:
        """Every entry that is not negligible."""
        return sparse_from(self._matrix.to_csr())

    def on_pattern(self, pattern: Matrix) -> Matrix:
        """The entries where `pattern`, such as H, has one."""
        places = sparse_from(csr_parts(pattern, "the pattern")).copy()
        places.sum_duplicates()
        starts, columns = places.indptr, places.indices
        return sparse_from((starts, columns, self._matrix.on_pattern((starts, columns, np.empty(0)))))
