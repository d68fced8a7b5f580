"""Sphinx configuration."""

import os
from pathlib import Path

import pylops_psido as psi

project = "pylops-psido"
author = "The pylops-psido developers"
copyright = f"2026, {author}"
release = psi.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "sphinx.ext.mathjax",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
html_theme = "pydata_sphinx_theme"
html_title = project
html_sidebars = {
    page.stem: [] for page in Path(__file__).parent.glob("*.rst") if page.stem != "api"
}

autodoc_typehints = "none"
numpydoc_show_class_members = False
doctest_global_setup = "import numpy as np, pylops, pylops_psido as psi"


def _examples_to_run() -> str:
    skipped = os.environ.get("SKIP_EXAMPLES", "").split()
    try:
        psi.datasets.marmousi2()
        psi.datasets.f3()
        psi.datasets.viking()
    except OSError as error:
        print(f"The examples on public data will not be run: {error}")
        skipped.append(r"\d+_(marmousi|f3|viking)")
    return "plot_" + "".join(f"(?!{name})" for name in skipped)


sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": _examples_to_run(),
    "within_subsection_order": "FileNameSortKey",
    "backreferences_dir": "generated/examples",
    "doc_module": ("pylops_psido",),
    "capture_repr": (),
    "download_all_examples": False,
}
