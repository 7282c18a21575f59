"""rholet-mpi against rholet, on 1 to 4 ranks. Usage: test_program.py BUILD_FOLDER MPIEXEC"""
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
import scipy.io

BUILD, MPIEXEC = Path(sys.argv.pop(1)), sys.argv.pop(1)
CHAIN = ["--model", "chain", "--atoms", "4", "--points", "128", "--mu", "-100", "--tolerance", "1e-4"]


def run(ranks, *words, **variables):
    program = [MPIEXEC, "-n", str(ranks), BUILD / "rholet-mpi"] if ranks else [BUILD / "rholet"]
    return subprocess.run([*program, "density", *words], capture_output=True, text=True, timeout=200,
                          env={**os.environ, **variables})


class ProgramTest(unittest.TestCase):
    def test_the_wavelet_pipeline_writes_the_same_files(self):
        with tempfile.TemporaryDirectory() as folder:
            files = ["--density", f"{folder}/rho.npy", "--density-matrix", f"{folder}/P.mtx", "--json"]
            self.assertEqual(run(0, *CHAIN, "--method", "dense", *files).returncode, 0)
            density, matrix = np.load(files[1]), scipy.io.mmread(files[3]).toarray()
            for ranks in (1, 2, 3, 4):
                done = run(ranks, *CHAIN, "--method", "sign", "--basis", "coiflet", *files)
                self.assertEqual(done.returncode, 0, done.stderr)
                estimate = json.loads(done.stdout)["error_estimate"]
                self.assertLess(np.linalg.norm(np.load(files[1]) - density), estimate * np.linalg.norm(density))
                self.assertLess(np.linalg.norm(scipy.io.mmread(files[3]) - matrix), estimate * np.linalg.norm(matrix))

    def test_the_local_basis_shares_out_its_filtering(self):
        lattice = "--model lattice --atoms 3 --points 12 --states 9 --tolerance 1e-4 --basis local --json".split()
        for problem in (lattice, [*CHAIN, "--basis", "local", "--json"]):
            alone = json.loads(run(0, *problem).stdout)
            for ranks in (2, 3, 4):  # three groups of vectors are filtered first, so two of these share them unevenly
                shared = json.loads(run(ranks, *problem).stdout)
                self.assertLess(abs(alone["band_energy"] - shared["band_energy"]),
                                alone["energy_error"] + shared["energy_error"])

    def test_the_poles_are_shared_out(self):
        with tempfile.TemporaryDirectory() as folder:
            metal = "--model lattice --atoms 2 --points 12 --states 3 --temperature 20 --method contour --on-pattern"
            for ranks in (0, 3):
                done = run(ranks, *metal.split(), "--energy-matrix", f"{folder}/W{ranks}.mtx")
                self.assertEqual(done.returncode, 0, done.stderr)
            alone, shared = (scipy.io.mmread(f"{folder}/W{ranks}.mtx").toarray() for ranks in (0, 3))
            np.testing.assert_allclose(shared, alone, atol=1e-8)

    def test_the_probing_vectors_are_shared_out(self):
        with tempfile.TemporaryDirectory() as folder:
            ring = np.roll(np.eye(600), 1, 0)
            h = np.diag(np.random.default_rng(0).uniform(-1, 1, 600)) - ring - ring.T
            np.save(f"{folder}/h.npy", h)
            done = run(3, f"{folder}/h.npy", *"--states 250 --temperature 0.1 --method polynomial --on-pattern".split(),
                       "--density-matrix", f"{folder}/P.mtx", "--json")
            self.assertEqual(done.returncode, 0, done.stderr)
            values, vectors = np.linalg.eigh(h)
            filled = 1 / (1 + np.exp((values - json.loads(done.stdout)["mu"]) / 0.1))
            self.assertAlmostEqual(filled.sum(), 250, 4)
            np.testing.assert_allclose(scipy.io.mmread(f"{folder}/P.mtx").toarray(),
                                       (vectors * filled) @ vectors.T * (h != 0), atol=1e-5)

    def test_channels_go_to_the_ranks_whole(self):
        with tempfile.TemporaryDirectory() as folder:
            for k in (1, 2, 3):
                np.save(f"{folder}/h{k}.npy", np.diag([-k, k, 0.1 * k]))
            done = run(2, *(f"{folder}/h{k}.npy" for k in (1, 2, 3)), "--weights", "1,1,1", "--electrons", "5",
                       "--density", f"{folder}/rho.npy")
            self.assertEqual(done.returncode, 0, done.stderr)
            for k in (1, 2, 3):
                np.testing.assert_allclose(np.load(f"{folder}/rho.{k}.npy"), [1, 0, k < 3], atol=1e-9)

    def test_one_openmp_thread_in_the_job_script_is_no_limit(self):
        done = run(1, *CHAIN, "--threads", "2", "--json", OMP_NUM_THREADS="1",
                   OMPI_MCA_hwloc_base_binding_policy="none")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertAlmostEqual(json.loads(done.stdout)["states"], 16, 2)

    def test_a_failure_on_one_rank_ends_all_with_one_message(self):
        for words, status, cause in ((["--density-matrix", "/dev/full"], 1, "No space"),
                                     (["--density", "/no/such/folder/rho.npy"], 2, "cannot write"),
                                     (["--method", "dense"], 2, "over MPI")):
            done = run(3, *CHAIN, *words)
            self.assertEqual((done.returncode, done.stderr.count(cause), done.stdout), (status, 1, ""), done.stderr)


if __name__ == "__main__":
    unittest.main()
