"""A calculator for the Atomic Simulation Environment, which works in eV and Angstrom."""
from typing import Any, Optional, Sequence

import numpy as np
from ase.calculators.calculator import Calculator, all_changes
from ase.units import Bohr, Hartree

from ._atoms import GroundState, Structure, ground_state
from ._core import InputError


def _structure_of(atoms: Any) -> Structure:
    cell = np.array(atoms.cell) / Bohr
    sides = abs(np.diag(cell))
    if atoms.pbc.any() and not (atoms.pbc.all() and np.allclose(abs(cell), np.diag(sides), atol=1e-6 * sides.max())):
        raise InputError("the atoms must be periodic along no axis, or along all three with vectors along x, y and z")
    return Structure(atoms.numbers.tolist(), atoms.positions / Bohr, sides.tolist() if atoms.pbc.any() else None)


class Rholet(Calculator):  # type: ignore[misc]
    """Its keywords are those of rholet.ground_state(), in hartree and bohr. Each step starts from the one before."""

    implemented_properties = ["energy", "free_energy", "forces"]
    discard_results_on_any_change = True
    state: Optional[GroundState] = None

    def calculate(self, atoms: Any = None, properties: Sequence[str] = ("energy",),
                  system_changes: Sequence[str] = all_changes) -> None:
        super().calculate(atoms, properties, system_changes)
        state = self.state = ground_state(_structure_of(self.atoms), **self.parameters,
                                          warm_start=self.state.warm_start if self.state else None)
        free = state.total_energy if state.total_free_energy is None else state.total_free_energy
        # ASE's `energy` is the estimate for zero temperature.
        self.results = {"energy": (state.total_energy + free) / 2 * Hartree, "free_energy": free * Hartree,
                        "forces": state.forces * Hartree / Bohr}
