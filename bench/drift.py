"""The drift of the energy in dynamics, in both solvers."""
import subprocess
import sys
from typing import Any

import numpy as np
from ase import units
from ase.md.velocitydistribution import MaxwellBoltzmannDistribution
from ase.md.verlet import VelocityVerlet

from atoms import ice
from runner import BUILD, TIMED, table

SOLVERS = {"local": {"basis": "local"}, "waves": {"method": "subspace"}}
FIRST_STEPS = 5  # in which local functions take the wavelets for the tighter forces of dynamics


def verlet_terms(velocities: Any, forces: Any, masses: Any, step: float) -> Any:
    """Verlet's method keeps the energy plus h^2 (v V'' v / 12 - F^2 / 24 m) (Hairer, Lubich and Wanner, Acta Numerica
    12, 399). These are those terms, for all steps but the first and the last."""
    curvatures = -(velocities[1:-1] * (forces[2:] - forces[:-2])).sum((1, 2)) / (2 * step)
    return step**2 * (curvatures / 12 - (forces[1:-1]**2 / masses[:, None]).sum((1, 2)) / 24)


def print_drift(solver: str, copies: int, steps: int, femtoseconds: float) -> None:
    from rholet.ase import Rholet
    atoms = ice((copies,) * 3)
    MaxwellBoltzmannDistribution(atoms, temperature_K=300, rng=np.random.default_rng(1))
    calculator: Any = Rholet(xc="pbe", kpoints=(1, 1, 1), **SOLVERS[solver])
    atoms.calc = calculator
    record = []
    motion = VelocityVerlet(atoms, femtoseconds * units.fs)
    motion.attach(lambda: record.append((atoms.get_total_energy(), atoms.get_velocities(), atoms.get_forces(),
                                         calculator.state.iterations, calculator.state.coefficients or 1)))
    motion.run(steps)
    energies, velocities, forces, cycles, coefficients = map(np.array, zip(*record[FIRST_STEPS:]))
    kept = energies[1:-1] + verlet_terms(velocities, forces, atoms.get_masses(), femtoseconds * units.fs)
    kept /= units.Hartree * len(atoms)
    drift = np.polyfit(femtoseconds / 1000 * np.arange(len(kept)), kept, 1)[0]
    print(solver, len(atoms), steps, femtoseconds,
          f"{drift:.1e} {np.ptp(kept):.1e} {cycles.mean():.1f} {coefficients[-1] / coefficients[0]:.2f}")


def dynamics() -> None:
    """Each run has a process of its own, since OpenBLAS picks its kernels when it is loaded."""
    runs = ("waves 1 400 0.5", "local 1 400 0.5", "local 2 100 0.25")
    table("Ice at constant energy, from 300 K",
          ["solver", "atoms", "steps", "of fs", "drift, hartree per atom and ps", "range", "cycles",
           "growth of the coefficients"],
          (subprocess.check_output([sys.executable, "-B", __file__, *run.split()], text=True,
                                   env={**TIMED, "PYTHONPATH": str(BUILD / "python")}).split() for run in runs))


if __name__ == "__main__":
    print_drift(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
