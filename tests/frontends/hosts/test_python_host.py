"""The package among NumPy's and SciPy's objects and files."""
import pickle
import tempfile
import unittest
import unittest.mock

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_allclose, assert_array_equal

import rholet


def ring(sites, phase=1.0):
    index = np.arange(sites)
    upper = scipy.sparse.coo_matrix((np.where(index % 2, -0.5, -1.5) * phase, (index, (index + 1) % sites)))
    return (upper + upper.conj().T).tocsr()


class ObjectTest(unittest.TestCase):
    def test_every_form_of_p_pickles_and_is_a_linear_operator(self):
        for h in (ring(60), ring(60, np.exp(0.3j))):
            s = scipy.sparse.diags(np.linspace(1, 30, 60))
            filled = scipy.linalg.eigh(h.toarray(), s.toarray())[1][:, :30]
            exact = 2 * filled @ filled.conj().T
            for options in ({"method": "dense"}, {"method": "sp2"}, {"format": "psvd"}):
                result = rholet.density(h, overlap=s, electrons=60, **options)
                restored = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
                assert_array_equal(restored.density, result.density)
                for p in (result.compressed, restored.compressed):
                    assert_allclose(p.tocsr().toarray(), exact, atol=1e-5)
                    assert_allclose(p.on_pattern(h).toarray(), exact * (h.toarray() != 0), atol=1e-5)
                    assert_allclose((p @ p.T).H @ filled, (exact @ exact.T).conj().T @ filled, atol=1e-4)
                    assert_allclose(scipy.sparse.linalg.eigsh(p, 1)[0], np.linalg.eigvalsh(exact)[-1], 1e-5)
                again = rholet.density(h, overlap=s, electrons=60, warm_start=restored.warm_start)
                self.assertAlmostEqual(again.band_energy, result.band_energy, 4)

    def test_a_pattern_with_duplicates_counts_each_place_once(self):
        h = ring(20)
        twice = scipy.sparse.csr_matrix((np.repeat(h.data / 2, 2), np.repeat(h.indices, 2), 2 * h.indptr))
        p = rholet.density(twice, mu=0).compressed
        assert_array_equal(p.on_pattern(twice).toarray(), p.on_pattern(h).toarray())
        self.assertEqual(twice.nnz, 2 * h.nnz)

    def test_numpys_false_cancels(self):
        with self.assertRaises(rholet.Cancelled):
            rholet.density(ring(20), mu=0, progress=lambda *_: np.False_)

    def test_garbled_arrays_are_an_import_error(self):
        with unittest.mock.patch.object(rholet._core, "round_trip", lambda sent: [np.full(5, sent[0])]):
            self.assertRaisesRegex(ImportError, "garbles", rholet._check_numpy)


class FileTest(unittest.TestCase):
    def test_what_scipy_writes_is_read(self):
        upper = scipy.sparse.triu(ring(8))
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(300, 300)))[0].astype("f4")
        single = turn * np.linspace(-1, 1, 300, dtype="f4") @ turn.T
        with tempfile.TemporaryDirectory() as folder:
            for matrix in (1j * (upper - upper.T), (ring(6) != 0).astype(np.uint32), scipy.sparse.coo_matrix(single)):
                for form in (matrix, matrix.toarray()):
                    scipy.io.mmwrite(f"{folder}/h.mtx", form)
                    assert_allclose(rholet.read_matrix(f"{folder}/h.mtx").toarray(), matrix.toarray(), atol=2e-7)
        self.assertAlmostEqual(rholet.density(single, mu=0).states, 150)

    def test_half_and_extended_precision_are_read(self):
        with tempfile.TemporaryDirectory() as folder:
            for values in ([0, -1.5, 2**-20, 1 / 3, 60000], [0, 0], [1, -2]):
                for kind in (np.dtype(np.half), np.dtype(np.longdouble)):
                    for order in "<>":
                        array = np.array(values, kind.newbyteorder(order))
                        np.save(f"{folder}/v.npy", array)
                        assert_array_equal(rholet.read_potential(f"{folder}/v.npy", 1).values, array.astype(float))


if __name__ == "__main__":
    unittest.main()
