"""What the factor in wavelets saves on real atoms, against the error of P and against the size of the system."""
import tempfile
from pathlib import Path
from typing import Any, Iterator

import numpy as np
from ase.build import bulk, molecule

from atoms import ice, rattled, solve
from runner import run, table


def saved_sizes(name: str, atoms: Any, tolerances: tuple[float, ...]) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as path:
        folder = Path(path)
        found = solve(folder, atoms, f"--kpoints 1,1,1 --tolerance 1e-2 --save-pseudopotentials {folder} "
                      f"--save-potential {folder}/v.cube")
        states, points = round(found.fields["electrons"] / 2), found.density.size
        for tolerance in tolerances:
            saved = run(f"density --potential {folder}/v.cube --structure {folder}/a.xyz --pseudopotentials {folder} "
                        f"--states {states} --method subspace --tolerance {tolerance} --save-state {folder}/state.npz")
            size = (folder / "state.npz").stat().st_size
            with np.load(folder / "state.npz") as state:
                each = state["channels/0/density_matrix/counts"].mean()
            yield [name, points, states, f"{tolerance:.0e}", round(each), points / each, round(size / 1000),
                   8 * points * states / size, saved.wall - saved.seconds]


def compression() -> None:
    systems = (("water", molecule("H2O"), (1e-2, 1e-3, 1e-4, 1e-5)),
               ("ice, 8 molecules", ice((1, 1, 1)), (1e-2, 1e-3, 1e-4)),
               ("ice, 16 molecules", ice((2, 1, 1)), (1e-3,)),
               ("silicon, 8 atoms", rattled(bulk("Si", cubic=True)), (1e-3, 1e-5)))
    table("P as a factor in coiflets, beside its eigenvectors",
          ["structure", "points", "states", "error of P", "numbers per function", "points over that", "file, kB",
           "eigenvectors over the file", "seconds to read and save"],
          (row for system in systems for row in saved_sizes(*system)))
