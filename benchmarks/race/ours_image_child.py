"""Image raw gathers from a file as a user would, and time the wave solves."""

import time
from pathlib import Path
from typing import Any

import numpy as np

import pylops_psido as psi
from pylops_psido.modelling.engine.shot_loop import ShotLoop

from .job import serve
from .ours import by_hand, medium_and_survey
from .problem import Problem


def _clock_the_waves() -> list[float]:
    seconds, run = [], ShotLoop._run

    def clocked(*args: Any) -> None:
        start = time.monotonic()
        run(*args)
        seconds.append(time.monotonic() - start)

    ShotLoop._run = clocked
    return seconds


def invert(folder: Path, automatic: bool = False, workers: int = 2, **options: Any) -> dict:
    waves, problem = _clock_the_waves(), Problem.load(folder)
    raw = np.load(folder / "raw.npy", mmap_mode="r")
    if automatic:
        result = psi.image_shots(*medium_and_survey(problem), raw, show=False, workers=workers)
        image = result.x
    else:
        result = psi.least_squares_migration(*by_hand(problem, raw, workers=workers), **options)
        image = problem.ramp * result.x
    imaged = time.monotonic()
    spent = {"waves": sum(waves), "applications": result.applications}
    return {"imaged": imaged, "score": problem.score(image), **spent}


if __name__ == "__main__":
    serve(invert, "pylops-psido", "pylops", "devito", "numpy")
