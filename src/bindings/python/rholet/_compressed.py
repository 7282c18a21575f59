"""P and W as operators, and the forms in which they are pickled."""
from dataclasses import dataclass
from typing import Any, Optional, Union

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from . import _core
from ._problems import CsrParts, Matrix, csr_parts, sparse_from


def _places(pattern: CsrParts, size: int) -> tuple[NDArray[Any], NDArray[Any]]:
    starts, columns, _ = pattern
    if len(starts) - 1 != size:
        raise _core.InputError(f"the pattern has size {len(starts) - 1}, and the matrix {size}")
    return np.repeat(np.arange(size), np.diff(starts)), columns


# Pickles name these two classes and their fields, so neither may change. Their methods are the compiled matrices'.
@dataclass
class Entries:
    """A matrix as the row starts, columns and values of CSR."""

    parts: CsrParts

    def size(self) -> int:
        return len(self.parts[0]) - 1

    def stored(self) -> int:
        return len(self.parts[2])

    def to_csr(self) -> CsrParts:
        return self.parts[0].copy(), self.parts[1].copy(), self.parts[2].copy()

    def apply(self, rows: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(sparse_from(self.parts) @ rows.T).T

    def on_pattern(self, pattern: CsrParts) -> NDArray[Any]:
        rows, columns = _places(pattern, self.size())
        return np.asarray(sparse_from(self.parts)[rows, columns]).ravel() if len(rows) else self.parts[2][:0]


@dataclass
class Factors:
    """vectors diag(weights) vectors^H"""

    vectors: NDArray[Any]
    weights: NDArray[np.float64]

    def size(self) -> int:
        return len(self.vectors)

    def stored(self) -> int:
        return self.vectors.size

    def to_csr(self) -> CsrParts:
        return csr_parts(self.vectors * self.weights @ self.vectors.conj().T, "the matrix")

    def apply(self, rows: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(rows @ self.vectors.conj() * self.weights @ self.vectors.T)

    def on_pattern(self, pattern: CsrParts) -> NDArray[Any]:
        rows, columns = _places(pattern, self.size())
        values = np.zeros(len(rows), self.vectors.dtype)
        for vector, weight in zip(self.vectors.T, self.weights):
            values += weight * vector[rows] * vector[columns].conj()
        return values


class CompressedMatrix(scipy.sparse.linalg.LinearOperator):  # type: ignore[misc]
    """P or W in the form that its method left it, acting in the problem's own coordinates.

    A pickle holds the eigenvectors if the method found them, and otherwise the entries of `tocsr()`.
    """

    def __init__(self, matrix: Union[_core.RealMatrix, _core.ComplexMatrix, Entries, Factors]) -> None:
        self._matrix = matrix
        self.stored = matrix.stored()
        super().__init__(matrix.apply(np.empty((0, matrix.size()))).dtype, (matrix.size(), matrix.size()))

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
        form: Optional[Union[Entries, Factors]] = None
        if isinstance(self._matrix, (Entries, Factors)):
            form = self._matrix
        elif factors := self._matrix.factors():
            form = Factors(factors[0].reshape(len(factors[1]), self.shape[0]).T, factors[1])
        return CompressedMatrix, (form or Entries(self._matrix.to_csr()),)

    def energy_weighted(self) -> "CompressedMatrix":
        """For a result's P: its W, which is computed now unless the solve was asked for it."""
        if isinstance(self._matrix, (Entries, Factors)):
            raise _core.InputError("a pickled P has forgotten its Hamiltonian; ask for W before pickling")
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
