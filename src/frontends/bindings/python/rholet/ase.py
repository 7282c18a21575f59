"""A calculator for the Atomic Simulation Environment, which works in eV and Angstrom."""
import os
from typing import Any, Optional, Sequence

import numpy as np
from ase.calculators.calculator import Calculator, PropertyNotPresent, all_changes
from ase.units import Bohr, Hartree
from numpy.typing import NDArray

from ._atoms import GroundState, Structure, ground_state
from ._core import InputError

# The free energy is off by this power p of the smearing's width. The energy is then off by 1 - p times as much.
_SMEARING_POWERS = {"fermi": 2, "gaussian": 2, "cold": 3, "methfessel-paxton": 4}


def _stated(atoms: Any) -> tuple[Optional[float], Optional[float]]:
    """The charge and the multiplicity in `info`."""
    return atoms.info.get("charge"), atoms.info.get("spin", atoms.info.get("multiplicity"))


def _structure_of(atoms: Any) -> Structure:
    charge, multiplicity = _stated(atoms)
    if charge is None:
        total = atoms.get_initial_charges().sum()
        charge = round(total) if abs(total - round(total)) < 0.01 else total
    moments = atoms.get_initial_magnetic_moments()
    if moments.ndim != 1:
        raise InputError("the magnetic moments are vectors; give one number for each atom")
    return Structure(atoms.numbers.tolist(), atoms.positions / Bohr, np.array(atoms.cell) / Bohr, atoms.pbc, charge,
                     None if multiplicity is None else max(0, multiplicity - 1), moments)


class Rholet(Calculator):  # type: ignore[misc]
    """Its keywords are those of rholet.ground_state(), in hartree and bohr. Each step starts from the one before.

    `state` is the last result, with its density, orbitals and bands.
    """

    implemented_properties = ["energy", "free_energy", "forces", "stress", "dipole", "charges", "magmom", "magmoms"]
    discard_results_on_any_change = True
    state: Optional[GroundState] = None

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """What a trajectory keeps of the keywords."""
        return {key: os.fspath(value) if isinstance(value, os.PathLike) else value
                for key, value in super().todict(skip_default).items() if not callable(value) and key != "warm_start"}

    def check_state(self, atoms: Any, tol: float = 1e-15) -> list[str]:
        changes: list[str] = super().check_state(atoms, tol)
        return changes or (["initial_charges"] if _stated(atoms) != _stated(self.atoms) else [])

    def calculate(self, atoms: Any = None, properties: Sequence[str] = ("energy",),
                  system_changes: Sequence[str] = all_changes) -> None:
        super().calculate(atoms, properties, system_changes)
        last = {"warm_start": self.state.warm_start} if self.state else {}
        state = self.state = ground_state(_structure_of(self.atoms), **{**self.parameters, **last})
        free = state.total_energy if state.total_free_energy is None else state.total_free_energy
        # ASE's `energy` is the estimate for zero temperature.
        cold = free + (state.total_energy - free) / _SMEARING_POWERS[self.parameters.get("smearing", "fermi")]
        self.results = {"energy": cold * Hartree, "free_energy": free * Hartree,
                        "forces": state.forces * Hartree / Bohr, "charges": np.array(state.charges),
                        "magmom": state.spin, "magmoms": np.array(state.moments)}
        if state.stress is not None:
            self.results["stress"] = np.array(state.stress) * Hartree / Bohr**3
        if state.dipole is not None:
            self.results["dipole"] = np.array(state.dipole) * Bohr

    def _solved(self) -> GroundState:
        if self.state is None:
            raise PropertyNotPresent("nothing has been calculated yet")
        return self.state

    def get_eigenvalues(self, kpt: int = 0, spin: int = 0) -> NDArray[np.float64]:
        return np.array(self._solved().levels[spin][kpt], float) * float(Hartree)

    def get_occupation_numbers(self, kpt: int = 0, spin: int = 0) -> NDArray[np.float64]:
        return np.array(self._solved().occupations[spin][kpt], float) * (2 / self.get_number_of_spins())

    def get_fermi_level(self) -> Optional[float]:
        mu = self._solved().mu
        return None if mu is None else mu * Hartree

    def get_ibz_k_points(self) -> NDArray[np.float64]:
        return np.array(self._solved().solved_kpoints)

    def get_k_point_weights(self) -> NDArray[np.float64]:
        return np.array(self._solved().kpoint_weights)

    def get_number_of_spins(self) -> int:
        return len(self._solved().levels)

    def get_spin_polarized(self) -> bool:
        return self.get_number_of_spins() == 2
