"""MPI ranks beside threads, on the same cores."""
import tempfile
from typing import Iterator

from runner import BUILD, relative_error, run, table, write_lower
from tight_binding import cubic_lattice
from water import WaterCell


def mpi() -> None:
    if not (BUILD / "rholet-mpi").exists():
        print("\nThere is no rholet-mpi in this build.")
        return

    def rows(folder: str) -> Iterator[list[object]]:
        write_lower(f"{folder}/sheet.mtx", cubic_lattice((256, 256)))
        for name, command in (
                ("the chain of 2,048 atoms, 1e-5",
                 "density --model chain --atoms 2048 --mu -100 --tolerance 1e-5 --method sp2 --basis coiflet"),
                ("water, 20,736 rows, 1e-3",
                 WaterCell().write((3, 3, 3), f"{folder}/water") + "--tolerance 1e-3 --method sp2"),
                ("the local basis for 6 x 6 x 6 atoms, 1e-3",
                 "density --model lattice --atoms 6 --dimensions 3 --points 16 --mu -200 --tolerance 1e-3"),
                ("the poles of a sheet of 65,536 sites",
                 f"density {folder}/sheet.mtx --mu -0.4 --temperature 0.025 --tolerance 1e-5 --method contour")):
            threaded = run(command + " --threads 2", 2)
            one, two, four = (run(command + " --threads 1", ranks=ranks) for ranks in (1, 2, 4))
            yield [name, two.seconds / threaded.seconds, one.megabytes, f"{two.megabytes / one.megabytes:.0%}",
                   f"{four.megabytes / one.megabytes:.0%}", f"{relative_error(two.density, threaded.density):.0e}"]

    with tempfile.TemporaryDirectory() as folder:
        table("Over MPI, with one thread to a rank",
              ["problem", "two ranks' time over two threads'", "peak MB on one rank", "a rank's peak on two", "on four",
               "difference from the threads'"], rows(folder))
