"""Events that no small perturbation explains: their prediction, and how they leave the data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from ..._core.data_space import DataSpace
from ...acquisition import Survey
from ...modelling.engine.wave_born import WaveBorn, simulate_like
from ...modelling.parameters import density, impedance_change
from ...processing import AdaptiveSubtraction

# Filters also take what looks like the prediction from the primaries. So one is subtracted as it
# is, unless they leave under the first share of the energy that it leaves, or its strength is off
# by more than the second.
_FAR_BETTER, _OFF = 0.35, 0.3
# The logarithm of the impedance changes by at most this much.
_LARGEST = 0.7


class Problem(NamedTuple):
    """Conditioned data, and the filters that make the like of them from a Born operator's."""

    filters: LinearOperator
    data: NDArray
    #: Whether the filters end in an `AdaptiveSubtraction`.
    matched: bool = False

    def without(
        self,
        predicted: NDArray,
        survey: Survey,
        period: float,
        space: DataSpace,
        calibrated: bool = True,
    ) -> "Problem":
        """Less events that have been through the filters, and are `calibrated` to the data."""
        with space.guarded():
            S = AdaptiveSubtraction(survey, predicted, self.data, period=period)
            plain, matched = self.data - predicted, S.matvec(self.data.ravel())
        off = abs(space.dot(plain, predicted)) > _OFF * space.dot(predicted, predicted)
        fitting = calibrated or not off
        if fitting and space.dot(matched, matched) >= _FAR_BETTER * space.dot(plain, plain):
            return self._replace(data=plain.astype(self.data.dtype))
        return Problem(S @ self.filters, matched.reshape(plain.shape), True)


def surface_multiples(born: WaveBorn, image: NDArray) -> NDArray:
    """The part of the data that is of second order in the image's reflectors.

    Two upward reflections need the free surface between them. The reflectors are put into the
    density, which leaves the traveltimes alone, and with both signs, which cancels odd orders.
    """
    medium = born.medium
    change = impedance_change(born.parameters, image.reshape(-1, *medium.shape))
    factor = np.exp(np.clip(change, -_LARGEST, _LARGEST))
    total = -born._simulate(keep=True)
    for sign in (1, -1):
        total += simulate_like(born, medium._with(rho=density(medium) * factor**sign)) / 2
    return total
