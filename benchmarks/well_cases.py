"""Synthetic lines and cubes with a known impedance, for the route from a well to a section."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker
from scipy.signal import butter, fftconvolve, hilbert, lfilter, resample_poly, sosfiltfilt

#: The share of the fine samples at which a layer begins.
EARTHS = {"thick": 0.01, "medium": 0.04, "thin": 0.5}
#: The earth is sampled at this interval, in s, for this long.
FINE, DURATION = 0.0005, 1.6


@dataclass(frozen=True)
class Line:
    data: NDArray
    truth: NDArray
    wavelet: NDArray
    noise: NDArray
    dt: float

    def log(self, trace: int | tuple[int, int], top: float = 0.2, bottom: float = 1.4) -> NDArray:
        times = self.dt * np.arange(self.data.shape[-1])
        return np.where((times >= top) & (times <= bottom), self.truth[trace], np.nan)

    def error(self, impedance: NDArray, where: object = np.s_[...]) -> float:
        """The root mean square in the logarithm, from 0.35 to 1.25 s."""
        window = slice(round(0.35 / self.dt), round(1.25 / self.dt))
        return float(np.sqrt(np.mean(np.log(impedance / self.truth)[where][..., window] ** 2)))


def layered(
    delays: NDArray,
    earth: str = "medium",
    *,
    dt: float = 0.004,
    phase: float = 0.0,
    noise: float = 0.1,
    colour: str = "band",
    seed: int = 0,
) -> Line:
    """Layers that are later by `delays`, in s: one for each trace, or for each fine sample too."""
    rng, n = np.random.default_rng([list(EARTHS).index(earth), seed]), round(DURATION / FINE)
    density = EARTHS[earth]
    layers = lfilter([1], [1, -(0.6 + 0.7 * density)], rng.laplace(0, 0.07 - 0.11 * density, 3 * n))
    log = layers[np.cumsum(rng.random(3 * n) < density) - 1] + np.linspace(-0.4, 0.8, 3 * n)
    places = n + np.arange(n) - (delays if delays.shape[-1] == n else delays[..., None]) / FINE
    fine = np.interp(places, np.arange(3 * n), log)
    truth = 5e6 * np.exp(resample_poly(fine, 1, round(dt / FINE), axis=-1, padtype="line"))

    pulse = ricker(dt * np.arange(round(0.096 / dt) + 1), rng.uniform(22, 38))[0]
    wavelet = np.real(hilbert(pulse, 1024)[: pulse.size] * np.exp(1j * np.radians(phase)))
    series = np.diff(np.log(truth), append=np.log(truth[..., -1:])) / 2
    clean = fftconvolve(series, np.reshape(wavelet, (1,) * (series.ndim - 1) + (-1,)), "same")
    added = rng.standard_normal(clean.shape)
    if colour == "band":
        added = sosfiltfilt(butter(4, (6, 60), "band", fs=1 / dt, output="sos"), added)
    elif colour == "red":
        added = lfilter([1], [1, -(0.8 ** (dt / 0.004))], added)
    added *= noise * clean.std() / added.std()
    return Line(clean + added, truth, wavelet, added, dt)
