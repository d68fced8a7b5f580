"""The propagations of one shot, for any physics."""

import math

import numpy as np
from numpy.typing import NDArray

from .aperture import Window
from .clock import Clock
from .kernel import Values, aligned, aligned_zeros
from .physics import Physics
from .plan import Demand
from .stations import Footprints


class Shot:
    """One source and its receivers. It holds the background field for as long as it lives.

    The background is stored `segment` snapshots at a time. If that is not all of them, earlier
    segments are recomputed from checkpoints.
    """

    def __init__(
        self,
        physics: Physics,
        window: Window,
        clock: Clock,
        source: NDArray,
        receivers: NDArray,
        threads: int,
        segment: int | None = None,
    ) -> None:
        self._physics, self._clock, self._threads = physics, clock, threads
        self._window, self._source, self._receivers = window, source, receivers
        self._segment = min(segment or clock.nsnapshots, clock.nsnapshots)
        self._nsegments = math.ceil(clock.nsnapshots / self._segment)

        snapshot, remainder = np.divmod(np.arange(clock.nsteps), clock.stride)
        self._slots = aligned(np.where(remainder == 0, snapshot % self._segment, -1), np.int32)
        self._snapshots = self._zeros(0, *physics.snapshot_shape)
        self._held: int | None = None
        self._checkpoints: list[Values] = []  # the state at the end of each segment

    @staticmethod
    def demand(physics: Physics, clock: Clock, traces: int, nt: int, shared: bool) -> Demand:
        """The memory that a shot will need. `shared` physics is not its own."""
        itemsize = physics.dtype.itemsize
        state = itemsize * sum(map(math.prod, physics.state_shapes.values()))
        stations = traces * (clock.nsteps + nt + physics.station_size)
        contrasts = math.prod(physics.contrast_shape)
        return Demand(
            snapshots=clock.nsnapshots,
            snapshot=itemsize * math.prod(physics.snapshot_shape),
            state=state,
            # Two wavefields; traces and their copy; a result in the making and one in the queue.
            working=2 * (state + itemsize * (stations + contrasts)),
            medium=0 if shared else physics.nbytes,
        )

    def simulate(self) -> NDArray:
        """The gather in the medium itself."""
        traces, recording = self._recording()
        self._advance(self._at_rest(), range(self._clock.nsteps), self._firing() | recording)
        return self._clock.to_data(traces)

    def scatter(self, model: NDArray) -> NDArray:
        """The gather that the part of `model` in the window scatters once."""
        state, contrasts = self._at_rest(), self._physics.to_contrasts(model[self._window.index])
        traces, recording = self._recording()
        for segment in range(self._nsegments):
            self._load(segment)
            task = {"scatter": self._slots, "contrasts": contrasts}
            self._advance(state, self._steps(segment), recording | task)
        # Each snapshot stands for `stride` steps.
        return self._clock.to_data(traces) * self._clock.stride

    def image(self, gather: NDArray) -> NDArray:
        """The adjoint of `scatter`: the same recursion, fed with the data backwards in time."""
        physics, clock = self._physics, self._clock
        state, images = self._at_rest(), self._zeros(*physics.contrast_shape)
        traces = aligned(clock.from_data(gather * clock.stride)[::-1], physics.dtype)
        task = physics.receivers(self._receivers, reverse=True).values("emit", traces)
        task |= {"image": aligned(self._slots[::-1], np.int32), "images": images}
        for segment in reversed(range(self._nsegments)):
            self._load(segment)
            steps = self._steps(segment)
            self._advance(state, range(clock.nsteps - steps.stop, clock.nsteps - steps.start), task)
        del state, task
        return physics.from_images(images)

    def _load(self, wanted: int) -> None:
        """Fill the snapshots with one segment of the background field."""
        if self._held == wanted:
            return
        if self._held is None:
            self._snapshots = self._zeros(self._segment, *self._physics.snapshot_shape)
        start = min(wanted, len(self._checkpoints))
        state = self._copy(self._checkpoints[start - 1]) if start else self._at_rest()
        task = self._firing() | {"save": self._slots}
        for segment in range(start, wanted + 1):
            self._advance(state, self._steps(segment), task)
            if len(self._checkpoints) == segment < self._nsegments - 1:
                self._checkpoints.append(self._copy(state))
        self._held = wanted

    def _advance(self, state: Values, steps: range, task: Values) -> None:
        physics = self._physics
        never = aligned(np.full(self._clock.nsteps, -1), np.int32)
        nobody = Footprints.none(physics.domain.ndim, physics.dtype)
        nothing = self._zeros(0, *physics.contrast_shape[1:])
        idle = {
            **dict.fromkeys(("save", "scatter", "image"), never),
            **dict.fromkeys(("contrasts", "images"), nothing),
            **nobody.values("emit", self._zeros(0, 0)),
            **nobody.values("record", self._zeros(0, 0)),
        }
        values = physics.coefficients | state | {"snapshots": self._snapshots} | idle | task
        physics.kernel()(values, steps, self._threads)

    def _steps(self, segment: int) -> range:
        length = self._segment * self._clock.stride
        return range(segment * length, min((segment + 1) * length, self._clock.nsteps))

    def _firing(self) -> Values:
        wavelet = aligned(self._clock.source[:, None], self._physics.dtype)
        return self._physics.sources(self._source[:, None]).values("emit", wavelet)

    def _recording(self) -> tuple[NDArray, Values]:
        receivers = self._physics.receivers(self._receivers)
        traces = self._zeros(self._clock.nsteps, len(receivers))
        return traces, receivers.values("record", traces)

    def _at_rest(self) -> Values:
        return {name: self._zeros(*shape) for name, shape in self._physics.state_shapes.items()}

    def _copy(self, state: Values) -> Values:
        return {name: aligned(array, array.dtype) for name, array in state.items()}

    def _zeros(self, *shape: int) -> NDArray:
        return aligned_zeros(shape, self._physics.dtype)
