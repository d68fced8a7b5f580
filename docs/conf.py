"""Sphinx configuration."""

import sys
from pathlib import Path

import pylops_psido as psi

sys.path.append(str(Path(__file__).parent / "_ext"))

project = "pylops-psido"
author = "The pylops-psido developers"
copyright = f"2026, {author}"
release = psi.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "sphinx.ext.mathjax",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.bibtex",
    "left_out",
    "public_names",
    "quick_examples",
]
exclude_patterns = ["_build", "_templates", "measured"]
templates_path = ["_templates"]
default_role = "py:obj"

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
# The sidebar lists every page, in place of the theme's row of sections in the header.
html_theme_options = {"navbar_center": []}
html_sidebars = {"**": ["all-pages"]}

autodoc_mock_imports = ["torch"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
# Their pages would be those of the functions, on a file system that ignores case.
autosummary_filename_map = {
    f"pylops_psido.{name}": f"pylops_psido.{name}-class"
    for name in psi.__all__
    if name != name.lower() and name.lower() in psi.__all__
}

bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"

doctest_global_setup = "import numpy as np, pylops, pylops_psido as psi"

plot_include_source = True
plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "teaching_order.Listed",
    "backreferences_dir": "generated/examples",
    "doc_module": ("pylops_psido",),
    "capture_repr": (),
    "download_all_examples": False,
}
