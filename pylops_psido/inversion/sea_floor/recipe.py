"""From the near offsets to picks of the floor, and from those to a background that has it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..._core.data_space import DataSpace
from ...acquisition import Medium
from ...processing.pulses import Pulse
from .echoes import Pick
from .maps import columns, smooth_maps
from .refine import FloorModel, Refinement, Simulate, multiples_found
from .traces import Source, Traces
from .water import Floor

# A pick is sought within so many cells and wavelengths of where the medium turns to rock.
_CELLS, _WAVELENGTHS = 3, 0.75
# It is dropped if it lies so many wavelengths off its neighbours.
_ASTRAY = 0.3
# Waves count as found if they explain these shares of the energy at their times.
_DIRECT, _PRIMARY, _MULTIPLE = 0.9, 0.5, 0.15
# The reflection of a floor that is about flat explains this share.
_FLAT = 0.85
# A floor's reflection coefficient lies in this range; the multiples of a weaker one do no harm.
_WEAKEST, _STRONGEST = 0.08, 0.65
# Data hold the floor's multiples if they have this share of their simulated strength. A primary at
# the same time can cancel over half of it, while data without them show under a tenth.
_PRESENT = 0.25
# Shots within this share of the typical strength have that strength.
_ALIKE = 0.05
# A floor that leaves more of its reflection is not trusted.
_POOR = 0.5
# A medium without density gets none if the fit changes it by less than this share.
_SAME_DENSITY = 0.08

_UNSEEN = "the near offsets show no reflection where the water ends"
_SINGLE = "the data hold its reflection, but not its multiples"


class NoFloorError(Exception):
    """The data show no floor with multiples. The message says what is missing."""


class SeaFloor(NamedTuple):
    """See `ShotImage`."""

    depth: NDArray
    reflection: NDArray
    picks: NDArray
    misfit: float


class _Picks(NamedTuple):
    """This part's by shot, and of all parts the ``(ndim, n)`` places and a pick of arrays."""

    own: dict[int, Pick]
    places: NDArray
    every: Pick

    @property
    def shares(self) -> NDArray:
        return np.median(self.every.shares, axis=0)

    @property
    def with_direct(self) -> bool:
        """Whether the direct wave is that of a point source."""
        return bool(self.shares[0] > _DIRECT)

    @property
    def clear(self) -> NDArray:
        return np.array(self.every.shares)[:, 1] > _PRIMARY

    def reflection(self) -> float:
        """The typical coefficient, by the direct wave or else by the multiple."""
        every, with_direct = self.every, self.with_direct
        ratios = every.primary / every.direct if with_direct else every.multiple / every.primary
        reflection = float(np.median(np.compress(self.clear, ratios)))
        if with_direct and reflection < _WEAKEST:
            raise NoFloorError(f"its reflection coefficient is only {reflection:.2f}")
        if not with_direct and (reflection < _WEAKEST or self.shares[2] < _MULTIPLE):
            raise NoFloorError(_SINGLE)
        return min(reflection, _STRONGEST)

    def scales(self, shots: int) -> NDArray:
        """The factor on the wavelet of each of this part's."""
        if not self.with_direct:
            return np.full(shots, np.median(self.every.primary) / self.reflection())
        typical = np.median(self.every.direct)
        scales = np.full(shots, typical)
        if not np.allclose(self.every.direct, typical, rtol=_ALIKE, atol=0):
            scales[list(self.own)] = [pick.direct for pick in self.own.values()]
        return scales


class FloorFit:
    """The traces and the wavelets that it is given are in the same band."""

    def __init__(self, traces: Traces, simulate: Simulate, space: DataSpace) -> None:
        self._traces, self._water, self._simulate = traces, traces.water, simulate
        self._space, self._wavelength = space, traces.period * traces.water.speed
        self._bounds = {shot: self._search_range(shot) for shot in traces.shots}

    def wavelet(self, pulse: NDArray, centre: int) -> NDArray:
        """In any scale, from the reflection. Its delay is that which puts the multiple on time."""
        trials = {
            shot: each
            for shot, bounds in self._bounds.items()
            if (each := self._traces.echoes(shot).blind(pulse, centre, bounds))
        }
        if not self._space.any(trials):
            raise NoFloorError(_UNSEEN)
        rows = self._space.collect([each.multiples for each in trials.values()])
        best = int(np.median([row for part in rows for row in part], axis=0).argmax())
        for shot, each in trials.items():
            depth, reach = each.depths[best], _ASTRAY * self._wavelength
            self._bounds[shot] = depth - reach, depth + reach
        return self._space.sum(sum((t.wavelets[best] for t in trials.values()), 0 * pulse))

    def run(self, wavelets: NDArray, centre: int) -> tuple[SeaFloor, Medium, NDArray]:
        """The floor, a medium that has it, and the factor that each shot's wavelet needs there."""
        water, space, traces = self._water, self._space, self._traces
        pulse = Pulse.of(np.concatenate(space.collect(wavelets)), centre, traces.survey.dt)
        picks, polarity = self._picks(Source(wavelets, centre, pulse)), 1
        if picks.with_direct and np.median(picks.every.direct) < 0:
            picks, polarity = self._picks(Source(-wavelets, centre, pulse)), -1
        if not (picks.with_direct or traces.free_surface):
            raise NoFloorError("neither a direct wave nor a multiple gives its strength")
        # Picks assume a flat floor. A rough one has to take its shape from the medium.
        if water.sharp and picks.with_direct and picks.shares[1] < _FLAT:
            depth, places, reflection = water.shallowest, picks.places[:, :0], None
        else:
            if 2 * picks.clear.sum() <= space.sum(len(self._bounds)):
                raise NoFloorError(_UNSEEN)
            reflection = picks.reflection()
            depth, places = space.agreed(self._depths(picks.places[:, picks.clear]))
        if not water.is_layer(depth):
            raise NoFloorError("the medium's speed rises well above the first strong reflector")

        # The picks are of echoes in a density of 1.
        scales = polarity * picks.scales(len(wavelets)) / water.density
        source = Source(wavelets * scales[:, None], centre, pulse)
        model = FloorModel(water, water.rock(depth), self._wavelength, self._simulate, space)
        floor, misfit = self._refined(model, source, depth, reflection, picks.with_direct)
        medium, surface = model.medium(floor), water.medium.origin[-1]
        if not floor.rho.any() and water.medium.rho is None:
            medium, scales = medium._with(rho=None), scales * water.density
        places = np.vstack([places[:-1], places[-1] + surface])
        found = SeaFloor(floor.depth + surface, water.reflection(model.rock, floor), places, misfit)
        return found, medium, scales

    def _refined(
        self,
        model: FloorModel,
        source: Source,
        depth: NDArray,
        reflection: float | None,
        with_direct: bool,
    ) -> tuple[Floor, float]:
        """And its misfit, if the data confirm it. With no `reflection`, `depth` is only a shape."""
        traces, space = self._traces, self._space
        refinement = Refinement(model, traces.reflections(source, depth, with_direct), space)
        start = refinement.shifted(depth) if reflection is None else model.start(depth, reflection)
        floor, misfit = refinement.run(start, Floor._fields if with_direct else ("depth", "rho"))
        if self._water.medium.rho is None and abs(np.median(floor.rho)) < _SAME_DENSITY:
            floor, misfit = refinement.run(floor._replace(rho=0 * depth), ("depth", "vp"))
        if misfit > _POOR:
            raise NoFloorError(f"the best floor leaves {misfit:.0%} of its reflection")
        if with_direct and traces.free_surface:
            late = traces.multiples(source, floor.depth)
            if multiples_found(model, floor, late, traces.period, space) < _PRESENT:
                raise NoFloorError(_SINGLE)
        return floor, misfit

    def _picks(self, source: Source) -> _Picks:
        traces, own = self._traces, {}
        for shot, bounds in self._bounds.items():
            wavelet = source.wavelets[shot], source.centre, source.pulse.peak
            if pick := traces.echoes(shot).pick(*wavelet, bounds):
                own[shot] = pick
        parts = self._space.collect([(traces.midpoint(shot), pick) for shot, pick in own.items()])
        if not (found := [each for part in parts for each in part]):
            raise NoFloorError(_UNSEEN)
        places = np.array([[*place[:-1, 0], pick.depth] for place, pick in found]).T
        fields: list = [np.array(each) for each in zip(*(pick for _, pick in found), strict=True)]
        return _Picks(own, places, Pick(*fields))

    def _depths(self, picks: NDArray) -> tuple[NDArray, NDArray]:
        """A map through those picks that agree with their neighbours, and those picks.

        The medium lends it its shape, if that is sharp or explains most of their spread.
        """
        water, at = self._water, columns(self._water.medium, picks)
        shape = water.outline(picks[-1], at)
        if not water.sharp and np.std(picks[-1] - shape.ravel()[at]) >= np.std(picks[-1]) / 2:
            shape = 0 * shape
        errors = picks[-1] - shape.ravel()[at]
        _, nearest = KDTree(picks[:-1].T).query(picks[:-1].T, np.arange(min(3, at.size)) + 1)
        around = errors[nearest[:, 1:] if at.size > 1 else nearest]
        # The difference between the two neighbours is what a slope may add.
        off = abs(errors[:, None] - around).min(axis=1) - np.ptp(around, axis=1)
        if not (kept := off < _ASTRAY * self._wavelength).any():
            raise NoFloorError("the shots disagree on its depth")
        counts, sums = (np.bincount(at[kept], each, shape.size) for each in (None, errors[kept]))
        (correction,) = smooth_maps(water.medium, counts[None, None], sums[None], [water.dz])
        return shape + correction, picks[:, kept]

    def _search_range(self, shot: int) -> tuple[float, float]:
        """The depths between which the floor is sought. It is well below the stations."""
        water = self._water
        (at,) = columns(water.medium, self._traces.midpoint(shot))
        margin = _CELLS * water.dz + _WAVELENGTHS * self._wavelength
        return (
            max(water.shallowest.flat[at] - margin, 1.5 * self._traces.lowest_station(shot)),
            min(water.deepest.flat[at] + margin, water.dz * (water.medium.shape[-1] - 2)),
        )
