"""Seeded tight-binding Hamiltonians with a little disorder."""
from typing import Any

import numpy as np
import scipy.sparse
from scipy.spatial import cKDTree


def cubic_lattice(sides: tuple[int, ...], stagger: float = 0, flux: float = 0, disorder: float = 0.5) -> Any:
    """A periodic lattice with hoppings of -1. Alternating levels of +-stagger open a gap; flux is per plaquette."""
    site, place = np.arange(np.prod(sides)).reshape(sides), np.indices(sides)
    noise = np.random.default_rng(0).uniform(-1, 1, site.size) * disorder * (0.2 if stagger else 1)
    half = scipy.sparse.diags((stagger * (-1.0) ** place.sum(0).ravel() + noise) / 2)
    for axis in range(len(sides)):
        hops = -np.exp(2j * np.pi * flux * place[0].ravel()) if flux and axis == 1 else -np.ones(site.size)
        half = half + scipy.sparse.csr_matrix((hops, (site.ravel(), np.roll(site, 1, axis).ravel())))
    return half + half.conj().T


def polymer(cells: int) -> Any:
    """A dimerised chain in eV, with two orbitals to a cell and hoppings to 24 neighbours."""
    size, rng = 2 * cells, np.random.default_rng(0)
    bonds = [-2.8 + 1.2 * (-1.0) ** np.arange(size - 1) + rng.normal(0, 0.05, size - 1)]
    bonds += [rng.normal(0, 0.3 * np.exp(-step / 2), size - step) for step in range(2, 25)]
    half = scipy.sparse.diags(bonds, range(1, 25))
    return half + half.T


def silicon(cells: int) -> Any:
    """Rattled silicon in the sp3s* model of Vogl, Hjalmarson and Dow (1983), in eV; two filled states to an atom."""
    constant, on_site = 5.431, [-4.2, 1.715, 1.715, 1.715, 6.685]
    ss, sp, star_p, pp_sigma, pp_pi = -2.075, 2.4808, 2.3274, 2.71625, -0.715
    quarters = np.array([point for point in np.ndindex(*[4 * cells] * 3)
                         if len({k % 2 for k in point}) == 1 and sum(point) % 4 == 3 * (point[0] % 2)])
    box = constant * cells
    atoms = (constant / 4 * quarters + np.random.default_rng(0).normal(0, 0.03, quarters.shape)) % box
    h = scipy.sparse.lil_matrix((5 * len(atoms),) * 2)
    for i, j in cKDTree(atoms, boxsize=box).query_pairs(3):
        bond = (atoms[j] - atoms[i] + box / 2) % box - box / 2
        cosines = bond / np.linalg.norm(bond)
        block = np.zeros((5, 5))
        block[0, 0] = ss
        block[[0, 4], 1:4] = np.outer([sp, star_p], cosines)
        block[1:4, [0, 4]] = -np.outer(cosines, [sp, star_p])
        block[1:4, 1:4] = (pp_sigma - pp_pi) * np.outer(cosines, cosines) + pp_pi * np.eye(3)
        h[5 * i:5 * i + 5, 5 * j:5 * j + 5] = block * 3 * constant**2 / 16 / (bond @ bond)  # Harrison's 1 / d^2
    return h + h.T + scipy.sparse.diags(np.tile(on_site, len(atoms)))
