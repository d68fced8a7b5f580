"""Decides which examples of the gallery are run, and lets the pages say so."""

import functools
import os
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.parsers.rst.directives.images import Image
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective

import pylops_psido as psi

_PUBLIC_DATA = re.compile(r"datasets\.(marmousi2|marmousi_vti|f3|f3_files|viking|ultrasound)\(")


@functools.cache
def _available(dataset: str) -> bool:
    try:
        getattr(psi.datasets, dataset)()
    except OSError as error:
        print(f"The examples on {dataset} will not be run: {error}")
        return False
    return True


def _reason(script: Path, config: Config) -> str | None:
    """Why this example is not run, if it is not."""
    if str(config.plot_gallery) in ("0", "False"):
        return "``plot_gallery`` was off"
    skipped = os.environ.get("SKIP_EXAMPLES", "").split()
    if "all" in skipped or any(script.name.startswith(f"plot_{each}") for each in skipped):
        return "``SKIP_EXAMPLES`` named it"
    for dataset in _PUBLIC_DATA.findall(script.read_text(encoding="utf-8")):
        if not _available(dataset):
            return f"the files of `~pylops_psido.datasets.{dataset}` could not be had"
    return None


def _choose(app: Sphinx, config: Config) -> None:
    gallery = config.sphinx_gallery_conf
    scripts = sorted(Path(app.srcdir, gallery["examples_dirs"]).glob("plot_*.py"))
    config.left_out = {each.stem: why for each in scripts if (why := _reason(each, config))}
    gallery["filename_pattern"] = (
        "".join(f"(?!{name})" for name in config.left_out) + r"plot_\w+\.py$"
    )


def _mark(app: Sphinx, docname: str, source: list[str]) -> None:
    if why := app.config.left_out.get(docname.removeprefix("gallery/")):
        source[0] = f".. note:: This build did not run this example: {why}.\n\n{source[0]}"


class LeftOutExamples(SphinxDirective):
    """The list of those that are not run."""

    def run(self) -> list[nodes.Node]:
        items = [f"- :doc:`/gallery/{name}`: {why}." for name, why in self.config.left_out.items()]
        lead = "This build left out:" if items else "This build left out none."
        lines = [lead, "", *items]
        self.state_machine.insert_input(lines, self.get_source_info()[0])
        return []


class ExampleFigure(Image, SphinxDirective):
    """A figure by its example's name and its number, or nothing if that example is not run."""

    required_arguments = 2

    def run(self) -> list[nodes.Node]:
        name, number = self.arguments
        if name in self.config.left_out:
            return []
        self.arguments = [f"/gallery/images/sphx_glr_{name}_{int(number):03}.png"]
        return super().run()


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("left_out", {}, "env")
    app.connect("config-inited", _choose, priority=5)  # before Sphinx-Gallery reads its options
    app.connect("source-read", _mark)
    app.add_directive("left-out-examples", LeftOutExamples)
    app.add_directive("example-figure", ExampleFigure)
    return {"parallel_read_safe": True}
