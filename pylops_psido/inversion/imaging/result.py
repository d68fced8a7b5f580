"""What `image_shots` returns."""

from dataclasses import dataclass

from numpy.typing import NDArray
from pylops import LinearOperator

from ...acquisition import Medium, Survey
from ..continuation import Blocky
from ..migration import Migration


@dataclass(frozen=True, eq=False, repr=False)
class ShotImage(Migration):
    """The outcome of `image_shots`: a `Migration`, and what was chosen on the way.

    Under MPI, all that belongs to shots is of this rank's.

    Attributes
    ----------
    x : numpy.ndarray
        The relative perturbation on the medium's grid, with the taper near the stations applied.
        Changes of ε and δ are absolute.
    residuals, applications, stop, held_out, damping
        As in `Migration`. The applications include those spent on the wavelets.
    medium : Medium
        The background.
    survey : Survey
        With the wavelets that were used, in the band and with each shot's strength.
    operator : pylops.LinearOperator
        The Born operator of that survey, under all the weights.
    data : numpy.ndarray
        The data that were inverted. ``operator @ x`` predicts them.
    band : tuple of float
        The ends of the pass band, in Hz.
    mute, weights : numpy.ndarray
        The factor for each sample of the mute with the end taper, and of the trace weights.
    taper : numpy.ndarray
        The factor for each value of the model.
    set_aside : dict of numpy.ndarray
        As in `TraceWeights`; empty if the weights were given.
    blocky : Blocky or None
        If asked for, the edge-preserving step, with its edge map. `x`, `residuals` and `stop` are
        then of this, and `held_out` and `damping` of the migration that it started from.
    notes : tuple of str
        What was chosen, each with the argument that overrides it.
    """

    medium: Medium
    survey: Survey
    operator: LinearOperator
    data: NDArray
    band: tuple[float, float]
    mute: NDArray
    weights: NDArray
    taper: NDArray
    set_aside: dict[str, NDArray]
    blocky: Blocky | None = None
