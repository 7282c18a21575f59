"""Builds the wheel's compiled module with CMake. RHOLET_BUILD names a configured build folder to reuse."""
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


class CMakeBuild(build_ext):  # type: ignore[misc]
    def build_extension(self, extension: Extension) -> None:
        build = Path(os.environ.get("RHOLET_BUILD", self.build_temp)).resolve()
        if not (build / "CMakeCache.txt").exists():
            unwanted = [f"-DRHOLET_{part}=OFF" for part in ("PROGRAM", "FORTRAN", "MPI", "TESTS")]
            subprocess.run(["cmake", "-S", str(ROOT), "-B", str(build), f"-DPython_EXECUTABLE={sys.executable}",
                            *unwanted], check=True)
        subprocess.run(["cmake", "--build", str(build), "--target", "rholet_python", "-j", str(os.cpu_count())],
                       check=True)
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(build / "python" / "rholet" / target.name, target)


setup(version=re.findall(r"project\(rholet VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0],
      ext_modules=[Extension("rholet._core", [])], cmdclass={"build_ext": CMakeBuild},
      options={"build": {"build_base": "build-wheel"}})
