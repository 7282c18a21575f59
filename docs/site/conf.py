"""Sphinx's settings. The Python reference is read from the sources, so the library need not be built."""
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "src/frontends/bindings/python"))

project = "Rholet"
release = re.findall(r"project\(rholet VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0]
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
autodoc_mock_imports = ["rholet._core"]
autodoc_typehints = "none"
html_theme = "sphinx_rtd_theme"
html_show_copyright = False
highlight_language = "none"
html_static_path = ["static"]
html_css_files = ["tables.css"]
