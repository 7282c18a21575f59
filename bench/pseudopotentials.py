"""The volumes that the built-in pseudopotentials give, beside those of all-electron codes.

ALL_ELECTRON_CRYSTALS names a table with the columns element, structure, volume and bulk_modulus, in Angstrom and eV.
Its figures are those of Bosoni et al., Nat. Rev. Phys. 6, 45 (2024), for PBE without spin.
"""
import csv
import os
import statistics
import tempfile
from pathlib import Path

from ase.units import Bohr, Hartree

from runner import run, table

# Each site lies on the diagonal of a face-centred cube.
SITES = {"FCC": [("X", 0.0)], "Diamond": [("X", 0.0), ("X", 0.25)], "XO": [("X", 0.0), ("O", 0.5)],
         "X2O": [("O", 0.0), ("X", 0.25), ("X", 0.75)], "XO2": [("X", 0.0), ("O", 0.25), ("O", 0.75)]}
MONOVALENT = "H Li Na K Rb Cs Cu Ag Au Tl".split()
TETRAVALENT = "C Si Ge Sn Pb Ti Zr Hf O S Se Te".split()
COVALENT = "C Si Ge Sn".split()
IMAGE_DISTANCE = {"FCC": 80, "Diamond": 50, "XO": 50, "X2O": 42, "XO2": 42}  # of the mesh of k-points, in bohr
# The stress needs a finer grid than the energy. A cold smearing leaves the volume that of a much lower temperature.
SETTINGS = "--xc pbe --spin 0 --spacing 0.21 --smearing cold --temperature 0.008"
# The crystals of these are so soft that they need a still finer grid, and the reference's own temperature.
NOBLE_GASES = "He Ne Ar Kr Xe".split()
SOFT_SETTINGS = "--xc pbe --spin 0 --spacing 0.17 --temperature 0.00225"


def volume_error(row: dict[str, str]) -> float:
    """In percent. At the all-electron volume it is the pressure over the bulk modulus."""
    sites = [(name.replace("X", row["element"]), place) for name, place in SITES[row["structure"]]]
    side = (4 * float(row["volume"])) ** (1 / 3)
    mesh = round(IMAGE_DISTANCE[row["structure"]] * Bohr * 2 ** 0.5 / side)
    lines = [str(len(sites)), 'Lattice="0 {0} {0} {0} 0 {0} {0} {0} 0"'.format(side / 2),
             *("{0} {1} {1} {1}".format(name, side * place) for name, place in sites)]
    settings = SOFT_SETTINGS if row["element"] in NOBLE_GASES else SETTINGS
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.xyz").write_text("\n".join(lines))
        stress = run(f"scf {folder}/a.xyz {settings} --kpoints {mesh},{mesh},{mesh}").fields["stress"][0]
    return float(-100 * stress * Hartree / Bohr**3 / float(row["bulk_modulus"]))


def crystals_of(element: str) -> tuple[str, str]:
    return ("Diamond" if element in COVALENT else "FCC",
            "X2O" if element in MONOVALENT else "XO2" if element in TETRAVALENT else "XO")


def pseudopotentials() -> None:
    if "ALL_ELECTRON_CRYSTALS" not in os.environ:
        print("\nThe pseudopotentials' volumes are left out, as ALL_ELECTRON_CRYSTALS names no table.")
        return
    with open(os.environ["ALL_ELECTRON_CRYSTALS"]) as file:
        rows = [row for row in csv.DictReader(file) if row["structure"] in crystals_of(row["element"])]
    errors = {(row["element"], row["structure"]): volume_error(row) for row in rows}
    table("The error of the volume, in percent", ["element", "crystal", "error", "oxide", "error"],
          ([element, *(cell for kind in crystals_of(element) for cell in (kind, f"{errors[element, kind]:.2f}"))]
           for element in dict.fromkeys(row["element"] for row in rows)))
    sizes = [abs(error) for error in errors.values()]
    print(f"\nThe median is {statistics.median(sizes):.2f}, and the largest is {max(sizes):.2f}.")
