"""Measure the times from a new process and raw full-wave gathers to a good image."""

import statistics
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops.optimization.basic import cgls

import pylops_psido as psi

from .launch import launch
from .lineup import Contender
from .ours import by_hand, medium_and_survey
from .problem import PLAIN, Problem

# A peer's method is given up after so many steps.
_MOST = 200


def prepare(problem: Problem, folder: Path) -> NDArray:
    """Write the raw gathers, and return them. That also leaves our kernel in its cache."""
    earth = replace(problem, background=problem.background * (1 + problem.model))
    raw = psi.simulate(*medium_and_survey(earth))
    problem.save(folder)
    np.save(folder / "raw.npy", raw)
    return raw


def plain_score(problem: Problem, raw: NDArray) -> float:
    """After 20 iterations of PyLops' CGLS on our operator."""
    F, data = by_hand(problem, raw)
    x = cgls(F, data.ravel(), niter=PLAIN, tol=0)[0]
    return problem.score(problem.ramp * x.reshape(F.dims))


def ours(lineup: dict[str, Contender], folder: Path, target: float) -> dict[str, dict[str, Any]]:
    """They take turns, because a shared machine's speed drifts."""
    runs: dict[str, list] = {name: [] for name in lineup}
    for turn in range(max((who.repeats for who in lineup.values()), default=0)):
        for name, who in lineup.items():
            if turn < who.repeats:
                how = {"cores": who.cores, "cold": who.cold}
                runs[name].append(launch("ours_image_child", folder, who.settings, **how))
    return {name: _summary(who, runs[name], target) for name, who in lineup.items()}


def _summary(who: Contender, runs: list[dict[str, Any]], target: float) -> dict[str, Any]:
    if runs[0]["score"] < target:
        raise RuntimeError(f"{who.label} scores {runs[0]['score']:.3f}, short of {target:.3f}")
    stages = {name: statistics.median(run[name] for run in runs) for name in ("imported", "waves")}
    return runs[0] | stages | {"seconds": [run["imaged"] for run in runs]}


def peer(who: Contender, folder: Path, python: Path, target: float) -> dict[str, Any]:
    """Plain CGLS is held only to its own score after 20 iterations, which may be the lower."""
    plain = not who.settings["scaled"]
    limits = {"most": PLAIN, "target": None} if plain else {"most": _MOST, "target": target}
    row = launch(f"{who.library}_image_child", folder, limits | who.settings, python)
    if not plain and row["score"] < target:
        raise RuntimeError(f"{who.label} ends at {row['score']:.3f}, short of {target:.3f}")
    return row | {"seconds": [row["imaged"]]}


def scaled(row: dict[str, Any], shots: int, wanted: int) -> dict[str, Any]:
    """A run of CGLS on `shots`, for a survey of `wanted` ones."""
    seconds = row["imported"] + (row["imaged"] - row["imported"]) * wanted / shots
    note = f"**Not run**: scaled from {shots} shots"
    return row | {"seconds": [seconds], "scaled": note}
