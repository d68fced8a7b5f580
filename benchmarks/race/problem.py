"""What a contender is given and what it hands back. The peers' environments import this too."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

#: As in `cases.marmousi`: the rows over which the model sets in, and the mute's delay in s.
RAMP, DELAY = (14, 20), 0.15


class _Stored:
    def save(self, folder: Path) -> None:
        np.savez(folder / type(self).__name__, **vars(self))

    @classmethod
    def load(cls, folder: Path) -> Self:
        with np.load(folder / f"{cls.__name__}.npz") as stored:
            arrays = [stored[field.name] for field in fields(cls)]
        return cls(*(array if array.ndim else array.item() for array in arrays))


@dataclass(frozen=True)
class Problem(_Stored):
    """Born modelling with a Ricker wavelet that peaks at time zero, and stations on grid nodes."""

    background: NDArray  # a stack of vp; of vp and rho; or of vp, vs and rho
    model: NDArray  # their relative perturbations
    spacing: float
    sources: NDArray  # cells, (n, ndim)
    receivers: NDArray
    frequency: float
    dt: float
    nt: int

    @property
    def duration(self) -> float:
        return self.dt * (self.nt - 1)

    def with_shots(self, count: int | None) -> Self:
        """With so many of the shots, evenly spread."""
        if count is None:
            return self
        chosen = [part[len(part) // 2] for part in np.array_split(self.sources, count)]
        return replace(self, sources=np.array(chosen))


@dataclass(frozen=True)
class Gathers(_Stored):
    """A peer's data, in our units."""

    data: NDArray  # (shots, receivers, times)
    times: NDArray
    step: float  # of its time stepping


@dataclass(frozen=True)
class Windows(_Stored):
    """The diagonal factors on either side of the Born operator in an inversion."""

    weights: NDArray  # of the data: the mute and the end taper
    ramp: NDArray  # of the model
