"""Potentials and matrices, and their form on the way to and from the compiled module."""
import os
from dataclasses import dataclass
from typing import Any, Optional, Sequence, Union

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from . import _core

Matrix = Any  # a SciPy sparse matrix, or anything that NumPy turns into a square array
CsrParts = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]
Lengths = Union[float, Sequence[float]]
Path = Union[str, "os.PathLike[str]"]


@dataclass
class Potential:
    """H = -kinetic * Laplacian + values, on 1 to 3 axes with samples at cell centres.

    `length` is one number for all axes, or one for each. `order` is even, from 2 to 16, and `boundary` is
    "periodic" or "dirichlet".
    """

    values: ArrayLike
    length: Lengths
    kinetic: float = 0.5
    order: int = 6
    boundary: str = "periodic"


def atom(points: int = 512) -> Potential:
    """The paper's atom: 15 states lie below 0."""
    return _potential(*_core.atom_model(points))


def chain(atoms: int, points: int = 512) -> Potential:
    """A disordered chain with `points` samples for each atom: four states for each lie below -100."""
    return _potential(*_core.chain_model(atoms, points))


def lattice(atoms: int, dimensions: int = 2, points: int = 32) -> Potential:
    """A square or cubic lattice with `atoms` along each side: one state for each atom lies below -200."""
    return _potential(*_core.lattice_model(atoms, dimensions, points))


def read_potential(path: Path, length: Optional[Lengths] = None) -> Potential:
    """Reads text, .npy or a cube file. `length` is needed unless the file carries its own."""
    return _potential(*_core.read_potential(os.fsencode(path), [] if length is None else list(np.atleast_1d(length))))


def read_matrix(path: Path) -> Matrix:
    """Reads Matrix Market, .npz, .npy, or a file of ELSI, CP2K or DFTB+, into a SciPy CSR matrix."""
    return sparse_from(_core.read_matrix(os.fsencode(path)))


def read_matrices(path: Path) -> list[Matrix]:
    """The same for a file that may hold a matrix for each of several k-points, as those of DFTB+ do."""
    return [sparse_from(parts) for parts in _core.read_matrices(os.fsencode(path))]


def check_numpy() -> None:
    """Raises ImportError unless arrays pass to the compiled module and back unchanged."""
    sent = np.arange(9, dtype=np.int16)[::-2]
    if not all(np.array_equal(back, sent) for back in _core.round_trip(sent)):
        raise ImportError(f"this build of Rholet garbles the arrays of NumPy {np.__version__}; build it again with a "
                          "pybind11 that supports this NumPy")


def _potential(values: NDArray[Any], points: list[int], lengths: list[float], kinetic: float, order: int,
               boundary: str) -> Potential:
    return Potential(values.reshape(points), tuple(lengths), kinetic, order, boundary)


def sparse_from(parts: CsrParts) -> Matrix:
    starts, columns, values = parts
    return scipy.sparse.csr_matrix((values, columns, starts), shape=(len(starts) - 1,) * 2)


def real_array(values: ArrayLike, name: str) -> NDArray[np.float64]:
    if np.iscomplexobj(values):
        raise _core.InputError(f"{name} is complex; it must be real")
    return np.asarray(values, dtype=np.float64)


def csr_parts(matrix: Matrix, name: str) -> CsrParts:
    if not scipy.sparse.issparse(matrix):
        matrix = np.asarray(matrix)
        if matrix.dtype.kind not in "biufc":
            raise _core.InputError(f"{name} must be a matrix of numbers")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise _core.InputError(f"{name} has shape {matrix.shape}; it must be a square matrix")
    csr = scipy.sparse.csr_matrix(matrix)
    return csr.indptr, csr.indices, csr.data


def describe(hamiltonian: Union[Matrix, Potential], overlap: Optional[Matrix]) -> dict[str, Any]:
    """The problem as the compiled module takes it. "points" is the shape of a density."""
    if isinstance(hamiltonian, Potential):
        if overlap is not None:
            raise _core.InputError("a potential has no overlap")
        values = real_array(hamiltonian.values, "the potential")
        length = hamiltonian.length
        return {"potential": values, "points": values.shape, "complex": False, "kinetic": float(hamiltonian.kinetic),
                "lengths": np.full(values.ndim, length) if np.ndim(length) == 0 else length,
                "order": hamiltonian.order, "boundary": hamiltonian.boundary}
    matrices = {"hamiltonian": csr_parts(hamiltonian, "the Hamiltonian")}
    if overlap is not None:
        matrices["overlap"] = csr_parts(overlap, "the overlap")
    return {**matrices, "points": (len(matrices["hamiltonian"][0]) - 1,),
            "complex": any(np.iscomplexobj(parts[2]) for parts in matrices.values())}
