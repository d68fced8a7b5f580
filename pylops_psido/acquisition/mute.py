"""Removal of the early arrivals."""

import numpy as np
from numpy.typing import NDArray

from .._checks import non_negative, number, positive, warn
from .._weights import Weights
from .medium import check_velocity_unit
from .spectrum import top_frequency
from .survey import Survey


class Mute(Weights):
    """Zero the data before ``delay + offset / velocity``.

    Direct and diving waves do not obey the theory behind the preconditioner, so mute them in
    the operator, ``Mute(...) @ AcousticBorn(...)``, and in recorded data alike.

    Parameters
    ----------
    survey : Survey
        Geometry of the data. The offset is the distance from source to receiver.
    velocity : float
        Moveout of the mute, in m/s.
    delay : float, optional
        Time of the mute at zero offset, in s.
    taper : float, optional
        Length in s of the cosine ramp from 0 to 1 that follows the mute. By default, one
        period of the wavelet's median frequency.

    Attributes
    ----------
    weights : numpy.ndarray
        The factor for each sample, of the data's shape.

    Notes
    -----
    The operator's `dtype` is float32, so that it never promotes a product. Its result has
    the precision of its input.
    """

    def __init__(
        self, survey: Survey, velocity: float, delay: float = 0.0, taper: float | None = None
    ) -> None:
        self.velocity = positive("velocity", velocity)
        check_velocity_unit("velocity", self.velocity)
        self.delay = number("delay", delay)
        if taper is None:
            taper = 1 / top_frequency(survey.wavelet, survey.dt, tail=0.5)
        self.taper = non_negative("taper", taper)
        super().__init__(np.empty(survey.shape, np.float32), name="Mute")
        shots = zip(survey.sources.T, survey.receivers, survey.gathers(self.weights), strict=True)
        for source, spread, gather in shots:
            onset = self.delay + np.linalg.norm(spread.T - source, axis=1) / self.velocity
            gather[:] = self._ramp(survey.t - onset[:, None])
        if self.weights.max() < 0.5:
            warn(
                f"the mute removes most or all of the data, which end at {survey.t[-1]:g} s; "
                "`delay` and `taper` are in s, and `velocity` in m/s"
            )

    def _ramp(self, lag: NDArray) -> NDArray:
        if self.taper == 0:
            return lag >= 0
        return np.sin(np.pi / 2 * np.clip(lag / self.taper, 0, 1)) ** 2
