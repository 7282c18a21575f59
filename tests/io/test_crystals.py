"""Crystals from other codes' files, against SciPy at each k-point. Usage: PROGRAM"""
import json
import shutil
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
DATA, HARTREE = Path(__file__).resolve().parent / "data", 27.2113845


def run(*words, status=0):
    done = subprocess.run([PROGRAM, *map(str, words), "--json"], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout) if status == 0 else done.stderr


def on_mesh(h, s=S, mesh=MESH):
    points = [np.divide(index, mesh) for index in np.ndindex(mesh)]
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
        self.assertIn("a_wsvec.dat was used", run("eigs", "a_hr.dat", "--count", 1)["note"])
        self.assertIn("would overwrite", run("dos", "a_hr.dat", "--csv", "a_wsvec.dat", status=2))
        Path("a_wsvec.dat").write_text("## with use_ws_distance=.true. and write_ndegen_applied=.true.\n1 2 3\n")
        applied = rholet.read_crystal("a_hr.dat")
        assert_allclose(applied.at(K)[0].toarray(), files.at(h, K), atol=1e-14)
        self.assertIn("already applied", applied.note)

    def test_dftb_gives_its_own_levels(self):
        h, s = (DATA / "dftb_graphene" / name for name in ("hamreal1.dat.gz", "overreal.dat.gz"))
        levels = run("eigs", h, "--overlap", s, "--k", "0.1,0.2,0.3", "--count", 5)["eigenvalues"]
        assert_allclose(HARTREE * np.array(levels), [-18.057, -14.351, -12.7612, -12.035, -1.4446], atol=2e-4)

    def test_dftb_writes_half_of_each_spin(self):
        shutil.copytree(DATA / "dftb_oxygen", ".", dirs_exist_ok=True)
        up = [-27.5154, -23.7599, -21.379, -21.379]
        alone = ("hamreal1.dat", "--overlap", "overreal.dat")
        assert_allclose(HARTREE * np.array(run("eigs", *alone, "--count", 4)["eigenvalues"]), up, atol=2e-4)
        self.assertIn("one of two spins", run("density", *alone, "--electrons", 6, status=2))
        for spin in "12":
            shutil.copy(f"hamreal{spin}.dat", f"spin{spin}.dat")
        for pair in (["hamreal1.dat", "hamreal2.dat"], ["spin1.dat", "spin2.dat"]):
            h, s = rholet.read_crystal(pair, "overreal.dat").at()
            assert_allclose(HARTREE * scipy.linalg.eigvalsh(h.toarray(), s.toarray())[:4], up, atol=2e-4)

    def test_square_files_of_dftb_with_spin(self):
        def write(name, level):
            Path(name).write_text(f"# REAL NALLORB NKPOINT\nT 2 1\n# IKPOINT\n1\n# MATRIX\n{level} 0.00\n0.00 0.25\n")
        write("hamsqr1.dat", -0.5)
        self.assertAlmostEqual(run("density", "hamsqr1.dat", "--electrons", 2)["band_energy"], -1)
        write("hamsqr2.dat", -0.4)
        self.assertAlmostEqual(run("density", "hamsqr1.dat", "hamsqr2.dat", "--electrons", 2)["band_energy"], -1.8)
        self.assertIn("one of two spins", run("density", "hamsqr1.dat", "--electrons", 2, status=2))
        write("hamsqr1.dat", -1.1)
        self.assertIn("another run", run("eigs", "hamsqr1.dat", "--count", 1, status=2))

    def test_the_placeholders_of_sisl_are_not_believed(self):
        for electrons, temperature in ((1, 0.001), (0, 0)):
            files.write_tshs(Path("a.TSHS"), [H], S, electrons, (2, 2, 2), temperature)
            crystal = rholet.read_crystal("a.TSHS")
            self.assertEqual((crystal.electrons, crystal.temperature, crystal.mesh), (None, 0, None))

    def test_a_folded_file_has_gamma_alone(self):
        for name, blocks in (("h.csr", H), ("s.csr", S)):
            files.write_abacus(Path(name), {(0, 0, 0): sum(blocks.values())}, True)
        problem = ("h.csr", "--overlap", "s.csr")
        self.assertAlmostEqual(run("density", *problem, "--states", 2)["band_energy"], on_mesh(H)[0][1][:2].sum(), 5)
        for words in (("density", "--states", 2, "--kpoints", "2,1,1"), ("dos", "--repeat", "2,1,1"),
                      ("bands", "--path", "0,0,0 0.5,0,0"), ("eigs", "--count", 1, "--k", "0.5,0,0")):
            self.assertIn("Gamma alone", run(words[0], *problem, *words[1:], status=2))

    def test_the_spins_and_the_lattice_of_abacus(self):
        down = files.random_blocks(5, [-2, 2], 0.1)
        files.write_abacus(Path("s.csr"), S, True)
        for is_new, names in ((True, ["up.csr", "down.csr"]), (False, [f"data-HR-sparse_SPIN{k}.csr" for k in "01"])):
            for spin, blocks in enumerate((H, down)):
                files.write_abacus(Path(names[spin]), blocks, is_new, 2, spin + 1)
            self.assertIn("one of two", run("density", names[0], "--overlap", "s.csr", "--electrons", 4, status=2))
        crystal = rholet.read_crystal(["down.csr", "up.csr"], "s.csr")
        assert_allclose(crystal.at(K, spin=1)[0].toarray(), files.at(down, K), atol=1e-14)
        self.assertAlmostEqual(crystal.bands([(0, 0, 0), (0.5, 0, 0)]).distances[-1], np.pi / 5.4)
        self.assertIn("not the two", run("dos", "up.csr", "up.csr", "--overlap", "s.csr", status=2))

    def test_a_complex_h_beside_a_real_overlap_has_no_spinors(self):
        h = files.random_blocks(3, [-2, 2], 0.05, True)
        files.write_abacus(Path("h.csr"), h)
        files.write_abacus(Path("s.csr"), S)
        result = rholet.read_crystal("h.csr", "s.csr").density(MESH, electrons=4)
        self.assertAlmostEqual(result.band_energy, np.mean([2 * e[:2].sum() for _, e, _ in on_mesh(h)]), 5)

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
    def test_no_output_replaces_an_input(self):
        Path("files").mkdir()
        for name in ("a.xyz", "rho.cube", "u.npy", "files/H.gth"):
            Path(name).write_text("kept")
        for words in (("scf", "a.xyz", "--restart", "rho.cube", "--save-potential", "./rho.cube"),
                      ("eigs", "--model", "atom", "--count", 1, "--guess", "u.npy", "--vectors", "u.npy"),
                      ("dos", "--potential", "rho.cube", "--pseudopotentials", "files", "--csv", "files/H.gth")):
            self.assertIn("would overwrite", run(*words, status=2))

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

    def test_without_a_mesh_it_is_the_files_or_a_converged_one(self):
        files.write_tshs(Path("a.TSHS"), [H], S, 4, MESH)
        for command in ("density", "dos"):
            result = run(command, "a.TSHS")
            self.assertEqual((result["mesh"], result["mesh_source"]), (list(MESH), "file"))
        files.write_tshs(Path("a.TSHS"), [H], S, 4)
        levels = np.array([e for _, e, _ in on_mesh(H, mesh=(61, 61, 1))])
        result = run("density", "a.TSHS")
        self.assertEqual((result["mesh"][2], result["mesh_source"]), (1, "converged"))
        self.assertAlmostEqual(result["band_energy"], 2 * levels[:, :2].sum(1).mean(), 4)
        curve = rholet.Crystal(H, S).dos(broadening=0.1)
        exact = np.exp(-((curve.energies - levels.reshape(-1, 1)) / 0.1)**2 / 2).sum(0) / 0.1 / np.sqrt(2 * np.pi)
        self.assertLess(np.linalg.norm(curve.dos * len(levels) - exact), 0.01 * np.linalg.norm(exact))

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
