"""Runs the tutorial's commands, and holds what they print against the page. Usage: test_tutorial.py BUILD_FOLDER"""
import os
import re
import subprocess
import sys
import tempfile
import unittest
from decimal import Decimal
from pathlib import Path

BUILD, ROOT = Path(sys.argv.pop(1)).resolve(), Path(__file__).resolve().parents[2]
# These figures depend on the machine, or on the rounding of its kernels.
VARYING = re.compile("seconds|error|stored|compression|iterations|reduced|residual|^factor")


def figures(text):
    """The first words and numbers of each line that should be the same everywhere."""
    return [line.split()[:4] for line in text.splitlines() if line.strip() and not VARYING.search(line)]


class TutorialTest(unittest.TestCase):
    def test_each_command_prints_what_the_page_shows(self):
        blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/start.md").read_text(), re.DOTALL)
        self.assertGreater(len(blocks), 10)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "examples").symlink_to(ROOT / "examples")
            printed = ""
            for language, text in blocks:
                if language in ("sh", "python"):
                    command = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
                    printed = subprocess.check_output([*command, text], cwd=folder, text=True, env={
                        **os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}", "PYTHONPATH": str(BUILD / "python")})
                if language == "text":
                    for got, shown in zip(figures(printed), figures(text), strict=True):
                        self.compare(got, shown)

    def compare(self, got, shown):
        for word, expected in zip(got, shown, strict=True):
            if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", expected):
                # The summary ends at the first digit in doubt, so only that one may differ. Counts are exact.
                last_digit = 10.0 ** Decimal(expected).as_tuple().exponent if "." in expected else 0
                rounding = 2e-5 if got[0] == "total" else 1e-12  # its states are in single precision
                self.assertAlmostEqual(float(word), float(expected), delta=2.5 * last_digit + rounding, msg=got)
            else:
                self.assertEqual(word, expected)


if __name__ == "__main__":
    unittest.main()
