"""The inversion problems on which convergence is judged, by the benchmark and by the tests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pylops
from numpy.typing import NDArray
from pylops.utils.wavelets import ormsby, ricker
from scipy.ndimage import gaussian_filter
from scipy.signal import hilbert
from scipy.signal.windows import tukey

import pylops_psido as psi


@dataclass(frozen=True)
class Case:
    F: pylops.LinearOperator
    truth: NDArray
    data: NDArray

    def fit(self, x: NDArray) -> float:
        """The share of the data that `x` explains."""
        return float(1 - np.linalg.norm(self.F @ x - self.data) / np.linalg.norm(self.data))

    def error(self, x: NDArray) -> float:
        """The distance of `x` from the truth, over the truth's norm."""
        return float(np.linalg.norm(x.ravel() - self.truth.ravel()) / np.linalg.norm(self.truth))

    def correlations(self, x: NDArray) -> list[float]:
        """With the truth, for each component of a model on a 2D grid."""
        pairs = zip(*(a.reshape(-1, np.prod(a.shape[-2:])) for a in (x, self.truth)), strict=True)
        return [np.corrcoef(found, true)[0, 1] for found, true in pairs]

    def cross_talks(self, x: NDArray, reach: int) -> list[float]:
        """Each trace's norm within `reach` cells of another's event, over that around its own."""
        near = abs(np.arange(x.shape[1]) - self.truth.argmax(axis=1)[:, None]) <= reach
        norms = np.sqrt(x.astype(float) ** 2 @ near.T)
        return [np.delete(row, i).max() / row[i] for i, row in enumerate(norms)]


class Counted(psi.AcousticBorn):
    """Counts the forward and adjoint products of all its instances."""

    products = 0

    def _matvec(self, x: NDArray) -> NDArray:
        Counted.products += 1
        return super()._matvec(x)

    def _rmatvec(self, y: NDArray) -> NDArray:
        Counted.products += 1
        return super()._rmatvec(y)


def rotated(wavelet: NDArray, degrees: float) -> NDArray:
    """With a constant added to its phase."""
    return (hilbert(wavelet, 8 * wavelet.size) * np.exp(1j * np.radians(degrees))).real[
        : wavelet.size
    ]


def line(x: NDArray, depth: float) -> NDArray:
    return np.stack([x, np.full(len(x), depth)])


def smooth_velocity(model: psi.Medium, cells: float = 8) -> NDArray:
    return 1 / gaussian_filter(1 / model.vp, cells)


def windowed(
    born: psi.AcousticBorn | psi.ElasticBorn, ramp_rows: tuple[int, int] | None, delay: float | None
) -> pylops.LinearOperator:
    """A mute and an end taper, times Born, times a ramp that hides the top rows."""
    F, survey = born, born.survey
    if ramp_rows:
        F = F @ pylops.Diagonal(_ramp(F.dims[-1], ramp_rows), dims=F.dims, dtype="float32")
    if delay is not None:
        end = np.sin(np.pi / 2 * np.clip((survey.t[-1] - survey.t) / 0.2, 0, 1)) ** 2
        taper = pylops.Diagonal(end.astype(np.float32), dims=F.dimsd, dtype="float32")
        F = taper @ psi.Mute(survey, 1500.0, delay, taper=0.15) @ F
    return F


def _ramp(size: int, rows: tuple[int, int] | None) -> NDArray:
    return np.interp(np.arange(size), rows or (-2, -1), (0, 1)).astype(np.float32)


def _case(
    model: psi.Medium,
    background: psi.Medium,
    survey: psi.Survey,
    components: int,
    ramp_rows: tuple[int, int] | None,
    delay: float | None,
) -> Case:
    F = windowed(psi.AcousticBorn(background, survey, ("vp", "rho")[:components]), ramp_rows, delay)
    truth = detail((model.vp, model.rho)[:components], ramp_rows).reshape(F.dims)
    return Case(F, truth, F @ truth)


def detail(fields: Sequence[NDArray], ramp_rows: tuple[int, int] | None) -> NDArray:
    """The short wavelengths of each field, as relative perturbations."""
    ramp = _ramp(fields[0].shape[1], ramp_rows)
    return np.float32([ramp * (a - gaussian_filter(a, 3)) / gaussian_filter(a, 8) for a in fields])


def _marmousi_window() -> psi.Medium:
    whole, window = psi.datasets.marmousi2(), np.s_[120:420, :148]
    return psi.Medium(whole.vp[window], 20.0, rho=whole.rho[window])


def fixed_spread(nshots: int, wavelet: NDArray, centre: int) -> psi.Survey:
    sources = line(np.linspace(100, 5880, nshots), 20)
    return psi.Survey(sources, line(np.arange(300) * 20.0, 20), 0.004, 801, wavelet, centre)


def trapezoid() -> tuple[NDArray, int]:
    """The 2.5-5-15-20 Hz wavelet of Nammour and Symes at 4 ms, and its centre."""
    wavelet, _, centre = ormsby(np.arange(151) * 0.004, (2.5, 5, 15, 20), taper=np.hanning)
    return wavelet, centre


def _marmousi(components: int) -> tuple[psi.Medium, psi.Medium, psi.Survey]:
    model = _marmousi_window()
    wavelet, _, centre = ricker(np.arange(51) * 0.004, 8)
    survey = fixed_spread(16 if components == 1 else 12, wavelet, centre)
    return model, psi.Medium(smooth_velocity(model), 20.0), survey


def marmousi(components: int) -> Case:
    """A 6 km window of Marmousi2 under a fixed spread, at 8 Hz."""
    return _case(*_marmousi(components), components, (14, 20), 0.15)


def marmousi_wavelets() -> tuple[Case, psi.Survey, Callable[[psi.Survey], pylops.LinearOperator]]:
    """That case for velocity, its survey, and its operator as a function of the survey."""
    _, background, survey = _marmousi(1)
    return marmousi(1), survey, lambda each: windowed(Counted(background, each), (14, 20), 0.15)


def homogeneous() -> Case:
    """Marmousi2's velocity and density detail in a 2000 m/s background, under 30 shots."""
    model = _marmousi_window()
    background = psi.Medium(np.full(model.shape, 2000.0), 20.0)
    return _case(model, background, fixed_spread(30, *trapezoid()), 2, (14, 20), 0.15)


def layered() -> Case:
    """Nammour and Symes' velocity and density layers: one shot, and two depth traces to find."""
    medium = psi.Medium(np.full((651, 171), 2000.0), 10.0, rho=np.full((651, 171), 2000.0))
    offsets, z = np.arange(-2700, 2701, 20.0), np.arange(171) * 10.0
    survey = psi.Survey([[3250.0], [40.0]], line(3250 + offsets, 40), 0.004, 751, *trapezoid())
    born = psi.AcousticBorn(medium, survey, ("vp", "rho"))
    taper, ramp = tukey(offsets.size, 0.3), np.interp(z, (150, 300), (0, 1))
    F = (
        pylops.Diagonal(taper.astype(np.float32), dims=born.dimsd, axis=1, dtype="float32")
        @ born
        @ pylops.Sum(born.dims, axis=1, dtype="float32").H
        @ pylops.Diagonal(ramp.astype(np.float32), dims=(2, z.size), dtype="float32")
    )
    below = z - np.array([[600], [1100]])
    truth = (np.exp(-((below / 60) ** 2)) * np.cos(2 * np.pi * below / 110)).astype(np.float32)
    return Case(F, truth, F @ truth)


def prestack(vsvp: float | NDArray = 0.5) -> Case:
    """PyLops' Aki-Richards angle gather, with an event in each of vp, vs and density."""
    t = np.arange(400) * 0.004
    wavelet = ricker(t[:41], 20)[0]
    gather = pylops.avo.prestack.PrestackLinearModelling(
        wavelet, np.linspace(0, 45, 16), vsvp=vsvp, nt0=t.size
    )
    F = gather @ pylops.Transpose((3, t.size), (1, 0))
    late = t - np.array([[0.4], [0.8], [1.2]])
    truth = 0.1 * np.exp(-((late / 0.03) ** 2)) * np.cos(2 * np.pi * 22 * late)
    return Case(F, truth, F @ truth)


def faulted(components: int) -> Case:
    """Faulted sediments on 10 × 8 m cells, with a varying background density, at 15 Hz."""
    model = psi.datasets.faulted((180, 100), (10.0, 8.0))
    wavelet, _, centre = ricker(np.arange(61) * 0.002, 15)
    sources, receivers = line(np.linspace(33, 1757, 10), 13), line(np.arange(5, 1790, 12.5), 17)
    survey = psi.Survey(sources, receivers, 0.002, 651, wavelet, centre)
    background = psi.Medium(
        smooth_velocity(model), model.spacing, rho=gaussian_filter(model.rho, 8)
    )
    return _case(model, background, survey, components, (8, 13), 0.05)


def streamer(components: int) -> Case:
    """Other sediments on 15 m cells, under a towed 1.2 km streamer, with an Ormsby wavelet."""
    model = psi.datasets.faulted((220, 80), 15.0, seed=3)
    wavelet, _, centre = ormsby(np.arange(125) * 0.004, (3, 6, 16, 22), taper=np.hanning)
    x = np.linspace(1320, 3250, 14)
    cables = [line(position - np.arange(60, 1270, 15), 12) for position in x]
    survey = psi.Survey(line(x, 8), cables, 0.004, 451, wavelet, centre)
    background = psi.Medium(smooth_velocity(model, 6), 15.0)
    return _case(model, background, survey, components, (6, 11), 0.08)


def noisy(components: int) -> Case:
    """Folds around a fast dome on 12.5 m cells, under rolling split spreads, with 10% noise."""
    rng = np.random.default_rng(7)
    x, z = 12.5 * np.indices((210, 96))
    dome = np.exp(-(((x - 1500) / 450) ** 2))
    level = z * (1 + 0.35 * dome) + 35 * np.sin(x / 130) * z / 1200
    bed = np.searchsorted(np.cumsum(rng.uniform(25, 90, 40)), level)
    vp = 1800 + 0.9 * level + rng.normal(0, 130, 41)[bed]
    rho = 2000 + 0.25 * level + rng.normal(0, 70, 41)[bed]
    core = z > 1500 - 750 * dome
    model = psi.Medium(np.where(core, 4000, vp), 12.5, rho=np.where(core, 2150, rho))

    wavelet, _, centre = ricker(np.arange(61) * 0.004, 12)
    shots, stations = (
        np.linspace(120, 2490, 12) + rng.uniform(-60, 60, 12),
        np.arange(6, 2610, 20.0),
    )
    spreads = [line(stations[abs(stations - shot) < 1300], 10) for shot in shots]
    survey = psi.Survey(line(shots, 25), spreads, 0.004, 401, rotated(wavelet, 60), centre)
    background = psi.Medium(smooth_velocity(model), 12.5)
    clean = _case(model, background, survey, components, (8, 13), 0.08)
    live = clean.data != 0
    noise = 0.1 * np.sqrt(np.mean(clean.data[live] ** 2)) * rng.standard_normal(live.shape)
    return Case(clean.F, clean.truth, np.float32(clean.data + live * noise))


def bare(components: int) -> Case:
    """The Born operator alone, with no mute or ramp, and finely sampled: 8 m cells at 10 Hz."""
    model = psi.datasets.faulted((160, 90), 8.0, seed=5)
    wavelet, _, centre = ricker(np.arange(41) * 0.004, 10)
    sources, receivers = line(np.linspace(50, 1220, 8), 16), line(np.arange(0, 1270, 16.0), 16)
    survey = psi.Survey(sources, receivers, 0.004, 301, wavelet, centre)
    return _case(model, psi.Medium(smooth_velocity(model), 8.0), survey, components, None, None)


def plaid() -> tuple[psi.PsiDO, NDArray]:
    """The operator with the symbol cos²θ, and an image of two crossing sets of stripes."""
    x, z = 10.0 * np.indices((200, 200))
    phases = (2 * np.pi * (x * np.cos(a) + z * np.sin(a)) / 200 for a in np.radians([25, 115]))
    image = sum(np.tanh(3 * np.cos(phase)) for phase in phases)
    return psi.PsiDO.from_function(lambda x, k: k[0] ** 2, x.shape, 10.0), image


CASES: dict[str, Callable[[int], Case]] = {
    case.__name__: case for case in (marmousi, faulted, streamer, noisy, bare)
}


def preconditioned(
    F: pylops.LinearOperator,
    data: NDArray,
    budget: int,
    components: int | None = None,
    **options: bool,
) -> psi.Solution:
    """`pcgls` with the default preconditioner, for `budget` applications, probes included."""
    N = psi.Normal(F, components)
    P = psi.preconditioner(N)
    return psi.pcgls(F, data, P, niter=budget - N.matvec_count, **options)


def opaque(F: pylops.LinearOperator) -> pylops.LinearOperator:
    """The same map, with nothing to learn from it but its dims."""
    products = pylops.FunctionOperator(F.matvec, F.rmatvec, *F.shape, dtype=F.dtype)
    return pylops.LinearOperator(products, dims=F.dims, dimsd=F.dimsd)
