"""Stations, wavelets and the time axis of the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.checks import frozen_array, integer, number, positive, warn

# In ms this is the finest common sampling; in s it would leave no seismic band.
_LONGEST_INTERVAL = 0.25
# Not even the deepest water delays a record by so many seconds.
_LATEST_START = 20.0


class Survey:
    """Where and when the data were recorded, and with which wavelet.

    Parameters
    ----------
    sources : array_like
        Source positions in m, of shape ``(ndim, ns)``, in the order of the model's axes.
    receivers : array_like or list of array_like
        Receiver positions in m: one ``(ndim, nr)`` array for all shots, or a list with one
        for each shot.
    dt : float
        Sample interval of the data and of the wavelet, in s.
    nt : int
        Samples in a trace.
    wavelet : array_like, optional
        One wavelet for all shots, ``(nw,)``, or one each, ``(ns, nw)``. Without one, the survey
        serves `image_shots`, which estimates it.
    wavcenter : int, optional
        The wavelet's sample that lies at time zero.
    t0 : float, optional
        Time of the first data sample, in s.

    Attributes
    ----------
    sources, wavelet : numpy.ndarray
        Read-only float64 copies. An unknown wavelet is None.
    receivers : tuple of numpy.ndarray
        One ``(ndim, nr)`` array for each shot.

    Notes
    -----
    ``len(survey)`` counts the shots. Indexing with an integer, a slice, a list or a mask
    gives the survey of those shots. A slice may select none, as ``survey[rank::size]`` does when
    there are more ranks than shots.

    Examples
    --------
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(41) * 0.004, f0=10)
    >>> sources = [[200.0, 500.0, 800.0], [20.0, 20.0, 20.0]]
    >>> receivers = np.stack([np.arange(0.0, 1000.0, 20.0), np.full(50, 20.0)])
    >>> survey = psi.Survey(sources, receivers, 0.004, 251, wavelet, centre)
    >>> survey.shape, survey[::2].shape
    ((3, 50, 251), (2, 50, 251))
    """

    def __init__(
        self,
        sources: ArrayLike,
        receivers: ArrayLike | Sequence[ArrayLike],
        dt: float,
        nt: int,
        wavelet: ArrayLike | None = None,
        wavcenter: int = 0,
        t0: float = 0.0,
    ) -> None:
        self.sources = _coordinates("sources", sources, may_be_empty=True)
        self.receivers = self._spreads(receivers)
        self.dt = positive("dt", dt)
        if self.dt >= _LONGEST_INTERVAL:
            raise ValueError(
                f"`dt` is {self.dt:g}, which looks like milliseconds; the unit is seconds, "
                f"so pass {self.dt / 1000:g}"
            )
        self.nt = integer("nt", nt, least=1)
        self.t0 = number("t0", t0)
        # All that needs it calls `require_wavelet` first, and then knows it to be an array.
        self.wavelet: Any = None
        self.wavcenter = 0
        if wavelet is not None:
            self.wavelet = self._wavelet(wavelet)
            self.wavcenter = check_wavcenter(wavcenter, self.wavelet)
        elif wavcenter:
            raise ValueError("`wavcenter` is a sample of the `wavelet`, but there is none")
        end = self.t0 + self.dt * (self.nt - 1)
        if end < -self.wavcenter * self.dt or self.t0 > _LATEST_START:
            warn(
                f"the record runs from {self.t0:g} to {end:g} s, before the shot or long "
                "after it; `t0` may be in ms, but the unit is s"
            )

    @property
    def ndim(self) -> int:
        """Coordinates of a station, 2 or 3."""
        return len(self.sources)

    @property
    def shape(self) -> tuple[int, ...]:
        """Shape of the data: ``(ns, nr, nt)``, or ``(ntraces, nt)`` if shots differ in size."""
        counts = trace_counts(self.receivers or self._common)
        return (len(self), counts[0], self.nt) if len(set(counts)) == 1 else (sum(counts), self.nt)

    @property
    def t(self) -> NDArray:
        """Times of the data samples, in s."""
        return self.t0 + self.dt * np.arange(self.nt)

    @property
    def wavelets(self) -> NDArray:
        """The wavelet of every shot, ``(ns, nw)``."""
        require_wavelet(self)
        return np.broadcast_to(self.wavelet, (len(self), self.wavelet.shape[-1]))

    @property
    def offsets(self) -> NDArray:
        """Distance in m from source to receiver, for each trace: of shape ``shape[:-1]``."""
        shots = zip(self.sources.T, self.receivers, strict=True)
        distances = [np.linalg.norm(spread.T - source, axis=1) for source, spread in shots]
        return np.concatenate([[], *distances]).reshape(self.shape[:-1])

    def gathers(self, data: ArrayLike) -> list[NDArray]:
        """Split data into one ``(nr, nt)`` view for each shot.

        Parameters
        ----------
        data : array_like
            Flat, or of the survey's `shape`. Masked data give masked gathers.
        """
        parts = data if isinstance(data, list | tuple) else [data]
        data = np.ma.asarray(data) if any(map(np.ma.isMaskedArray, parts)) else np.asarray(data)
        size = int(np.prod(self.shape))
        if data.shape not in (self.shape, (size,), (size // self.nt, self.nt)):
            raise ValueError(f"`data` has shape {data.shape}, but the survey's is {self.shape}")
        ends = np.cumsum(trace_counts(self.receivers))
        return np.split(data.reshape(-1, self.nt), ends[:-1])[: len(self)]

    def with_wavelet(self, wavelet: ArrayLike, wavcenter: int | None = None) -> "Survey":
        """The same survey with another wavelet.

        Parameters
        ----------
        wavelet : array_like
            One for all shots, or one each.
        wavcenter : int, optional
            Its sample at time zero, by default the same as before.
        """
        centre = self.wavcenter if wavcenter is None else wavcenter
        receivers = self.receivers or self._no_spreads()
        return Survey(self.sources, receivers, self.dt, self.nt, wavelet, centre, self.t0)

    def __len__(self) -> int:
        return self.sources.shape[1]

    def __getitem__(self, shots: int | slice | Sequence[int] | NDArray) -> "Survey":
        if np.ma.is_masked(shots):
            raise ValueError("the choice of shots has masked values; fill them first")
        chosen = np.atleast_1d(np.arange(len(self))[shots])
        if chosen.size == 0 and not isinstance(shots, slice):
            raise ValueError(f"{shots} selects none of the {len(self)} shots")
        wavelet = self.wavelet
        if np.ndim(wavelet) > 1:
            wavelet = wavelet[chosen] if chosen.size else wavelet[wavelet.any(axis=1).argmax()]
        return Survey(
            self.sources[:, chosen],
            [self.receivers[shot] for shot in chosen] or self._no_spreads(),
            self.dt,
            self.nt,
            wavelet,
            self.wavcenter,
            self.t0,
        )

    def __repr__(self) -> str:
        traces = sum(trace_counts(self.receivers))
        return (
            f"Survey(shots={len(self)}, traces={traces}, nt={self.nt}, "
            f"dt={self.dt:g}, t0={self.t0:g})"
        )

    def _spreads(self, receivers: Any) -> tuple[NDArray, ...]:
        #: The spread that was given for all shots. It shapes the data even if there are none.
        self._common: tuple[NDArray, ...] = ()
        listed = isinstance(receivers, list | tuple) or np.ndim(receivers) > 0
        if listed and len(receivers) == len(self) == 0:
            return ()
        if not (listed and len(receivers) and np.ndim(receivers[0]) == 2):
            self._common = (self._spread("receivers", receivers),)
            return self._common * len(self)
        if len(receivers) != len(self):
            raise ValueError(
                f"`receivers` lists {len(receivers)} spreads, but `sources` has {len(self)} shots"
            )
        return tuple(self._spread(f"receivers[{i}]", each) for i, each in enumerate(receivers))

    def _no_spreads(self) -> NDArray | list[NDArray]:
        """The `receivers` that give an empty selection the shape of ``data[:0]``."""
        return (self.receivers or self._common)[0] if len(self.shape) == 3 else []

    def _spread(self, name: str, values: ArrayLike) -> NDArray:
        spread = _coordinates(name, values)
        if len(spread) != self.ndim:
            raise ValueError(
                f"`sources` has shape {self.sources.shape} and `{name}` {spread.shape}, but both "
                "must be (ndim, n); transpose the one that is (n, ndim)"
            )
        return spread

    def _wavelet(self, values: ArrayLike) -> NDArray:
        if (
            isinstance(values, tuple)
            and len(values) == 3
            and np.ndim(values[0]) > np.ndim(values[2])
        ):
            raise ValueError(
                "`wavelet` looks like the whole result of a PyLops wavelet function; unpack it "
                "as `wavelet, _, wavcenter = ...`"
            )
        wavelet = frozen_array("wavelet", values)
        if wavelet.ndim == 0 or wavelet.shape[:-1] not in ((), (len(self),)):
            raise ValueError(
                f"`wavelet` must have shape (nw,) or, with one for each shot, ({len(self)}, nw); "
                f"got {wavelet.shape}"
            )
        if not wavelet.any():
            raise ValueError("`wavelet` is empty or zero, so there would be no data")
        return wavelet


def require_wavelet(survey: Survey, cure: str = "give one with `survey.with_wavelet`") -> None:
    """Refuse a survey whose wavelet is unknown."""
    if survey.wavelet is None:
        raise ValueError(
            f"the survey has no wavelet; {cure}, or let `image_shots` estimate it from the data"
        )


def trace_counts(spreads: Sequence[NDArray]) -> list[int]:
    """The traces of each shot, given its receivers."""
    return [spread.shape[1] for spread in spreads]


def check_wavcenter(wavcenter: int, wavelet: NDArray) -> int:
    """Return `wavcenter` if it is a sample of `wavelet`."""
    centre = integer("wavcenter", wavcenter, least=0)
    if centre >= wavelet.shape[-1]:
        raise ValueError(f"`wavcenter` is {centre}, past the wavelet's {wavelet.shape[-1]} samples")
    return centre


def _coordinates(name: str, values: ArrayLike, may_be_empty: bool = False) -> NDArray:
    points = frozen_array(name, values)
    if points.ndim == 2 and len(points) in (2, 3) and (points.size or may_be_empty):
        return points
    cure = "stack one row for each axis, as in np.stack([x, z])"
    if points.ndim == 2 and points.shape[1] in (2, 3):
        cure = "it looks like (n, ndim), so transpose it"
    raise ValueError(
        f"`{name}` must have shape (ndim, n) with ndim 2 or 3 and at least one station, "
        f"got {points.shape}; {cure}"
    )
