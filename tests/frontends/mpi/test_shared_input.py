"""Files that the ranks read in parts, and grids in slabs. Usage: test_shared_input.py BUILD_FOLDER MPIEXEC"""
import gzip
import json
import subprocess
import sys
import tempfile
import unittest
from contextlib import chdir
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse as sp

BUILD, MPIEXEC = Path(sys.argv.pop(1)).resolve(), sys.argv.pop(1)


def run(ranks, line):
    program = [MPIEXEC, "-n", str(ranks), BUILD / "rholet-mpi"] if ranks else [BUILD / "rholet"]
    return subprocess.run([*program, "density", *line.split(), "--json"], capture_output=True, text=True, timeout=200)


def rock_salt(is_complex, side=10):
    """H and S of a cubic insulator with shuffled sites. Its files are just large enough to be read in parts."""
    rng = np.random.default_rng(1)
    sites = rng.permutation(np.indices([side] * 3).reshape(3, -1).T)
    steps = np.abs(sites[:, None] - sites)
    distances = (np.minimum(steps, side - steps) ** 2).sum(2)
    noise = rng.normal(size=distances.shape) * (1j if is_complex else 1)
    ties = (1 + 0.1 * (noise + noise.conj().T)) * np.exp(-distances) * (distances <= 4) * (distances > 0)
    return np.diag(4.0 * (-1) ** sites.sum(1)) - ties, np.eye(len(sites)) + 0.1 * ties


def matrix_market(h):
    with open("made.mtx", "wb") as file:
        scipy.io.mmwrite(file, sp.coo_matrix(h))
    return Path("made.mtx").read_bytes()


def cp2k_text(h):
    return "".join(f"{i + 1:8}{j + 1:8}{h[i, j]:23.14E}\n" for i, j in zip(*np.triu(h).nonzero())).encode()


def cp2k_binary(h):
    i, j = h.nonzero()
    lengths = np.full(len(i), 8 + h.itemsize)
    return np.rec.fromarrays([lengths, i + 1, j + 1, h[i, j], lengths], formats=["i4"] * 3 + [h.dtype, "i4"]).tobytes()


def elsi(h):
    h = sp.csc_matrix(h)
    header = np.r_[170915, -910910, int(np.iscomplexobj(h)), h.shape[0], 0, h.nnz, [0] * 10]
    return np.r_[header, h.indptr[:-1] + 1, h.indices + 1].astype("i4").tobytes() + h.data.tobytes()


class SharedInputTest(unittest.TestCase):
    def setUp(self):
        self.enterContext(chdir(self.enterContext(tempfile.TemporaryDirectory())))

    def solved(self, ranks, line):
        done = run(ranks, line)
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads(done.stdout)

    def assert_within(self, got, exact, fields):
        self.assertLessEqual(np.linalg.norm(got - exact), fields["error_estimate"] * np.linalg.norm(exact))

    def test_each_format_gives_the_exact_p_in_the_given_order(self):
        def from_windows(h):
            return b"\xef\xbb\xbf" + matrix_market(h).replace(b"\n", b"\r\n")

        def packed(h):
            return gzip.compress(matrix_market(h), 1)

        for ranks, is_complex, of_h, of_s, options in ((2, False, from_windows, cp2k_text, "--plot p.svg"),
                                                       (3, True, elsi, cp2k_binary, "--on-pattern"),
                                                       (2, False, cp2k_binary, packed, "--on-pattern")):
            h, s = rock_salt(is_complex)
            Path("h").write_bytes(of_h(h))
            Path("s").write_bytes(of_s(s))
            fields = self.solved(ranks, f"h --overlap s --mu 0 --tolerance 1e-3 --density rho.csv {options} "
                                        "--density-matrix p.npy")
            filled = scipy.linalg.eigh(h, s)[1][:, :len(h) // 2]
            exact = filled @ filled.conj().T
            self.assert_within(np.load("p.npy"), exact * (h != 0) if "pattern" in options else exact, fields)
            numbers, density = np.loadtxt("rho.csv", delimiter=",", skiprows=1).T
            self.assertEqual(list(numbers), list(range(1, len(h) + 1)))
            self.assert_within(density, (exact * s.T).sum(1).real, fields)

    def test_a_fault_in_another_part_gets_the_same_message(self):
        h = rock_salt(False)[0]
        lines = matrix_market(h).splitlines(keepends=True)
        bent = h.copy()
        bent[900, 3] += 0.5
        for content in (b"".join([*lines[:-20], b"7 7 seven\n", *lines[-19:]]), b"".join(lines[:-1]), elsi(bent),
                        cp2k_binary(h)[:-3]):
            Path("h").write_bytes(content)
            alone, shared = (run(ranks, "h --mu 0") for ranks in (0, 3))
            self.assertEqual((alone.returncode, shared.returncode), (2, 2))
            self.assertIn(alone.stderr, shared.stderr)

    def test_a_line_in_stretches(self):
        x = (np.arange(33001) + 0.5) / 33001 * 60
        potential = -300 * np.cos(np.pi * x + np.sin(x) / 4) ** 4
        np.save("v.npy", potential)
        np.savetxt("v.txt", potential)
        for ranks, problem in ((3, "v.npy --boundary dirichlet"), (2, "v.txt --order 4")):
            line = f"--potential {problem} --length 60 --mu -260 --density rho.npy"
            reference = self.solved(0, f"{line} --method contour --tolerance 1e-6")
            exact = np.load("rho.npy")
            fields = self.solved(ranks, f"{line} --tolerance 1e-4")
            self.assert_within(np.load("rho.npy"), exact, fields)
            self.assertLess(fields["reduced_n"], len(x) / 5)
            self.assertAlmostEqual(fields["homo"], reference["homo"], delta=2)

    def test_the_local_basis_in_slabs(self):
        x, y = np.meshgrid(np.arange(211) / 211 * 5, np.arange(160) / 160 * 4, indexing="ij")
        np.save("v.npy", np.asfortranarray(-200 * (np.sin(np.pi * x) * np.sin(np.pi * y + np.sin(x) / 4)) ** 2))
        line = "--potential v.npy --length 5,4 --boundary dirichlet --states 20 --method sp2 --density rho.cube"

        def density():
            return np.array(" ".join(Path("rho.cube").read_text().splitlines()[6:]).split(), float)

        self.solved(0, f"{line} --tolerance 1e-5")
        exact = density()
        fields = self.solved(2, f"{line} --tolerance 1e-3")
        self.assertEqual(fields["basis"], "local")
        self.assert_within(density(), exact, fields)


if __name__ == "__main__":
    unittest.main()
