"""What scripts and stored files rely on: the public names, their signatures, and file formats.

After adding a name or an argument, rewrite public_api.txt with:  python tests/test_public_api.py
"""

import dataclasses
import importlib
import inspect
import json
import re
import shutil
from functools import cached_property
from pathlib import Path

import lens
import numpy as np
import pytest
import restarts

import pylops_psido as psi
from pylops_psido.io import checkpoint
from pylops_psido.psido import operator

TESTS = Path(__file__).parent
PINNED = TESTS / "public_api.txt"
REWRITE = "python tests/test_public_api.py"
MODULES = ["", ".cluster", ".datasets", ".plotting", ".regularization"]
PROTOCOLS = ["__call__", "__getitem__", "__iter__", "__len__"]


def signature(function):
    """Without annotations, which each release of NumPy prints in its own way."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def members(cls):
    """Those that this package defines, with what follows each one's name."""
    if dataclasses.is_dataclass(cls):
        yield from ((field.name, "") for field in dataclasses.fields(cls))
    for base in reversed(cls.__mro__):
        if base.__module__.startswith(psi.__name__):
            for name, value in vars(base).items():
                if isinstance(value, property | cached_property):
                    yield name, ""
                elif inspect.isroutine(value):
                    yield name, signature(getattr(cls, name))


def public_api():
    """For each name, its signature if it has one."""
    api = {}
    for suffix in MODULES:
        module = importlib.import_module(psi.__name__ + suffix)
        for name in module.__all__:
            value, path = getattr(module, name), f"psi{suffix}.{name}"
            has_signature = callable(value) and value is not psi.regularization.Potential
            api[path] = signature(value) if has_signature else ""
            if inspect.isclass(value):
                for member, text in members(value):
                    if member in PROTOCOLS or not member.startswith("_"):
                        api[f"{path}.{member}"] = text
    return dict(sorted(api.items()))


def pinned():
    return dict(re.findall(r"^([\w.]+)(.*)$", PINNED.read_text(), re.MULTILINE))


def test_no_public_name_is_gone():
    gone = sorted(pinned().keys() - public_api().keys())
    assert not gone, f"scripts use these names, so they must stay: {gone}"


def test_no_signature_has_changed():
    api = public_api()
    changes = [
        f"was {name}{text}\nnow {name}{api[name]}"
        for name, text in pinned().items()
        if api.get(name, text) != text
    ]
    advice = f"If every old call still does the same, run: {REWRITE}"
    assert not changes, "\n".join([*changes, advice])


def test_every_public_name_is_pinned():
    new = sorted(public_api().keys() - pinned().keys())
    assert not new, f"{new} would have to be kept for good. If that is meant, run: {REWRITE}"


# Each module of the first release that had an `__all__`, besides those above, and its names.
RELEASED_PATHS = {
    "acquisition": "BandPass Gain Grid Medium Mute Recording Survey read_segy read_segy_grid "
    "write_segy",
    "acquisition.segy": "Grid Recording read_segy read_segy_grid write_segy",
    "hessian": "Adjugate ApproximateInverse Normal cramer_inverse diagonal_preconditioner "
    "fit_symbol normal_diagonal preconditioner scaling_inverse",
    "inversion": "Blocky Estimate Impedance Joint JointHessian edge_preserving_inversion "
    "generalized_inversion impedance impedance_inversion joint_inversion reflectivity",
    "modelling": "AcousticBorn ElasticBorn RayBorn simulate source_operator",
    "modelling.rays": "RayBorn",
    "psido": "PsiDO",
    "solvers": "IRLS PCGLS Reweighted Solution TradeOff estimate_noise irls pcgls tradeoff",
}


@pytest.mark.parametrize("path", RELEASED_PATHS)
def test_released_import_paths_lead_to_the_same_objects(path):
    names = {}
    exec(f"from pylops_psido.{path} import *", names)
    for name in RELEASED_PATHS[path].split():
        assert names[name] is getattr(psi, name)


def test_every_module_that_the_package_exports_is_covered():
    exported = {f".{name}" for name in psi.__all__ if inspect.ismodule(getattr(psi, name))}
    assert exported <= set(MODULES)


def open_psido(stored, _):
    Q = psi.PsiDO.load(stored)
    assert (Q @ np.ones(Q.dims)).any()


def open_checkpoint(stored, folder):
    shutil.copytree(stored.parent, folder, dirs_exist_ok=True)
    steps = []
    result = restarts.solve(stored.stem, checkpoint=folder / stored.name, callback=steps.append)
    assert 0 < len(steps) < len(result.cost) - 1, "it should resume, and not start afresh"


def open_migration(stored, folder):
    shutil.copytree(stored.parent, folder, dirs_exist_ok=True)
    steps = []
    result = restarts.migrate(checkpoint=folder / stored.name, callback=steps.append)
    assert 0 < len(steps) < len(result.residuals) - 1, "it should resume, and not start afresh"


def open_waveform(stored, folder):
    shutil.copytree(stored.parent, folder, dirs_exist_ok=True)
    result = lens.invert(checkpoint=folder / stored.name)
    assert 0 < result.applications < 4, "it should resume, and not start afresh"
    assert lens.error(result.medium) < 0.6


# The module that numbers each format, where its stored files lie, and how to open them.
FORMATS = {
    "PsiDO": (operator, "psido/format_{}.npz", open_psido),
    "pcgls checkpoint": (checkpoint, "solvers/format_{}/pcgls.npz", open_checkpoint),
    "irls checkpoint": (checkpoint, "solvers/format_{}/irls.npz", open_checkpoint),
    "least_squares_migration checkpoint": (
        checkpoint,
        "solvers/format_{}/migration.npz",
        open_migration,
    ),
    "waveform_inversion checkpoint": (checkpoint, "solvers/format_{}/waveform.npz", open_waveform),
}


@pytest.mark.filterwarnings("ignore:χ²/N is")
@pytest.mark.parametrize("kind", FORMATS)
def test_a_stored_file_of_every_format_version_opens(kind, tmp_path):
    module, pattern, open_file = FORMATS[kind]
    for version in range(1, module._FORMAT_VERSION + 1):
        stored = TESTS / pattern.format(version)
        assert stored.exists(), f"commit a {kind} of format version {version} as {stored}"
        with np.load(stored) as file:
            header = json.loads(file["header"].item())
        assert (header["format"], header["version"]) == (f"pylops-psido {kind}", version)
        open_file(stored, tmp_path / str(version))


def test_every_module_that_saves_files_has_stored_ones():
    sources = Path(psi.__file__).parent.rglob("*.py")
    savers = {path for path in sources if "storage.save(" in path.read_text(encoding="utf-8")}
    assert savers == {Path(module.__file__) for module, *_ in FORMATS.values()}


if __name__ == "__main__":
    lines = [f"# Written by: {REWRITE}", *map("".join, public_api().items())]
    PINNED.write_text("\n".join(lines) + "\n")
