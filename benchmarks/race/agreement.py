"""How far a peer's data are from ours. No scale or shift is fitted."""

import numpy as np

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
        expected = ours @ problem.leapfrog(peer.times[shared], step)
        return float(np.linalg.norm(peer.data[..., shared] - expected) / np.linalg.norm(expected))

    return {"difference": difference(0), "dispersed": difference(peer.step)}
