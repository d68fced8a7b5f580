"""The water layer of a medium, and the same medium with another sea floor."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...acquisition import Medium
from ...modelling.parameters import THOMSEN, density

#: The range of the speed of sound in water, in m/s.
WATER_SPEEDS = 1400.0, 1600.0
# In kg/m³, for a medium whose density is about 1.
_DENSITY = 1000.0
# In the logarithm of impedance: water is uniform to the first, a floor has at least the second,
# and the third is surely below it.
_UNIFORM, _FLOOR, _ROCK = 0.005, 0.05, 0.25
# A sharp floor has this share of its contrast within two cells.
_ABRUPT = 0.7
# Halfway down to a smoothed one, the speed has risen by less than this share of what it has there.
_CURVED = 0.42


class Floor(NamedTuple):
    """What a fit can change. Each has a value for every column."""

    #: In m below the top row.
    depth: NDArray
    #: Logarithms of factors: on the speed just under the floor, on the density of all rock, and on
    #: the speed of the water.
    vp: NDArray
    rho: NDArray
    water: NDArray


class Water:
    """That of a medium, as `of` finds it. Depths are in m below the top row.

    Attributes
    ----------
    sharp : bool
        Whether the medium has a floor of its own.
    shallowest, deepest : numpy.ndarray
        Between these the medium turns from water to rock. Both are a `sharp` floor's depth.
    """

    def __init__(self, medium: Medium) -> None:
        self.medium, self.dz = medium, medium.spacing[-1]
        self.speed, self.rho = (float(each[..., 0].min()) for each in (medium.vp, density(medium)))
        self._unit = _DENSITY if self.rho < _DENSITY / 10 else 1.0
        #: The water's in a `flooded` medium.
        self.density = self._unit * self.rho
        self._z = self.dz * np.arange(medium.shape[-1])
        excess = abs(np.log(medium.vp / self.speed)) + abs(np.log(density(medium) / self.rho))
        self._has_floor = bool(np.mean(excess.max(axis=-1) > _FLOOR) > 0.5)
        self._first = _first(excess > _UNIFORM)
        cut, under, further = (_at(excess, self._first + cells) for cells in (0, 1, 4))
        self.sharp = bool(np.mean(under > np.maximum(_FLOOR, _ABRUPT * further)) > 0.5)
        if self.sharp:
            dry = np.minimum(cut / np.maximum(under, _UNIFORM), 1)
            self.shallowest = self.deepest = self.dz * (self._first + 0.5 - dry)
        else:
            self.shallowest, self.deepest = self.dz * self._first, self.dz * _first(excess > _ROCK)

    @classmethod
    def of(cls, medium: Medium) -> "Water | None":
        """None unless the whole top row has the speed of water and no S waves, with rock below."""
        top, solid = medium.vp[..., 0], medium.vs is not None and medium.vs[..., 0].any()
        if solid or top.min() < WATER_SPEEDS[0] or top.max() > WATER_SPEEDS[1]:
            return None
        return water if (water := cls(medium))._has_floor else None

    def is_layer(self, depth: NDArray) -> bool:
        """Whether the medium is water down to about there, and not the top of a gradient."""
        half, whole = (
            np.median(_at(self.medium.vp, share * depth / self.dz)) / self.speed - 1
            for share in (0.5, 1)
        )
        return bool(half < max(_UNIFORM, _CURVED * whole))

    def outline(self, depth: NDArray, at: NDArray) -> NDArray:
        """The shape of the floor. In a smooth medium, that of the speed at these flat columns."""
        if self.sharp:
            return self.shallowest
        vp = self.medium.vp
        level = np.median(_at(vp.reshape(-1, vp.shape[-1])[at], depth / self.dz))
        cell = np.maximum(_first(vp > level), 1)
        above, under = _at(vp, cell - 1), _at(vp, cell)
        part = (level - above) / np.where(under > above, under - above, np.inf)
        return self.dz * (cell - 1 + np.clip(part, 0, 1))

    def rock(self, depth: NDArray) -> Medium:
        """The medium without its water, for a floor at about this `depth`.

        What smoothing has spread into the water is folded back under the floor, which keeps the
        vertical traveltime. The first cell of rock is then repeated up to the top.
        """
        slowness, rho = 1 / self.medium.vp, density(self.medium)
        top = self._first + 1
        if not self.sharp:
            top, mirrored = np.ceil(depth / self.dz), (2 * depth[..., None] - self._z) / self.dz
            slowness, rho = (
                np.clip(field + (mirrored > 0) * _along(field - water, mirrored), *_range(field))
                for field, water in ((slowness, 1 / self.speed), (rho, self.rho))
            )
        cells = np.maximum(np.arange(self._z.size), top[..., None])
        vp, rho = 1 / _along(slowness, cells), _along(rho, cells)
        return Medium(vp, self.medium.spacing, self.medium.origin, self._unit * rho)

    def flooded(self, rock: Medium, floor: Floor, wavelength: float) -> Medium:
        """With a cell that the floor cuts as a mixture. Its change of speed fades with depth."""
        depth, vp, rho, water = (each[..., None] for each in floor)
        wet = np.clip((depth - self._z) / self.dz + 0.5, 0, 1)
        fading = np.exp(-((np.maximum(self._z - depth, 0) / wavelength) ** 2))
        compliance = wet / (self.speed * np.exp(water)) ** 2
        compliance += (1 - wet) / (rock.vp * np.exp(vp * fading)) ** 2
        fields = {
            "vp": compliance**-0.5,
            "rho": self.density**wet * (density(rock) * np.exp(rho)) ** (1 - wet),
        }
        given = self.medium
        for name in THOMSEN:
            if (field := getattr(given, name)) is not None:
                fields[name] = (1 - wet) * field
        if given.vs is not None:
            fields["vs"] = (wet == 0) * given.vs * fields["vp"] / given.vp
        if given.q is not None:
            fields["q"] = 1 / (wet / given.q[..., :1] + (1 - wet) / given.q)
        return given._with(**fields)

    def reflection(self, rock: Medium, floor: Floor) -> NDArray:
        """The floor's coefficient at normal incidence."""
        under = _at(rock.vp * density(rock), floor.depth / self.dz)
        ratio = under / (self.speed * self.density)
        return np.tanh((np.log(ratio) + floor.vp + floor.rho - floor.water) / 2)


def _range(field: NDArray) -> tuple[float, float]:
    return field.min(), field.max()


def _first(found: NDArray) -> NDArray:
    """The first such cell of each column, or else the last."""
    return np.where(found.any(axis=-1), found.argmax(axis=-1), found.shape[-1] - 1)


def _along(field: NDArray, cells: NDArray) -> NDArray:
    """Each column at fractional `cells`, and constant beyond its ends."""
    cells = np.clip(cells, 0, field.shape[-1] - 1)
    above, below = (
        np.take_along_axis(field, each(cells).astype(int), -1) for each in (np.floor, np.ceil)
    )
    return above + cells % 1 * (below - above)


def _at(field: NDArray, cell: NDArray) -> NDArray:
    return _along(field, cell[..., None])[..., 0]
