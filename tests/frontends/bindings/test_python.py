"""The Python package, against NumPy and SciPy."""
import signal
import threading
import unittest

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_allclose

import rholet


def ring(sites, phase=1.0):
    index = np.arange(sites)
    upper = scipy.sparse.coo_matrix((np.where(index % 2, -0.5, -1.5) * phase, (index, (index + 1) % sites)))
    return upper + upper.conj().T + scipy.sparse.diags(0.2 * np.sin(index))


class DensityTest(unittest.TestCase):
    def test_sparse_and_dense_input_give_scipys_projector(self):
        for h in (ring(60), ring(60, np.exp(0.3j)).toarray()):
            s = scipy.sparse.identity(60) + 0.1 * ring(60)
            filled = scipy.linalg.eigh(scipy.sparse.csr_matrix(h).toarray(), s.toarray())[1][:, :30]
            exact = filled @ filled.conj().T
            result = rholet.density(h, overlap=s, states=np.int64(30), method="sign", energy_matrix=True, check=True)
            assert_allclose(result.density_matrix.toarray(), exact, atol=1e-6)
            assert_allclose(result.density, np.diag(exact @ s).real, atol=1e-6)
            assert_allclose(result.energy_matrix.toarray(), exact @ h @ exact, atol=1e-5)
            assert_allclose(result.compressed @ (filled * 1j), exact @ filled * 1j, atol=1e-6)
            assert_allclose(result.compressed.on_pattern(s).toarray(), exact * (s.toarray() != 0), atol=1e-6)
            self.assertEqual((result.method, result.check.method, result.converged), ("sign", "dense", True))

    def test_a_potential_keeps_its_shape_in_any_memory_order(self):
        values = np.random.default_rng(1).normal(size=(6, 9)) * 30
        plain, turned = (rholet.density(rholet.Potential(v, length), states=3).density
                         for v, length in ((values, (1, 2)), (values.T, (2, 1))))
        assert_allclose(plain, turned.T, atol=1e-9)
        self.assertAlmostEqual(plain.mean() * 2, 3)

    def test_failures_are_ordinary_exceptions(self):
        for error, words, h, options in (
                (ValueError, "not symmetric", [[0, 1], [2, 0]], {"mu": 0}),
                (ValueError, "square", np.ones((2, 3)), {"mu": 0}),
                (ValueError, "exactly one", np.eye(2), {}),
                (rholet.InputError, "one of auto", np.eye(2), {"mu": 0, "method": "qr"}),
                (rholet.ToleranceError, "no gap", np.eye(2), {"states": 1}),
                (rholet.Cancelled, "cancelled", np.eye(2), {"mu": 0, "progress": lambda *_: False}),
                (ZeroDivisionError, "division", np.eye(2), {"mu": 0, "progress": lambda *_: 1 / 0})):
            with self.assertRaisesRegex(error, words):
                rholet.density(h, **options)

    def test_another_thread_runs_during_a_solve_and_its_ctrl_c_stops_it(self):
        chain = rholet.chain(512)
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        finished = []
        with self.assertRaises(KeyboardInterrupt):
            finished.append(rholet.density(chain, mu=-100, method="sign"))
        self.assertFalse(finished)


class OtherSolversTest(unittest.TestCase):
    def test_eigs_takes_matrices_and_operators(self):
        h = ring(80, 1j)
        for given in (h, scipy.sparse.linalg.aslinearoperator(h)):
            result = rholet.eigs(given, count=3, method="davidson")
            assert_allclose(result.eigenvalues, np.linalg.eigvalsh(h.toarray())[:3])
            assert_allclose(h @ result.vectors, result.vectors * result.eigenvalues, atol=1e-8)
        self.assertLessEqual(rholet.eigs(h, count=3, method="subspace", guess=result.vectors).iterations, 1)

    def test_scf_with_a_callback_has_the_published_rate(self):
        laplacian = 2 * np.eye(10) - np.eye(10, k=1) - np.eye(10, k=-1)

        def hamiltonian(rho):
            return laplacian + 0.85 * np.diag(np.linalg.solve(laplacian, rho))

        for callback, kind in ((hamiltonian, "density"), (lambda p: hamiltonian(np.diag(p)), "matrix")):
            result = rholet.scf(callback, 10, of=kind, states=2, tolerance=1e-12, analyze=True)
            self.assertAlmostEqual(result.analysis.spectral_radius, 0.9913931591, places=7)
        with self.assertRaisesRegex(rholet.ToleranceError, "shift"):
            rholet.scf(hamiltonian, 10, states=2, mixing="none", max_iterations=5)

    def test_compress_and_the_transforms(self):
        row, = rholet.compress(rholet.atom(), mu=0, rows=["coiflet+rough"]).rows
        self.assertLessEqual(row.dimension, 133)
        coefficients = rholet.coiflet_transform(np.ones((8, 12)), 2)
        assert_allclose(coefficients[:2, :3], 4)
        assert_allclose(rholet.coiflet_transform(coefficients, 2, inverse=True), 1)
        wave = np.sin(np.arange(30.0))
        cosines = rholet.local_cosine_transform(wave, [10, 20])
        assert_allclose(rholet.local_cosine_transform(cosines, [10, 20], inverse=True), wave, atol=1e-14)


if __name__ == "__main__":
    unittest.main()
