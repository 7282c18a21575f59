"""Crystals from other codes' files, against SciPy at each k-point. Usage: PROGRAM"""
import json
import subprocess
import sys
import tempfile
import unittest
from contextlib import chdir
from pathlib import Path

import numpy as np
import scipy.linalg
from numpy.testing import assert_allclose

import crystal_files as files
import rholet

PROGRAM = Path(sys.argv.pop(1)).resolve()
H, S = files.random_blocks(1, [-2, 2], 0.1), files.random_blocks(2, [1], 0.01)
K = (0.13, -0.31, 0.2)
MESH = (3, 4, 1)


def run(*words, status=0):
    done = subprocess.run([PROGRAM, *map(str, words), "--json"], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout) if status == 0 else done.stderr


def on_mesh(h, s=S):
    points = [np.divide(index, MESH) for index in np.ndindex(MESH)]
    return [(k, *scipy.linalg.eigh(files.at(h, k), files.at(s, k))) for k in points]


class InFolder(unittest.TestCase):
    def setUp(self):
        self.enterContext(chdir(self.enterContext(tempfile.TemporaryDirectory())))


class Readers(InFolder):
    def test_every_layout_gives_the_same_matrices(self):
        for pair in files.write_all(Path(), H, S):
            with self.subTest(pair[0]):
                for found, blocks in zip(rholet.read_crystal(*pair).at(K), (H, S)):
                    assert_allclose(found.toarray(), files.at(blocks, K), atol=1e-14)

    def test_a_cut_file_names_its_code(self):
        codes = 3 * ["SIESTA"] + 2 * ["ABACUS"] + ["DFTB"] + 2 * ["DeepH"]
        files.write_wannier(Path("a_hr.dat"), H)
        pairs = [*files.write_all(Path(), H, S), (Path("a_hr.dat"), None)]
        for (path, overlap), code in zip(pairs, [*codes, "Wannier90"]):
            path.write_bytes(path.read_bytes()[:path.stat().st_size * 2 // 3])
            with self.subTest(path), self.assertRaisesRegex(rholet.InputError, code):
                rholet.read_crystal(path, overlap)

    def test_a_huge_count_takes_no_memory(self):
        Path("a_hr.dat").write_text("title\n1000000\n1000000\n1 1 1\n")
        Path("a.csr").write_text("STEP: 0\nMatrix Dimension of H(R): 9\nMatrix number of H(R): 1\n0 0 0 2000000000\n")
        for name in ("a_hr.dat", "a.csr"):
            self.assertIn("cut short", run("eigs", name, "--count", 1, status=2))

    def test_wannier_with_and_without_images(self):
        h = files.random_blocks(3, [-2, 2], 0.1, is_complex=True)
        for name in ("a_hr.dat", "a_tb.dat"):
            files.write_wannier(Path(name), h)
            assert_allclose(rholet.read_crystal(name).at(K)[0].toarray(), files.at(h, K), atol=1e-14)
        Path("a_wsvec.dat").write_text("## written\n" + "".join(
            "{} {} {} {} {}\n2\n0 0 1\n0 0 -1\n".format(*cell, i + 1, j + 1)
            for cell in h for i, j in np.ndindex(4, 4)))
        assert_allclose(rholet.read_crystal("a_hr.dat").at(K)[0].toarray(), np.cos(2 * np.pi * K[2]) * files.at(h, K),
                        atol=1e-14)

    def test_spinors_hold_one_electron(self):
        h, s = files.random_blocks(3, [-2, 2], 0.05, True), files.random_blocks(4, [1], 0.01, True)
        for is_new in (False, True):
            files.write_abacus(Path("h.csr"), h, is_new)
            files.write_abacus(Path("s.csr"), s, is_new)
            result = rholet.read_crystal("h.csr", "s.csr").density(MESH, electrons=2)
            self.assertAlmostEqual(result.band_energy, np.mean([e[:2].sum() for _, e, _ in on_mesh(h, s)]), 5)

    def test_potentials_of_vasp_and_xsf(self):
        values = np.random.default_rng(1).normal(size=(4, 6, 8))
        files.write_locpot(Path("LOCPOT"), 27.211386245988 * values, [2, 3, 4])
        files.write_xsf(Path("v.xsf"), values, [2, 3, 4])
        for name in ("LOCPOT", "v.xsf"):
            potential = rholet.read_potential(name)
            assert_allclose(potential.values, values, atol=1e-12)
            assert_allclose(potential.length, np.array([2, 3, 4]) / 0.529177210903, rtol=1e-8)


class Solves(InFolder):
    def test_the_blocks_of_p_and_the_supercell(self):
        files.write_hsx(Path("a.HSX"), [H], S, 4)
        meshed = run("density", "a.HSX", "--kpoints", "3,4,1", "--density-matrix", "p.npz", "--tolerance", 1e-8)
        self.assertEqual(meshed["kpoints"], 7)  # by time reversal
        self.assertAlmostEqual(meshed["band_energy"], np.mean([2 * e[:2].sum() for _, e, _ in on_mesh(H)]), 6)
        whole = run("density", "a.HSX", "--repeat", "3,4,1", "--tolerance", 1e-8)
        self.assertTrue(meshed["homo"] < whole["mu"] < meshed["lumo"])
        for cell, block in rholet.read_crystal("p.npz").hamiltonian.items():
            exact = np.mean([np.exp(-2j * np.pi * np.dot(k, cell)) * u[:, :2] @ u[:, :2].conj().T
                             for k, _, u in on_mesh(H)], axis=0)
            assert_allclose(block.toarray(), 2 * exact, atol=1e-7)
        supercell = rholet.Crystal(H, S).repeated(MESH).at()
        assert_allclose(scipy.linalg.eigvalsh(*(matrix.toarray() for matrix in supercell)),
                        np.sort(np.ravel([e for _, e, _ in on_mesh(H)])), atol=1e-12)

    def test_each_spin_keeps_its_count(self):
        down = files.random_blocks(5, [-2, 2], 0.1)
        result = rholet.Crystal([H, down], S).density(MESH, electrons=(2.5, 1.25), temperature=0.05, tolerance=1e-8)
        for blocks, mu, count in zip((H, down), result.spin_mu, (2.5, 1.25)):
            held = np.mean([np.sum(1 / (1 + np.exp((e - mu) / 0.05))) for _, e, _ in on_mesh(blocks)])
            self.assertAlmostEqual(held, count, 6)

    def test_dos_with_a_window_and_a_projection(self):
        result = rholet.Crystal(H, S).dos(MESH, broadening=0.2, window=(-3, 0), project=[[0, 2]])
        self.assertTrue(result.energies[0] >= -3 - 1e-12 and result.energies[-1] <= 1e-12)
        exact = np.zeros((2, len(result.energies)))
        for k, e, u in on_mesh(H):
            peaks = np.exp(-((result.energies - e[:, None]) / 0.2)**2 / 2) / (0.2 * np.sqrt(2 * np.pi)) / 12
            exact += [peaks.sum(0), (u.conj() * (files.at(S, k) @ u)).real[[0, 2]].sum(0) @ peaks]
        assert_allclose([result.dos, result.projected[0]], exact, atol=1e-4)

    def test_bands_and_their_plot(self):
        files.write_tshs(Path("a.TSHS"), [H], S, 4)
        bands = run("bands", "a.TSHS", "--path", "<G>=0,0,0 K=1/3,1/3,0", "--samples", 9, "--plot", "b.svg")
        assert_allclose(bands["kpoints"][-1], [1 / 3, 1 / 3, 0])
        assert_allclose(bands["energies"][0],
                        [scipy.linalg.eigvalsh(files.at(H, k), files.at(S, k)) for k in bands["kpoints"]], atol=1e-10)
        self.assertIn("&#60;G&#62;", Path("b.svg").read_text())

    def test_what_a_new_user_tries(self):
        h, s = (np.array([files.at(blocks, k) for k in (K, (0, 0, 0))]) for blocks in (H, S))
        levels = np.array([scipy.linalg.eigvalsh(*pair) for pair in zip(h, s)])
        result = rholet.channels(h, s, electrons=4, temperature=0.01)
        assert_allclose([result.homo, result.lumo], [levels[:, 1].max(), levels[:, 2].min()], atol=1e-6)
        fixed = rholet.channels(h, s, electrons=(3, 1))
        self.assertAlmostEqual(fixed.band_energy, levels[0, :3].sum() + levels[1, 0], 5)

        def build(rho):
            return h[1].real + np.diag(0.5 * rho)
        cold = rholet.scf(build, 4, states=2, tolerance=1e-9)
        self.assertLess(rholet.scf(build, 4, states=2, tolerance=1e-7, guess=cold.density).iterations, 3)


if __name__ == "__main__":
    unittest.main()
