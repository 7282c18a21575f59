"""Kohn-Sham on ice, by both solvers and by ABINIT.

ice.xyz holds eight rattled molecules, and was made for this project. The pseudopotentials are PseudoDojo's, from
Debian's abinit-data.
"""
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Iterator

import numpy as np
from numpy.typing import NDArray

from runner import MPIRUN, TIMED, Run, describe_crossover, run, table, with_cost

Copies = tuple[int, int, int]
DOJO = "/usr/share/abinit/psp/Pseudodojo_nc_sr_04_pbe_standard_psp8"
BOHR = 0.529177210903
CUTOFF, CONVERGED_CUTOFF = 35, 48  # in hartree; the first has about the error of our default grid


def ice(copies: Copies) -> tuple[list[str], NDArray[np.float64], NDArray[np.float64]]:
    """The elements, the positions and the sides, in Angstrom."""
    _, title, *rows = (Path(__file__).parent / "ice.xyz").read_text().splitlines()
    side = float(title.split('"')[1].split()[0])
    places = np.array([row.split()[1:] for row in rows], float)
    places = np.concatenate([places + side * np.array(home) for home in np.ndindex(*copies)])
    return [row.split()[0] for row in rows] * int(np.prod(copies)), places, side * np.array(copies, float)


def solve(copies: Copies, method: str) -> Run:
    names, places, sides = ice(copies)
    lines = [str(len(names)), 'Lattice="{} 0 0 0 {} 0 0 0 {}"'.format(*sides),
             *("{} {} {} {}".format(name, *place) for name, place in zip(names, places))]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ice.xyz").write_text("\n".join(lines) + "\n")
        return run(f"scf {folder}/ice.xyz --xc pbe --pseudopotentials {DOJO} --tolerance 1e-3 --method {method} "
                   "--memory 23")


def abinit(copies: Copies, cutoff: float) -> tuple[float, float]:
    """The seconds on two ranks, and the energy for each atom."""
    names, places, sides = ice(copies)
    lines = ["acell {} {} {}".format(*sides / BOHR), f"natom {len(names)} ntypat 2 znucl 8 1",
             "typat", *("1" if name == "O" else "2" for name in names),
             "xcart", *("{} {} {}".format(*place / BOHR) for place in places),
             f'pseudos "{DOJO}/O.psp8, {DOJO}/H.psp8"', f"ecut {cutoff} nband {len(names) * 4 // 3} occopt 1",
             "kptopt 0 nkpt 1 istwfk 2 nsym 1 chkprim 0 diemac 2 nstep 30", f"toldfe {1e-6 * len(names)}",
             "paral_kgb 1 npband 2 npfft 1 bandpp 8", "prtwf 0 prtden 0 prteig 0 prtgsr 0 prtebands 0 optstress 0"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ice.abi").write_text("\n".join(lines) + "\n")
        start = time.perf_counter()
        subprocess.run([*MPIRUN, "2", "abinit", "ice.abi"], cwd=folder, env={**TIMED, "OPENBLAS_NUM_THREADS": "1"},
                       check=True, capture_output=True)
        energy = re.findall(r"etotal +(\S+)", Path(folder, "ice.abo").read_text())[-1]
        return time.perf_counter() - start, float(energy) / len(names)


def beside_abinit() -> None:
    copies = (1, 1, 1)
    found, (seconds, energy) = solve(copies, "auto"), abinit(copies, CUTOFF)
    converged = abinit(copies, CONVERGED_CUTOFF)[1]
    table("Eight molecules of ice, beside ABINIT on two ranks", ["code", "seconds", "error of an atom's energy"],
          ([f"ABINIT at {CUTOFF} hartree", seconds, f"{energy - converged:.1e}"],
           ["Rholet", found.wall, f"{found.fields['total_energy'] / 24 - converged:.1e}"]))


def atoms() -> None:
    ratios: dict[int, float] = {}

    def for_a_cycle(copies: Copies, method: str) -> tuple[Run, float]:
        found, cost = with_cost(lambda: solve(copies, method))
        return found, float(cost / 8e9 / np.prod(copies) / found.fields["iterations"])

    def rows() -> Iterator[list[object]]:
        for copies in ((1, 1, 1), (2, 2, 1), (2, 2, 2), (3, 3, 3), (4, 4, 4)):
            molecules = 8 * int(np.prod(copies))
            found, cost = for_a_cycle(copies, "sp2")
            beside: list[object] = ["", "", "", ""]
            if molecules <= 64:  # its vectors for 216 molecules would take 13 GB
                other, other_cost = for_a_cycle(copies, "subspace")
                ratios[molecules] = other.seconds / found.seconds
                difference = abs(np.array(found.fields["forces"]) - other.fields["forces"]).max()
                beside = [other.seconds, other_cost, other.megabytes, f"{difference:.0e}"]
            yield [molecules, found.fields["iterations"], found.seconds, cost, found.megabytes,
                   f"{found.fields['total_energy'] / molecules / 3:.6f}", *beside]

    table("Ice at 1e-3; costs are GFLOP-equivalents for each molecule and cycle",
          ["molecules", "cycles", "sp2, seconds", "sp2, cost", "sp2, peak MB", "hartree per atom", "subspace, seconds",
           "subspace, cost", "subspace, peak MB", "difference of the forces"], rows())
    print(f"\nAgainst the subspace method, {describe_crossover(ratios, 'molecules')}.")
    beside_abinit()
