"""Second inversions, where a finished image shows that one would help."""

import math
from collections.abc import Callable
from typing import TypeGuard

import numpy as np
from numpy.typing import NDArray

from ..._core.data_space import DataSpace, T
from ...modelling import AcousticBorn, ExtendedBorn
from ...modelling.born import Born
from .boundaries import backscatter
from .conditioning import Conditioning
from .imager import Attempt, Imager
from .multiples import surface_multiples

# A velocity image gives way to one of impedance if this share of its energy lies below its band.
_NOISY = 0.1
# Multiples are subtracted if the data and the residual hold these shares of their predicted
# strength, and they make up the third of the data's norm.
_IN_DATA, _IN_RESIDUAL, _WORTHWHILE = 0.5, 0.15, 0.05
# A damped image predicts them too weak, by up to this factor.
_LOUDEST = 2.5
# No reflector has a larger relative perturbation, so the wavelet's scale must be wrong.
_IMPOSSIBLE = 2.0

_FAINT = "multiples: those of the image's reflectors are too faint to subtract"


def unless_interrupted(step: Callable[[], T], space: DataSpace) -> T | None:
    """Its result, or None after Ctrl-C, so that the image so far is not lost."""
    try:
        return step()
    except KeyboardInterrupt:
        if not space.survives_ctrl_c:
            raise
        return None


def against_backscatter(
    imager: Imager, c: Conditioning, last: Attempt, floor: NDArray | None
) -> tuple[str, ...]:
    """Turn the imager to impedance if the parameter is ours to choose, and say so if it was."""
    chosen = "parameters" in imager.options or last.born.parameters != ("vp",)
    if chosen or not _is_plain(last.born):
        return ()
    if (share := backscatter(imager.medium, floor, last.x, c.period)) < _NOISY:
        return ()
    imager.options["parameters"] = "impedance"
    return (f"parameters: impedance, since {share:.0%} of the velocity image was backscatter",)


def without_multiples(
    imager: Imager, last: Attempt, period: float, space: DataSpace
) -> tuple[Attempt, tuple[str, ...]]:
    """Predict the surface multiples of the image's reflectors, and invert again if they matter."""
    born, problem = last.born, last.problem
    if not (_is_plain(born) and born.free_surface):
        return last, ()
    if not 0 < np.quantile(abs(last.x), 0.999) < _IMPOSSIBLE:
        return last, ()
    with space.guarded():
        predicted = problem.filters @ surface_multiples(born, last.x)
    imager.applications += 1
    energy = space.dot(predicted, predicted) or 1.0
    strength = space.dot(last.data, predicted) / energy
    share = strength * math.sqrt(energy) / space.norm(last.data)
    if strength < _IN_DATA or share < _WORTHWHILE:
        return last, (_FAINT,)
    # Primaries may happen to look like the multiples, but those the image explains in full.
    if space.dot(last.data - imager.predicted(last), predicted) < _IN_RESIDUAL * energy:
        return last, (_FAINT,)
    note = f"multiples: those of the image's reflectors subtracted, {share:.0%} of the data"
    predicted *= min(strength, _LOUDEST)
    again = imager.invert(born, problem.without(predicted, last.survey, period, space))
    if again.result.stop == "interrupted":
        raise KeyboardInterrupt
    return again, (note,)


def _is_plain(born: Born) -> TypeGuard[AcousticBorn]:
    return isinstance(born, AcousticBorn) and not isinstance(born, ExtendedBorn)
