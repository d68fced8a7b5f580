"""Time PyLops' AcousticWave2D."""

from pathlib import Path
from typing import Any

import numpy as np
from devito import clear_cache
from numpy.typing import NDArray
from pylops.waveeqprocessing import AcousticWave2D

from .job import serve, timed
from .problem import Gathers, Problem


def operator(problem: Problem, nbl: int, savewav: bool) -> AcousticWave2D:
    """Its wavelet peaks one period into the record, so the record is that much longer."""
    vp, h = problem.background[0], problem.spacing
    F = AcousticWave2D(
        vp.shape, (0.0, 0.0), (h, h), vp, *(h * problem.sources.T), *(h * problem.receivers.T),
        t0=0.0, tn=1000 * (problem.duration + 1 / problem.frequency), f0=problem.frequency,
        space_order=8, nbl=nbl,
    )  # fmt: skip
    if savewav:
        F.srcillumination_allshots(savewav=True)
    return F


def applications(folder: Path, repeats: int, **options: Any) -> dict[str, Any]:
    problem = Problem.load(folder)
    # It perturbs the squared slowness, in s²/km², and does not divide a source by the cell's area.
    model = -2 * problem.model[0] * (1000 / problem.background[0]) ** 2 / problem.spacing**2
    data = None

    def apply() -> NDArray:
        nonlocal data
        data = F @ model
        return F.H @ data

    F = operator(problem.with_shots(1), **options)
    apply()  # compiles the kernels
    F = data = None
    clear_cache()  # or Devito would hold on to that shot's wavefield
    F = operator(problem, **options)
    seconds = timed(apply, repeats)
    step = float(F.geometry.dt) / 1000
    Gathers(data, np.arange(data.shape[-1]) * step - 1 / problem.frequency, step).save(folder)
    return {"seconds": seconds}


if __name__ == "__main__":
    serve(applications, "pylops", "devito")
