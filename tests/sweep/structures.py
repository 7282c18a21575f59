"""Kohn-Sham with the default options, against the same calculation converged."""
import numpy as np
from ase import Atoms
from ase.build import bulk, graphene, molecule
from ase.units import Bohr

import rholet


def closed_shell(rng):
    return molecule(rng.choice(["H2O", "NH3", "CH4", "HCl", "LiH", "SiH4", "CO", "N2", "HF", "SH2", "NaCl", "PH3"]))


def radical(rng):
    atoms = molecule(rng.choice(["OH", "CH3", "NO", "O2", "NH2", "SH", "CN", "SiH3", "S2", "ClO"]))
    atoms.set_initial_magnetic_moments(None)
    return atoms


def insulator(rng):
    name, kind, side = [("Si", "diamond", 5.43), ("AlP", "zincblende", 5.45), ("LiH", "rocksalt", 4.0),
                        ("KCl", "rocksalt", 6.2), ("C", "diamond", 3.57), ("MgO", "rocksalt", 4.2)][rng.integers(6)]
    atoms = bulk(name, kind, a=side)
    atoms.set_cell(atoms.cell @ (np.eye(3) + rng.normal(0, 0.02, (3, 3))), scale_atoms=True)
    return atoms


def metal(rng):
    return bulk(rng.choice(["Al", "K", "Ca", "Li"])).repeat((rng.integers(1, 3), 1, 1))


def sheet_or_wire(rng):
    if rng.random() < 0.5:
        return graphene("BN", a=2.5)
    return Atoms("LiH", [(0, 0, 0), (0, 0, 1.7)], cell=(0, 0, 3.4), pbc=(False, False, True))


FAMILIES = (closed_shell, radical, insulator, closed_shell, metal, sheet_or_wire)


def ground_state(trial, rng, seed):
    atoms = FAMILIES[seed % len(FAMILIES)](rng)
    atoms.rattle(0.04, seed=seed)
    atoms.rotate(360 * rng.random(), rng.normal(size=3), rotate_cell=True)
    xc = rng.choice(["lda", "pbe"])
    trial.label, trial.is_sound = f"seed {seed}: {atoms.get_chemical_formula()} with {xc}", True
    structure = rholet.Structure(atoms.numbers, atoms.positions / Bohr, atoms.cell[:] / Bohr, atoms.pbc)
    found = rholet.ground_state(structure, xc=xc)
    same = {"xc": xc, "temperature": found.temperature}
    settled = rholet.ground_state(structure, **same, kpoints=found.kpoints, tolerance=1e-5, max_iterations=400)
    trial.hold("iteration's force", abs(found.forces - settled.forces).max(), 1e-3, found.force_error, noise=2e-5)
    mesh = [int(1.3 * count + 1) if repeats else 1 for count, repeats in zip(found.kpoints, atoms.pbc)]
    exact = rholet.ground_state(structure, **same, kpoints=mesh, spacing=0.75 * found.spacing, tolerance=1e-4,
                                padding=0 if atoms.pbc.all() else 10)
    energies = [state.total_free_energy or state.total_energy for state in (found, exact)]
    trial.hold("energy", abs(energies[0] - energies[1]) / len(atoms), 1e-3)
    trial.hold("force", abs(found.forces - exact.forces).max(), 2e-3)
    trial.hold("spin", abs(found.spin - exact.spin), 0.05)
    trial.hold("charges", abs(np.subtract(found.charges, exact.charges)).max(), 0.01)
    if not atoms.pbc.any():
        trial.hold("dipole", abs(np.subtract(found.dipole, exact.dipole)).max(), 0.02)
        trial.hold("homo", abs(found.homo - exact.homo), 3e-3)
        if found.lumo is not None and exact.lumo is not None:
            trial.hold("lumo", abs(found.lumo - exact.lumo), 4e-3)
    if atoms.pbc.all():
        trial.hold("stress", abs(np.subtract(found.stress, exact.stress)).max(), 1e-4)
