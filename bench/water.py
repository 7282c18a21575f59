"""Bulk water of any size, from copies of one periodic cell.

water128_szv.npz holds one triangle of H and S for 128 molecules, in LDA with the SZV-MOLOPT-SR basis, computed for
this project with CP2K 2023.1. It has 768 rows and 512 filled states, and each entry joins the nearest images of its
orbitals.
"""
import collections
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Iterator, Mapping, Optional

import matplotlib
import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

from runner import BUILD, TIMED, describe_crossover, relative_error, run, table, timed_python, with_cost, write_lower

Copies = tuple[int, int, int]


class WaterCell:
    def __init__(self, data: Optional[Mapping[str, Any]] = None) -> None:
        """`data` has the keys of water128_szv.npz, and takes its place."""
        data = data or np.load(Path(__file__).parent / "water128_szv.npz")
        self.rows, self.columns = data["rows"].astype(np.int64), data["columns"].astype(np.int64)
        positions = data["fractional_positions"]
        self.size, self.states = len(positions), int(data["states"])
        self.images = np.rint(positions[self.rows] - positions[self.columns]).astype(np.int64)
        # With its diagonal halved, a triangle and its adjoint add up to the matrix.
        self.halves = [data[key] * np.where(self.rows == self.columns, 0.5, 1) for key in "hs"]

    def tiled(self, copies: Copies) -> list[Any]:
        """H and S of the cell, repeated."""
        cells = np.indices(copies).reshape(3, -1, 1)
        first_rows = self.size * np.ravel_multi_index(tuple(cells), copies)
        first_columns = self.size * np.ravel_multi_index(tuple(cells + self.images.T[:, None]), copies, mode="wrap")
        places = (first_rows + self.rows).ravel(), (first_columns + self.columns).ravel()
        halves = (scipy.sparse.csr_matrix((np.tile(values, len(first_rows)), places)) for values in self.halves)
        return [half + half.T for half in halves]

    def write(self, copies: Copies, prefix: str) -> str:
        """Writes PREFIX_H.mtx and PREFIX_S.mtx, and returns the command that solves them."""
        for letter, matrix in zip("HS", self.tiled(copies)):
            write_lower(f"{prefix}_{letter}.mtx", matrix)
        return f"density {prefix}_H.mtx --overlap {prefix}_S.mtx --states {self.states * np.prod(copies)} "

    def exact_density(self, copies: Copies) -> NDArray[np.float64]:
        """By Bloch's theorem, as the mean over the wave vectors that the copies allow."""
        density = np.zeros(self.size)
        for k in np.ndindex(*copies):
            phases = np.exp(2j * np.pi * self.images @ np.divide(k, copies))
            h, s = (scipy.sparse.csr_matrix((values * phases, (self.rows, self.columns))).toarray()
                    for values in self.halves)
            filled = scipy.linalg.eigh(h + h.conj().T, s + s.conj().T)[1][:, :self.states]
            density += (filled.conj() * ((s + s.conj().T) @ filled)).real.sum(1)
        return np.tile(density / np.prod(copies), int(np.prod(copies)))


def product_rates(prefix: str, states: int) -> None:
    words = [f"{prefix}_H.mtx", f"{prefix}_S.mtx", str(states)]
    rows: list[list[Any]] = []
    settings: dict[str, dict[str, str]] = {"16": {}, "8": {"OPENBLAS_CORETYPE": "Haswell"}}
    for lanes, variables in settings.items():
        command = [str(BUILD / "bench" / "rholet_bench_long_rows"), *words, lanes]
        found = json.loads(subprocess.check_output(command, env={**TIMED, **variables}))
        rows += [["AVX-512" if lanes == "16" else "AVX2", case["tolerance"], round(case["row_width"]),
                  case["rate"] / 1e9, f"{case['rate'] / found['dgemm_rate']:.0%}"] for case in found["cases"]]
    table("The square of P for 6,144 rows of water, beside a dgemm on the same instructions",
          ["instructions", "tolerance", "entries in a row", "GFLOP/s", "of dgemm"], rows)


def warm() -> None:
    cell = WaterCell()
    with tempfile.TemporaryDirectory() as folder:
        cell.write((2, 2, 2), f"{folder}/water")
        table("A warm solve's time over a cold one's, on 6,144 rows of water",
              ["tolerance", "change, in hartree", "with the same S", "with a nearby S"],
              ([tolerance, size, *(timed_python("water", f"{folder}/water", str(8 * cell.states), tolerance, kind, size)
                                   for kind in ("H", "HS"))]
               for tolerance in ("1e-3", "1e-5") for size in ("1e-4", "1e-3", "1e-2")))


def plot_times(curves: dict[str, dict[int, float]]) -> None:
    matplotlib.use("svg")
    from matplotlib import pyplot
    matplotlib.rcParams["svg.fonttype"] = "none"
    figure, axes = pyplot.subplots(figsize=(6, 3.4), layout="tight")
    for label, times in curves.items():
        axes.loglog(*zip(*sorted((n // 2, seconds) for n, seconds in times.items())), "o-", label=label)
    atoms = [n // 2 for n in next(iter(curves.values()))]
    axes.set_xticks(atoms, [f"{count:,}" for count in atoms])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="atoms of liquid water", ylabel="seconds on two cores")
    axes.legend()
    figure.savefig(BUILD / "water.svg", metadata={"Date": None, "Creator": None})


def water() -> None:
    cell = WaterCell()
    ratios: dict[float, dict[int, float]] = {1e-3: {}, 1e-5: {}}
    curves: dict[str, dict[int, float]] = collections.defaultdict(dict)

    def rows(prefix: str) -> Iterator[list[object]]:
        for copies in ((2, 1, 1), (2, 2, 1), (3, 3, 3), (4, 4, 4), (2, 2, 2)):
            command, exact = cell.write(copies, prefix), cell.exact_density(copies)
            n = len(exact)
            for tolerance in ratios:
                line = f"{command} --tolerance {tolerance} --method sp2"
                found, cost = with_cost(lambda: run(line, 2 if n < 30000 else 1))
                curves[f"Rholet at a tolerance of {tolerance:.0e}".replace("e-0", "e-")][n] = found.seconds
                if n < 7000:
                    lapack = curves["LAPACK"][n] = run(f"{command} --tolerance {tolerance} --method dense").seconds
                    ratios[tolerance][n] = lapack / found.seconds
                yield [n, tolerance, found.seconds, cost / n / 1e6, 1024 * found.megabytes / n,
                       ratios[tolerance].get(n, ""), f"{found.fields['error_estimate']:.1e}",
                       f"{relative_error(found.density, exact):.1e}"]

    with tempfile.TemporaryDirectory() as folder:
        prefix, states = f"{folder}/water", 8 * cell.states
        table("Bulk water by SP2",
              ["rows", "tolerance", "seconds", "MFLOP-equivalents per row", "peak kB per row", "LAPACK's time over it",
               "estimate", "error of the density"], rows(prefix))
        plot_times(curves)
        for tolerance, by_size in ratios.items():
            print(f"\nAgainst LAPACK at {tolerance}, {describe_crossover(by_size, 'rows')}.")
        program = run(f"density {prefix}_H.mtx --overlap {prefix}_S.mtx --states {states} --tolerance 1e-5", 3).seconds
        library = min(timed_python("water", prefix, str(states), "1e-5") for _ in range(3))
        print(f"\nFrom Python, 6,144 rows at 1e-5 take {library / program:.2f} of the program's time.")
        product_rates(prefix, states)
