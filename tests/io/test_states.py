"""Saved states and pickles in Python, and the files of earlier releases, which must open for good."""
import pathlib
import pickle
import tempfile
import unittest
import warnings

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import rholet

DATA = pathlib.Path(__file__).parent / "data"
HYDROGEN = rholet.Structure([1, 1], np.array([[0, 0, 0], [1.4, 0.1, 0]]), [5, 5, 5])
COARSE = {"spacing": 0.4, "kpoints": (1, 1, 1)}


def ring(size, phase=1):
    """H and S of an insulator that is half filled, in a basis that is not normalised."""
    bonds = phase * (np.eye(size, k=1) + np.eye(size, k=1 - size))
    bonds, norms = bonds + bonds.conj().T, np.linspace(1, 20, size)
    h, s = np.diag(2.0 * (-1)**np.arange(size)) - 0.5 * bonds, np.eye(size) + 0.05 * bonds
    return sp.csr_matrix(h * np.outer(norms, norms)), sp.csr_matrix(s * np.outer(norms, norms))


def projector(h, s, states):
    filled = scipy.linalg.eigh(h.toarray(), None if s is None else s.toarray())[1][:, :states]
    return filled @ filled.conj().T


def wells():
    """A potential, and its H by differences of second order."""
    x, y = np.meshgrid(np.arange(24) / 24, np.arange(20) / 20, indexing="ij")
    values = -900 * sum(np.exp(-80 * ((x - at)**2 + (y - 0.5)**2)) for at in (0.3, 0.72))
    x, y = (n**2 / 2 * sp.diags([-1, -1, 2, -1, -1], [1 - n, -1, 0, 1, n - 1], (n, n)) for n in (24, 20))
    return rholet.Potential(values, 1, order=2), sp.kronsum(y, x) + sp.diags(values.ravel())


def chain():
    return rholet.Crystal({(0,): [[1, -0.5], [-0.5, -1]], (1,): [[0, 0], [-0.4, 0]], (-1,): [[0, -0.4], [0, 0]]})


def error_of(matrix, exact):
    return np.linalg.norm(matrix @ np.eye(len(exact)) - exact) / np.linalg.norm(exact)


class EarlierFilesTest(unittest.TestCase):
    def test_the_pickles_of_release_0_2(self):
        for name, phase in (("entries", 1), ("factors", np.exp(0.3j))):
            result = pickle.loads((DATA / "pickles_0.2" / f"{name}.pickle").read_bytes())
            exact = 2 * projector(*ring(12, phase), 6)
            for p in (result.compressed, pickle.loads(pickle.dumps(result.compressed)), result.density_matrix):
                self.assertLess(error_of(p, exact), 1e-6)

    def test_the_matrices_of_version_1(self):
        for name, size, phase in (("sp2", 24, 1), ("dense", 24, np.exp(0.3j)), ("deflation", 24, 1), ("omm", 24, 1),
                                  ("psvd", 100, 1), ("low_rank", 100, 1), ("spins", 12, 1)):
            state, (h, s) = rholet.load(DATA / "version_1" / f"{name}.npz"), ring(size, phase)
            self.assertLess(error_of(state.density_matrix, 2 * projector(h, s, size // 2)), 1e-4, name)
            options = {"electrons": size, "tolerance": 1e-4, "warm_start": state.warm_start}
            again = rholet.density(h, s, method="omm" if name == "omm" else "sp2", **options)
            self.assertLess(error_of(again.compressed, 2 * projector(h, s, size // 2)), 1e-4, name)

    def test_the_grids_and_the_crystal_of_version_1(self):
        exact = projector(wells()[1], None, 2)
        self.assertLess(error_of(rholet.load(DATA / "version_1" / "potential.npz").density_matrix, exact), 1e-3)
        exact = rholet.density(rholet.atom(64), states=2, method="dense").density_matrix.toarray()
        for basis in ("coiflet", "multiwavelet", "local-cosine", "local"):
            matrix = pickle.loads((DATA / "version_1" / f"{basis}.pickle").read_bytes())
            self.assertLess(error_of(matrix, exact), 1e-3, basis)
        on_pattern, (h, s) = pickle.loads((DATA / "version_1" / "entries.pickle").read_bytes()), ring(12)
        self.assertLess(error_of(on_pattern, 2 * projector(h, s, 6) * (s.toarray() != 0)), 1e-6)
        blocks = rholet.load(DATA / "version_1" / "crystal.npz").density_matrix
        assert_allclose(blocks[1, 0, 0].toarray(), chain().density(4, electrons=2).density_matrix[1, 0, 0].toarray())

    def test_the_atoms_of_version_1(self):
        warnings.filterwarnings("ignore", "the grid is too coarse")
        for name, basis in (("waves", "auto"), ("local_functions", "local")):
            state = rholet.load(DATA / "version_1" / f"{name}.npz")
            found = rholet.ground_state(HYDROGEN, basis=basis, warm_start=state.warm_start, **COARSE)
            self.assertEqual(found.started_from, "states")
            self.assertLess(found.history[0], 0.01)
            orbital = np.sqrt(found.density.ravel())
            assert_allclose(state.density_matrix @ orbital, 2 * orbital, atol=0.01 * orbital.max())


class SavingTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.path = pathlib.Path(folder.name) / "state.npz"

    def test_a_pickle_keeps_p_compressed(self):
        p = rholet.density(rholet.chain(16), mu=-100, method="sp2", tolerance=1e-4).compressed
        self.assertLess(len(pickle.dumps(p)), 9 * p.stored)
        probe = np.random.default_rng(0).normal(size=p.shape[0])
        assert_allclose(pickle.loads(pickle.dumps(p)) @ probe, p @ probe, atol=1e-14)

    def test_numpy_reads_a_state_and_what_it_writes_back_loads(self):
        potential, h = wells()
        rholet.save(self.path, rholet.density(potential, states=2, tolerance=1e-3))
        with np.load(self.path, allow_pickle=False) as archive:
            arrays = dict(archive)
        self.assertEqual((arrays["format"], arrays["version"]), (b"rholet state", 1))
        np.savez_compressed(self.path, **arrays)
        self.assertLess(error_of(rholet.load(self.path).density_matrix, projector(h, None, 2)), 1e-3)
        np.savez(self.path, **{**arrays, "channels/0/density_matrix/step": np.array([print], object)})
        self.assertRaisesRegex(rholet.InputError, "step.* damaged", rholet.load, self.path)

    def test_a_crystal_restarts(self):
        cold = chain().repeated(20).density(3, electrons=40, method="sp2")
        rholet.save(self.path, cold)
        state = rholet.load(self.path)
        self.assertEqual((state.density_matrix[0, 0, 0] != cold.density_matrix[0, 0, 0]).nnz, 0)
        warm = chain().repeated(20).density(3, electrons=40, method="sp2", warm_start=state.warm_start)
        assert_allclose(warm.density, cold.density, atol=1e-5)

    def test_an_iteration_that_raises_has_saved(self):
        options = {"states": 6, "hartree": 5, "screening": 3}
        with self.assertRaises(rholet.ToleranceError):
            rholet.kohn_sham(rholet.chain(2, 64), max_iterations=3, save_state=self.path, **options)
        rest = rholet.kohn_sham(rholet.chain(2, 64), warm_start=rholet.load(self.path).warm_start, **options)
        self.assertLess(rest.history[0], rholet.kohn_sham(rholet.chain(2, 64), **options).history[1])
        self.assertRaisesRegex(rholet.InputError, "cannot be saved", rholet.save, self.path, rest.density)


if __name__ == "__main__":
    unittest.main()
