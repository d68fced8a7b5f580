"""What `image_shots` returns."""

from dataclasses import dataclass

from numpy.typing import NDArray
from pylops import LinearOperator

from ...acquisition import Medium, Survey
from ..continuation import Blocky
from ..migration import Migration
from ..sea_floor.recipe import SeaFloor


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
        The background to which `x` is relative. It has any sea floor that was fitted.
    survey : Survey
        With the wavelets that were used, in the band and with each shot's strength.
    operator : pylops.LinearOperator
        The Born operator of that survey, under all the weights and filters.
    data : numpy.ndarray
        The data that were inverted, less all that was subtracted. ``operator @ x`` predicts them.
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
    sea_floor : named tuple or None
        If one was fitted: its ``depth`` in m and its ``reflection`` coefficient under each column,
        the ``(ndim, n)`` ``picks`` that the fit started from, and the ``misfit``, which is the
        share of the near offsets that it leaves.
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
    sea_floor: SeaFloor | None = None
