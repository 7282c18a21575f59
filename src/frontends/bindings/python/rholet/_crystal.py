"""Periodic Hamiltonians, as blocks between cells."""
import json
import os
import warnings
from dataclasses import dataclass, field
from typing import Any, Mapping, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_matrix, csr_matrix

from . import _core
from ._problems import Matrix, Path, csr_parts, real_array, sparse_from
from ._results import DosResult, record
from ._solvers import _dos, _given, _with_filling

Blocks = Mapping[tuple[int, ...], Matrix]  # M(k) = sum exp(2 pi i k.R) M[R], with both R and -R


@dataclass
class CrystalResult:
    """The figures of one cell. With two spins, the density and the blocks are a pair, with spin up first."""
    method: str
    electrons: float
    states: float
    mu: float
    band_energy: float
    homo: Optional[float]
    lumo: Optional[float]
    entropy: Optional[float]
    free_energy: Optional[float]
    moment: Optional[float]
    spin_mu: Optional[list[float]]
    dropped: Optional[int]
    kpoints: int
    error_estimate: float
    energy_error: float
    seconds: float
    warning: Optional[str]
    density: NDArray[np.float64] = field(repr=False)
    density_matrix: Union[None, Blocks, list[Blocks]] = field(repr=False)
    energy_matrix: Union[None, Blocks, list[Blocks]] = field(repr=False)
    warm_start: _core.WarmStart = field(repr=False)
    mesh: Optional[list[int]] = None
    mesh_source: Optional[str] = None
    mesh_change: Optional[float] = None


@dataclass
class BandResult:
    """`energies` is by spin, k-point and band. `corners` says which of the points those are."""
    kpoints: NDArray[np.float64] = field(repr=False)
    distances: NDArray[np.float64] = field(repr=False)
    energies: NDArray[np.float64] = field(repr=False)
    corners: list[int]


def _three(values: ArrayLike, name: str, filler: int) -> list[Any]:
    """A chain or a sheet may leave its last axes out."""
    array = np.atleast_1d(values)
    if array.ndim != 1 or array.size > 3 or array.dtype.kind not in "iuf":
        raise _core.InputError(f"{name} must be up to three numbers")
    return [*array.tolist(), *[filler] * (3 - array.size)]


def _counts(values: ArrayLike, name: str, filler: int = 1) -> list[int]:
    numbers = _three(values, name, filler)
    if not all(float(number).is_integer() for number in numbers):
        raise _core.InputError(f"{name} must be whole numbers")
    return [int(number) for number in numbers]


def _mesh(kpoints: Optional[ArrayLike]) -> list[int]:
    """Zeros ask the library to choose."""
    return [0, 0, 0] if kpoints is None else _counts(kpoints, "the mesh")


def _parts(blocks: Blocks, sizes: set[int]) -> list[Any]:
    entries = [coo_matrix(sparse_from(csr_parts(block, f"the block at {cell}"))) for cell, block in blocks.items()]
    sizes.update(block.shape[0] for block in entries)
    return [(_counts(cell, "a cell", 0), block.row, block.col, block.data) for cell, block in zip(blocks, entries)]


def _blocks(parts: list[Any], size: int) -> Blocks:
    return {tuple(cell): csr_matrix((values if values.imag.any() else values.real, (rows, columns)), (size, size))
            for cell, rows, columns, values in parts}


def _bands(text: str) -> BandResult:
    fields = json.loads(text)
    most = max(len(levels) for spin in fields["energies"] for levels in spin)
    padded = [[levels + [np.nan] * (most - len(levels)) for levels in spin] for spin in fields["energies"]]
    return BandResult(np.array(fields["kpoints"]), np.array(fields["distances"]), np.array(padded), fields["corners"])


def _one_or_pair(spins: list[Any]) -> Any:
    return None if not spins else spins[0] if len(spins) == 1 else spins


class Crystal:
    """`hamiltonian` and `overlap` map each cell R to its block. A pair of Hamiltonians is spin up and spin down.

    With `has_spinors` the functions carry the spin, and a state holds one electron. `electrons`, for one cell, and
    `temperature` are what density() takes unless it is given others.
    """

    def __init__(self, hamiltonian: Union[Blocks, Sequence[Blocks]], overlap: Optional[Blocks] = None, *,
                 has_spinors: bool = False, electrons: Optional[float] = None, temperature: float = 0,
                 lattice: Optional[ArrayLike] = None, symmetrise: bool = False):
        sizes: set[int] = set()
        spins = [_parts(spin, sizes) for spin in ([hamiltonian] if isinstance(hamiltonian, Mapping) else hamiltonian)]
        overlaps = _parts(overlap or {}, sizes)
        if len(sizes) != 1 or (lattice is not None and np.shape(lattice) != (3, 3)):
            raise _core.InputError("a crystal needs blocks of one size, and a lattice is three vectors")
        own = self._own = _core.Crystal(sizes.pop(), spins, overlaps)
        own.has_spinors, own.electrons, own.temperature = has_spinors, electrons, temperature
        own.lattice = None if lattice is None else real_array(lattice, "the lattice").tolist()
        own.symmetrise = symmetrise

    @classmethod
    def _around(cls, own: _core.Crystal) -> "Crystal":
        crystal = cls.__new__(cls)
        crystal._own = own
        return crystal

    @property
    def size(self) -> int:
        """The functions in a cell."""
        return self._own.size

    @property
    def electrons(self) -> Optional[float]:
        return self._own.electrons

    @property
    def temperature(self) -> float:
        return self._own.temperature

    @property
    def mesh(self) -> Optional[list[int]]:
        """That of the file's run, if it was centred on Gamma."""
        return self._own.mesh

    @property
    def note(self) -> str:
        """What was read beside the file, or was missed there."""
        return self._own.note

    @property
    def hamiltonian(self) -> Any:
        """A copy of the blocks, or a pair of such copies."""
        return _one_or_pair([_blocks(spin, self.size) for spin in self._own.hamiltonians()])

    @property
    def overlap(self) -> Optional[Blocks]:
        return _blocks(self._own.overlap(), self.size) or None

    def repeated(self, repeats: ArrayLike) -> "Crystal":
        """The supercell."""
        return self._around(self._own.repeated(_counts(repeats, "the repeats")))

    def at(self, k: ArrayLike = 0, spin: int = 0) -> tuple[Matrix, Optional[Matrix]]:
        """H(k) and S(k), for k in reciprocal cells, as rholet.density() and rholet.eigs() take them."""
        hamiltonian, overlap = self._own.at_kpoint(_three(k, "k", 0), spin)
        return sparse_from(hamiltonian), None if overlap is None else sparse_from(overlap)

    def density(self, kpoints: Optional[ArrayLike] = None, **options: Any) -> CrystalResult:
        """Fills the mesh `kpoints`, which is centred on Gamma. The options are those of rholet.channels().

        Without a mesh it takes the file's own, or else a converged one.
        """
        options = {"temperature": self.temperature, **options}
        if all(options.get(name) is None for name in ("mu", "states", "electrons")):
            options["electrons"] = self.electrons
        text, density, p, w, warm_start = self._own.density(_mesh(kpoints), _with_filling(**options))
        fields = json.loads(text)
        if "warning" in fields:
            warnings.warn(fields["warning"], RuntimeWarning, stacklevel=2)
        return record(CrystalResult, fields, density=np.array(_one_or_pair(density)), warm_start=warm_start,
                      density_matrix=_one_or_pair([_blocks(spin, self.size) for spin in p]),
                      energy_matrix=_one_or_pair([_blocks(spin, self.size) for spin in w]))

    def dos(self, kpoints: Optional[ArrayLike] = None, *, broadening: Optional[float] = None, tolerance: float = 0.01,
            window: Optional[Sequence[float]] = None, project: Sequence[Sequence[int]] = (),
            **options: Any) -> DosResult:
        """As rholet.dos(), for one cell."""
        return _dos({"crystal": self._own, "kpoints": _mesh(kpoints)},
                    _given(tolerance=tolerance, **options), broadening, window, project)

    def bands(self, path: Sequence[ArrayLike], *, samples: int = 200, count: Optional[int] = None,
              near: Optional[float] = None, **options: Any) -> BandResult:
        """The levels between the corners of `path`. Where `overlap_cutoff` leaves fewer, the rest are NaN."""
        corners = [_three(corner, "a corner", 0) for corner in path]
        return _bands(self._own.bands(corners, samples, count, near, _given(**options)))


def read_crystal(hamiltonian: Union[Path, Sequence[Path]], overlap: Optional[Path] = None, *,
                 symmetrise: bool = False) -> Crystal:
    """Reads a file of SIESTA, ABACUS, DeepH, Wannier90 or DFTB+. Two files are the two spins."""
    paths = [hamiltonian] if isinstance(hamiltonian, (str, os.PathLike)) else hamiltonian
    own = _core.read_crystal([os.fsencode(path) for path in paths], None if overlap is None else os.fsencode(overlap))
    own.symmetrise = symmetrise
    return Crystal._around(own)
