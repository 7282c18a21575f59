"""Quantum ESPRESSO's pw.x, on two ranks, with the pseudopotentials that Rholet has saved."""
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

import numpy as np
from numpy.typing import NDArray

from runner import MPIRUN, TIMED


@dataclass
class Answer:
    """In hartree and bohr. The energy is the free one."""
    seconds: float
    energy: float
    forces: NDArray[np.float64]


def write_upf(psp8: Path) -> None:
    """The same tables for PBE, in rydberg. The first density is a Slater function, and the first states are random."""
    lines = [line.split() for line in psp8.read_text().splitlines()]
    valence, lmax, points, has_core = float(lines[1][1]), int(lines[2][2]), int(lines[2][4]), lines[3][1] != "0"
    blocks = [(lines[at], np.array(lines[at + 1:at + 1 + points], float))
              for at in range(6, 6 + (lmax + 2) * (points + 1), points + 1)]
    r = blocks[0][1][:, 1]
    weights = [2 * float(word) for head, _ in blocks[:-1] for word in head[1:]]
    betas = [(head[0], beta) for head, rows in blocks[:-1] for beta in rows[:, 2:].T]
    first = r**2 * np.exp(-(2.7 if valence > 4 or valence == 1 else 1.5) * r)

    def tag(name: str, values: Any, more: str = "") -> str:
        rows = "\n".join(f"{value:.12e}" for value in np.ravel(values))
        return f'<{name} type="real" size="{np.size(values)}" {more}>\n{rows}\n</{name}>\n'

    psp8.with_suffix(".upf").write_text("".join([
        f'<UPF version="2.0.1">\n<PP_HEADER element="{psp8.stem}" pseudo_type="NC" relativistic="scalar"\n',
        f'is_ultrasoft="F" is_paw="F" core_correction="{"FT"[has_core]}" functional="PBE" z_valence="{valence}"\n',
        f'l_max="{lmax}" l_local="-1" mesh_size="{points}" number_of_wfc="0" number_of_proj="{len(betas)}"/>\n',
        "<PP_MESH>\n", tag("PP_R", r), tag("PP_RAB", 0 * r + r[1]), "</PP_MESH>\n",
        tag("PP_NLCC", np.array(lines[-points:], float)[:, 2] / (4 * np.pi)) if has_core else "",
        tag("PP_LOCAL", 2 * blocks[-1][1][:, 2]), "<PP_NONLOCAL>\n",
        *(tag(f"PP_BETA.{k}", beta, f'index="{k}" angular_momentum="{momentum}" cutoff_radius_index="350"')
          for k, (momentum, beta) in enumerate(betas, 1)),
        tag("PP_DIJ", np.diag(weights)), "</PP_NONLOCAL>\n<PP_PSWFC>\n</PP_PSWFC>\n",
        tag("PP_RHOATOM", valence * first / first.sum() / r[1]), "</UPF>\n"]))


def espresso(folder: Path, atoms: Any, mesh: Sequence[int], temperature: float, cutoff: float,
             threshold: float) -> Answer:
    """`atoms` are ASE's. The cutoff is in hartree, and the threshold of the iteration is for each atom."""
    elements = sorted(set(atoms.symbols))
    for element in elements:
        write_upf(folder / f"{element}.psp8")
    is_gamma = max(mesh) == 1
    (folder / "pw.in").write_text("\n".join([
        "&control tprnfor=.true., pseudo_dir='.', disk_io='none' /",
        f"&system ibrav=0, nat={len(atoms)}, ntyp={len(elements)}, ecutwfc={2 * cutoff}",
        f"occupations='smearing', smearing='fd', degauss={2 * temperature}" if temperature else "",
        "/" if atoms.pbc.any() else "assume_isolated='mt' /", f"&electrons conv_thr={threshold * len(atoms)} /",
        "ATOMIC_SPECIES", *(f"{element} 1 {element}.upf" for element in elements),
        "CELL_PARAMETERS angstrom", *("{} {} {}".format(*vector) for vector in atoms.cell),
        "ATOMIC_POSITIONS angstrom", *("{} {} {} {}".format(atom.symbol, *atom.position) for atom in atoms),
        "K_POINTS gamma\n" if is_gamma else "K_POINTS automatic\n{} {} {} 0 0 0\n".format(*mesh)]))
    start = time.perf_counter()
    text = subprocess.check_output([*MPIRUN, "2", "pw.x", "-nk", "1" if is_gamma else "2", "-in", "pw.in"], cwd=folder,
                                   env={**TIMED, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}, text=True,
                                   stderr=subprocess.DEVNULL)
    forces = re.findall(r"force = +(\S+) +(\S+) +(\S+)\n", text)[:len(atoms)]
    return Answer(time.perf_counter() - start, float(re.findall(r"! +total energy += +(\S+)", text)[0]) / 2,
                  np.array(forces, float) / 2)
