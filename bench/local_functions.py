"""Kohn-Sham in local functions: its growth, its crossovers, its errors, and a peptide in both solvers."""
import tempfile
from pathlib import Path
from typing import Any, Iterator

import numpy as np
from ase import Atoms
from ase.build import bulk

from atoms import answer_of, beside_espresso, ice, rattled, solve
from runner import Run, describe_crossover, relative_error, table, with_cost

LOCAL, WAVES = "--kpoints 1,1,1 --basis local", "--kpoints 1,1,1 --method subspace"


def solved(atoms: Any, options: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        return solve(Path(folder), atoms, options)


def growth() -> Iterator[list[object]]:
    before = 0.0
    for side in (2, 4, 6):
        atoms = ice((side, side, side))
        found, cost = with_cost(lambda: solved(atoms, LOCAL))
        each = cost / len(atoms) / 1e9
        yield [len(atoms), found.wall, each, each / before if before else "", found.megabytes / len(atoms),
               found.fields["iterations"], found.fields["coefficients"] // found.fields["local_functions"]]
        before = each


def beside_waves(name: str, atoms: Any) -> list[Any]:
    waves, local = solved(atoms, WAVES), solved(atoms, LOCAL)
    first, second = answer_of(waves), answer_of(local)
    return [name, len(atoms), waves.wall, waves.megabytes, local.wall, local.megabytes,
            f"{abs(first.energy - second.energy) / len(atoms):.0e}", f"{abs(first.forces - second.forces).max():.0e}"]


def probed_errors(name: str, atoms: Any) -> list[object]:
    found, tight = solved(atoms, LOCAL), solved(atoms, f"{LOCAL} --tolerance 5e-5")
    errors = (found.fields["density_error"], relative_error(found.density, tight.density), found.fields["force_error"],
              abs(answer_of(found).forces - answer_of(tight).forces).max())
    return [name, len(atoms), *(f"{error:.1e}" for error in errors)]


def polyglycine(residues: int) -> Any:
    """A fully extended chain with neutral ends, from the usual lengths of its bonds in angstrom."""
    zigzag = (("N", 1.33), ("C", 1.46), ("C", 1.52)) * residues + (("O", 1.35),)
    along, across = np.cos(np.radians(32)), np.sin(np.radians(32))
    chain, place = Atoms(), np.zeros(3)
    for k, (symbol, bond) in enumerate(zigzag):
        out = np.array([0, (-1) ** k, 0])
        place = place + bond * (along * np.array([1, 0, 0]) + across * out)
        neighbours = [(symbol, place)]
        if k == len(zigzag) - 1:
            neighbours += [("H", place + 0.92 * np.array([1, 0, 0]) - 0.33 * out)]
        elif k % 3 == 2:
            neighbours += [("O", place + 1.23 * out)]
        elif k % 3 == 1:
            neighbours += [("H", place + 0.63 * out + [0, 0, side]) for side in (-0.89, 0.89)]
        else:
            neighbours += [("H", place + 1.01 * out)]
        if k == 0:
            neighbours += [("H", place + [-0.82, -0.45, 0.38])]
        chain += Atoms(*zip(*neighbours))
    return chain


def local_crossovers() -> None:
    rows = [beside_waves("ice", ice(copies)) for copies in ((2, 2, 1), (2, 2, 2), (3, 2, 2))]
    table("Waves beside local functions", ["structure", "atoms", "waves, seconds", "peak MB", "local, seconds",
                                           "peak MB", "difference of an atom's energy", "of a force"],
          [*rows, beside_waves("polyglycine", polyglycine(14))])
    print("\nIn ice, against the waves:", describe_crossover({row[1]: row[2] / row[4] for row in rows}, "atoms"))
    table("Local functions beside Quantum ESPRESSO",
          ["structure", "Rholet, seconds", "errors", "pw.x, seconds", "errors", "its cutoff", "ratio"],
          (beside_espresso(f"ice, {24 * count} atoms", ice((count, 1, 1)), LOCAL) for count in (1, 2)))


def local_errors() -> None:
    cases = (("ice", ice((2, 1, 1))), ("polyglycine", polyglycine(2)),
             ("silicon", rattled(bulk("Si", cubic=True).repeat((2, 2, 1)))))
    table("The errors that local functions report, beside those against a tight run",
          ["structure", "atoms", "density_error", "true", "force_error", "true"],
          (probed_errors(*case) for case in cases))


def local_growth() -> None:
    table("Ice in local functions", ["atoms", "seconds", "GFLOP-equivalents per atom", "over the size before",
                                     "MB per atom", "cycles", "coefficients per function"], growth())
