"""Water in a polarised double-zeta basis, whose H and S Debian's CP2K computes for a cell of 64 molecules of ice."""
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Iterator

import numpy as np
import scipy.sparse

from atoms import ice
from runner import MPIRUN, TIMED, relative_error, run, table, with_cost
from water import WaterCell

FUNCTIONS = {"O": 13, "H": 5}  # of DZVP-MOLOPT-SR
ELECTRONS = {"O": 6, "H": 1}
LARGEST_FOR_OTHERS = 6000  # rows; past them SP2 and LAPACK take minutes


def read_triangle(path: Path, size: int) -> Any:
    """CP2K's binary file has a Fortran record for each entry."""
    records = np.fromfile(path, np.dtype("i4, i4, i4, f8, i4"))
    return scipy.sparse.csr_matrix((records["f3"], (records["f1"] - 1, records["f2"] - 1)), shape=(size, size))


def cell_from_cp2k(folder: str) -> dict[str, Any]:
    """What a WaterCell takes."""
    atoms = ice((2, 2, 2))
    names, places, sides = atoms.get_chemical_symbols(), atoms.positions, atoms.cell.lengths()
    lines = ["&FORCE_EVAL", "&DFT", "BASIS_SET_FILE_NAME BASIS_MOLOPT", "POTENTIAL_FILE_NAME GTH_POTENTIALS",
             "&MGRID", "CUTOFF 240", "&END", "&XC", "&XC_FUNCTIONAL PADE", "&END", "&END",
             "&SCF", "EPS_SCF 1e-4", "&OT", "MINIMIZER DIIS", "&END", "&END", "&PRINT"]
    for matrix in ("KS", "S"):
        lines += [f"&{matrix}_CSR_WRITE", "BINARY", "UPPER_TRIANGULAR", "THRESHOLD 1e-9", "&END"]
    lines += ["&END", "&END", "&SUBSYS", "&CELL", "ABC {} {} {}".format(*sides), "&END", "&COORD",
              *("{} {} {} {}".format(name, *place) for name, place in zip(names, places)), "&END"]
    for name, electrons in ELECTRONS.items():
        lines += [f"&KIND {name}", "BASIS_SET DZVP-MOLOPT-SR-GTH", f"POTENTIAL GTH-PADE-q{electrons}", "&END"]
    Path(folder, "ice.inp").write_text("\n".join([*lines, "&END", "&END", ""]))
    subprocess.run([*MPIRUN, "2", "cp2k.psmp", "ice.inp"], cwd=folder, check=True, capture_output=True,
                   env={**TIMED, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"})
    positions = np.repeat(places / sides, [FUNCTIONS[name] for name in names], axis=0)
    h, s = (read_triangle(next(Path(folder).glob(f"*-{matrix}_SPIN_1*.csr")), len(positions)) for matrix in ("KS", "S"))
    rows, columns = (abs(h) + abs(s)).nonzero()
    return {"rows": rows, "columns": columns, "h": h.toarray()[rows, columns], "s": s.toarray()[rows, columns],
            "fractional_positions": positions, "states": sum(ELECTRONS[name] for name in names) // 2}


def large_basis() -> None:
    def rows(folder: str) -> Iterator[list[object]]:
        cell = WaterCell(cell_from_cp2k(folder))
        for copies, tolerance in (((2, 1, 1), 1e-3), ((2, 2, 1), 1e-3), ((2, 2, 1), 1e-5), ((2, 2, 2), 1e-3)):
            command = f"{cell.write(copies, f'{folder}/ice')} --tolerance {tolerance} --method "
            exact = cell.exact_density(copies)
            found, cost = with_cost(lambda: run(command + "omm"))
            n = len(exact)
            yield [n, tolerance, found.seconds, cost / n / 1e6, found.megabytes,
                   f"{relative_error(found.density, exact):.1e}",
                   *(run(command + other).seconds / found.seconds if n < LARGEST_FOR_OTHERS else ""
                     for other in ("sp2", "dense"))]

    with tempfile.TemporaryDirectory() as folder:
        table("Ice in DZVP by orbital minimisation",
              ["rows", "tolerance", "seconds", "MFLOP-equivalents per row", "peak MB", "error of the density",
               "SP2's time over it", "LAPACK's time over it"], rows(folder))
