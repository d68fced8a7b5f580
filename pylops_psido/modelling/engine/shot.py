"""The propagations of one shot, for any physics."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, starmap

import numpy as np
from numpy.typing import NDArray

from . import checkpointing
from .active_region import Leg
from .aperture import Window
from .clock import Clock
from .domain import Box
from .kernel import Kernel, Values, aligned, aligned_parts, aligned_zeros
from .plan import Demand, Storage
from .stations import WIDTH
from .wave_equation import WaveEquation

# Bytes for the small arrays and Python's own objects, such as the kernel's arguments for each box.
_OVERHEAD = 100_000


@dataclass(eq=False, repr=False)
class Shot:
    """One source and its receivers. It holds the background field for as long as it lives.

    The background is stored one segment of snapshots at a time. If that is not all of them,
    earlier segments are recomputed from checkpoints. Each leg steps and stores only its own box.
    """

    physics: WaveEquation
    kernel: Kernel
    window: Window
    clock: Clock
    legs: Sequence[Leg]
    source: NDArray
    receivers: NDArray
    storage: Storage
    #: For the next propagation.
    threads: int = 1

    def __post_init__(self) -> None:
        self._nsegments = math.ceil(self.clock.nsnapshots / self.storage.segment)
        #: For each step, the place of its snapshot among those of its leg and segment.
        self._slots = aligned(np.full(self.clock.nsteps, -1), np.int32)
        for segment in range(self._nsegments):
            for steps, _ in self._pieces(self._steps(segment)):
                self._slots[self._sampled(steps)] = range(len(self._sampled(steps)))
        self._snapshots: dict[range, NDArray] = {}  # by the steps of a piece
        self._held: int | None = None
        self._checkpoints: dict[int, Values] = {}  # the state at the start of some segments
        self._idle = self._no_task()

    @staticmethod
    def demand(physics: WaveEquation, clock: Clock, traces: int, nt: int, shared: bool) -> Demand:
        """The memory that a shot will need. `shared` physics is not its own."""
        step, domain = physics.step, physics.domain
        itemsize, images = domain.dtype.itemsize, len(step.contrasts) * math.prod(domain.shape)
        state, scratch = (sum(map(math.prod, each.values())) for each in (step.state, step.scratch))
        results = traces * (nt + WIDTH**domain.ndim) + images
        inner = (traces + 4) * clock.nsteps  # with the wavelet and three schedules
        return Demand(
            snapshots=clock.nsnapshots,
            snapshot=itemsize * math.prod(step.snapshots.shape()),
            state=itemsize * state,
            # Two wavefields; a result in the making and one in the queue.
            working=itemsize * (2 * (state + scratch + results) + inner)
            + clock.scratch
            + _OVERHEAD,
            medium=0 if shared else physics.nbytes,
        )

    def simulate(self) -> NDArray:
        """The gather in the medium itself."""
        traces, recording = self._recording()
        self._advance(self._at_rest(), range(self.clock.nsteps), self._firing() | recording)
        return self.clock.to_data(traces)

    def background(self) -> NDArray:
        """The gather of `simulate`, from the run that stores the background for `image`."""
        traces, recording = self._recording()
        self._held, self._checkpoints, last = None, {}, self._nsegments - 1
        list(self._load(last, last, recording))
        return self.clock.to_data(traces)

    def scatter(self, model: NDArray) -> NDArray:
        """The gather that the part of `model` in the window scatters once."""
        scattering = self._scattering(model)
        state, (traces, task) = self._at_rest(), self._recording()
        task |= {"scatter": self._slots} | scattering
        for segment in self._load(0, self._nsegments - 1):
            self._advance(state, self._steps(segment), task)
        gather = self.clock.to_data(traces)
        gather *= self.clock.stride  # each snapshot stands for so many steps
        return gather

    def image(self, gather: NDArray) -> NDArray:
        """The adjoint of `scatter`: the same recursion, fed with the data backwards in time."""
        physics, clock = self.physics, self.clock
        state, images = self._at_rest(), self._empty_image()
        traces = self._zeros(clock.nsteps, len(gather))
        clock.add_from_data(gather, traces[::-1])
        task = physics.stations("inject", self.receivers, traces)
        task |= {"image": aligned(self._slots[::-1], np.int32)} | images
        for wanted in reversed(range(self._nsegments)):
            (steps,) = map(self._steps, self._load(wanted, wanted))
            self._advance(state, steps, task, backwards=True)
        del state, task, traces
        return self._finished(images)

    def _scattering(self, model: NDArray) -> Values:
        return {"contrasts": self.physics.contrasts(model[self.window.index])}

    def _empty_image(self) -> Values:
        return {"images": self._zeros(len(self.physics.step.contrasts), *self.physics.domain.shape)}

    def _finished(self, task: Values) -> NDArray:
        task["images"] *= self.clock.stride
        return self.physics.model(task["images"])

    @contextmanager
    def _lend(self, piece: range, box: Box, task: Values) -> Iterator[NDArray]:
        """The snapshots for the kernel, while it does `task` on one piece."""
        held = self._snapshots.get(piece)
        yield self._zeros(0, 0, *self.physics.domain.shape) if held is None else held

    def _load(self, first: int, last: int, also: Values | None = None) -> Iterator[int]:
        """Fill the snapshots with each of these segments of the background in turn."""
        if self._held == first == last:
            yield first
            return
        self._snapshots = self._snapshots or self._room()
        stored = self._checkpoints = {n: at for n, at in self._checkpoints.items() if n <= first}
        start = max(stored, default=0)
        due = checkpointing.places(start, last, self.storage.checkpoints - len(stored))
        state, firing = self._at_rest(), self._firing() | (also or {})
        for name, array in stored.get(start, {}).items():
            state[name][...] = array
        for segment in range(start, last + 1):
            if segment in due:
                stored[segment] = {name: state[name].copy() for name in self.physics.step.state}
            if segment < first:
                self._advance(state, self._steps(segment), firing)
            else:
                self._held = None  # in case this is interrupted
                self._advance(state, self._steps(segment), firing | {"save": self._slots})
                self._held = segment
                yield segment

    def _room(self) -> dict[range, NDArray]:
        """Arrays for the snapshots of each piece. The segments take turns in the same memory."""
        physics = self.physics

        def shape(steps: range, box: Box) -> tuple[int, ...]:
            return len(self._sampled(steps)), *physics.step.snapshots.shape(box)

        segments = [self._pieces(self._steps(n)) for n in range(self._nsegments)]
        layouts = [list(starmap(shape, each)) for each in segments]
        parts = aligned_parts(layouts, physics.domain.dtype)
        return {leg.steps: part for leg, part in zip(chain(*segments), chain(*parts), strict=True)}

    def _advance(self, state: Values, steps: range, task: Values, backwards: bool = False) -> None:
        """Run `steps`, or those that mirror them on the adjoint's clock."""
        step, end = self.physics.step, self.clock.nsteps

        def legs() -> Iterator[tuple[range, Values]]:
            for piece, box in self._pieces(steps)[:: -1 if backwards else 1]:
                # What an earlier box left outside this one would not be there after a checkpoint.
                for name in step.scratch.keys() & step.fields:
                    state[name].fill(0)
                with self._lend(piece, box, task) as snapshots:
                    yield (
                        range(end - piece.stop, end - piece.start) if backwards else piece,
                        step.confined(box, self.threads) | {"snapshots": snapshots},
                    )

        self.kernel(step.coefficients | state | self._idle | task, legs(), self.threads)

    def _pieces(self, steps: range) -> list[Leg]:
        """The parts of the legs within `steps`."""
        return [
            Leg(piece, leg.box)
            for leg in self.legs
            if (piece := range(max(steps.start, leg.steps.start), min(steps.stop, leg.steps.stop)))
        ]

    def _sampled(self, steps: range) -> range:
        """Those of `steps` that have a snapshot."""
        return steps[-steps.start % self.clock.stride :: self.clock.stride]

    def _steps(self, segment: int) -> range:
        length = self.storage.segment * self.clock.stride
        return range(segment * length, min((segment + 1) * length, self.clock.nsteps))

    def _no_task(self) -> Values:
        never = aligned(np.full(self.clock.nsteps, -1), np.int32)
        nothing = self._zeros(0, *self.physics.domain.shape)
        values = dict.fromkeys(("save", "scatter", "image"), never)
        values |= {"contrasts": nothing, "images": nothing}
        for role in ("inject", "record"):
            values |= self.physics.stations(role, self.receivers[:, :0], self._zeros(0, 0))
        return values

    def _firing(self) -> Values:
        wavelet = aligned(self.clock.source[:, None], self.physics.domain.dtype)
        return self.physics.stations("fire", self.source, wavelet)

    def _recording(self) -> tuple[NDArray, Values]:
        traces = self._zeros(self.clock.nsteps, self.receivers.shape[1])
        return traces, self.physics.stations("record", self.receivers, traces)

    def _at_rest(self) -> Values:
        shapes = self.physics.step.state | self.physics.step.scratch
        return {name: self._zeros(*shape) for name, shape in shapes.items()}

    def _zeros(self, *shape: int) -> NDArray:
        return aligned_zeros(shape, self.physics.domain.dtype)
