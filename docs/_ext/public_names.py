"""Warns of a public name that has no API page."""

import inspect
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.logging import getLogger

import pylops_psido as psi
import pylops_psido.cluster


def _public(module: ModuleType) -> Iterator[str]:
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from _public(value)
        elif module is psi or getattr(psi, name, None) is not value:
            yield f"{module.__name__}.{name}"


def _check(app: Sphinx, env: BuildEnvironment) -> None:
    for name in sorted({*_public(psi), *_public(psi.cluster)} - set(env.domains["py"].objects)):
        getLogger(__name__).warning("%s is missing from docs/api.rst", name)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("env-check-consistency", _check)
    return {"parallel_read_safe": True}
