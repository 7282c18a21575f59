"""From the positions of the nuclei to the energy and the forces, in hartree and bohr."""
import json
import os
import warnings
from dataclasses import dataclass, field
from typing import Optional, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._problems import Path, real_array
from ._results import record
from ._solvers import Progress, _given


@dataclass
class Structure:
    """Atomic numbers and positions, in bohr. `cell` has the sides of a periodic cell, and is None for a molecule."""

    numbers: Sequence[int]
    positions: ArrayLike
    cell: Optional[Sequence[float]] = None


@dataclass
class GroundState:
    """A converged solve. `density` is in electrons per bohr^3, on a box with the sides `lengths`."""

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


def read_structure(path: Path) -> Structure:
    """Reads XYZ or extended XYZ, which are in Angstrom."""
    numbers, positions, cell = _core.read_structure(os.fsencode(path))
    return Structure(numbers, np.array(positions), cell)


def ground_state(structure: Structure, *, xc: str = "lda", pseudopotentials: Optional[Path] = None, spacing: float = 0,
                 order: int = 16, padding: float = 0, charge: float = 0, spin: float = 0, temperature: float = 0,
                 tolerance: float = 1e-6, method: str = "auto", max_iterations: int = 100,
                 warm_start: Optional[_core.GroundStateStart] = None, threads: int = 0, memory_limit: float = 0,
                 progress: Optional[Progress] = None, basis: str = "auto", smearing: str = "fermi") -> GroundState:
    """The Kohn-Sham energy and forces. The options are those of `rholet scf STRUCTURE.xyz`."""
    positions = real_array(structure.positions, "the positions")
    if positions.shape != (len(structure.numbers), 3) or (structure.cell is not None and len(structure.cell) != 3):
        raise _core.InputError("a structure needs three coordinates for each atomic number, and a cell three sides")
    common = _given(temperature=temperature, tolerance=tolerance, method=method, basis=basis, threads=threads,
                    memory_limit=memory_limit, progress=progress, smearing=smearing)
    own = {"xc": xc, "pseudopotentials": os.fsencode(pseudopotentials or ""), "spacing": spacing, "order": order,
           "padding": padding, "charge": charge, "spin": spin, "max_iterations": max_iterations}
    text, density, origin, lengths, start = _core.ground_state(
        list(structure.numbers), positions.tolist(), structure.cell, common, own,
        warm_start or _core.GroundStateStart())
    fields = json.loads(text)
    if not fields["converged"]:
        raise _core.ToleranceError(fields["error"])
    if "warning" in fields:
        warnings.warn(fields["warning"], RuntimeWarning, stacklevel=2)
    return record(GroundState, fields, forces=np.array(fields["forces"]), density=density.reshape(fields["points"]),
                  origin=origin, lengths=lengths, warm_start=start)
