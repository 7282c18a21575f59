"""A sheet of doped, disordered graphene: its Fermi level, the levels next to it, and its density of states.

Usage: graphene.py [CELLS [CURVE.csv]], for CELLS x CELLS unit cells. Energies are in eV.
"""
import sys

import numpy as np
import scipy.sparse

import rholet

HOPPING = -2.7
cells = int(sys.argv[1]) if len(sys.argv) > 1 else 60

# Each atom of sublattice A is bound to the B of its own cell, and to those of two neighbouring cells.
a_atoms = 2 * np.arange(cells * cells).reshape(cells, cells)
b_atoms = np.concatenate([a_atoms + 1, np.roll(a_atoms + 1, 1, 0), np.roll(a_atoms + 1, 1, 1)]).ravel()
atoms = 2 * cells * cells
pairs = np.tile(a_atoms.ravel(), 3), b_atoms
bonds = scipy.sparse.coo_matrix((np.full(len(b_atoms), HOPPING), pairs), (atoms, atoms))
hamiltonian = bonds + bonds.T + scipy.sparse.diags(np.random.default_rng(0).uniform(-0.5, 0.5, atoms))

# One electron for each atom, and one more for every hundred, at room temperature.
result = rholet.density(hamiltonian, electrons=1.01 * atoms, temperature=0.025, tolerance=1e-5, on_pattern=True)
print(f"{atoms} atoms, by {result.method} in {result.seconds:.2f} s")
bond_order = result.density_matrix.multiply(bonds).sum() / bonds.sum()
print(f"Fermi level {result.mu:.3f} eV, mean bond order {bond_order:.4f}")

levels = rholet.eigs(hamiltonian, count=6, near=result.mu)
print(f"{levels.states_below} states lie below it, and the nearest are at", np.round(levels.eigenvalues, 4))

curve = rholet.dos(hamiltonian, broadening=0.15)
print("\nenergy  states per eV and atom")
for energy in np.arange(-8.1, 8.2, 0.9):
    value = float(np.interp(energy, curve.energies, curve.dos)) / atoms
    print(f"{energy:6.1f}  {value:.3f}  " + "#" * round(300 * value))
if len(sys.argv) > 2:
    np.savetxt(sys.argv[2], np.c_[curve.energies, curve.dos], delimiter=",", header="energy,dos", comments="")
