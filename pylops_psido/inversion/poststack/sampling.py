"""The time axis of a stack, and the logs of wells on it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import integer, number, positive
from ...io import Grid, Well
from .inputs import live_samples
from .reflection import known_values, positive_field

#: A trace of a section, or ``(iy, ix)`` in a volume.
Position = int | tuple[int, ...]


@dataclass(frozen=True)
class Sampled:
    """Traces with time last, which are zero where they are not `live`, and their times in s."""

    data: NDArray
    live: NDArray
    dt: float
    t0: float

    @classmethod
    def of(cls, d: ArrayLike | Grid, dt: float | None, t0: float | None) -> Self:
        """A grid has its own times."""
        data, live = live_samples(d)
        if isinstance(d, Grid):
            for name, given, own in (("dt", dt, d.spacing[-1]), ("t0", t0, d.origin[-1])):
                if given is not None and not math.isclose(given, own, rel_tol=1e-4):
                    raise ValueError(f"`{name}` is {given:g}, but the grid has {own:g} s; omit it")
            return cls(data, live, d.spacing[-1], d.origin[-1])
        if dt is None:
            raise ValueError("`d` is no Grid, so give its sample interval `dt`, in s")
        if (dt := positive("dt", dt)) >= 0.1:
            raise ValueError(f"`dt` is {dt:g}, too long for a stack; give it in s, not ms")
        return cls(data, live, dt, number("t0", 0 if t0 is None else t0))

    @property
    def times(self) -> NDArray:
        """Those of the samples."""
        return self.t0 + self.dt * np.arange(self.data.shape[-1])

    def index(self, name: str, position: Position | None) -> tuple[int, ...]:
        """The checked place of a well. A single trace needs none."""
        shape = self.data.shape[:-1]
        if math.prod(shape) == 1 and not np.any(position):
            return (0,) * len(shape)
        given = () if position is None else np.ravel(position)
        index = tuple(integer(name, i, least=0) for i in given)
        if len(index) != len(shape) or any(np.greater_equal(index, shape)):
            raise ValueError(
                f"`{name}` must place the well among traces of the shape {shape}, by indices from "
                f"0 and not by line numbers; got {position}"
            )
        return index

    def log(self, name: str, well: Well | ArrayLike) -> NDArray:
        """The impedance at each sample; NaN where it is not known."""
        nt = self.data.shape[-1]
        if isinstance(well, Well):
            return well.resample(self.dt, nt, self.t0)
        values, known = known_values(name, well)
        if values.shape != (nt,):
            raise ValueError(
                f"`{name}` must be a Well, or an impedance for each of the {nt} samples along the "
                f"last axis of `d`, NaN where it is not known; got shape {values.shape}"
            )
        if not known.any():
            raise ValueError(f"`{name}` is NaN or masked throughout")
        return np.where(known, positive_field(name, np.where(known, values, 1.0)), np.nan)
