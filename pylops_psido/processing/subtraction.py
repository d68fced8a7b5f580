"""Adaptive subtraction of predicted multiples."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from .._core.checks import finite_array, flat_vector, integer, non_negative, positive, warn
from .._core.linalg import peak
from .._core.operator import resize
from .._core.shots import ShotFilter, joined, split
from ..acquisition import Survey
from ..acquisition.spectrum import top_frequency

# In periods: the default lengths of the filter and of a window, and the step between taps.
_LENGTH, _WINDOW, _STEP = 1.0, 6.0, 1 / 6
# A window's filter is damped by this share of the energy of the primaries there.
_CAUTION = 0.3
# Neighbouring taps are nearly alike, so each is damped by this share of its own energy.
_RIDGE = 1e-4


class AdaptiveSubtraction(ShotFilter):
    r"""Remove predicted multiples from data, through short matching filters in local windows.

    The prediction may come from any method, in any scale, and be a little wrong in time, phase and
    strength. Apply this to the data and to the Born operator alike, and whatever it takes from the
    primaries does not bias the image.

    Parameters
    ----------
    survey : Survey
        Gives the data's shape and sample interval.
    predicted : array_like
        The multiples, or any other unwanted events, flat or of the survey's shape.
    d : array_like
        The data, likewise and with the same mutes. They set the damping: where the prediction is
        faint beside the rest, a window's filter could only fit primaries, and is held back.
    length : float, optional
        Of the filters, in s. By default one period, which mends half a period of error.
        With 0, only the strength is matched.
    window : float, optional
        Length of the windows in s, by default six periods. They overlap by half.
    traces : int, optional
        Their width, in the order of the traces in each shot.
    period : float, optional
        The dominant one in s, which also spaces the filters' taps. By default, that of the
        prediction's median frequency; under MPI give it, so that all ranks filter alike.

    Notes
    -----
    Let the columns of :math:`A` be delayed copies of a shot's prediction. First one filter for the
    whole shot is removed, then one for each window :math:`T`, whose squares add up to 1:

    .. math::
        d \mapsto d - \sum_T T^2 A \, (A^T T^2 A + \lambda_T)^{-1} A^T T^2 d .

    With the damping :math:`\lambda_T` fixed, that is linear. See :doc:`/marine`.

    Examples
    --------
    >>> survey = psi.Survey([[0.0], [5.0]], [np.arange(40) * 10.0, np.full(40, 5.0)], 0.004, 300)
    >>> wavelet = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=20)[0]
    >>> primary, multiple = np.zeros((2, *survey.shape))
    >>> primary[..., 50:91], multiple[..., 150:191] = wavelet, -0.5 * wavelet
    >>> d = primary + multiple
    >>> S = psi.AdaptiveSubtraction(survey, 7 * np.roll(multiple, 3), d)
    >>> bool(abs(S @ d - primary).max() < 0.02)
    True
    """

    _SHOWN = ("length", "window", "traces")

    def __init__(
        self,
        survey: Survey,
        predicted: ArrayLike,
        d: ArrayLike,
        length: float | None = None,
        window: float | None = None,
        traces: int = 32,
        period: float | None = None,
    ) -> None:
        events, data = (
            survey.gathers(flat_vector(name, values, survey.shape))
            for name, values in (("predicted", predicted), ("d", d))
        )
        period = _period(events, survey.dt) if period is None else positive("period", period)
        self.length = _LENGTH * period if length is None else non_negative("length", length)
        self.window = _WINDOW * period if window is None else positive("window", window)
        self.traces = integer("traces", traces, least=1)
        if self.length > survey.nt * survey.dt and length is not None:
            raise ValueError(f"`length` is {length:g}, more than the whole record; the unit is s")
        if self.length > self.window / 2:
            warn("`length` is over half of `window`, so the filters will remove primaries too")
        step = max(1, round(_STEP * period / survey.dt))
        reach = step * round(self.length / 2 / survey.dt / step)
        sizes = self.traces, self.window / survey.dt
        self._shots = [_Shot(*pair, reach, step, sizes) for pair in zip(events, data, strict=True)]
        super().__init__(
            dtype=np.float32, dims=survey.shape, dimsd=survey.shape, name="AdaptiveSubtraction"
        )

    def _matvec(self, x: NDArray) -> NDArray:
        return self._apply(x, 1)

    def _rmatvec(self, y: NDArray) -> NDArray:
        return self._apply(y, -1)

    def _apply(self, values: NDArray, order: int) -> NDArray:
        values = finite_array("the data", values)
        dtype = np.result_type(values, np.float32)
        gathers = split(values.ravel(), [shot.size for shot in self._shots])
        results = []
        for shot, gather in zip(self._shots, gathers, strict=True):
            left = gather.reshape(-1, self.dims[-1]).astype(float)
            for windows in shot.stages[::order]:
                left -= shot.matched(left, windows)
            results.append(left.astype(dtype).ravel())
        return joined(results, dtype)

    def _per_shot(self, sizes: Sequence[int]) -> list[LinearOperator] | None:
        if list(sizes) != [shot.size for shot in self._shots]:
            return None
        pieces = [copy.copy(self) for _ in sizes]
        for piece, shot in zip(pieces, self._shots, strict=True):
            piece._shots, dims = [shot], (shot.size // self.dims[-1], self.dims[-1])
            resize(piece, dims, dims)
        return list(pieces)


class _Windows(NamedTuple):
    """The squared tapers over traces and over time, and each window's inverse normal matrix."""

    rows: NDArray
    columns: NDArray
    inverse: NDArray


class _Shot:
    """One gather's prediction. Its `stages` are the whole shot, and then the local windows."""

    def __init__(
        self, events: NDArray, data: NDArray, reach: int, step: int, sizes: tuple[float, float]
    ) -> None:
        self.size, self._step, self._nt = events.size, step, events.shape[1]
        self._padded = np.pad(events / peak(events), ((0, 0), (reach, reach))).astype(np.float32)
        rows, columns = (np.ones((1, n)) for n in events.shape)
        self.stages = [_Windows(rows, columns, np.linalg.inv(self._normal(rows, columns)))]
        data = data / np.float64(peak(data))
        if not (matched := self.matched(data, self.stages[0])).any():
            return
        gain = np.sum(matched**2) / np.sum(np.square(self._padded, dtype=float))
        rows, columns = map(_tapers, events.shape, sizes)
        normal, left = self._normal(rows, columns), data - matched
        primaries = left
        # The second round no longer mistakes the errors of the prediction for primaries.
        for _ in range(2):
            damping = _CAUTION / gain * rows @ primaries**2 @ columns.T
            damped = normal + np.multiply.outer(damping, np.eye(normal.shape[-1]))
            local = _Windows(rows, columns, np.linalg.inv(damped))
            primaries = left - self.matched(left, local)
        self.stages.append(local)

    def matched(self, gather: NDArray, windows: _Windows) -> NDArray:
        """The prediction, filtered in each window to fit the gather."""
        rows, columns, inverse = windows
        correlations = np.stack([rows @ (each * gather) @ columns.T for each in self._copies], -1)
        taps = np.einsum("rcij,rcj->irc", inverse, correlations)
        pairs = zip(self._copies, taps, strict=True)
        return sum((each * (rows.T @ tap @ columns) for each, tap in pairs), np.zeros(gather.shape))

    @property
    def _copies(self) -> NDArray:
        return sliding_window_view(self._padded, self._nt, axis=1).swapaxes(0, 1)[:: self._step]

    def _normal(self, rows: NDArray, columns: NDArray) -> NDArray:
        """Each window's normal matrix, never singular."""
        copies = self._copies.astype(float)
        normal = np.array([rows @ (each * copies) @ columns.T for each in copies])
        normal = normal.transpose(2, 3, 0, 1)
        energy = np.trace(normal, axis1=2, axis2=3) / len(copies)
        ridge = _RIDGE * (energy + _RIDGE * (energy.mean() or 1.0))
        return normal + np.multiply.outer(ridge, np.eye(len(copies)))


def _tapers(size: int, width: float) -> NDArray:
    """Hann windows of about this full width, which add up to 1."""
    count = min(size, math.floor(2 * (size - 1) / width) + 1)
    places = np.linspace(0, count - 1, size) - np.arange(count)[:, None]
    return np.cos(np.pi / 2 * np.clip(places, -1, 1)) ** 2


def _period(gathers: Sequence[NDArray], dt: float) -> float:
    """That of the median frequency, in a typical shot."""
    tops = [top_frequency(each / peak(each), dt, tail=0.5) for each in gathers if each.any()]
    return 1 / max(float(np.median(tops)), 1 / (gathers[0].shape[1] * dt)) if tops else 4 * dt
