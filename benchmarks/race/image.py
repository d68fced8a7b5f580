"""Measure one contender's time from a new process to an image."""

import statistics
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pylops
from cases import windowed
from numpy.typing import NDArray
from pylops.optimization.cls_basic import CGLS

from .agreement import differences
from .launch import launch
from .lineup import RTOL, Contender
from .ours import born, medium_and_survey
from .problem import DELAY, RAMP, Gathers, Problem, Windows

_MOST_ITERATIONS = 200


def ours(problem: Problem, who: Contender, folder: Path) -> dict[str, Any]:
    if not who.cold:  # then make sure that the kernel is in the cache
        problem.with_shots(2).save(folder)
        launch("ours_child", folder, {"repeats": 0, **who.settings}, cores=who.cores)
    problem.save(folder)
    np.save(folder / "data.npy", _operator_and_data(problem)[1])
    arguments = {"rtol": RTOL, **who.settings}
    runs = [
        launch("ours_image_child", folder, arguments, cores=who.cores, cold=who.cold)
        for _ in range(who.repeats)
    ]
    stages = "wall", "imports", "building", "waves", "preconditioning"
    medians = {stage: statistics.median(run[stage] for run in runs) for stage in stages}
    return runs[0] | medians | {"seconds": [run["wall"] for run in runs]}


def peer(
    problem: Problem, who: Contender, folder: Path, python: Path, needed: int | None
) -> dict[str, Any]:
    """Scaled from its first iterations to those `needed`, or run to the end if that is None."""
    windows = _windows(problem)
    problem.save(folder)
    windows.save(folder)
    child = f"{who.library}_image_child"
    launch(child, folder, {"simulate": True, **who.settings}, python)
    row = differences(replace(problem, model=problem.model * windows.ramp), Gathers.load(folder))

    niter = who.repeats if needed else _MOST_ITERATIONS
    row |= launch(child, folder, {"rtol": RTOL, "niter": niter, **who.settings}, python)
    times = row["iterations"]
    if needed is None:
        if row["residuals"][-1] > RTOL:
            raise RuntimeError(f"the peer's residual is still {row['residuals'][-1]:.1%}")
        return row | {"seconds": [row["wall"]], "applications": len(times)}
    # The first gradient, in its start-up, makes up for the last iteration, which needs none.
    rest = row["wall"] - sum(times)
    return row | {
        "seconds": [rest + (needed - 1) * each for each in times],
        "applications": needed,
        "scaled": f"Scaled, not run to the end: from its start-up and first {len(times)} "
        f"iterations to the {needed} that plain CGLS needs with our operator.",
    }


def plain_iterations(problem: Problem) -> int:
    """How many iterations PyLops' CGLS needs with our operator."""
    F, data = _operator_and_data(problem)
    solver = CGLS(F)
    x = solver.setup(data, tol=0)
    while solver.cost[-1] > RTOL * solver.cost[0]:
        x = solver.step(x)
    return solver.iiter


def _operator_and_data(problem: Problem) -> tuple[pylops.LinearOperator, NDArray]:
    F = windowed(born(problem), RAMP, DELAY)
    return F, F @ problem.model.ravel()


def _windows(problem: Problem) -> Windows:
    """What `windowed` puts on either side of an operator, found by giving it the identity."""
    survey = medium_and_survey(problem)[1]

    def factor(shape: tuple[int, ...], **window: Any) -> NDArray:
        identity = pylops.Identity(shape, dtype="float32")
        identity.survey = survey
        return windowed(identity, **window) @ np.ones(shape, np.float32)

    weights = factor(survey.shape, ramp_rows=None, delay=DELAY)
    return Windows(weights, factor(problem.model.shape, ramp_rows=RAMP, delay=None))
