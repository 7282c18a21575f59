"""Relaxes a water molecule with ASE, from a poor guess. The LDA gives bonds of 0.97 Angstrom at 105 degrees."""
from ase import Atoms
from ase.optimize import BFGS

from rholet.ase import Rholet

water = Atoms("OH2", [(0, 0, 0), (1.0, 0, 0), (-0.2, 0.97, 0)])
water.calc = Rholet()
BFGS(water).run(fmax=0.05)
print(f"bonds of {water.get_distance(0, 1):.3f} Angstrom, at {water.get_angle(1, 0, 2):.1f} degrees")
assert abs(water.get_distance(0, 1) - 0.972) < 0.01 and abs(water.get_angle(1, 0, 2) - 104.9) < 2
