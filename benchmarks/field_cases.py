"""Measured data: an ultrasound scan whose answer is known, and a land line with held-out shots."""

import os
from pathlib import Path

import numpy as np
import pylops
from numpy.typing import NDArray
from pylops.optimization.basic import cgls
from pylops.utils.wavelets import ormsby
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter1d, label
from scipy.signal import hilbert

import pylops_psido as psi

FOOT = 0.3048
#: Of the land line, counted from 0.
HELD_OUT = [3, 9, 15]
# Rough stacking velocities in ft/s against two-way time, model-picked.
_PICKS = {0.56: 5700, 0.69: 6100, 0.91: 6900, 1.35: 7900, 1.72: 8300, 2.09: 8900, 2.39: 9400}


def notch(image: NDArray, medium: psi.Medium) -> dict[str, float]:
    """The notch's contrast in dB and its spot in mm², and the back wall's depth in mm."""
    x, z = (
        1e3 * np.linspace(*ends, n) for ends, n in zip(medium.bounds, medium.shape, strict=True)
    )
    x, envelope = x[:, None], abs(hilbert(image, 2 * z.size)[:, : z.size])
    near = (x > 4) & (x < 9) & (z > 17.5) & (z < 22.5)
    empty = (abs(x) < 10) & (z > 10) & (z < 36) & ~((x > 1) & (z > 15) & (z < 25))
    top = np.unravel_index((envelope * near).argmax(), envelope.shape)
    spots, _ = label(envelope > envelope[top] / 2)
    profile = (envelope * (abs(x) < 5)).sum(axis=0) * (z > 36)
    at = profile.argmax()
    return {
        "contrast": 20 * np.log10(envelope[top] / np.sqrt(np.mean(envelope[empty] ** 2))),
        "spot": np.sum(spots == spots[top]) * np.prod(medium.spacing) * 1e6,
        "wall": np.polynomial.Polynomial.fit(z[at - 1 : at + 2], profile[at - 1 : at + 2], 2)
        .deriv()
        .roots()[0],
    }


def land() -> tuple[psi.Medium, psi.Survey, NDArray]:
    """18 shots into 33 receivers, from Mousa and Al-Shuhail (2011), on a 10 m grid.

    The rights are unknown, so the file is only read from the folder that PYLOPS_PSIDO_DATA names.
    """
    file = Path(os.environ["PYLOPS_PSIDO_DATA"], "land", "Book_Seismic_Data.mat")
    content = loadmat(file, simplify_cells=True)
    h = {
        name: np.array([each[name] for each in content["H"]], float)
        for name in ("sx", "gx", "selev", "gelev", "sdepth")
    }
    datum = h["gelev"].max()
    sources = FOOT * np.array([h["sx"], (datum - h["selev"] + h["sdepth"]) / 1e4])[:, ::33]
    receivers = FOOT * np.array([h["gx"], (datum - h["gelev"]) / 1e4])[:, :33]
    survey = psi.Survey(sources, receivers, dt=0.002, nt=1501)

    times, rms = np.array([0.0, *_PICKS]), FOOT * np.array([0.0, *_PICKS.values()])
    interval = np.sqrt(np.diff(rms**2 * times) / np.diff(times))  # by Dix's formula
    bottoms, z = np.cumsum(interval * np.diff(times) / 2), 10.0 * np.arange(360)
    layers = interval[np.minimum(np.searchsorted(bottoms, z), interval.size - 1)]
    vp = np.tile(1 / gaussian_filter1d(1 / layers, 10, mode="nearest"), (276, 1))
    medium = psi.Medium(vp, 10.0, origin=(-300.0, 0.0))
    return medium, survey, np.float32(content["D"].T.reshape(survey.shape))


class HandBalanced:
    """The land line as a user would prepare it: a mute, 18 to 42 Hz, and traces of equal level."""

    def __init__(self) -> None:
        self.medium, self.survey, self.raw = land()
        wavelet, _, centre = ormsby(np.arange(101) * 0.002, (12, 18, 36, 44), taper=np.hanning)
        self._survey = self.survey.with_wavelet(wavelet, centre)
        self.fitted = np.setdiff1d(range(len(self.survey)), HELD_OUT)

    def prepared(
        self, shots: NDArray | list[int]
    ) -> tuple[pylops.LinearOperator, NDArray, NDArray]:
        """The window, the factor that balances each trace, and the balanced data."""
        survey = self._survey[shots]
        mute = psi.EndTaper(survey, 0.2) @ psi.Mute(survey, 1700.0, delay=0.15, taper=0.1)
        window = psi.Gain(survey, 1.0) @ mute @ psi.BandPass(survey, 18, 42, (6, 6))
        data = window @ self.raw[shots]
        factors = 1 / data.std(axis=-1, keepdims=True)
        return window, factors, factors * data

    def plain(self, niter: int) -> NDArray:
        """After each iteration of PyLops' cgls, the balanced held-out data that it predicts."""
        ramp = pylops.Diagonal(
            np.float32(np.interp(range(360), (6, 14), (0, 1))), self.medium.shape, dtype="float32"
        )

        def operator(shots: NDArray | list[int]) -> pylops.LinearOperator:
            return (
                self.prepared(shots)[0] @ psi.AcousticBorn(self.medium, self._survey[shots]) @ ramp
            )

        F, others, predicted = operator(self.fitted), operator(HELD_OUT), []
        data = self.prepared(self.fitted)[2].ravel()
        cgls(F, data, niter=niter, tol=0, callback=lambda x: predicted.append(others @ x))
        return np.array(predicted)

    def predicted(self, result: psi.ShotImage) -> NDArray:
        """The balanced held-out data that an image predicts, with its survey's typical wavelet."""
        wavelet = np.median(result.survey.wavelets, axis=0)
        survey = self.survey[HELD_OUT].with_wavelet(wavelet, result.survey.wavcenter)
        window, factors, _ = self.prepared(HELD_OUT)
        return factors * (window @ (psi.AcousticBorn(self.medium, survey) @ result.x))

    def residual(self, predicted: NDArray) -> float:
        """Of the held-out shots, over their norm. Their strengths are unknown, and are fitted."""
        data = self.prepared(HELD_OUT)[2].reshape(len(HELD_OUT), -1).astype(float)
        predicted = predicted.reshape(data.shape).astype(float)
        predicted *= (np.sum(data * predicted, axis=1) / np.sum(predicted**2, axis=1))[:, None]
        return float(np.linalg.norm(data - predicted) / np.linalg.norm(data))
