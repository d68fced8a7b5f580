"""How far a peer's data are from ours. No scale or shift is fitted."""

import numpy as np
from numpy.typing import NDArray

from .ours import born
from .problem import Gathers, Problem

# Seconds left out at the end of the record, where resampling rings.
_END = 0.1


def differences(problem: Problem, peer: Gathers) -> dict[str, float]:
    """Relative to our data as they are, and to our data with the peer's time dispersion."""
    F = born(problem, memory=0)
    ours = (F @ problem.model.ravel()).reshape(F.dimsd)
    shared = (peer.times >= 0) & (peer.times <= problem.duration - _END)

    def difference(step: float) -> float:
        expected = ours @ _leapfrog(problem, peer.times[shared], step)
        return float(np.linalg.norm(peer.data[..., shared] - expected) / np.linalg.norm(expected))

    return {"difference": difference(0), "dispersed": difference(peer.step)}


def _leapfrog(problem: Problem, times: NDArray, step: float) -> NDArray:
    """The matrix from our traces to those that leapfrog steps of this size give at `times`.

    At a frequency f, the scheme responds as the earth does at sin(π f step) / (π step).
    """
    t = np.arange(problem.nt) * problem.dt
    df = 0.5 / problem.duration
    f = np.arange(df, 5 * problem.frequency, df)
    true = f * np.sinc(f * step)
    ricker_ratio = (f / true) ** 2 * np.exp((true**2 - f**2) / problem.frequency**2)
    analysis = np.exp(-2j * np.pi * np.outer(t, true)) * ricker_ratio
    return 2 * problem.dt * df * (analysis @ np.exp(2j * np.pi * np.outer(f, times))).real
