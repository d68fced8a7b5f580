"""Who runs on which case, with what settings, and how often."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from . import problems
from .problem import Problem

OLD, NEWEST = "deepwave-0.0.27", "deepwave-newest"


@dataclass(frozen=True)
class Contender:
    label: str  # formatted with the versions that it reports
    library: str  # the start of its child's name
    settings: dict[str, Any] = field(default_factory=dict)
    environment: str | None = None  # its folder among the peers, if it is not ours
    repeats: int = 3
    shots: int | None = None  # fewer than the case has, for a slow peer
    cores: int = 2
    cold: bool = False  # starts with no compiled kernel


@dataclass(frozen=True)
class Case:
    title: str
    problem: Callable[[], Problem]
    contenders: dict[str, Contender]  # "ours" is the yardstick


def _ours(label: str = "", repeats: int = 5, cold: bool = False, **settings: Any) -> Contender:
    cores = settings.get("workers", 2)
    label = f"Ours{label}"
    return Contender(label, "ours", settings, repeats=repeats, cores=cores, cold=cold)


def _deepwave(environment: str, sampling: float, label: str = "", **how: Any) -> Contender:
    """With the longest stable step. A thinner layer or coarser sampling would cost 1% or more."""
    settings = {"accuracy": 8, "courant": 0.77, "sampling": sampling, "pml_width": 6}
    return Contender("Deepwave {deepwave}" + label, "deepwave", settings, environment, **how)


def _method(label: str, scaled: bool = True, batch: tuple = ()) -> Contender:
    """A `batch` has its shots, its step over the first one's best, and the momentum."""
    peer = _deepwave(OLD, 0.021)
    return replace(
        peer,
        label=f"Deepwave, {label}",
        settings=peer.settings | {"scaled": scaled, "batch": batch},
    )


def _applications(sampling: float, differenced: bool = False, repeats: int = 5) -> dict:
    return {
        "ours": _ours(repeats=repeats),
        "ours-no-memory": _ours(", ``memory=0``", min(repeats, 3), memory=0),
        OLD: _deepwave(OLD, sampling, ", differenced" * differenced, repeats=min(repeats, 3)),
        NEWEST: _deepwave(NEWEST, sampling, shots=2, repeats=1),
    }


def _race(shots: int, batch: tuple, **enough: float) -> Case:
    """Our first row stops as soon as it has the score, as the peer's do: after `enough`."""
    ((name, value),) = enough.items()
    return Case(
        f"{shots} shots",
        partial(problems.survey, shots),
        {
            "ours": _ours(f", ``{name}={value}``", **enough),
            "ours-default": _ours(", default", 3),
            "ours-automatic": _ours(", `image_shots`", 1, automatic=True),
            "ours-one-core": _ours(", default, one core", 3, workers=1),
            "ours-cold": _ours(f", ``{name}={value}``, compiling", 1, True, **enough),
            "plain": _method("plain CGLS", scaled=False),
            "scaled": _method("scaled CGLS"),
            "batches": _method("scaled batches", batch=batch),
        },
    )


APPLICATIONS = {
    "marmousi": Case(
        "Velocity",
        problems.marmousi,
        _applications(0.021)
        | {"pylops": Contender("PyLops AcousticWave2D", "pylops", {"nbl": 30, "savewav": True})},
    ),
    "density": Case("With density", problems.density, _applications(0.021, differenced=True)),
    "cube": Case("3D", problems.cube, _applications(0.018, repeats=2)),
    "elastic": Case("Elastic", problems.elastic, _applications(0.034, differenced=True)),
}
RACES = {
    "sparse": _race(16, (2, 0.4, 0.5), niter=2),
    "dense": _race(64, (2, 0.4, 0.5), max_applications=0.3),
    "large": _race(256, (2, 0.4, 0.5), max_applications=0.13),
}
for _name in ("ours-one-core", "ours-cold", "ours-automatic"):
    del RACES["large"].contenders[_name]
#: For a race whose CGLS would take too long, the race from which its score and time are scaled.
SCALED_FROM = {"large": "dense"}
CASES = APPLICATIONS | RACES
