"""Structures as ASE writes them, and Rholet's results as ASE reads them. Usage: test_structures.py PROGRAM"""
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.build import bulk, molecule
from ase.io.cube import read_cube_data
from ase.units import Bohr, Hartree

import rholet
from rholet.ase import Rholet

PROGRAM = os.path.abspath(sys.argv.pop(1))


def run(line):
    return json.loads(subprocess.check_output([PROGRAM, *line.split(), "--json"], stderr=subprocess.DEVNULL))


class Structures(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        os.chdir(folder.name)

    def test_every_format_gives_the_same_atoms(self):
        atoms = bulk("AlN", "wurtzite", a=3.1, c=5)
        atoms.rattle(0.05, seed=1)
        for name, options in (("a.xyz", {}), ("a.cif", {}), ("a.pdb", {}), ("POSCAR", {}), ("a.xyz.gz", {}),
                              ("a.vasp", {"direct": True})):
            with self.subTest(name):
                ase.io.write(name, atoms, **options)
                read = rholet.read_structure(name)
                found = Atoms(read.numbers, read.positions * Bohr, cell=np.array(read.cell) * Bohr, pbc=read.periodic)
                self.assertEqual(list(found.numbers), list(atoms.numbers))
                np.testing.assert_allclose(found.cell.cellpar(), atoms.cell.cellpar(), atol=2e-3)
                np.testing.assert_allclose(found.get_all_distances(mic=True), atoms.get_all_distances(mic=True),
                                           atol=3e-3)

    def test_a_skewed_cube_opens_and_restarts(self):
        silicon = bulk("Si")
        silicon.write("si.cif")
        first = run("scf si.cif --kpoints 2,2,2 --density rho.cube")
        density, atoms = read_cube_data("rho.cube")
        np.testing.assert_allclose(atoms.cell.cellpar(), silicon.cell.cellpar(), atol=1e-4)
        self.assertAlmostEqual(density.mean() * atoms.get_volume() / Bohr**3, 8, places=4)
        again = run("scf si.cif --kpoints 2,2,2 --spacing 0.35 --restart rho.cube")
        self.assertLess(again["history"][0], first["history"][0])

    def test_silicon_has_the_bands_of_the_lda(self):
        bulk("Si").write("POSCAR")
        bands = run("bands POSCAR --path G=0,0,0;X=0.5,0,0.5 --samples 21 --plot bands.svg")
        levels = np.array(bands["energies"][0]) * Hartree
        # The published valence band is 12.0 eV wide, and the gap is 0.47 eV.
        self.assertAlmostEqual(levels[0, 3] - levels[0, 0], 12.0, delta=0.1)
        self.assertAlmostEqual(levels[:, 4].min() - levels[:, 3].max(), 0.47, delta=0.06)
        curve = run("dos POSCAR --plot dos.svg")
        filled = np.array(curve["energies"]) < curve["mu"]
        self.assertAlmostEqual(np.sum(curve["dos"], where=filled) * np.diff(curve["energies"]).mean(), 4, delta=0.02)

    def test_a_radical_has_its_spin_in_its_highest_orbital(self):
        molecule("SiH3").write("a.xyz")
        result = run("scf a.xyz --spin-density spin.cube --orbitals psi.cube --levels homo")
        spin, _ = read_cube_data("spin.cube")
        orbital, _ = read_cube_data("psi.up.4.cube")
        self.assertEqual(result["spin"], 1)
        self.assertEqual(sorted(map(str, Path().glob("psi*"))), ["psi.down.3.cube", "psi.up.4.cube"])
        self.assertAlmostEqual(spin.sum() / (orbital**2).sum(), 1, places=4)
        self.assertGreater(np.corrcoef(spin.ravel(), orbital.ravel()**2)[0, 1], 0.97)

    def test_the_calculator_takes_the_charge_and_writes_a_trajectory(self):
        atoms = Atoms("H2", [(0, 0, 0), (0, 0, 1)])
        atoms.write("a.xyz")
        run("scf a.xyz --save-pseudopotentials own")
        atoms.calc = Rholet(xc="LDA", pseudopotentials=Path("own"))
        neutral = atoms.get_potential_energy()
        atoms.info["charge"] = 1
        self.assertGreater(atoms.get_potential_energy(), neutral + 10)
        np.testing.assert_allclose([*atoms.get_charges(), atoms.get_dipole_moment()[2], atoms.get_magnetic_moment()],
                                   [0.5, 0.5, 0.5, 1], atol=2e-3)
        atoms.write("a.traj")
        self.assertEqual(ase.io.read("a.traj").get_potential_energy(), atoms.get_potential_energy())

    def test_each_smearing_extrapolates_to_zero_temperature(self):
        def energies(smearing, width):
            atoms = bulk("Al")
            atoms.calc = Rholet(kpoints=(20, 20, 20), smearing=smearing, temperature=width)
            return atoms.get_potential_energy(), atoms.get_potential_energy(force_consistent=True)

        exact = energies("gaussian", 0.01)[0]
        for smearing, width in (("fermi", 0.02), ("gaussian", 0.05), ("cold", 0.12), ("methfessel-paxton", 0.1)):
            estimate, free = energies(smearing, width)
            self.assertLess(abs(estimate - exact), abs(free - exact) / 2, smearing)


unittest.main()
