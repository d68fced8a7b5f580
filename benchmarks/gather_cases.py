"""Full-wave shots for image gathers, and what to read off those."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pylops
from cases import line
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker
from recorded_cases import kept, scaled
from scipy.signal import hilbert, resample

import pylops_psido as psi

_FINER = 16


@dataclass(frozen=True)
class Reflector:
    """Two half-spaces on 10 m cells, under rolling split spreads out to 50°, at 15 Hz."""

    #: vp and rho below it. Above, they are 2000 m/s and 2000 kg/m³.
    below: tuple[float, float] = (2150.0, 2300.0)
    shots: int = 37
    #: The first row below it.
    row: int = 45
    shape: tuple[int, int] = (181, 66)

    @property
    def depth(self) -> float:
        return 10.0 * (self.row - 0.5)

    @cached_property
    def medium(self) -> psi.Medium:
        return psi.Medium(np.full(self.shape, 2000.0), 10.0, rho=2000.0)

    @cached_property
    def survey(self) -> psi.Survey:
        wavelet, _, centre = ricker(np.arange(31) * 0.004, 15)
        stations, reach = np.arange(0, 10 * self.shape[0], 20.0), 2.4 * self.depth
        sources = np.linspace(0, stations[-1], self.shots)
        spreads = [line(stations[abs(stations - x) < reach], 10) for x in sources]
        nt = round((3.2 * self.depth / 2000 + 0.25) / 0.004)
        return psi.Survey(line(sources, 10), spreads, 0.004, nt, wavelet, centre)

    @cached_property
    def data(self) -> NDArray:
        """Without the direct wave, which is the same in the upper half-space alone."""
        deep = np.broadcast_to(np.arange(self.shape[1]) >= self.row, self.shape)
        vp, rho = (np.where(deep, value, 2000.0) for value in self.below)

        def simulate() -> NDArray:
            whole = psi.simulate(psi.Medium(vp, 10.0, rho=rho), self.survey)
            return whole - psi.simulate(self.medium, self.survey)

        return kept(f"reflector-{self.below}-{self.shots}-{self.row}-{self.shape}", simulate)

    def born(self, scale: float = 1.0, max_offset: float = 200.0) -> psi.ExtendedBorn:
        return psi.ExtendedBorn(scaled(self.medium, scale), self.survey, max_offset, aperture=200.0)

    def coefficient(self, angles: NDArray) -> NDArray:
        """The exact one, of a plane wave."""
        vp, rho = self.below
        upper = 2000.0 * 2000.0 / np.cos(angles)
        lower = vp * rho / np.sqrt(1 - (vp / 2000.0 * np.sin(angles)) ** 2)
        return (lower - upper) / (lower + upper)

    def found_coefficient(self, gather: NDArray, angles: NDArray) -> NDArray:
        """From the step in an inverted angle gather, at the wavenumber that 15 Hz sees."""
        lags = 10.0 * np.arange(self.shape[1]) - self.depth
        wavenumbers = 4 * np.pi * 15 / 2000 * np.cos(angles)[:, None]
        template = np.sin(wavenumbers * lags) * np.exp(-((wavenumbers * lags / 7) ** 2))
        step = np.sum(template * gather, axis=1) / (template @ (lags > 0))
        return step / (2 * np.cos(angles) ** 2)

    def middle(self, A: pylops.LinearOperator, image: NDArray) -> NDArray:
        """The angle gather, as the mean of 200 m in the middle."""
        centre = self.shape[0] // 2
        return (A @ image)[:, centre - 10 : centre + 11].mean(axis=1)


def event_rows(gather: NDArray) -> NDArray:
    """For each angle, the fractional row at which the envelope peaks."""
    fine = resample(gather, _FINER * gather.shape[1], axis=1)
    return abs(hilbert(fine)).argmax(axis=1) / _FINER
