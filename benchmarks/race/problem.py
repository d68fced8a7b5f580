"""What a contender is given and what it hands back. The peers' environments import this too."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

#: As in `recorded_cases.marmousi`: the rows over which the image sets in; the mute's speed in m/s,
#: its delay and its taper in s; and the taper at the end of the record.
RAMP, MUTE, FADE = (20, 26), (1500.0, 0.15, 0.15), 0.2
#: A race ends at this share of the score of so many plain iterations.
SHARE, PLAIN = 0.99, 20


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

    @property
    def ramp(self) -> NDArray:
        return np.interp(np.arange(self.model.shape[-1]), RAMP, (0, 1)).astype(np.float32)

    def score(self, image: NDArray) -> float:
        """The correlation with `model`, away from the edges and the stations."""
        _, nx, nz = self.model.shape
        inside = np.s_[0, nx // 10 : -nx // 10, RAMP[1] + 2 : -nz // 10]
        pair = (each.reshape(self.model.shape)[inside].ravel() for each in (image, self.model))
        return float(np.corrcoef(*pair)[0, 1])

    def leapfrog(self, times: NDArray, step: float) -> NDArray:
        """The matrix from true traces to those that leapfrog steps of this size give at `times`.

        At a frequency f, the scheme responds as the earth does at sin(π f step) / (π step).
        """
        t = np.arange(self.nt) * self.dt
        df = 0.5 / self.duration
        f = np.arange(df, 5 * self.frequency, df)
        true = f * np.sinc(f * step)
        ricker_ratio = (f / true) ** 2 * np.exp((true**2 - f**2) / self.frequency**2)
        analysis = np.exp(-2j * np.pi * np.outer(t, true)) * ricker_ratio
        return 2 * self.dt * df * (analysis @ np.exp(2j * np.pi * np.outer(f, times))).real


@dataclass(frozen=True)
class Gathers(_Stored):
    """A peer's data, in our units."""

    data: NDArray  # (shots, receivers, times)
    times: NDArray
    step: float  # of its time stepping
