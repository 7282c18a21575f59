"""What the solvers return. Fields are named as in the command line's JSON, and None where a method does not know."""
import dataclasses
import json
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Optional, Type, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._compressed import CompressedMatrix
from ._problems import Matrix

Record = TypeVar("Record")


def record(kind: Type[Record], fields: dict[str, Any], **more: Any) -> Record:
    given = {**fields, **more}
    return kind(**{item.name: given.get(item.name) for item in dataclasses.fields(kind)})


@dataclass
class CrossCheck:
    """The relative difference from the density of an independent method."""

    method: str
    density_error: float


@dataclass
class FrontierLevel:
    """A level near mu. A true one lies within about `residual` of it."""

    energy: float
    occupation: float
    residual: float


@dataclass
class DensityResult:
    """A solve that met its tolerance. `frontier_orbitals` has a column for each level of `frontier`."""

    n: int
    reduced_n: int
    method: str
    basis: Optional[str]
    states: float
    mu: float
    band_energy: float
    homo: Optional[float]
    lumo: Optional[float]
    entropy: Optional[float]
    iterations: Optional[int]
    multiplications: int
    flops: float
    stored: int
    low_rank_ratio: Optional[float]
    error_estimate: float
    converged: bool
    seconds: float
    check: Optional[CrossCheck]
    density: NDArray[np.float64] = field(repr=False)
    compressed: Optional[CompressedMatrix] = field(repr=False)
    compressed_energy: Optional[CompressedMatrix] = field(repr=False)
    warm_start: _core.WarmStart = field(repr=False)
    energy_error: float = 0
    entropy_error: Optional[float] = None
    error_is_measured: bool = False
    warning: Optional[str] = None
    free_energy: Optional[float] = None
    frontier: list[FrontierLevel] = field(default_factory=list, repr=False)
    frontier_orbitals: Optional[NDArray[Any]] = field(default=None, repr=False)
    dropped: Optional[int] = None

    @cached_property
    def density_matrix(self) -> Matrix:
        """P as a SciPy CSR matrix, written out on first use; `compressed` holds it in less memory."""
        return None if self.compressed is None else self.compressed.tocsr()

    @cached_property
    def energy_matrix(self) -> Matrix:
        """W likewise, if it was asked for."""
        return None if self.compressed_energy is None else self.compressed_energy.tocsr()


@dataclass
class ChannelsResult:
    """The totals of channels that share one mu. Each of `channels` carries its weight, but not in `states`."""
    electrons: float
    states: float
    mu: float
    band_energy: float
    homo: Optional[float]
    lumo: Optional[float]
    entropy: Optional[float]
    free_energy: Optional[float]
    error_estimate: float
    energy_error: float
    entropy_error: Optional[float]
    seconds: float
    channels: list[DensityResult] = field(repr=False)
    warm_start: _core.WarmStart = field(repr=False)
    warning: Optional[str] = None
    spin_mu: Optional[list[float]] = None
    dropped: Optional[int] = None


def density_result(parts: tuple[Any, ...], shape: tuple[int, ...]) -> DensityResult:
    text, density, matrix, energy, warm_start, orbitals = parts
    fields = json.loads(text)
    if "warning" in fields:
        warnings.warn(fields["warning"], RuntimeWarning, stacklevel=3)
    compressed = [CompressedMatrix(part) if part.size() > 0 else None for part in (matrix, energy)]
    return record(DensityResult, fields, check=CrossCheck(**fields["check"]) if "check" in fields else None,
                  density=density.reshape(shape), compressed=compressed[0], compressed_energy=compressed[1],
                  warm_start=warm_start, frontier=[FrontierLevel(**level) for level in fields.get("frontier", [])],
                  frontier_orbitals=orbitals.reshape(-1, density.size).T if orbitals.size else None)


@dataclass
class ComparisonRow:
    """One representation. Each point of `sweep` has the fields from `threshold` to `wavelet`."""

    name: str
    threshold: float
    dimension: int
    fraction: float
    bytes: int
    density_error: float
    matrix_error: float
    steps: int
    seconds: float
    wavelet: Optional[str]
    peak_fraction: float
    low_rank_ratio: Optional[float]
    history: list[float] = field(repr=False)
    error_history: list[float] = field(repr=False)
    sweep: list[dict[str, Any]] = field(repr=False)
    nonstandard_fraction: Optional[float] = None


@dataclass
class Comparison:
    """The rows that ran, and the reasons for those that did not."""

    n: int
    mu: float
    states: float
    reference: str
    rows: list[ComparisonRow]
    skipped: list[str]


@dataclass
class EigenResult:
    """Eigenpairs, with one vector to a column."""

    eigenvalues: NDArray[np.float64]
    residuals: NDArray[np.float64]
    method: str
    iterations: int
    factorisations: int
    converged: bool
    vectors: NDArray[Any] = field(repr=False)
    history: list[float] = field(repr=False)
    states_below: Optional[int] = None
    dropped: Optional[int] = None


@dataclass
class DosResult:
    """A broadened density of states, which integrates to the size. `projected` and `spins` have a curve to a row."""

    energies: NDArray[np.float64] = field(repr=False)
    dos: NDArray[np.float64] = field(repr=False)
    broadening: float
    error_estimate: float
    moments: int
    vectors: int
    projected: Optional[NDArray[np.float64]] = field(default=None, repr=False)
    spins: Optional[NDArray[np.float64]] = field(default=None, repr=False)
    mesh: Optional[list[int]] = None
    mesh_source: Optional[str] = None
    mesh_change: Optional[float] = None


def dos_result(text: str) -> DosResult:
    fields = json.loads(text)
    curves = {key: np.array(fields[key]) if fields[key] else None for key in ("energies", "dos", "projected", "spins")}
    return record(DosResult, fields, **curves)


@dataclass
class ScfAnalysis:
    """The local rates of the plain and the level-shifted iteration."""

    spectral_radius: float
    contraction_factor: float
    czbl_bound: float
    optimal_shift: float
    optimal_rate: float
    shifted_rate: float
    shifted_bound: Optional[float]
    sufficient_shift: Optional[float]


@dataclass
class ScfResult:
    """A self-consistent field. `solution` is the last solve."""

    converged: bool
    iterations: int
    residual: float
    band_energy: float
    total_energy: Optional[float]
    level_shift: float
    analysis: Optional[ScfAnalysis]
    history: list[float] = field(repr=False)
    density: NDArray[np.float64] = field(repr=False)
    solution: DensityResult = field(repr=False)
