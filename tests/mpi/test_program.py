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

    def test_one_openmp_thread_in_the_job_script_is_no_limit(self):
        done = run(1, *CHAIN, "--threads", "2", "--json", OMP_NUM_THREADS="1", OMPI_MCA_hwloc_base_binding_policy="none")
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
