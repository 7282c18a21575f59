"""Runs the programs, and prints Markdown tables."""
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterable, Optional, Sequence

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

BUILD = Path(os.environ.get("RHOLET_BUILD", "build")).resolve()
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-np"]


def timed_environment() -> dict[str, str]:
    """OpenBLAS with its best kernels. Older ones would flatter every ratio to dgemm and to LAPACK.

    Two variables can hold it back, and it takes a processor that is newer than itself for its oldest, a Prescott.
    """
    free = {name: value for name, value in os.environ.items() if name not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
    if "Prescott" in subprocess.check_output([BUILD / "rholet", "--version"], env=free, text=True):
        flags = Path("/proc/cpuinfo").read_text().split()
        for flag, kernels in (("avx512vl", "SkylakeX"), ("avx2", "Haswell")):
            if flag in flags:
                return {**free, "OPENBLAS_CORETYPE": kernels}
    return free


TIMED = timed_environment()


@dataclass
class Run:
    fields: dict[str, Any]
    wall: float
    megabytes: float  # the peak of the largest process
    density: NDArray[np.float64]

    @property
    def seconds(self) -> float:
        return float(self.fields["seconds"])


def run(line: str, repeats: int = 1, ranks: int = 0, build: Path = BUILD) -> Run:
    """The fastest of several runs of one command line."""
    runs = []
    program = [*MPIRUN, str(ranks), str(build / "rholet-mpi")] if ranks else [str(build / "rholet")]
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(repeats):
            start = time.perf_counter()
            text = subprocess.check_output(["/usr/bin/time", "-f", "%M", "-o", f"{folder}/peak", *program,
                                            *line.split(), "--json", "--density", f"{folder}/rho.npy"], env=TIMED)
            runs.append(Run(json.loads(text), time.perf_counter() - start,
                            int(Path(folder, "peak").read_text()) / 1024, np.load(f"{folder}/rho.npy")))
    return min(runs, key=lambda one: one.wall)


def timed_python(*words: str) -> float:
    """The number that a script prints, from a process of its own, where OpenBLAS has chosen its best kernels."""
    return float(subprocess.check_output([sys.executable, "-B", Path(__file__).parent / "timed.py", *words], env=TIMED))


def dgemm_rate() -> float:
    """FLOP/s of a 2000 x 2000 product on all cores. On a shared host a single trial can be far too slow."""
    return 16e9 / min(timed_python("dgemm") for _ in range(4))


def with_cost(solve: Callable[[], Run]) -> tuple[Run, float]:
    """A long run and its FLOP-equivalents. A shared host's speed drifts, so the rate is taken before and after it."""
    before, found, after = dgemm_rate(), solve(), dgemm_rate()
    return found, found.seconds * (before + after) / 2


def write_lower(name: str, matrix: Any) -> None:
    """A real symmetric matrix as Matrix Market, several times as fast as SciPy writes it."""
    lower = scipy.sparse.tril(matrix, format="coo")
    with open(name, "w") as file:
        file.write("%%MatrixMarket matrix coordinate real symmetric\n")
        file.write(f"{matrix.shape[0]} {matrix.shape[1]} {lower.nnz}\n")
        for first in range(0, lower.nnz, 100000):
            piece = np.c_[lower.row[first:first + 100000] + 1, lower.col[first:first + 100000] + 1,
                          lower.data[first:first + 100000]]
            file.write("%d %d %.10g\n" * len(piece) % tuple(piece.ravel().tolist()))


def relative_error(got: NDArray[np.float64], exact: NDArray[np.float64]) -> float:
    return float(np.linalg.norm(got - exact) / np.linalg.norm(exact))


def crossover(ratios: dict[int, float]) -> Optional[float]:
    """The size at which a rising ratio passes 1, by interpolation in logarithms."""
    points = [(math.log(size), math.log(ratio)) for size, ratio in ratios.items()]
    for (x0, y0), (x1, y1) in zip(points, points[1:]):
        if y0 <= 0 < y1:
            return math.exp(x0 - y0 * (x1 - x0) / (y1 - y0))
    return None


def describe_crossover(ratios: dict[int, float], unit: str) -> str:
    size = crossover(ratios)
    if size is not None:
        return f"Rholet's method wins from about {size:.0f} {unit}"
    return "Rholet's method wins at every size run" if min(ratios.values()) > 1 else "it wins at every size run"


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| " + " | ".join(headings) + " |\n|" + " --- |" * len(headings), flush=True)
    for row in rows:
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) and cell < 1000 else
                                f"{cell:.0f}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
              flush=True)
