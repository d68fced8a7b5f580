"""The correction of a preconditioner from pairs of vectors p and q = A p.

Wherever p is stronger than q, at some place, dip and wavenumber, A is still weak.
"""

import numpy as np
from numpy.typing import NDArray

from .._core.resources import blas_for
from .packets import BROAD, Packets

# Weights of the pair before the latest, and of the latest.
_RECENCY = (0.4, 1.0)
# A ratio of energies to the power 1/2 would undo A if it were exactly local. What is not local
# hides in the ratio, and more undoes that too.
_POWER = 0.75
# Shares of a packet's own energy and of the mean packet's. They bound the gain, and make it 1
# where there is nothing to measure.
_OWN_FLOOR, _MEAN_FLOOR = 0.04, 0.01
# In 3D, most packets would lie where there is next to no energy, and the gain is 1 anyway.
_SOLID = BROAD._replace(complete=False, tail=1e-3)


def packets_for(first: NDArray, spacing: tuple[float, ...]) -> Packets:
    """Those on which `corrected` works, sized to suit the `first` p."""
    return Packets(first, spacing, _SOLID if len(spacing) == 3 else BROAD)


def corrected(packets: Packets, gradient: NDArray, pairs: NDArray) -> NDArray:
    """`gradient`, scaled as would turn each q of the one or two pairs into its p."""
    weights = np.array(_RECENCY[-len(pairs) :], gradient.dtype)
    floor = _MEAN_FLOOR * float(weights.sum()) / packets.count

    def gain(energies: NDArray) -> NDArray:
        p, q = np.tensordot(weights, energies.reshape(len(pairs), 2, *energies.shape[1:]), 1)
        least = _OWN_FLOOR * p + floor
        return ((p + least) / (q + least)) ** _POWER

    # One gain serves all parameters: a gain for each would move the model along their trade-off.
    with blas_for(gradient.size):
        return packets.scaled(gradient, pairs.reshape(-1, *gradient.shape), gain)
