"""The files of NumPy, SciPy, CP2K and DFTB+, and the commands that a host's scripts use. Usage: PROGRAM"""
import gzip
import json
import struct
import subprocess
import sys
import tempfile
import unittest
from contextlib import chdir
from pathlib import Path

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import rholet

PROGRAM = Path(sys.argv.pop(1)).resolve()


def hermitian(seed, is_complex, size=12):
    rng = np.random.default_rng(seed)
    a = np.triu(np.tril(rng.normal(size=(size, size)) + is_complex * 1j * rng.normal(size=(size, size)), 3))
    return a + a.conj().T if is_complex else (a + a.T).real


def parts(value):
    return (value.real, value.imag) if np.iscomplexobj(value) else (value,)


def cp2k_text(h):
    return "".join(f"{i + 1:8}{j + 1:8}" + "".join(f"{x:23.14E}" for x in parts(h[i, j])) + "\n"
                   for i, j in zip(*h.nonzero())).encode()


def cp2k_binary(h):
    length = 8 + h.itemsize
    return b"".join(struct.pack("<3i", length, i + 1, j + 1) + h[i, j].tobytes() + struct.pack("<i", length)
                    for i, j in zip(*h.nonzero()))


def dftb(*matrices):
    text = f"#  REAL NALLORB NKPOINT\n {'TF'[np.iscomplexobj(matrices[0])]} {len(matrices[0])} {len(matrices)}\n"
    for k, h in enumerate(matrices):
        text += f"# IKPOINT\n {k + 1}\n# MATRIX\n"
        text += "".join("".join(f"{x:24.15E}" for value in column for x in parts(value)) + "\n" for column in h.T)
    return text.encode()


def run(*words):
    return subprocess.run([PROGRAM, *map(str, words), "--json"], capture_output=True, text=True)


class OtherCodesTest(unittest.TestCase):
    def setUp(self):
        self.enterContext(chdir(self.enterContext(tempfile.TemporaryDirectory())))

    def files_of(self, h):
        for matrix in (sp.csr_matrix(h), sp.csc_matrix(h), sp.coo_matrix(h), sp.dia_matrix(h),
                       sp.bsr_matrix(h, blocksize=(2, 3))):
            for compressed in (True, False):
                sp.save_npz("h.npz", matrix, compressed)
                yield Path("h.npz").read_bytes()
        np.savez("h.npz", anything=h)
        np.save("h.npy", np.asfortranarray(h))
        yield from (Path("h.npz").read_bytes(), Path("h.npy").read_bytes(), dftb(h))
        for part in (h, np.triu(h), np.tril(h)):
            yield from (cp2k_text(part), cp2k_binary(part), gzip.compress(cp2k_text(part).replace(b"\n", b"\r\n")))

    def test_every_format_reads_right_and_a_cut_file_is_refused(self):
        for h in (hermitian(1, False), hermitian(2, True)):
            for content in self.files_of(h):
                Path("whole").write_bytes(content)
                assert_allclose(rholet.read_matrix("whole").toarray(), h, rtol=1e-13)
                Path("cut").write_bytes(content[:-7])
                with self.assertRaisesRegex(rholet.InputError, "cut short"):
                    rholet.read_matrix("cut")

    def test_seeded_damage_gives_a_matrix_or_our_own_error(self):
        rng, refused = np.random.default_rng(0), 0
        for content in self.files_of(hermitian(3, True)):
            for _ in range(40):
                damaged = bytearray(content)
                damaged[rng.integers(len(damaged))] = rng.integers(256)
                Path("damaged").write_bytes(damaged)
                try:
                    matrix = rholet.read_matrix("damaged")
                    self.assertEqual((matrix != matrix.conj().T).nnz, 0)
                except (rholet.InputError, rholet.ResourceError):
                    refused += 1
        self.assertGreater(refused, 400)

    def test_wrong_arrays_are_named(self):
        np.save("a.npy", np.ones((2, 3)))
        np.savez("b.npz", format="csr", shape=[2, 2], data=[1.0], indices=[5], indptr=[0, 1, 1])
        np.savez("c.npz", h=np.eye(2), s=np.eye(2))
        np.savez("d.npz", format="coo", shape=[10**9] * 2, data=[1.0], row=[0], col=[0])
        for name, cause in (("a.npy", "must be square"), ("b.npz", "out of range"), ("c.npz", "save_npz"),
                            ("d.npz", "the limit is")):
            with self.assertRaisesRegex(rholet.InputError, cause):
                rholet.read_matrix(name)

    def test_k_points_in_one_file_are_channels_and_each_gets_its_files(self):
        hs, s = [hermitian(seed, True) for seed in (4, 5)], np.eye(12) + hermitian(6, False) / 20
        Path("ham.dat").write_bytes(dftb(*hs))
        np.save("s.npy", s)
        common = "density", "ham.dat", "--overlap", "s.npy", "--electrons", 9, "--temperature", 0.1
        self.assertIn("weights", run(*common).stderr)
        done = run(*common, "--weights", "0.5,1.5", "--density-matrix", "P.npz", "--energy-matrix", "W.npy")
        result, electrons = json.loads(done.stdout), 0
        for k, weight in enumerate((0.5, 1.5)):
            values, vectors = scipy.linalg.eigh(hs[k], s)
            f = weight / (1 + np.exp((values - result["mu"]) / 0.1))
            electrons += f.sum()
            assert_allclose(sp.load_npz(f"P.{k + 1}.npz").toarray(), vectors * f @ vectors.conj().T, atol=1e-6)
            assert_allclose(np.load(f"W.{k + 1}.npy"), vectors * f * values @ vectors.conj().T, atol=1e-6)
            self.assertAlmostEqual(result["channels"][k]["band_energy"], f @ values)
        self.assertAlmostEqual(electrons, 9, 5)
        library = rholet.channels(rholet.read_matrices("ham.dat"), s, weights=[0.5, 1.5], electrons=9, temperature=0.1)
        self.assertAlmostEqual(library.free_energy, result["free_energy"])
        assert_allclose(library.channels[1].compressed.energy_weighted() @ np.eye(12), np.load("W.2.npy"), atol=1e-6)

    def test_the_levels_near_an_energy_and_the_density_of_states(self):
        h = hermitian(7, False, 700)
        sp.save_npz("h.npz", sp.csr_matrix(h))
        levels = np.linalg.eigvalsh(h)
        near = json.loads(run("eigs", "h.npz", "--near", 0.3, "--count", 4).stdout)
        assert_allclose(near["eigenvalues"], np.sort(levels[np.argsort(abs(levels - 0.3))[:4]]))
        self.assertEqual(near["states_below"], (levels < 0.3).sum())
        dos = json.loads(run("dos", "h.npz", "--broadening", 0.5, "--plot", "dos.svg", "--csv", "dos.csv").stdout)
        self.assertAlmostEqual(scipy.integrate.trapezoid(dos["dos"], dos["energies"]) / 700, 1, 2)
        assert_allclose(np.loadtxt("dos.csv", delimiter=",", skiprows=1)[:, 1], rholet.dos(h, broadening=0.5).dos)
        self.assertIn("<polyline", Path("dos.svg").read_text())


if __name__ == "__main__":
    unittest.main()
