"""The harmonic frequency of HCl with ASE. That of the experiment is 2991 / cm, and PBE is 3% softer."""
import tempfile

from ase.build import molecule
from ase.optimize import BFGS
from ase.vibrations import Vibrations

from rholet.ase import Rholet

acid = molecule("HCl")
acid.calc = Rholet(xc="pbe")
BFGS(acid).run(fmax=0.01)
with tempfile.TemporaryDirectory() as folder:
    modes = Vibrations(acid, name=f"{folder}/modes")
    modes.run()
    stretch = modes.get_frequencies()[-1].real
print(f"the stretch is at {stretch:.0f} / cm")
assert abs(stretch / 2991 - 0.97) < 0.015
