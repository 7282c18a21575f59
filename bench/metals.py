"""Disordered square and cubic lattices without a gap, by the contour method on nested dissection."""
import math
import tempfile
from typing import Iterator

from runner import describe_crossover, dgemm_rate, run, table, write_lower
from tight_binding import cubic_lattice


def metals() -> None:
    rate = dgemm_rate()

    def rows(folder: str, dimensions: int, sides: tuple[int, ...]) -> Iterator[list[object]]:
        times: dict[int, float] = {}
        ratios: dict[str, dict[int, float]] = {"dense": {}, "sp2": {}}
        for side in sides:
            n = side**dimensions
            write_lower(f"{folder}/h.mtx", cubic_lattice((side,) * dimensions))
            common = f"density {folder}/h.mtx --temperature 0.025 --tolerance 1e-5 --on-pattern " \
                     f"--density-matrix {folder}/p.mtx "
            by_mu = run(common + "--mu -0.4 --method contour", 3 if n < 5000 else 1)
            by_count = run(common + f"--states {0.4 * n} --method contour")
            times[n] = by_mu.seconds
            for method, largest in (("dense", 4096), ("sp2", 1024)):
                if n <= largest:
                    ratios[method][n] = run(common + f"--mu -0.4 --method {method}").seconds / by_mu.seconds
            yield [n, by_mu.seconds, by_mu.seconds * rate / 1e9, by_count.seconds * rate / 1e9, by_count.megabytes,
                   ratios["dense"].get(n, ""), ratios["sp2"].get(n, "")]
        (smaller, shorter), (larger, longer) = list(times.items())[-2:]
        print(f"\nAt the end the time grows like N^{math.log(longer / shorter) / math.log(larger / smaller):.2f}.")
        for method, by_size in ratios.items():
            print(f"Against {method}, {describe_crossover(by_size, 'sites')}.")

    with tempfile.TemporaryDirectory() as folder:
        for dimensions, sides in ((2, (8, 16, 32, 64, 128, 256, 512)), (3, (6, 10, 16, 24))):
            table(f"A metal in {dimensions} dimensions at kT = 0.025 and 1e-5 (dgemm: {rate / 1e9:.0f} GFLOP/s)",
                  ["sites", "seconds by mu", "GFLOP-equivalents by mu", "by count", "peak MB", "LAPACK's time over it",
                   "SP2's"], rows(folder, dimensions, sides))
