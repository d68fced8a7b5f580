"""Earths, poor starting models and full-wave shots, on which waveform inversion is judged."""

import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from cases import fixed_spread, line, rotated
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker
from recorded_cases import kept, late_level
from scipy.ndimage import gaussian_filter

import pylops_psido as psi


@dataclass(frozen=True)
class Problem:
    name: str
    earth: psi.Medium
    start: psi.Medium
    #: As the inversion knows it.
    survey: psi.Survey
    #: Makes the data in place of `simulate`.
    simulate: Callable[[], NDArray] | None = None

    @cached_property
    def data(self) -> NDArray:
        simulate = self.simulate or (lambda: psi.simulate(self.earth, self.survey))
        return kept(f"waveform-{self.name}", simulate)

    @cached_property
    def inside(self) -> NDArray:
        """All cells but a tenth at each side and at the bottom."""
        (nx, nz), mask = self.earth.shape, np.zeros(self.earth.shape, bool)
        mask[nx // 10 : -nx // 10, : -nz // 10] = True
        return mask

    def error(self, vp: NDArray) -> float:
        """That of the velocity over that of the start."""
        now, before = ((each - self.earth.vp)[self.inside] for each in (vp, self.start.vp))
        return float(np.linalg.norm(now) / np.linalg.norm(before))


def smoothed(earth: psi.Medium, cells: tuple[float, float], water_rows: int = 0) -> psi.Medium:
    """With its slowness under a Gaussian, but the water as it is."""
    vp = 1 / gaussian_filter(1 / earth.vp, cells)
    vp[:, :water_rows] = earth.vp[:, :water_rows]
    return psi.Medium(vp, earth.spacing)


def marmousi(known_water: bool = True) -> Problem:
    """A 6 km window of Marmousi2 on 20 m cells, under 24 shots and a fixed spread, at 8 Hz."""
    earth = psi.Medium(psi.datasets.marmousi2().vp[120:420, :148], 20.0)
    wavelet, _, centre = ricker(np.arange(51) * 0.004, 8)
    start = smoothed(earth, (25, 12), 22 * known_water)
    name = "marmousi" if known_water else "marmousi, water smoothed"
    return Problem(name, earth, start, fixed_spread(24, wavelet, centre))


def lenses() -> Problem:
    """Land: folded beds with fast and slow lenses on 15 x 12 m cells, under split spreads."""
    rng = np.random.default_rng(11)
    x, z = np.indices((220, 90)) * np.array([15.0, 12.0])[:, None, None]
    level = z + 50 * np.sin(x / 400) * z / 1000
    beds = np.searchsorted(np.cumsum(rng.uniform(50, 130, 20)), level)
    vp = 1900 + 1.2 * level + rng.normal(0, 110, 21)[beds]
    for centre, depth, change in ((900, 330, -350), (1700, 520, 400), (2400, 280, 300)):
        vp += change * np.exp(-((((x - centre) / 260) ** 2 + ((z - depth) / 80) ** 2) ** 2))
    earth = psi.Medium(gaussian_filter(vp, 0.5), (15.0, 12.0))
    wavelet, _, centre = ricker(np.arange(41) * 0.004, 13)
    shots, stations = np.linspace(70, 3210, 20), np.arange(8, 3280, 25.0)
    spreads = [line(stations[abs(stations - shot) < 2400], 6) for shot in shots]
    survey = psi.Survey(line(shots, 18), spreads, 0.004, 451, wavelet, centre)
    return Problem("lenses", earth, smoothed(earth, (40, 14)), survey)


def faulted(python: Path) -> Problem:
    """Faulted beds under water, shot by Deepwave in this `python`, with noise and no wavelet.

    Its wavelet is 12 Hz, late and turned by 50°. The noise is a third of the late arrivals' level.
    """
    earth = psi.Medium(psi.datasets.faulted((240, 80), 12.5, seed=2).vp, 12.5)
    sources, receivers = np.arange(6, 240, 12), np.arange(1, 240, 2)
    survey = psi.Survey(line(12.5 * sources, 12.5), line(12.5 * receivers, 25.0), 0.004, 551)

    def simulate() -> NDArray:
        dt, steps = 0.0005, 8
        phase = (np.pi * 12 * (dt * np.arange(steps * survey.nt) - 0.16)) ** 2
        with tempfile.TemporaryDirectory() as folder:
            problem, result = Path(folder, "problem.npz"), Path(folder, "data.npy")
            np.savez(
                problem,
                vp=earth.vp,
                spacing=12.5,
                dt=dt,
                frequency=12,
                wavelet=rotated((1 - 2 * phase) * np.exp(-phase), 50),
                sources=line(sources, 1).T.astype(int),
                receivers=line(receivers, 2).T.astype(int),
            )
            script = Path(__file__).with_name("deepwave_shots.py")
            subprocess.run([python, script, problem, result], check=True)
            data = np.load(result)[..., ::steps]
        return data + np.random.default_rng(0).normal(0, late_level(data) / 3, data.shape)

    return Problem("faulted", earth, smoothed(earth, (30, 10), 11), survey, simulate)
