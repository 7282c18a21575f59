"""Molecular dynamics at constant energy with ASE. Each step extrapolates the states of those before it."""
import numpy as np
from ase import units
from ase.build import molecule
from ase.md.verlet import VelocityVerlet

from rholet.ase import Rholet

silane = molecule("SiH4")
silane.rattle(0.05, seed=1)
silane.calc = Rholet()
energies = []
motion = VelocityVerlet(silane, 0.5 * units.fs)
motion.attach(lambda: energies.append((silane.get_potential_energy(), silane.get_kinetic_energy())))
motion.run(20)
kinetic, total = np.array(energies)[:, 1], np.sum(energies, axis=1)
print(f"the kinetic energy reaches {kinetic.max():.3f} eV, and the total changes by {np.ptp(total):.4f} eV")
assert np.ptp(total) < 0.03 * kinetic.max()
