"""Silicon and a hot metal, whose H is short and whose P is long, by the polynomial."""
import json
import subprocess
import tempfile
from typing import Any, Iterator

from runner import BUILD, TIMED, describe_crossover, run, table, with_cost, write_lower
from tight_binding import cubic_lattice, silicon


def beside_others(folder: str, matrices: Iterator[Any], share: float, options: str,
                  largest: dict[str, int]) -> Iterator[list[object]]:
    """`share` of the states are filled, and `largest` has the most rows that each other method is given."""
    ratios: dict[str, dict[int, float]] = {method: {} for method in largest}
    for h in matrices:
        n = h.shape[0]
        write_lower(f"{folder}/h.mtx", h)
        command = f"density {folder}/h.mtx --states {round(share * n)} --tolerance 1e-4 --on-pattern {options} " \
                  f"--density-matrix {folder}/p.npz --method "
        found, cost = with_cost(lambda: run(command + "polynomial"))
        for method, most in largest.items():
            if n <= most:
                ratios[method][n] = run(command + method).seconds / found.seconds
        series = sum(found.fields["stage_seconds"].get(stage, 0) for stage in ("moments", "polynomial"))
        yield [n, found.fields["iterations"], found.seconds, f"{series / found.seconds:.0%}", cost / n / 1e6,
               found.megabytes, *(ratios[method].get(n, "") for method in largest)]
    for method, by_size in ratios.items():
        print(f"\nAgainst {method}, {describe_crossover(by_size, 'rows')}.")


def semiconductors() -> None:
    headings = ["rows", "terms", "seconds", "of them on the probes", "MFLOP-equivalents per row", "peak MB"]
    with tempfile.TemporaryDirectory() as folder:
        write_lower(f"{folder}/h.mtx", silicon(9))
        found = json.loads(subprocess.check_output([BUILD / "bench" / "rholet_bench_series", f"{folder}/h.mtx"],
                                                   env=TIMED))
        table("The series of silicon's H on 48 vectors, for 29,160 rows", ["kernel", "GFLOP/s", "of dgemm"],
              ([name, rate / 1e9, f"{rate / found['dgemm_rate']:.0%}"] for name, rate in found["rates"].items()))
        largest = {"dense": 5000, "sp2": 5000, "contour": 9000}
        table("Silicon on the pattern, at 1e-4", [*headings, *(f"{method}'s time over it" for method in largest)],
              beside_others(folder, map(silicon, (3, 4, 5, 6, 9, 15, 24)), 0.4, "", largest))
        table("A disordered cubic metal at kT = 0.25, on the pattern, at 1e-4", [*headings, "contour's time over it"],
              beside_others(folder, (cubic_lattice((side,) * 3) for side in (10, 16, 24, 40)), 0.4,
                            "--temperature 0.25", {"contour": 14000}))
