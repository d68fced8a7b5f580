"""Who runs on which case, with what settings, and how often."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from . import problems
from .problem import Problem

#: The case that is a whole inversion, and the relative residual at which it ends.
IMAGE, RTOL = "image", 0.015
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
    optional: bool = False  # runs only if it is named


@dataclass(frozen=True)
class Case:
    title: str
    description: str
    problem: Callable[[], Problem]
    contenders: dict[str, Contender]  # "ours" is the yardstick


def _ours(label: str = "", repeats: int = 5, cold: bool = False, **settings: Any) -> Contender:
    cores = settings.get("workers", 2)
    label = f"pylops-psido{label}"
    return Contender(label, "ours", settings, repeats=repeats, cores=cores, cold=cold)


def _pylops(label: str, savewav: bool) -> Contender:
    settings = {"nbl": 30, "savewav": savewav}
    return Contender(f"PyLops AcousticWave2D{label}", "pylops", settings, optional=not savewav)


def _deepwave(
    environment: str, sampling: float, label: str = "", order: int = 8, **how: Any
) -> Contender:
    """With the longest stable step. A thinner layer or coarser sampling would cost 1% or more."""
    courant = {4: 0.85, 8: 0.77}[order]
    settings = {"accuracy": order, "courant": courant, "sampling": sampling, "pml_width": 6}
    return Contender("Deepwave {deepwave}" + label, "deepwave", settings, environment, **how)


def _untuned(**how: Any) -> Contender:
    """As most scripts have it: Deepwave's own Courant number and layer."""
    settings = {"accuracy": 8, "courant": 0.6, "sampling": 0.016, "pml_width": 20}
    return Contender(
        "Deepwave {deepwave}, default step and layer", "deepwave", settings, OLD, **how
    )


_DIFFERENCED = ", differenced"

CASES = {
    "marmousi": Case(
        "Velocity",
        "All of Marmousi2 (500 × 174 cells of 20 m), 8 shots, 500 receivers, 8 Hz, 4 s.",
        problems.marmousi,
        {
            "ours": _ours(),
            "ours-no-memory": _ours(", no background kept", 3, memory=0),
            "ours-one-core": _ours(", one core", 3, workers=1),
            "pylops": _pylops("", savewav=True),
            "pylops-no-memory": _pylops(", no background kept", savewav=False),
            OLD: _deepwave(OLD, 0.021),
            NEWEST: _deepwave(NEWEST, 0.021, shots=2),
            "deepwave-untuned": _untuned(shots=4),
            "deepwave-order-4": _deepwave(OLD, 0.021, ", order 4 (less accurate)", 4, shots=4),
        },
    ),
    "density": Case(
        "Velocity and density",
        "The same with 2 shots, a varying background density and both perturbations.",
        problems.density,
        {
            "ours": _ours(),
            OLD: _deepwave(OLD, 0.021, _DIFFERENCED),
            NEWEST: _deepwave(NEWEST, 0.021),
        },
    ),
    "cube": Case(
        "3D",
        "112 × 112 × 80 cells of 20 m, 2000 to 3000 m/s, 2 shots, 784 receivers, 10 Hz, 0.9 s.",
        problems.cube,
        {
            "ours": _ours(repeats=3),
            OLD: _deepwave(OLD, 0.018, repeats=2),
            NEWEST: _deepwave(NEWEST, 0.018, repeats=2),
        },
    ),
    "elastic": Case(
        "Elastic",
        "All of elastic Marmousi2, three perturbations, 2 shots, 499 hydrophones, 5 Hz, 3.7 s.",
        problems.elastic,
        {
            "ours": _ours(repeats=3),
            "ours-no-memory": _ours(", no background kept", 3, memory=0),
            OLD: _deepwave(OLD, 0.034, _DIFFERENCED),
            NEWEST: _deepwave(NEWEST, 0.034, repeats=2),
        },
    ),
    IMAGE: Case(
        "Time to image",
        f"From a new process to a residual of {RTOL:.1%} on a window of Marmousi2 (300 × 148 cells "
        "of 20 m), with 16 shots, 300 receivers, 8 Hz, 3.2 s, a mute, an end taper and a ramp.",
        problems.inversion,
        {
            "ours": _ours(repeats=3),
            "ours-cold": _ours(", empty cache", 1, cold=True),
            "ours-one-core": _ours(", one core", 1, workers=1),
            OLD: _deepwave(OLD, 0.021, ", plain CGLS"),  # its repeats are iterations
            "deepwave-untuned": _untuned(repeats=2),
        },
    ),
}
