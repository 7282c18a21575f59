"""The command under a batch system's limits and signals. Usage: test_job_scripts.py PROGRAM"""
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

PROGRAM = sys.argv.pop(1)
ATOM = [PROGRAM, "density", "--model", "atom", "--mu", "0"]


class JobScriptTest(unittest.TestCase):
    def test_an_address_limit_gives_a_result_or_names_the_memory(self):
        for limit in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            for method in ("dense", "sp2"):
                statuses = set()
                for megabytes in (120, 200, 300, 450, 900, 4000):
                    done = subprocess.run([*ATOM, "--method", method], capture_output=True, text=True, timeout=60,
                                          preexec_fn=lambda: resource.setrlimit(limit, (megabytes << 20,) * 2))
                    if "failed to map segment" in done.stderr:  # a large shared BLAS leaves the loader itself no room
                        continue
                    self.assertTrue(done.returncode == 0 or "memory" in done.stderr.lower(), (megabytes, done))
                    statuses.add(done.returncode)
                self.assertEqual(statuses, {0, 1})

    def test_a_generous_address_limit_refuses_nothing(self):
        for method in ("dense", "sp2", "contour"):
            done = subprocess.run([*ATOM, "--method", method, "--threads", "2"], capture_output=True, timeout=60,
                                  preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (8 << 30,) * 2))
            self.assertEqual(done.returncode, 0, done)

    def test_a_signal_leaves_no_partial_file_and_the_old_one_whole(self):
        for number in (signal.SIGTERM, signal.SIGINT):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "rho.npy").write_text("earlier")
                os.mkfifo(f"{folder}/P.mtx")  # is never read, so the run cannot finish
                reader = os.open(f"{folder}/P.mtx", os.O_RDONLY | os.O_NONBLOCK)
                job = subprocess.Popen([*ATOM, "--density", "rho.npy", "--density-matrix", "P.mtx"], cwd=folder,
                                       preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
                while len(os.listdir(folder)) < 3 and job.poll() is None:
                    time.sleep(0.01)
                job.send_signal(number)
                self.assertEqual(job.wait(60), -number)
                os.close(reader)
                self.assertEqual(sorted(os.listdir(folder)), ["P.mtx", "rho.npy"])
                self.assertEqual(Path(folder, "rho.npy").read_text(), "earlier")


if __name__ == "__main__":
    unittest.main()
