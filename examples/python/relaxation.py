"""Relaxes a ring of atoms in non-orthogonal tight binding, with forces from P and W.

Each atom has one orbital and one electron. The ring lowers its energy by alternating its bonds, as Peierls predicted.
"""
from typing import Optional

import numpy as np
import scipy.optimize
import scipy.sparse
from numpy.typing import NDArray

import rholet

ATOMS, TEMPERATURE = 120, 0.02
HOPPING, OVERLAP, DECAY, REPULSION = -1.0, 0.1, 1.5, 0.3  # for a bond of length 1, and how fast they fall with it
FIRST = np.arange(ATOMS)
SECOND = (FIRST + 1) % ATOMS
warm_start: Optional[rholet.WarmStart] = None


def on_bonds(values: NDArray[np.float64]) -> scipy.sparse.csr_matrix:
    half = scipy.sparse.csr_matrix((values, (FIRST, SECOND)), shape=(ATOMS, ATOMS))
    return half + half.T


def energy_and_gradient(shifts: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    """The free energy F, and dF/dx = trace(P dH/dx) - trace(W dS/dx) + the repulsion's part."""
    global warm_start
    strengths = np.exp(-DECAY * (shifts[SECOND] - shifts[FIRST]))
    h, s = on_bonds(HOPPING * strengths), scipy.sparse.identity(ATOMS) + on_bonds(OVERLAP * strengths)
    result = rholet.density(h, s, electrons=ATOMS, temperature=TEMPERATURE, tolerance=1e-8, method="sp2",
                            energy_matrix=True, on_pattern=True, warm_start=warm_start)
    warm_start = result.warm_start
    assert result.free_energy is not None
    p, w = (np.asarray(matrix[FIRST, SECOND]).ravel() for matrix in (result.density_matrix, result.energy_matrix))
    repulsion = REPULSION * strengths**3
    by_length = -DECAY * (2 * (HOPPING * p - OVERLAP * w) * strengths + 3 * repulsion)
    return result.free_energy + repulsion.sum(), np.roll(by_length, 1) - by_length


start = 0.02 * (-1.0) ** FIRST + np.random.default_rng(0).normal(0, 0.002, ATOMS)
energy, gradient = energy_and_gradient(start)
step = gradient * float(1e-3 / np.linalg.norm(gradient))
by_differences = (energy_and_gradient(start + step)[0] - energy_and_gradient(start - step)[0]) / 2
print(f"along the force, the energy changes by {by_differences:.6e}; P and W give {gradient @ step:.6e}")
assert abs(by_differences / (gradient @ step) - 1) < 1e-3

relaxed = scipy.optimize.minimize(energy_and_gradient, start, jac=True, method="L-BFGS-B", options={"gtol": 1e-3},
                                  bounds=[(-0.2, 0.2)] * ATOMS)  # so that no trial step puts two atoms on one spot
lengths = 1 + relaxed.x[SECOND] - relaxed.x[FIRST]
print(f"after {relaxed.nit} steps the bonds are {lengths[::2].mean():.3f} and {lengths[1::2].mean():.3f} long")
assert relaxed.fun < energy and abs(relaxed.jac).max() < 1e-2
