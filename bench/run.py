"""The benchmarks. Usage: run.py [SECTION...]; every figure that is compared comes from the same run."""
import json
import statistics
import subprocess
import sys
import tempfile
from typing import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from atoms import atoms
from beside_commit import beside_commit
from choice import choice
from compression import compression
from drift import dynamics
from large_basis import large_basis
from lattices import lattices
from local_functions import local_crossovers, local_errors, local_growth
from metals import metals
from pseudopotentials import pseudopotentials
from ranks import mpi
from runner import BUILD, TIMED, describe_crossover, dgemm_rate, relative_error, run, table, timed_python
from semiconductors import semiconductors
from water import warm, water

SIGN = "--method sign --basis coiflet"


def chain(atoms: int, tolerance: float = 1e-5) -> str:
    return f"density --model chain --atoms {atoms} --mu -100 --tolerance {tolerance} "


def product() -> None:
    found = json.loads(subprocess.check_output([BUILD / "bench" / "rholet_bench_product"], env=TIMED))
    limit = found["dgemm_rate"]
    table(f"The block product beside dgemm ({limit / 1e9:.0f} GFLOP/s)",
          ["matrices", "row width", "last product, GFLOP/s", "of dgemm", "whole recursion, of dgemm"],
          ([name, round(case["row_width"]), case["product_rate"] / 1e9, f"{case['product_rate'] / limit:.0%}",
            f"{case['recursion_rate'] / limit:.0%}"] for name, case in found["cases"].items()))
    peers = next(iter(found["cases"].values()))["peers"]
    table("The first of these products in other libraries", ["library", "time over Rholet's", "error"],
          ([name, peer["seconds"] / peers["Rholet"]["seconds"], f"{peer['error']:.1e}"]
           for name, peer in peers.items()))


def kernels() -> None:
    rates = json.loads(subprocess.check_output([BUILD / "bench" / "rholet_bench_kernels"], env=TIMED))
    table("The block kernels, in the cache", ["kernel", "GFLOP/s"], ([name, rate] for name, rate in rates.items()))


def shift_invert_lanczos(atoms: int) -> tuple[float, NDArray[np.float64]]:
    with tempfile.TemporaryDirectory() as folder:
        return timed_python("lanczos", str(atoms), f"{folder}/rho.npy"), np.load(f"{folder}/rho.npy")


def peers() -> None:
    def ours(options: str) -> Callable[[int], tuple[float, NDArray[np.float64]]]:
        def solve(atoms: int) -> tuple[float, NDArray[np.float64]]:
            found = run(chain(atoms) + options)
            return found.seconds, found.density
        return solve

    sizes = (1, 2, 4, 8, 32, 64, 256)
    exact = {atoms: run(chain(atoms, 1e-9) + "--method contour").density for atoms in sizes}
    base = {atoms: run(chain(atoms) + SIGN, 3) for atoms in sizes}
    rows = [["sign in coiflets, seconds", *(base[atoms].seconds for atoms in sizes),
             f"{max(relative_error(base[atoms].density, exact[atoms]) for atoms in sizes):.0e}", ""]]
    for name, solve, largest in (("LAPACK", ours("--method dense"), 8),
                                 ("shift-invert Lanczos", shift_invert_lanczos, 64),
                                 ("our sign on the grid", ours("--method sign --basis grid"), 4),
                                 ("our SP2 in coiflets", ours("--method sp2 --basis coiflet"), 256),
                                 ("our SP2 in the local basis", ours("--method sp2 --basis local"), 256),
                                 ("our contour, density only", ours("--method contour"), 256)):
        found = {atoms: solve(atoms) for atoms in sizes if atoms <= largest}
        ratios = {atoms: seconds / base[atoms].seconds for atoms, (seconds, _) in found.items()}
        error = max(relative_error(density, exact[atoms]) for atoms, (_, density) in found.items())
        rows.append([name, *(ratios.get(atoms, "") for atoms in sizes), f"{error:.0e}",
                     describe_crossover(ratios, "atoms")])
    table("The chain at 1e-5: time over that of sign in coiflets, by atoms",
          ["method", *map(str, sizes), "worst error", "crossover"], rows)


def scaling() -> None:
    rate = dgemm_rate()
    runs = {atoms: run(chain(atoms) + SIGN, 3 if atoms < 1000 else 1) for atoms in (256, 512, 1024, 2048, 4096)}
    stages = ("gap", "rough projector", "assembly", "recursion", "way back")
    table(f"The chain at 1e-5, by size (dgemm: {rate / 1e9:.0f} GFLOP/s)",
          ["atoms", "seconds", "MFLOP-equivalents per atom", "peak MB", "kept per atom", *stages],
          ([atoms, one.wall, one.wall * rate / atoms / 1e6, one.megabytes, one.fields["reduced_n"] / atoms,
            *(f"{one.fields['stage_seconds'][stage] / one.wall:.0%}" for stage in stages)]
           for atoms, one in runs.items()))
    serial = run(chain(256) + SIGN + " --threads 1", 3)
    print(f"\nAll cores are {serial.wall / runs[256].wall:.2f} times as fast as one.")


def psvd() -> None:
    ratios: dict[int, float] = {}

    def rows(folder: str) -> Iterator[list[object]]:
        for n in (512, 1024, 2048, 4096, 16384):
            np.save(f"{folder}/v.npy", np.zeros(n))
            common = f"density --potential {folder}/v.npy --length {n} --kinetic 1 --order 2 --boundary dirichlet " \
                     "--mu 2 --tolerance 1e-5 --method "
            found = run(common + "sign --basis grid --format psvd")
            if n <= 4096:
                ratios[n] = run(common + "dense").seconds / found.seconds
            yield [n, found.seconds, ratios.get(n, ""), f"{found.fields['stored'] / n**2:.1%}",
                   f"{relative_error(found.density, np.full(n, 0.5)):.0e}"]

    with tempfile.TemporaryDirectory() as folder:
        table("The partitioned SVD on a half-filled free chain, at 1e-5",
              ["points", "seconds", "LAPACK's time over it", "stored", "density error"], rows(folder))
    print(f"\nAgainst LAPACK, {describe_crossover(ratios, 'points')}.")


def scf() -> None:
    def row(atoms: int, options: str) -> list[object]:
        field = f"--model chain --atoms {atoms} --states {3 * atoms} {SIGN} {options}"
        found = run(f"scf {field} --hartree 5 --screening 3 --tolerance 1e-5")
        cycles, cold = found.fields["cycle_seconds"], run(f"density {field} --tolerance 1.25e-6").seconds
        return [atoms, options or "", len(cycles), found.seconds, cycles[1] / cycles[0], cycles[-1] / cold,
                statistics.mean(cycles[1:]) / cold, statistics.mean(cycles[1:]) / atoms * 1e3]

    table("Kohn-Sham cycles on the chain, at 1e-5",
          ["atoms", "options", "cycles", "seconds", "second cycle over the first", "last over a cold solve",
           "mean warm over a cold solve", "mean warm, ms per atom"],
          (row(atoms, options) for atoms, options in ((32, ""), (128, ""), (512, ""), (128, "--split -2000"))))


def main(names: list[str]) -> None:
    sections = {section.__name__: section
                for section in (water, large_basis, warm, choice, metals, semiconductors, atoms, local_errors,
                                local_crossovers, local_growth, dynamics, compression, pseudopotentials, lattices,
                                scaling, peers, product, kernels, psvd, scf, mpi)}
    named = {**sections, "beside_commit": beside_commit}
    if not set(names) <= set(named):
        sys.exit(f"the sections are: {' '.join(named)}")
    for name in names or sections:
        named[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
