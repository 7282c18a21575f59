"""Seeded problems that are hard on the promise, each with its eigenpairs from SciPy."""
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp

import rholet

STENCIL = (49 / 18, -3 / 2, 3 / 20, -1 / 90)


@dataclass
class Problem:
    given: object  # what rholet.density takes
    values: np.ndarray
    vectors: np.ndarray
    most_states: int
    overlap: object = None
    cell: float = 1.0
    states: int = 0  # a filling that the family is about
    keeps_its_filling: bool = False  # any other would be a large metal, and slow
    temperature: float = 0.0  # that the family is about, if any
    noise: float = 0.0  # how far SciPy's H is from the given one
    choices: list = field(default_factory=lambda: [
        {}, {"method": "sp2"}, {"method": "sign"}, {"method": "contour"}, {"method": "sp2", "format": "psvd"},
        {"method": "dense"}, {"density_matrix": False},
        {"method": "contour", "on_pattern": True, "energy_matrix": True}, {"method": "deflation"},
        {"method": "polynomial"}, {"method": "polynomial", "on_pattern": True, "energy_matrix": True},
        {"method": "omm"}, {"method": "omm", "energy_matrix": True}])


def of_matrix(h, s=None, **more):
    unit = np.ones(len(h)) if s is None else np.diag(s).real ** -0.5
    values, vectors = sl.eigh(h * np.outer(unit, unit), None if s is None else s * np.outer(unit, unit))
    condition = 1 if s is None else np.linalg.cond(s * np.outer(unit, unit))
    return Problem(h, values, unit[:, None] * vectors, len(h) - 1, s, noise=2e-15 * condition * abs(values).max(),
                   **more)


def of_potential(v, lengths, most_states):
    """Through a shifted inverse, which keeps the low levels accurate under a high wall."""
    h = np.diag(v.ravel() - v.min() + 10)
    index = np.arange(v.size).reshape(v.shape)
    for axis, length in enumerate(lengths):
        for step in range(-3, 4):
            h[index.ravel(), np.roll(index, step, axis).ravel()] += STENCIL[abs(step)] * (v.shape[axis] / length)**2 / 2
    values, vectors = sl.eigh(sl.cho_solve(sl.cho_factor(h), np.eye(v.size)))
    values = v.min() - 10 + 1 / np.maximum(values[::-1], values[-1] * 1e-17)
    choices = [{}, {"method": "sp2", "basis": "coiflet"}, {"method": "sign", "basis": "coiflet"},
               {"method": "sp2", "basis": "grid"}, {"method": "subspace"}, {"density_matrix": False},
               {"method": "sp2", "basis": "local"}, {"method": "sign", "basis": "local"},
               {"method": "sp2", "basis": "multiwavelet"}, {"method": "contour", "on_pattern": True}]
    if v.ndim == 1:
        choices += [{"method": "contour"}, {"method": "sp2", "basis": "local-cosine"}]
    return Problem(rholet.Potential(v, lengths), values, vectors[:, ::-1], most_states, cell=np.prod(lengths) / v.size,
                   noise=1e-14 * (v.shape[0] / lengths[0])**2, choices=choices)


def hopping(rng, size, reach=3):
    h = sum(np.diag(rng.normal(size=size - k) * np.exp(-k) - (k == 1), k) for k in range(1, reach + 1))
    return h + h.T


def flake(rng):
    """Graphene, whose edge states nearly close the gap."""
    width, length = rng.choice([5, 7, 9]), 2 * rng.integers(5, 18)
    h = np.zeros((width * length,) * 2)
    for x, y in np.ndindex(length, width):
        i = x * width + y
        h[i, i + 1:i + 2] = -2.7 * (y + 1 < width)
        h[i, i + width:i + width + 1] = -2.7 * ((x + y) % 2 == 0)
    return of_matrix(h + h.T, states=len(h) // 2)


def wire(rng):
    """A superconducting wire with two Majorana states: complex, with a tiny gap."""
    up = np.eye(rng.integers(10, 40), k=1)
    normal, pairs = -np.eye(len(up)) - up - up.T, rng.uniform(0.1, 0.6) * np.exp(6j * rng.random()) * (up - up.T)
    return of_matrix(np.block([[normal, pairs], [pairs.conj().T, -normal]]), states=len(up))


def anderson(rng):
    """A disordered band in shuffled order and in other units."""
    size = rng.integers(40, 300)
    h = hopping(rng, size, rng.choice([1, 3, 25])) + np.diag(rng.uniform(-1, 1, size) * 10**rng.uniform(-1, 1.5))
    order = rng.permutation(size)
    return of_matrix(10**rng.uniform(-5, 5) * (h + rng.normal() * 20 * np.eye(size))[np.ix_(order, order)])


def insulator(rng):
    """A wide gap with a basis that overlaps, and that may be unnormalised."""
    size = 2 * rng.integers(30, 150)
    h = hopping(rng, size, rng.choice([3, 25])) + np.diag(rng.uniform(2, 6) * (-1.0)**np.arange(size))
    s = hopping(rng, size)
    ends = sl.eigvalsh(s)[[0, -1]]
    s = (s - ends[0] * np.eye(size)) / np.ptp(ends) + 10**rng.uniform(-3, 0.5) * np.eye(size)
    norms = 10**(rng.uniform(-4, 4, size) * rng.integers(2))
    return of_matrix((h + rng.normal() * s) * np.outer(norms, norms), s * np.outer(norms, norms), states=size // 2)


def lifted(rng):
    """Some states are lifted far out of the way, as an embedding does."""
    size = 2 * rng.integers(30, 100)
    h = hopping(rng, size) + np.diag(3 * (-1.0)**np.arange(size))
    frozen = sl.eigh(h)[1][:, :size // 6]
    h = h + 10**rng.uniform(2, 6) * frozen @ frozen.T
    return of_matrix((h + h.T) / 2, states=size // 2 - size // 6)


def white_noise(rng):
    size = rng.integers(150, 600)
    return of_potential(rng.uniform(-1, 1, size) * 10**rng.uniform(0.5, 2.7), [size / 10**rng.uniform(1, 2)], 12)


def walls(rng):
    x = np.linspace(-1, 1, rng.integers(150, 500))
    return of_potential(np.where(abs(x) < rng.uniform(0.3, 0.7), 5 * x, 10**rng.uniform(3, 10)), [2], 8)


def oscillator(rng):
    x = np.linspace(-10, 10, rng.integers(150, 600))
    return of_potential(x * x / 2 + rng.normal() * 5, [20], 12)


def rough_plane(rng):
    x, y = np.meshgrid(*(np.linspace(-1, 1, n) for n in rng.integers(14, 26, 2)), indexing="ij")
    v = rng.uniform(-1, 1, x.shape) * 10**rng.uniform(0, 2.3) + 10**rng.uniform(0, 4) * (x * x + 1.3 * y * y)**2
    return of_potential(v, [2, 2], 6)


def ring(size, phase=1.0):
    """The bonds of a periodic chain, in one direction."""
    return phase * np.roll(np.eye(size), 1, axis=1)


def lattice(sides):
    """The bonds of a periodic square or cubic lattice, and the sign of each site's sublattice."""
    bonds = ring(sides[0])
    for side in sides[1:]:
        bonds = np.kron(bonds, np.eye(side)) + np.kron(np.eye(len(bonds)), ring(side))
    return bonds + bonds.T, (-1.0)**np.indices(sides).sum(0).ravel()


def clean_lattice(rng):
    """Its levels are very degenerate; sometimes it has a gap."""
    bonds, stagger = lattice(2 * rng.integers(5, 14, 2) if rng.random() < 0.7 else 2 * rng.integers(2, 5, 3))
    return of_matrix(np.diag(rng.choice([0, 0, 0.3, 2]) * stagger) - bonds, states=len(bonds) // 2)


def flat_band(rng):
    """Lieb's lattice, in which a third of the levels coincide."""
    side = rng.integers(5, 17)
    step = np.eye(side) + ring(side)
    bonds = np.vstack([np.kron(step, np.eye(side)), np.kron(np.eye(side), step)])
    corners = rng.choice([0, 1.0]) * np.eye(side**2)
    return of_matrix(np.block([[np.zeros((2 * side**2,) * 2), -bonds], [-bonds.T, corners]]), states=2 * side**2)


def magnetic_field(rng):
    """Landau levels on a square lattice, sometimes with disorder or an overlap."""
    side, quanta = rng.integers(8, 28), rng.integers(1, 3)
    half = np.kron(ring(side), np.eye(side)) + np.kron(np.diag(np.exp(2j * np.pi * quanta * np.arange(side) / side)),
                                                       ring(side))
    bonds = half + half.conj().T
    h = np.diag(rng.choice([0, 0, 0.1]) * rng.uniform(-1, 1, side**2)) - bonds
    return of_matrix(h, np.eye(side**2) + 0.1 * bonds if rng.random() < 0.3 else None, states=quanta * side)


def molecular_solid(rng):
    """Large enough for the products of long rows, for single precision, and for auto to weigh the methods."""
    side, orbitals, filled = 6, rng.integers(6, 9), rng.integers(2, 4)
    places = np.repeat(np.array(list(np.ndindex(side, side, side))) + rng.normal(0, 0.1, (side**3, 3)), orbitals, 0)
    distances = np.sqrt(sum(((x[:, None] - x + side / 2) % side - side / 2)**2 for x in places.T))

    def coupling(strength):
        noise = rng.normal(size=distances.shape) + (1j * rng.normal(size=distances.shape) if is_complex else 0)
        return strength * (noise + noise.conj().T) * np.exp(-decay * distances) * (distances < 2.5)

    is_complex, decay = rng.random() < 0.2, rng.uniform(2, 3.5)
    levels = np.tile(np.r_[-np.linspace(1, 2, filled), np.geomspace(1, rng.uniform(2, 20), orbitals - filled)], side**3)
    s = np.eye(len(levels)) + coupling(rng.uniform(0.01, 0.05)) if rng.random() < 0.7 else None
    problem = of_matrix(np.diag(levels) + coupling(rng.uniform(0.03, 0.15)), s, states=filled * side**3,
                        choices=[{}, {"method": "sp2"}, {"method": "sp2", "energy_matrix": True},
                                 {"method": "sp2", "on_pattern": True}, {"method": "sign"}, {"method": "omm"},
                                 {"method": "deflation", "energy_matrix": True}, {"method": "polynomial"}])
    problem.given, problem.overlap = sp.csr_matrix(problem.given), None if s is None else sp.csr_matrix(s)
    problem.keeps_its_filling = True
    return problem


def gaussian_basis(rng):
    """Wells with one filled state each, in many Gaussians, so that S is ill-conditioned. All integrals are exact."""
    shape, each = [(40, 1, 1), (7, 7, 1), (4, 4, 4), (2, 1, 1)][rng.integers(4)], rng.integers(4, 10)
    wells = 4 * np.array(list(np.ndindex(*shape))) + rng.choice([0, 0.3]) * rng.normal(size=(np.prod(shape), 3))
    places = np.repeat(wells, each, 0) + np.tile(rng.normal(0, 0.4, (each, 3)), (len(wells), 1))
    a = np.tile(np.geomspace(rng.uniform(0.15, 0.3), 3, each), len(wells))
    total, reduced = a[:, None] + a, a[:, None] * a / (a[:, None] + a)
    squares = ((places[:, None] - places)**2).sum(2)
    s = (2 * np.sqrt(reduced / total))**1.5 * np.exp(-reduced * squares)
    centres = (a[:, None, None] * places[:, None] + a[:, None] * places) / total[..., None]
    potential = sum(np.exp(-total / (total + 1) * ((centres - well)**2).sum(2)) for well in wells)
    h = s * (reduced * (3 - 2 * reduced * squares) - rng.uniform(4, 6) * (total / (total + 1))**1.5 * potential)
    phases = np.exp(2j * np.pi * rng.random(len(a))) if rng.random() < 0.3 else np.ones(len(a))
    h, s = (phases[:, None] * matrix * phases.conj() for matrix in (rng.choice([1, 27.2]) * (h + rng.normal() * s), s))
    problem = of_matrix(h, s, states=len(wells))
    if len(a) > 300:  # the polynomial and the contour would take long
        problem.choices = [{}, {"method": "sp2"}, {"method": "omm"}, {"method": "omm", "energy_matrix": True},
                           {"method": "omm", "on_pattern": True}, {"method": "deflation"}]
    problem.keeps_its_filling = True
    return problem


def renumbered(rng, h, **more):
    """Sparse, with its rows in a random order, and with more weight on the methods that work on the pattern."""
    order = rng.permutation(len(h))
    problem = of_matrix(h[np.ix_(order, order)], **more)
    problem.given = sp.csr_matrix(problem.given)
    problem.choices += 3 * [{"on_pattern": True}, {"method": "polynomial", "on_pattern": True}]
    return problem


def renumbered_lattice(rng):
    """A hot metal, or an ionic crystal, that is large enough for blocks to share a probing vector."""
    sides = 2 * rng.integers(11, 16, 2) if rng.random() < 0.6 else 2 * rng.integers(4, 6, 3)
    bonds, stagger = lattice(sides)
    gap = rng.choice([0, 3, 6])
    return renumbered(rng, np.diag(gap * stagger) - bonds, states=len(bonds) // 2, keeps_its_filling=True,
                      temperature=0 if gap else rng.uniform(1, 2.5))


def amorphous_network(rng):
    """Atoms at random places, with a bond to each one in reach."""
    shape = np.array([(26, 26), (9, 9, 9)][rng.integers(2)])
    places = np.array(list(np.ndindex(*shape))) + rng.uniform(0.2, 0.8, (shape.prod(), len(shape)))
    lengths = np.linalg.norm((places[:, None] - places + shape / 2) % shape - shape / 2, axis=2)
    h = np.diag(rng.uniform(-0.5, 0.5, len(places))) - np.exp(1 - lengths) * (lengths > 0) * (lengths < 1.25)
    return renumbered(rng, h, states=len(h) // 2, keeps_its_filling=True, temperature=rng.uniform(0.7, 2))


def levels_in_a_gap(rng):
    """An ionic cube with uncoupled sites, whose degenerate levels lie anywhere in its gap."""
    bonds, stagger = lattice([6, 6, 6])
    sites, coupled = 3 * stagger, np.ones(len(bonds))
    levels = np.repeat(rng.uniform(-1, 1, rng.integers(1, 5)) * 10**rng.uniform(-1.5, 0.3), rng.integers(1, 18))
    chosen = rng.choice(len(sites), len(levels), replace=False)
    sites[chosen], coupled[chosen] = levels, 0
    problem = of_matrix(np.diag(sites) - 0.6 * np.outer(coupled, coupled) * bonds,
                        states=int((sites <= rng.choice([-3, *levels])).sum()))
    problem.choices += 4 * [{"method": "polynomial"}, {"method": "deflation"}]
    return problem


def dependent_gaussians(rng):
    """A row of wells with five Gaussians on each, so that cond(S) reaches 1e8. They may be unnormalised."""
    wells = rng.integers(12, 40)
    x, a = np.repeat(np.arange(wells) * rng.uniform(2, 2.6), 5), np.tile([0.5, 1, 2.2, 5, 12], wells)
    a *= rng.uniform(0.55, 1.3)
    total, squares = a[:, None] + a, (x[:, None] - x)**2
    reduced, centres = a[:, None] * a / total, (a[:, None] * x[:, None] + a * x) / total
    s = np.sqrt(2 * np.sqrt(a[:, None] * a) / total) * np.exp(-reduced * squares)
    s *= s > 1e-12
    potential = sum(np.exp(-3 * total / (total + 3) * (centres - well)**2) for well in x[::5])
    h = s * (reduced * (1 - 2 * reduced * squares) - 6 * np.sqrt(total / (total + 3)) * potential)
    norms = 10**(rng.uniform(-1, 1, len(a)) * rng.integers(2))
    problem = of_matrix((h + h.T) / 2 * np.outer(norms, norms), s * np.outer(norms, norms), states=wells,
                        keeps_its_filling=True)
    problem.choices += 2 * [{"method": "polynomial"}, {"method": "deflation"}]
    return problem


def choose_family(seed):
    """Each of the families that cost more has one problem in 25."""
    rare = {24: molecular_solid, 12: gaussian_basis, 3: renumbered_lattice, 8: amorphous_network,
            16: levels_in_a_gap, 20: dependent_gaussians}
    return rare.get(seed % 25, SMALL_FAMILIES[seed % len(SMALL_FAMILIES)])


SMALL_FAMILIES = (flake, wire, anderson, insulator, lifted, white_noise, walls, oscillator, clean_lattice, flat_band,
                  magnetic_field, rough_plane)
