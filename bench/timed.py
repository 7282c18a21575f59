"""Work that is timed inside Python. Each use prints one number.

Usage: timed.py dgemm | lanczos ATOMS FILE | water PREFIX STATES TOLERANCE [H|HS SIZE]
"""
import sys
import time
import timeit

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from runner import BUILD


def shift_invert_lanczos(atoms: int) -> tuple[float, NDArray[np.float64]]:
    """SciPy's ARPACK on the chain. Building the matrix is not timed."""
    x = (np.arange(512 * atoms) + 0.5) / 512
    centres = np.arange(atoms) + 0.5 + 0.05 * np.sin(2.399963 * np.arange(atoms))
    squares = ((x[:, None] - centres + atoms / 2) % atoms - atoms / 2) ** 2
    h = scipy.sparse.diags(-(60 * np.exp(-squares / 0.35**2) / np.sqrt(squares + 0.005**2)).sum(1) + 49 / 18 * 512**2)
    for step, weight in ((1, -3 / 2), (2, 3 / 20), (3, -1 / 90)):
        h += scipy.sparse.diags([weight * 512**2] * 4, [step, -step, step - len(x), len(x) - step], h.shape)
    start = time.perf_counter()
    vectors = scipy.sparse.linalg.eigsh(h.tocsc(), 4 * atoms, sigma=-2650, tol=1e-6)[1]
    return time.perf_counter() - start, 512 * (vectors**2).sum(1)


def in_the_library(prefix: str, states: float, tolerance: float, change: str = "", size: str = "0") -> float:
    """A cold solve; or, with a change of "H" or "HS", the time of a warm one over that of a cold one."""
    sys.path.insert(0, str(BUILD / "python"))
    import rholet
    h, s = (rholet.read_matrix(f"{prefix}_{letter}.mtx") for letter in "HS")
    first = rholet.density(h, s, states=states, tolerance=tolerance)
    if not change:
        return first.seconds
    # A random potential of this size on each orbital, and overlaps that differ by as much.
    noise = scipy.sparse.diags(np.random.default_rng(0).normal(0, float(size), h.shape[0])) @ s
    h = h + (noise + noise.T) / 2
    if "S" in change:
        s = s + (noise + noise.T) / 2
    cold, warm = (min(rholet.density(h, s, states=states, tolerance=tolerance, warm_start=start).seconds
                      for _ in range(2)) for start in (None, first.warm_start))
    return warm / cold


def main(words: list[str]) -> float:
    if words[0] == "dgemm":
        a, b = np.random.default_rng(0).random((2, 2000, 2000))
        return min(timeit.repeat(lambda: a @ b, number=1, repeat=5))
    if words[0] == "water":
        return in_the_library(words[1], float(words[2]), float(words[3]), *words[4:])
    seconds, density = shift_invert_lanczos(int(words[1]))
    np.save(words[2], density)
    return seconds


if __name__ == "__main__":
    print(main(sys.argv[1:]))
