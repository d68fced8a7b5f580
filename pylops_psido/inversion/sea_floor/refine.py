"""Gauss-Newton steps that make the simulated sea floor reflect as the recorded one does."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ..._core.data_space import DataSpace
from ..._core.shots import split
from ...acquisition import Medium, Survey
from ...acquisition.survey import trace_counts
from ...modelling.engine.aperture import Window
from .maps import columns, smooth_maps
from .traces import Excerpt
from .water import Floor, Water

Simulate = Callable[[Medium, Survey], NDArray]


class _Rule(NamedTuple):
    """How one field of `Floor` is fitted. Depths and lengths are in wavelengths."""

    nudge: float
    longest_step: float
    smooth_over: float
    #: A value this large costs as much as leaving all of the data unexplained.
    trust: float


_RULES = {
    "depth": _Rule(0.005, 0.08, 0.35, math.inf),
    "vp": _Rule(0.02, 0.1, 2.0, 1.5),
    "rho": _Rule(0.02, 0.25, 2.0, math.inf),
    "water": _Rule(0.001, 0.01, 1e3, 0.3),
}
# The steps end after so many, or after one that lowers the misfit by less than this share.
_STEPS, _GAIN = 4, 0.1
# A floor without picks is sought within so many cells.
_SHIFT = 3
# The simulations reach so many wavelengths below the floor.
_BELOW = 2.0


@dataclass(frozen=True)
class FloorModel:
    """From a `Floor` to a medium, and to its data."""

    water: Water
    rock: Medium
    wavelength: float
    simulate: Simulate
    space: DataSpace

    def start(self, depth: NDArray, reflection: float) -> Floor:
        """With the density that gives this typical coefficient."""
        floor = Floor(depth, *np.zeros((3, *depth.shape)))
        missing = np.arctanh(reflection) - np.arctanh(self.water.reflection(self.rock, floor))
        return floor._replace(rho=floor.rho + 2 * np.median(missing))

    def medium(self, floor: Floor) -> Medium:
        """The whole background."""
        return self.water.flooded(self.rock, floor, self.wavelength)

    def predict(self, floor: Floor, excerpt: Excerpt) -> NDArray:
        """Its traces under its window, from the top of the model alone."""
        medium = self.medium(floor)
        rows = math.ceil((floor.depth.max() + _BELOW * self.wavelength) / self.water.dz)
        top = Window((0,) * medium.ndim, (*medium.shape[:-1], rows)).crop(medium)
        with self.space.guarded():
            data = self.simulate(top, excerpt.survey)
        return excerpt.window * data.reshape(excerpt.data.shape).astype(float)


class Refinement:
    """Each trace tells of the floor at its midpoint."""

    def __init__(self, model: FloorModel, near: Excerpt, space: DataSpace) -> None:
        self._model, self._near, self._space = model, near, space
        pairs = zip(near.survey.sources.T, near.survey.receivers, strict=True)
        midpoints = [(source[:, None] + spread) / 2 for source, spread in pairs]
        self._columns = columns(model.rock, np.hstack([np.empty((model.rock.ndim, 0)), *midpoints]))
        self._recorded = near.window * near.data
        self._size = space.norm(self._recorded) or 1.0

    def shifted(self, depth: NDArray) -> Floor:
        """The best of the floors that lie up to a few cells above or below this one."""
        cells = np.arange(-_SHIFT, _SHIFT + 0.1, 0.5) * self._model.water.dz
        floors = [Floor(depth + each, *np.zeros((3, *depth.shape))) for each in cells]
        return min(floors, key=lambda floor: self._space.norm(self._residual(floor)))

    def run(self, floor: Floor, free: Sequence[str]) -> tuple[Floor, float]:
        """With these of its fields fitted, and the share of the data that it leaves."""
        residual = self._residual(floor)
        misfit = self._space.norm(residual)
        for _ in range(_STEPS):
            trial = self._stepped(floor, free, residual)
            residual, before = self._residual(trial), misfit
            if (misfit := self._space.norm(residual)) > before:
                return floor, before
            floor = trial
            if misfit > (1 - _GAIN) * before:
                break
        return floor, misfit

    def _stepped(self, floor: Floor, free: Sequence[str], residual: NDArray) -> Floor:
        wavelength, fields, count = self._model.wavelength, floor._asdict(), floor.depth.size
        nudges, longest, lengths, trust = np.transpose([_RULES[name] for name in free])
        units = np.where(np.equal(free, "depth"), wavelength, 1.0)
        slopes = [
            (residual - self._residual(floor._replace(**{name: fields[name] + nudge}))) / nudge
            for name, nudge in zip(free, nudges * units, strict=True)
        ]
        terms = np.array([*slopes, residual])
        sums = np.zeros((count, len(terms), len(terms)))
        np.add.at(sums, self._columns, np.einsum("int,knt->nik", terms, terms))
        sums = np.moveaxis(self._space.sum(sums), 0, -1)
        pulls = trust**-2 / count
        right = sums[:-1, -1] - pulls[:, None] * [fields[name].ravel() for name in free]
        steps = smooth_maps(self._model.rock, sums[:-1, :-1], right, lengths * wavelength, pulls)
        for name, step, most in zip(free, self._space.agreed(steps), longest * units, strict=True):
            fields[name] = fields[name] + np.clip(step, -most, most)
        return Floor(**fields)

    def _residual(self, floor: Floor) -> NDArray:
        return (self._recorded - self._model.predict(floor, self._near)) / self._size


def multiples_found(
    model: FloorModel, floor: Floor, late: Excerpt, period: float, space: DataSpace
) -> float:
    """The strength of the floor's multiples in the data, over that which it predicts.

    A strong primary may pass for a multiple on some traces, so loud samples count less, and the
    typical trace decides.
    """
    predicted = model.predict(floor, late)
    power = np.square(late.data, dtype=float) + predicted**2
    power = gaussian_filter1d(power, period / late.survey.dt)
    weighted = predicted / np.where(power > 0, power, 1)
    found, expected = (np.sum(weighted * each, axis=1) for each in (late.data, predicted))
    shots = split(np.transpose([found, expected]), trace_counts(late.survey.receivers))
    live = [each[each[:, 1] > 0] for each in shots]
    own = [np.median(each[:, 0] / each[:, 1]) for each in live if each.size]
    everyone = np.concatenate(space.collect(own))
    # A record that ends before the first multiple has none that could be missing.
    return float(np.median(everyone)) if everyone.size else 1.0
