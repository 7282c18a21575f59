"""A self-consistent field for 216 wells in three dimensions, in order N.

The wells repeat a cell of eight, whose own field, from the subspace method, is the check.
"""
import numpy as np

import rholet

POINTS, COPIES = 7, 3  # to a well and axis; cells along an axis

axes = np.meshgrid(*[(np.arange(2 * POINTS) + 0.5) / POINTS] * 3, indexing="ij", sparse=True)
centres = np.array(list(np.ndindex(2, 2, 2))) + np.random.default_rng(0).uniform(0.4, 0.6, (8, 3))
cell = np.zeros((2 * POINTS,) * 3)
for centre in centres:
    cell -= 400 * np.exp(-sum(((x - c + 1) % 2 - 1) ** 2 for x, c in zip(axes, centre)) / 0.25**2)

small = rholet.kohn_sham(rholet.Potential(cell, 2, kinetic=1), states=8, hartree=2, tolerance=1e-4, method="subspace")
large = rholet.kohn_sham(rholet.Potential(np.tile(cell, (COPIES,) * 3), 2 * COPIES, kinetic=1), states=8 * COPIES**3,
                         hartree=2, tolerance=5e-3)

expected = np.tile(small.density, (COPIES,) * 3)
difference = np.linalg.norm(large.density - expected) / np.linalg.norm(expected)
print(f"{large.iterations} cycles by {large.solution.method} in the {large.solution.basis} basis, with "
      f"{large.solution.reduced_n} functions for {large.solution.n} points; the densities differ by {difference:.1e}")
assert large.solution.basis == "local" and difference < 5e-3
