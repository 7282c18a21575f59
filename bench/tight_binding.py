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
    points = np.indices([4 * cells] * 3).reshape(3, -1).T
    quarters = points[(np.ptp(points % 2, axis=1) == 0) & (points.sum(1) % 4 == 3 * (points[:, 0] % 2))]
    box = constant * cells
    atoms = (constant / 4 * quarters + np.random.default_rng(0).normal(0, 0.03, quarters.shape)) % box
    first, second = cKDTree(atoms, boxsize=box).query_pairs(3, output_type="ndarray").T
    bonds = (atoms[second] - atoms[first] + box / 2) % box - box / 2
    squares = (bonds**2).sum(1)[:, None]
    cosines = bonds / np.sqrt(squares)
    blocks = np.zeros((len(bonds), 5, 5))
    blocks[:, 0, 0] = ss
    for orbital, strength in ((0, sp), (4, star_p)):
        blocks[:, orbital, 1:4], blocks[:, 1:4, orbital] = strength * cosines, -strength * cosines
    blocks[:, 1:4, 1:4] = (pp_sigma - pp_pi) * cosines[:, :, None] * cosines[:, None] + pp_pi * np.eye(3)
    blocks *= 3 * constant**2 / 16 / squares[:, None]  # Harrison's 1 / d^2
    bond, row, column = np.nonzero(blocks)
    h = scipy.sparse.csr_matrix((blocks[bond, row, column], (5 * first[bond] + row, 5 * second[bond] + column)),
                                (5 * len(atoms),) * 2)
    return h + h.T + scipy.sparse.diags(np.tile(on_site, len(atoms)))
