"""The matrix solver beside a build of another commit, in turns, so that a loss of speed shows."""
import os
import sys
import tempfile
from pathlib import Path

from runner import BUILD, run, table, write_lower
from tight_binding import silicon
from water import WaterCell

ROUNDS = 3


def row(name: str, line: str, base: Path) -> list[object]:
    rounds = [[run(line, build=build).seconds for build in (BUILD, base)] for _ in range(ROUNDS)]
    ours, theirs = (min(seconds[k] for seconds in rounds) for k in (0, 1))
    return [name, ours, theirs, ours / theirs]


def beside_commit() -> None:
    if "RHOLET_BASE" not in os.environ:
        sys.exit("name a commit, as in: make bench BASE=HEAD~1")
    with tempfile.TemporaryDirectory() as folder:
        water = WaterCell().write((3, 3, 3), f"{folder}/water")
        write_lower(f"{folder}/silicon.mtx", silicon(9))
        cases = {
            "water, 20,736 rows, at 1e-3": f"{water} --tolerance 1e-3",
            "the same at 1e-5": f"{water} --tolerance 1e-5",
            "the chain of 2,048 atoms":
                "density --model chain --atoms 2048 --mu -100 --tolerance 1e-5 --method sign --basis coiflet",
            "silicon, 5,832 atoms, on the pattern":
                f"density {folder}/silicon.mtx --states 11664 --tolerance 1e-4 --on-pattern"}
        table("Beside the other commit", ["problem", "seconds", "its seconds", "ratio"],
              (row(name, line, Path(os.environ["RHOLET_BASE"])) for name, line in cases.items()))
