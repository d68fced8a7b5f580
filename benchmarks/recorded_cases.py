"""Shots from the full wave equation, which no Born operator made, and how their images score."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pylops
from cases import fixed_spread, line, rotated, smooth_velocity, windowed
from numpy.typing import NDArray
from pylops.utils.wavelets import ormsby, ricker
from scipy.ndimage import gaussian_filter
from scipy.signal import butter, hilbert, sosfiltfilt

import pylops_psido as psi


@dataclass(frozen=True)
class Shots:
    """An earth, its background and a survey, with the mute and the ramp that a user would set."""

    name: str
    earth: psi.Medium
    medium: psi.Medium
    survey: psi.Survey
    ramp_rows: tuple[int, int]
    delay: float
    parameters: tuple[str, ...] = ("vp",)
    #: Makes the data in place of `simulate`.
    simulate: Callable[[], NDArray] | None = None

    @cached_property
    def raw(self) -> NDArray:
        """With the direct wave."""
        simulate = self.simulate or (lambda: psi.simulate(self.earth, self.survey))
        return kept(f"{self.name}-raw", simulate)

    @cached_property
    def truth(self) -> NDArray:
        return np.array(
            [getattr(self.earth, name) / getattr(self.medium, name) - 1 for name in self.parameters]
        )

    @cached_property
    def ramp(self) -> NDArray:
        return _ramp(self.medium, self.ramp_rows)

    def by_hand(
        self, raw: NDArray | None = None, medium: psi.Medium | None = None, shots: object = np.s_[:]
    ) -> tuple[pylops.LinearOperator, NDArray]:
        """The operator and the data, muted and tapered alike. The image is `ramp` times x."""
        survey = self.survey[shots]
        born = psi.AcousticBorn(medium or self.medium, survey, self.parameters)
        window = windowed(_Recorder(survey), None, self.delay)
        gathers = self.survey.gathers(self.raw if raw is None else raw)
        data = np.concatenate([gathers[i] for i in np.arange(len(gathers))[shots]])
        return windowed(born, self.ramp_rows, self.delay), window @ data.reshape(survey.shape)

    def score_of(self, x: NDArray) -> float:
        """The `score` of a solution for the operator of `by_hand`."""
        return self.score(self.ramp * x.reshape(self.truth.shape))

    def score(self, image: NDArray, any_phase: bool = False) -> float:
        """The correlation with the truth, away from the edges and the stations."""
        nx, nz = self.medium.shape
        inside = np.s_[..., nx // 10 : -nx // 10, self.ramp_rows[1] + 2 : -nz // 10]
        image, truth = np.reshape(image, self.truth.shape), self.truth[inside].ravel()
        if not image.any():
            return 0.0
        turned = hilbert(image, 2 * nz)[..., :nz]
        angles = np.radians(np.arange(0, 360, 5)) if any_phase else [0]
        images = ((turned * np.exp(1j * angle)).real[inside].ravel() for angle in angles)
        return max(float(np.corrcoef(each, truth)[0, 1]) for each in images)


class _Recorder(pylops.Identity):
    """Stands in for a Born operator, so that `windowed` gives the window alone."""

    def __init__(self, survey: psi.Survey) -> None:
        super().__init__(survey.shape, dtype="float32")
        self.survey = survey


def kept(name: str, compute: Callable[[], NDArray]) -> NDArray:
    """`compute()`, from a file if the variable KEEP names a folder for such results."""
    if not (folder := os.environ.get("KEEP")):
        return compute()
    if not (file := Path(folder, f"{name}.npy")).exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        np.save(file, compute())
    return np.load(file)


def _ramp(medium: psi.Medium, rows: tuple[int, int]) -> NDArray:
    return np.interp(np.arange(medium.shape[-1]), rows, (0, 1))


def _split(
    name: str,
    model: psi.Medium,
    cells: float,
    survey: psi.Survey,
    ramp_rows: tuple[int, int],
    delay: float,
    density: bool = False,
) -> Shots:
    """The background is the model smoothed over `cells`, and the contrast to it ramps in."""
    ramp, vp0 = _ramp(model, ramp_rows), smooth_velocity(model, cells)
    rho0 = gaussian_filter(model.rho, cells) if density else None
    rho = rho0 + ramp * (model.rho - rho0) if density else None
    earth = psi.Medium(vp0 + ramp * (model.vp - vp0), model.spacing, rho=rho)
    medium = psi.Medium(vp0, model.spacing, rho=rho0)
    return Shots(name, earth, medium, survey, ramp_rows, delay, ("vp", "rho")[: 1 + density])


def marmousi(nshots: int = 16, density: bool = False) -> Shots:
    """A 6 km window of Marmousi2 on 20 m cells, under a fixed spread, at 8 Hz."""
    whole, window = psi.datasets.marmousi2(), np.s_[120:420, :148]
    model = psi.Medium(whole.vp[window], 20.0, rho=whole.rho[window])
    wavelet, _, centre = ricker(np.arange(51) * 0.004, 8)
    name = f"marmousi{nshots}" + "+rho" * density
    return _split(name, model, 6, fixed_spread(nshots, wavelet, centre), (20, 26), 0.15, density)


def faulted(density: bool = False) -> Shots:
    """Faulted sediments on 10 × 8 m cells, under 10 shots and a fixed spread, at 15 Hz."""
    model = psi.datasets.faulted((180, 100), (10.0, 8.0))
    wavelet, _, centre = ricker(np.arange(61) * 0.002, 15)
    sources, receivers = line(np.linspace(33, 1757, 10), 13), line(np.arange(5, 1790, 12.5), 17)
    survey = psi.Survey(sources, receivers, 0.002, 651, wavelet, centre)
    return _split("faulted" + "+rho" * density, model, 4, survey, (13, 19), 0.08, density)


def opposed() -> Shots:
    """Faulted beds whose velocity and density often change against each other, at 12 Hz."""
    model = psi.datasets.faulted((160, 80), 12.5, seed=3)
    wavelet, _, centre = ricker(np.arange(41) * 0.004, 12)
    sources, receivers = line(np.linspace(40, 1940, 12), 13), line(np.arange(5, 1980, 12.5), 17)
    survey = psi.Survey(sources, receivers, 0.004, 376, wavelet, centre)
    return _split("opposed+rho", model, 4, survey, (14, 19), 0.12, density=True)


def streamer() -> Shots:
    """Channels in flat beds on 15 m cells, under a towed 1.2 km cable, with an Ormsby wavelet."""
    rng = np.random.default_rng(3)
    x, z = 15.0 * np.indices((220, 80))
    level = z + 0.03 * x
    vp = 1650 + 0.8 * level + rng.normal(0, 110, 41)[_beds(rng, 30, 100, level)]
    for centre, depth, change in zip(
        *rng.uniform((500, 350, -350), (2800, 950, 350), (7, 3)).T, strict=True
    ):
        vp += change * ((z > depth) & (z < depth + 90 - ((x - centre) / 22) ** 2))
    model = psi.Medium(gaussian_filter(np.where(z < 150, 1500, vp), 0.5), 15.0)
    wavelet, _, centre = ormsby(np.arange(125) * 0.004, (3, 6, 16, 22), taper=np.hanning)
    shots = np.linspace(1270, 3250, 20)
    cables = [line(position - np.arange(60, 1270, 15), 12) for position in shots]
    survey = psi.Survey(line(shots, 8), cables, 0.004, 451, wavelet, centre)
    return _split("streamer", model, 4, survey, (11, 16), 0.15)


def dome() -> Shots:
    """Folds around a fast dome on 12.5 m cells, under rolling split spreads, at 12 Hz and 60°."""
    rng = np.random.default_rng(7)
    x, z = 12.5 * np.indices((210, 96))
    bulge = np.exp(-(((x - 1500) / 450) ** 2))
    level = z * (1 + 0.35 * bulge) + 35 * np.sin(x / 130) * z / 1200
    vp = 1800 + 0.9 * level + rng.normal(0, 130, 41)[_beds(rng, 25, 90, level)]
    model = psi.Medium(np.where(z > 1500 - 750 * bulge, 4000, vp), 12.5)
    wavelet, _, centre = ricker(np.arange(61) * 0.004, 12)
    shots = np.linspace(120, 2490, 12) + rng.uniform(-60, 60, 12)
    stations = np.arange(6, 2610, 20.0)
    spreads = [line(stations[abs(stations - shot) < 1300], 10) for shot in shots]
    survey = psi.Survey(line(shots, 25), spreads, 0.004, 401, rotated(wavelet, 60), centre)
    return _split("dome", model, 5, survey, (10, 16), 0.1)


def _beds(rng: np.random.Generator, thinnest: float, thickest: float, level: NDArray) -> NDArray:
    return np.searchsorted(np.cumsum(rng.uniform(thinnest, thickest, 40)), level)


MODELS: dict[str, Callable[[], Shots]] = {
    each.__name__: each for each in (marmousi, faulted, streamer, dome)
}


def scaled(medium: psi.Medium, factor: float | NDArray) -> psi.Medium:
    """With its velocity times `factor`."""
    return psi.Medium(medium.vp * factor, medium.spacing, medium.origin, medium.rho)


def without_wavelet(case: Shots) -> psi.Survey:
    survey = case.survey
    return psi.Survey(survey.sources, survey.receivers, survey.dt, survey.nt, t0=survey.t0)


def late_level(raw: NDArray) -> float:
    """The root mean square of the record's second half, in a typical trace."""
    late = raw.reshape(-1, raw.shape[-1])[:, raw.shape[-1] // 2 :]
    return float(np.median(np.sqrt(np.mean(late.astype(float) ** 2, axis=1))))


def spoiled(raw: NDArray, survey: psi.Survey, seed: int = 0, more: bool = False) -> NDArray:
    """With what every field survey has; with `more`, also hum, swell noise and clipping."""
    rng, level, peak = np.random.default_rng(seed), late_level(raw), float(abs(raw).max())
    data = np.array(raw, np.float32)
    traces = data.reshape(-1, survey.nt)
    traces += level / 3 * rng.standard_normal(traces.shape)
    for gather in survey.gathers(data):
        gather *= 5 ** rng.uniform(-0.5, 0.5)
    shares = np.cumsum([0.02, 0.04, 0.01, 0.02, 0.03, 0.02]) * len(traces)
    swamped, dead, flipped, humming, swelling, clipped, _ = np.split(
        rng.permutation(len(traces)), shares.astype(int)
    )
    traces[swamped] += 30 * level * rng.standard_normal((swamped.size, survey.nt))
    traces[dead] = 0
    traces[flipped] *= -1
    if more:
        phases = rng.uniform(0, 2 * np.pi, (humming.size, 1))
        traces[humming] += 20 * level * np.sin(2 * np.pi * 16.7 * survey.t + phases)
        low = butter(4, 4.0, fs=1 / survey.dt, output="sos")
        swell = sosfiltfilt(low, rng.standard_normal((swelling.size, 3 * survey.nt)))
        traces[swelling] += 30 * level * swell[:, survey.nt : -survey.nt] / swell.std()
        traces[clipped] = np.clip(traces[clipped], -level, level)
    traces.flat[rng.integers(traces.size, size=8)] = 20 * peak * rng.choice([-1, 1], 8)
    return data
