"""Youzwishen's blocky models and three larger ones, under a short surface spread."""

from dataclasses import dataclass

import numpy as np
import pylops
from cases import line
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker

import pylops_psido as psi

SHAPE, SPACING = (50, 36), 10.0
NAMES = ("point", "step", "dipping", "layered")
#: The share of noise, the wavelet's peak in Hz, and the velocity's gradient in 1/s.
SECTIONS = {"bodies": (0.02, 15, 0.8), "fault": (0.03, 18, 0.8), "dome": (0.05, 15, 0.0)}


@dataclass(frozen=True)
class Blocky:
    F: pylops.LinearOperator
    truth: NDArray
    data: NDArray
    sigma: float

    def error(self, x: NDArray) -> float:
        return float(np.linalg.norm(x.ravel() - self.truth.ravel()) / np.linalg.norm(self.truth))


def model(name: str) -> NDArray:
    x, z = SPACING * np.indices(SHAPE)
    dipping = 0.1 * ((abs(z - 0.25 * x - 125) < 30) & (abs(x - 245) < 190))
    return {
        "point": 0.1 * ((x == 250) & (z == 180)),
        "step": 0.1 * ((z > np.where(x < 250, 140, 200)) & (z < 270) & (abs(x - 245) < 150)),
        "dipping": dipping,
        "layered": dipping,
    }[name]


def survey(frequency: float = 20) -> psi.Survey:
    wavelet, _, centre = ricker(np.arange(31) * 0.004, frequency)
    sources, receivers = line(np.linspace(0, 490, 6), 0), line(np.linspace(0, 490, 25), 0)
    return psi.Survey(sources, receivers, 0.004, 160, wavelet, centre)


def noisy(
    F: pylops.LinearOperator, truth: NDArray, clean: NDArray, share: float, seed: int
) -> Blocky:
    sigma = share * float(np.sqrt(np.mean(clean**2)))
    noise = np.random.default_rng(seed).normal(0, sigma, clean.shape)
    return Blocky(F, truth, (clean + noise).astype(clean.dtype), sigma)


def thesis(name: str, seed: int = 0) -> Blocky:
    """Ray data, with noise of 3% of their root mean square, or 5% for the dipping layer."""
    vp = np.full(SHAPE, 2000.0)
    if name == "layered":
        vp[:] = np.repeat([1800, 2000, 2200, 2400], SHAPE[1] // 4)
    F, truth = psi.RayBorn(psi.Medium(vp, SPACING), survey()), model(name)
    return noisy(F, truth, F @ truth, 0.03 if name in ("point", "step") else 0.05, seed)


def simulated(name: str, seed: int = 0) -> Blocky:
    """Data from the nonlinear wave equation, for 3% contrasts, with 5% noise."""
    vp, truth = np.full(SHAPE, 2000.0), 0.3 * model(name)
    background, earth = (psi.Medium(v, SPACING) for v in (vp, vp * (1 + truth)))
    clean = psi.simulate(earth, survey()) - psi.simulate(background, survey())
    return noisy(psi.AcousticBorn(background, survey()), truth, clean, 0.05, seed)


def section(name: str) -> NDArray:
    """Blocky models of 90 × 64 cells: bodies, faulted beds, or a dome under a channel."""
    x, z = SPACING * np.indices((90, 64))
    if name == "bodies":
        slab = (abs(z - 0.15 * x - 400) < 35) & (abs(x - 450) < 300)
        box, disc = (abs(x - 230) < 110) & (abs(z - 220) < 50), np.hypot(x - 620, z - 260) < 80
        return 0.1 * box - 0.07 * disc + 0.05 * slab
    if name == "fault":
        level = z + 0.08 * x - 60 * (x > 380 + 0.45 * z)
        return np.array([0, 0.06, -0.04, 0.08, 0.02])[np.searchsorted([170, 270, 380, 500], level)]
    channel = (z > 150) & (z < 240 - ((x - 200) / 11) ** 2)
    dome = (z > 330 + ((x - 560) / 14) ** 2) & (z < 560)
    return np.select([dome, channel, z > 200 + 20 * np.sin(x / 120)], [0.12, -0.06, 0.04])


def waves(name: str) -> Blocky:
    """Born data of a `section` from 8 shots, behind an operator that shows only its `dims`."""
    share, frequency, gradient = SECTIONS[name]
    truth, (wavelet, _, centre) = section(name), ricker(np.arange(31) * 0.004, frequency)
    medium = psi.Medium(2000 + gradient * SPACING * np.indices(truth.shape)[1], SPACING)
    sources, receivers = line(np.linspace(20, 870, 8), 10), line(np.linspace(0, 890, 45), 10)
    born = psi.AcousticBorn(medium, psi.Survey(sources, receivers, 0.004, 240, wavelet, centre))
    return noisy(opaque(born), truth, born @ truth.astype(np.float32), share, 0)


def opaque(F: pylops.LinearOperator) -> pylops.LinearOperator:
    hidden = pylops.FunctionOperator(F.matvec, F.rmatvec, *F.shape, dtype=F.dtype)
    hidden.dims, hidden.dimsd = F.dims, F.dimsd
    return hidden


def compressed(case: Blocky) -> tuple[NDArray, NDArray, NDArray]:
    """Singular values, right singular vectors and the data's coordinates: the same problem."""
    matrix = case.F.todense().astype(float)
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    keep = squares > 1e-10 * squares[-1]
    values, vectors = np.sqrt(squares[keep]), vectors[:, keep].T
    return values, vectors, vectors @ (matrix.T @ case.data.ravel()) / values


def best_damped(case: Blocky) -> float:
    """The least error of damped least squares, with the truth as the judge of the weight."""
    values, vectors, data = compressed(case)
    weights = values[-1] ** 2 * np.logspace(-8, -1, 57)
    return min(case.error(values * data / (values**2 + mu) @ vectors) for mu in weights)
