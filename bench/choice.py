"""The automatic method beside the best named one, on unlike problems."""
import json
import math
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Iterator, Optional

import numpy as np
import scipy.sparse

from lattices import lattice
from runner import BUILD, TIMED, table
from tight_binding import cubic_lattice, polymer, silicon
from water import WaterCell

ROOM = 0.00095  # 300 K, in hartree
METHODS = ("sp2", "dense", "contour", "subspace", "deflation", "polynomial", "omm")
# A named method is stopped once it has taken this many times as long as the best so far, as it cannot win any more.
PATIENCE = 1.5


def problems(folder: str) -> Iterator[tuple[str, str]]:
    """A name and the words after `rholet density`, for each problem. Its files last until the next is asked for."""
    def matrices(h: Any, s: Any = None) -> str:
        for name, matrix in (("H", h), ("S", s)):
            if matrix is not None:
                scipy.sparse.save_npz(f"{folder}/{name}.npz", scipy.sparse.csr_matrix(matrix), compressed=False)
        return f"{folder}/H.npz " + ("" if s is None else f"--overlap {folder}/S.npz ")

    def water(copies: tuple[int, int, int], is_complex: bool = False) -> str:
        h, s = cell.tiled(copies)
        phases = scipy.sparse.diags(np.exp(2j * np.pi * np.random.default_rng(0).random(h.shape[0])))
        if is_complex:
            h, s = (phases @ matrix @ phases.conj() for matrix in (h, s))
        return matrices(h, s) + f"--states {cell.states * math.prod(copies)} "

    cell, data = WaterCell(), Path(__file__).parents[1] / "examples" / "data"
    whole = f"--density-matrix {folder}/P.npz "
    pattern = whole + "--on-pattern "
    alkane = f"{data}/alkane50_H.mtx.gz --overlap {data}/alkane50_S.mtx.gz --states 151 "
    yield "alkane", alkane + whole
    yield "alkane, hot", alkane + whole + "--temperature 0.03"
    yield "water, 1e-6", water((1, 1, 1))
    yield "water, 1e-3", water((2, 1, 1)) + "--tolerance 1e-3"
    yield "water, 1e-8", water((2, 1, 1)) + "--tolerance 1e-8"
    yield "water, 1e-5", water((2, 2, 1)) + "--tolerance 1e-5"
    yield "water at 300 K, 1e-5", water((2, 2, 2)) + f"--tolerance 1e-5 --temperature {ROOM}"
    yield "water at 10,000 K, 1e-4", water((2, 2, 1)) + "--tolerance 1e-4 --temperature 0.032"
    yield "complex water, 1e-6", water((2, 1, 1), True)
    yield "complex water at 300 K, 1e-4", water((2, 2, 1), True) + f"--tolerance 1e-4 --temperature {ROOM}"
    yield "polymer, short", matrices(polymer(150)) + whole + "--states 150"
    yield "polymer", matrices(polymer(10000)) + whole + "--states 10000"
    yield "polymer at 300 K, on the pattern", matrices(polymer(10000)) + pattern + "--states 10000 --temperature 0.026"
    yield "silicon, 1e-6", matrices(silicon(3)) + whole + "--states 432"
    yield "silicon, 1e-2", matrices(silicon(4)) + whole + "--states 1024 --tolerance 1e-2"
    yield "silicon at 300 K, on the pattern, 1e-4", \
        matrices(silicon(4)) + pattern + "--states 1024 --tolerance 1e-4 --temperature 0.026"
    yield "ionic crystal, 1e-3", matrices(cubic_lattice((24, 24, 24), 5)) + whole + "--mu 0 --tolerance 1e-3"
    yield "ionic crystal, 1e-6", matrices(cubic_lattice((14, 14, 14), 3)) + whole + "--mu 0"
    yield "ionic crystal, on the pattern, 1e-5", \
        matrices(cubic_lattice((20, 20, 20), 2)) + pattern + "--states 4000 --tolerance 1e-5"
    yield "insulating sheet, 1e-4", matrices(cubic_lattice((120, 120), 2)) + whole + "--mu 0 --tolerance 1e-4"
    yield "insulating sheet, density, 1e-3", matrices(cubic_lattice((160, 160), 4)) + "--mu 0 --tolerance 1e-3"
    yield "sheet with a small gap, density", matrices(cubic_lattice((100, 100), 0.3)) + "--states 5000"
    yield "metal sheet, small", matrices(cubic_lattice((20, 20))) + pattern + "--states 160 --temperature 0.025"
    yield "metal sheet", matrices(cubic_lattice((128, 128))) + pattern + "--mu -0.4 --temperature 0.025"
    yield "metal sheet, all of P", matrices(cubic_lattice((44, 44))) + whole + "--states 800 --temperature 0.025"
    yield "metal sheet in a field", \
        matrices(cubic_lattice((64, 64), flux=1 / 16)) + pattern + "--states 1500 --temperature 0.05"
    yield "metal sheet, very hot, 1e-3", \
        matrices(cubic_lattice((70, 70))) + whole + "--mu -0.4 --temperature 1 --tolerance 1e-3"
    yield "metal cube", matrices(cubic_lattice((14, 14, 14))) + pattern + "--states 1100 --temperature 0.025"
    yield "metal cube at zero temperature", matrices(cubic_lattice((12, 12, 12))) + whole + "--states 700"
    yield "metal wire", matrices(cubic_lattice((2000, 4, 3))) + "--states 10000 --temperature 0.025"
    yield "atom", "--model atom --mu 0"
    yield "chain, density, 1e-5", "--model chain --atoms 64 --mu -100 --tolerance 1e-5"
    yield "chain, hot", "--model chain --atoms 16 --states 56 --temperature 20"
    yield "2D wells, few, 1e-3", lattice(2, 2, 32).removeprefix("density")
    yield "2D wells, 1e-3", lattice(8, 2, 32).removeprefix("density")
    yield "2D wells, 1e-6", lattice(4, 2, 24, 1e-6).removeprefix("density")
    yield "3D well, 1e-5", lattice(1, 3, 24, 1e-5).removeprefix("density")
    yield "3D wells, 1e-3", lattice(3, 3, 12).removeprefix("density")


def solved(words: str, limit: Optional[float] = None) -> Optional[dict[str, Any]]:
    """The fastest of a few runs; none if the method refuses, or passes the limit in seconds."""
    runs: list[dict[str, Any]] = []
    while len(runs) < 5 and sum(one["seconds"] for one in runs) < 0.7:
        try:
            done = subprocess.run([BUILD / "rholet", "density", *words.split(), "--json"], env=TIMED,
                                  capture_output=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return None
        if done.returncode != 0:
            return None
        runs.append(json.loads(done.stdout))
    return min(runs, key=lambda one: float(one["seconds"]))


def timed_again(words: str, seconds: float) -> float:
    """The faster of an earlier time and a new one."""
    found = solved(words)
    return min(seconds, float(found["seconds"])) if found else seconds


def choice() -> None:
    ratios = []

    def rows(folder: str) -> Iterator[list[object]]:
        for name, words in problems(folder):
            automatic = solved(words)
            assert automatic is not None, f"auto refused {name}"
            times: dict[str, float] = {}
            taken = str(automatic["method"])
            for method in sorted(METHODS, key=lambda named: named != taken):
                reading_and_writing = 1
                limit = PATIENCE * min(times.values()) + reading_and_writing if times else None
                if found := solved(f"{words} --method {method}", limit):
                    times[method] = found["seconds"]
            best = min(times, key=lambda method: times[method])
            # Both again, in turns, as the first runs on a problem meet cold memory, and a shared host's speed drifts.
            seconds = automatic["seconds"]
            for _ in range(3 if times[best] < 1 else 1):
                seconds = timed_again(f"{words} --method auto", seconds)
                times[best] = timed_again(f"{words} --method {best}", times[best])
            ratios.append(seconds / times[best])
            yield [name, automatic["n"], automatic["method"], best, times[best], ratios[-1]]

    with tempfile.TemporaryDirectory() as folder:
        table("The automatic method beside the best named one",
              ["problem", "rows", "auto takes", "the best", "its seconds", "auto's time over it"], rows(folder))
    print(f"\nOver {len(ratios)} problems the median is {statistics.median(ratios):.2f}, "
          f"and the worst {max(ratios):.2f}.")
