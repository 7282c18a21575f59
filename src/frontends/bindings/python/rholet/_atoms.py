"""From the positions of the nuclei to the energy and the forces, in hartree and bohr."""
import json
import os
import warnings
from dataclasses import dataclass, field
from typing import Any, Optional, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._crystal import BandResult, _bands, _mesh, _three
from ._problems import Path, real_array
from ._results import DosResult, record
from ._solvers import Progress, _dos, _given


@dataclass
class Structure:
    """Atomic numbers and positions, in bohr.

    `cell` has three vectors as its rows, or the three sides of a box, and is None for a molecule. `periodic` says which
    of the vectors repeat. `spin` is the excess of spin up, and `moments` are those of the atoms to start from.
    """

    numbers: Sequence[int]
    positions: ArrayLike
    cell: Optional[ArrayLike] = None
    periodic: Sequence[bool] = (True, True, True)
    charge: Optional[float] = None
    spin: Optional[float] = None
    moments: Sequence[float] = ()


@dataclass
class GroundState:
    """A converged solve, with the figures of `rholet scf --json`.

    `density` and `spin_density` are in electrons per bohr^3, at the points `origin` + (i, j, k) @ `steps`. `levels` and
    `occupations` are by spin and then by the point of `solved_kpoints`.
    """

    total_energy: float
    total_free_energy: Optional[float]
    forces: NDArray[np.float64] = field(repr=False)
    electrons: float
    band_energy: float
    mu: Optional[float]
    homo: Optional[float]
    lumo: Optional[float]
    method: str
    spacing: float
    iterations: int
    residual: float
    seconds: float
    warning: Optional[str]
    history: list[float] = field(repr=False)
    density: NDArray[np.float64] = field(repr=False)
    origin: list[float] = field(repr=False)
    lengths: list[float] = field(repr=False)
    warm_start: _core.GroundStateStart = field(repr=False)
    force_error: Optional[float]
    stress: Optional[list[float]]
    dipole: Optional[list[float]]
    charge: float
    spin: float
    temperature: float
    kpoints: list[int]
    cutoff: Optional[float]
    charges: list[float] = field(repr=False)
    moments: list[float] = field(repr=False)
    energies: dict[str, float] = field(repr=False)
    solved_kpoints: list[list[float]] = field(repr=False)
    kpoint_weights: list[float] = field(repr=False)
    levels: list[list[list[float]]] = field(repr=False)
    occupations: list[list[list[float]]] = field(repr=False)
    spin_density: Optional[NDArray[np.float64]] = field(repr=False)
    steps: list[list[float]] = field(repr=False)
    density_error: float
    local_functions: Optional[int]
    coefficients: Optional[int]
    started_from: str = "atoms"

    def orbital(self, level: int, spin: int = 0) -> NDArray[np.float64]:
        """One of the `levels` at Gamma, counted from 0, on the points of the density."""
        return self.warm_start.orbital(spin, level).reshape(self.density.shape)

    def bands(self, path: Sequence[ArrayLike], *, samples: int = 200, count: Optional[int] = None,
              **options: Any) -> BandResult:
        """The lowest levels between the corners of `path`, which are in reciprocal cells."""
        corners = [_three(corner, "a corner", 0) for corner in path]
        return _bands(self.warm_start.bands(corners, samples, count, _given(**options)))

    def dos(self, kpoints: Optional[ArrayLike] = None, *, broadening: Optional[float] = None,
            window: Optional[Sequence[float]] = None, **options: Any) -> DosResult:
        """The density of states of one cell. The default mesh is twice as dense as the ground state's."""
        return _dos({"ground_state": self.warm_start, "kpoints": _mesh(kpoints)}, _given(**options), broadening, window,
                    ())


def read_structure(path: Path) -> Structure:
    """Reads XYZ, extended XYZ, POSCAR, CIF or PDB."""
    numbers, positions, *rest = _core.read_structure(os.fsencode(path))
    return Structure(numbers, np.array(positions), *rest)


def _parts(structure: Structure) -> dict[str, Any]:
    positions = real_array(structure.positions, "the positions")
    cell = np.zeros(3) if structure.cell is None else real_array(structure.cell, "the cell")
    if positions.shape != (len(structure.numbers), 3) or cell.shape not in ((3,), (3, 3)):
        raise _core.InputError("a structure needs three coordinates for each atomic number, and a cell three sides or "
                               "three vectors")
    periodic = [bool(flag) and structure.cell is not None for flag in np.resize(structure.periodic, 3)]
    return {"numbers": list(structure.numbers), "positions": positions.tolist(), "periodic": periodic,
            "vectors": (np.diag(cell) if cell.ndim == 1 else cell).tolist(), "charge": structure.charge,
            "spin": structure.spin, "moments": real_array(structure.moments, "the moments").ravel().tolist()}


def ground_state(structure: Structure, *, xc: str = "lda", pseudopotentials: Optional[Path] = None, spacing: float = 0,
                 order: int = 16, padding: float = 0, charge: Optional[float] = None, spin: Optional[float] = None,
                 temperature: float = 0, tolerance: float = 0, method: str = "auto", max_iterations: int = 200,
                 warm_start: Optional[_core.GroundStateStart] = None, threads: int = 0, memory_limit: float = 0,
                 progress: Optional[Progress] = None, basis: str = "auto", smearing: str = "fermi",
                 kpoints: Optional[ArrayLike] = None, save_state: Optional[Path] = None) -> GroundState:
    """The Kohn-Sham energy and forces. The options are those of `rholet scf STRUCTURE`, and a 0 lets Rholet choose."""
    named = _given(xc=xc, spacing=spacing, order=order, padding=padding, charge=charge, spin=spin, smearing=smearing,
                   temperature=temperature, tolerance=tolerance, method=method, basis=basis, threads=threads,
                   max_iterations=max_iterations, memory_limit=memory_limit, progress=progress)
    text, spins, origin, lengths, steps, start = _core.ground_state(
        _parts(structure), named, _mesh(kpoints), os.fsencode(pseudopotentials or ""), os.fsencode(save_state or ""),
        warm_start or _core.GroundStateStart())
    fields = json.loads(text)
    if not fields["converged"]:
        raise _core.ToleranceError(fields["error"])
    if "warning" in fields:
        warnings.warn(fields["warning"], RuntimeWarning, stacklevel=2)
    densities = np.reshape(spins, (-1, *fields["points"]))
    return record(GroundState, fields, forces=np.array(fields["forces"]), density=densities.sum(0),
                  spin_density=densities[0] - densities[1] if len(spins) == 2 else None, origin=origin, lengths=lengths,
                  steps=steps, warm_start=start)
