"""Relaxes a strained cell of silicon with ASE. All-electron codes give a side of 5.469 Angstrom with PBE."""
import numpy as np
from ase.build import bulk
from ase.optimize import BFGS

from rholet.ase import Rholet

try:
    from ase.filters import UnitCellFilter
except ImportError:  # before ASE 3.23
    from ase.constraints import UnitCellFilter

silicon = bulk("Si", a=5.3)
silicon.set_cell(silicon.cell @ np.diag([1, 1, 1.04]), scale_atoms=True)
silicon.calc = Rholet(xc="pbe", spacing=0.33)  # the stress needs a finer grid than the forces do
BFGS(UnitCellFilter(silicon)).run(fmax=0.01)
constants = 2 ** 0.5 * silicon.cell.lengths()
print(f"the lattice constant is {constants.mean():.3f} Angstrom")
assert abs(constants - 5.469).max() < 0.015
