"""Invert data from a file as a user would, and time the stages."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from cases import windowed

import pylops_psido as psi

from .job import serve
from .ours import medium_and_survey
from .problem import DELAY, RAMP, Problem


def _clocked(product: Callable[..., Any], halves: int) -> Callable[..., Any]:
    def method(*args: Any, **kwargs: Any) -> Any:
        start = time.monotonic()
        result = product(*args, **kwargs)
        Timed.seconds += time.monotonic() - start
        Timed.products += halves
        return result

    return method


class Timed(psi.AcousticBorn):
    """Adds up the number and the time of the forward and adjoint products of all its instances."""

    products, seconds = 0, 0.0
    _matvec = _clocked(psi.AcousticBorn._matvec, 1)
    _rmatvec = _clocked(psi.AcousticBorn._rmatvec, 1)
    _round_trip = _clocked(psi.AcousticBorn._round_trip, 2)
    _fuses = True  # the clocks change no product


def invert(folder: Path, rtol: float, **options: Any) -> dict[str, Any]:
    start = time.monotonic()
    F = windowed(Timed(*medium_and_survey(Problem.load(folder)), **options), RAMP, DELAY)
    data = np.load(folder / "data.npy")
    built = time.monotonic()
    P = psi.preconditioner(psi.Normal(F))
    solution = psi.pcgls(F, data, P, niter=100, rtol=rtol)
    solved = time.monotonic()
    if solution.stop != "rtol":
        raise RuntimeError(f"pcgls stopped short of the residual, for {solution.stop!r}")
    return {
        "building": built - start,
        "waves": Timed.seconds,
        "preconditioning": solved - built - Timed.seconds,
        "applications": Timed.products / 2,
    }


if __name__ == "__main__":
    serve(invert, "pylops-psido", "pylops", "devito", "numpy")
