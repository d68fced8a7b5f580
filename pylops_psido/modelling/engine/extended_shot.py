"""The propagations of one shot, for a model with subsurface offsets.

The sum over offsets is taken outside the kernel, for several snapshots at a time. Inside, each
snapshot would read the whole extended model from memory, which takes longer than the waves do.
So the kernel is fed with finished scattering sources, and hands back its adjoint field.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..parameters import BULK_SENSITIVITY
from .active_region import Leg
from .clock import Clock
from .domain import Box
from .kernel import Values
from .offsets import Offsets, couple
from .plan import Demand
from .shot import Shot
from .wave_equation import WaveEquation

# Snapshots at a time. Their columns within reach of one place should stay in the cache.
_BLOCK = 8


class ExtendedShot(Shot):
    """For a physics whose `gain` turns a force into the change of a wavefield in one step."""

    def __post_init__(self) -> None:
        length = _BLOCK * self.clock.stride
        self.legs = [
            Leg(steps[first : first + length], box)
            for steps, box in self.legs
            for first in range(0, len(steps), length)
        ]
        super().__post_init__()
        offsets, domain = _offsets(self.physics), self.physics.domain
        self._places = offsets.within(self.window)
        self._columns = offsets.columns[:, self._places]
        self._columns -= np.array(self.window.starts[:-1])[:, None]
        self._gain = self.physics.step.coefficients["gain"][domain.box()]

    @staticmethod
    def demand(physics: WaveEquation, clock: Clock, traces: int, nt: int, shared: bool) -> Demand:
        demand = Shot.demand(physics, clock, traces, nt, shared)
        offsets, (*lateral, depth) = _offsets(physics), physics.step.snapshots.shape()[1:]
        places = min(offsets.columns.shape[1], math.prod(lateral))
        # A model in the making, one in the queue, and one on its way into the sum.
        models = 3 * offsets.count * places * depth * physics.domain.dtype.itemsize
        return replace(demand, working=demand.working + models + _BLOCK * demand.snapshot)

    def _scattering(self, model: NDArray) -> Values:
        own = np.take(model, self._places, axis=1)
        own /= self._gain[*self._columns]
        return {"contrasts": self.physics.contrasts(self._gain[None]), "extended": own}

    def _empty_image(self) -> Values:
        shape = _offsets(self.physics).count, self._places.size, self._gain.shape[-1]
        return {"extended": self._zeros(*shape)}

    def _finished(self, task: Values) -> NDArray:
        (sensitivity,) = BULK_SENSITIVITY["vp",]
        task["extended"] *= sensitivity * self.clock.stride / self._gain[*self._columns]
        return task["extended"]

    @contextmanager
    def _lend(self, piece: range, box: Box, task: Values) -> Iterator[NDArray]:
        if "extended" not in task:
            with super()._lend(piece, box, task) as snapshots:
                yield snapshots
            return
        incident = self._snapshots[piece]
        leaving = self._zeros(*incident.shape)
        if "scatter" in task:
            self._couple(task["extended"], incident, leaving, box, adjoint=False)
        yield leaving
        if "image" in task:
            self._couple(task["extended"], incident, leaving, box, adjoint=True)

    def _couple(
        self, model: NDArray, incident: NDArray, leaving: NDArray, box: Box, adjoint: bool
    ) -> None:
        if not incident.size:
            return
        sides = zip(self.physics.step.snapshots.saved(box), self.physics.domain.box(), strict=True)
        *corner, top = (saved.start - whole.start for saved, whole in sides)
        # A 2D model is a single in-line.
        cells = np.zeros((2, self._places.size), int)
        cells[-len(corner) :] = self._columns - np.array(corner)[:, None]
        shape = -1, math.prod(incident.shape[2:-2]), *incident.shape[-2:]
        couple(model, incident.reshape(shape), leaving.reshape(shape), cells, top, adjoint)


def _offsets(physics: WaveEquation) -> Offsets:
    assert physics.options.offsets is not None
    return physics.options.offsets
