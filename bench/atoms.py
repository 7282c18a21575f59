"""Kohn-Sham with the default options beside Quantum ESPRESSO.

ice.xyz holds eight rattled molecules, and was made for this project.
"""
import tempfile
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase.build import bulk, molecule

from espresso import Answer, espresso
from runner import Run, run, table

ENERGY_LIMIT, FORCE_LIMIT = 1e-3, 2e-3  # the promise of the defaults, which both codes must keep
CUTOFF_STEP = 1.1
THRESHOLDS = (1e-6, 1e-7, 1e-8)  # of pw.x, in rydberg for each atom


def ice(copies: tuple[int, int, int]) -> Any:
    return ase.io.read(Path(__file__).parent / "ice.xyz").repeat(copies)


def rattled(atoms: Any) -> Any:
    atoms.rattle(0.03, seed=1)
    return atoms


def solve(folder: Path, atoms: Any, options: str = "") -> Run:
    atoms.write(folder / "a.xyz")
    return run(f"scf {folder}/a.xyz --xc pbe {options}")


def answer_of(found: Run) -> Answer:
    fields = found.fields
    return Answer(found.wall, fields["total_free_energy"] or fields["total_energy"], np.array(fields["forces"]))


def beside_espresso(name: str, atoms: Any, options: str = "") -> list[object]:
    """pw.x gets the same mesh, temperature and box, and the first settings of a ladder that keep the promise."""
    with tempfile.TemporaryDirectory() as path:
        folder = Path(path)
        found = solve(folder, atoms, f"{options} --save-pseudopotentials {folder}")
        mesh, temperature = found.fields["kpoints"], found.fields["temperature"]
        # Local functions have no cutoff, so the ladder then starts at that of Rholet's waves.
        cutoff = first_cutoff = found.fields["cutoff"] or solve(folder, atoms, "--method subspace").fields["cutoff"]
        exact = answer_of(solve(folder, atoms, "--kpoints {},{},{} ".format(*mesh) + f"--temperature {temperature} "
                                f"--spacing {0.75 * found.fields['spacing']} --tolerance 2e-4"))

        def errors(answer: Answer) -> tuple[float, float]:
            return abs(answer.energy - exact.energy) / len(atoms), abs(answer.forces - exact.forces).max()

        if not atoms.pbc.any():  # its method for open space needs twice the width of the density
            atoms.set_cell([1.25 * 0.529 * found.fields["spacing"] * points for points in found.fields["points"]])
            atoms.center()
        thresholds = list(THRESHOLDS)
        while True:
            other = espresso(folder, atoms, mesh, temperature, cutoff, thresholds[0])
            energy, force = errors(other)
            if energy <= ENERGY_LIMIT and force <= FORCE_LIMIT or cutoff > 2 * first_cutoff:
                break
            if energy <= ENERGY_LIMIT and len(thresholds) > 1:
                thresholds.pop(0)
            else:
                cutoff *= CUTOFF_STEP
    return [name, found.wall, "{:.0e}, {:.0e}".format(*errors(answer_of(found))), other.seconds,
            f"{energy:.0e}, {force:.0e}", cutoff, other.seconds / found.wall]


def atoms() -> None:
    gamma = "--kpoints 1,1,1"
    cases = (("a molecule of water", rattled(molecule("H2O")), ""), ("ice, 96 atoms", ice((2, 2, 1)), gamma),
             ("silicon, 64 atoms", rattled(bulk("Si", cubic=True).repeat(2)), gamma),
             ("aluminium, 32 atoms", rattled(bulk("Al", cubic=True).repeat(2)), f"{gamma} --temperature 0.01"),
             ("primitive silicon", bulk("Si"), ""))
    table("Beside Quantum ESPRESSO; errors are of an atom's energy and of a force",
          ["structure", "Rholet, seconds", "errors", "pw.x, seconds", "errors", "its cutoff", "ratio"],
          (beside_espresso(*case) for case in cases))
