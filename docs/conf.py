"""Builds the site: sphinx-build -W docs build/site"""

import logging
import tempfile
from pathlib import Path

import bddrel

logging.getLogger("bddrel.planner").setLevel(logging.WARNING)  # The theme turns every logger on.

project, release = "bddrel", bddrel.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "matplotlib.sphinxext.plot_directive"]
html_theme, html_show_copyright = "furo", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "dict, BaseException"}
autodoc_typehints, numpydoc_show_class_members = "none", False
plot_include_source, plot_formats = True, [("png", 80)]
plot_html_show_source_link = plot_html_show_formats = False
plot_pre_code = f"__file__ = {str(Path(__file__).parents[1] / 'examples' / 'script.py')!r}"
plot_working_directory = tempfile.mkdtemp()  # The scripts save their own copies.
