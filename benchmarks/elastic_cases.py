"""The elastic problems of the benchmarks and the tests."""

import numpy as np
import pylops
from cases import Case, detail, fixed_spread, line, trapezoid, windowed
from numpy.typing import NDArray
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter
from scipy.signal.windows import tukey

import pylops_psido as psi

SEA_FLOOR = 23  # the first row in which all three fields of Marmousi2 are those of rock
RAMP = 6  # rows over which the perturbation sets in below it


def marmousi_rock(window: tuple[slice, slice]) -> tuple[psi.Medium, NDArray]:
    """The background, smooth below a sharp sea floor, and the detail of vp, vs and rho."""
    whole = psi.datasets.marmousi2()
    fields = np.array([whole.vp[window], whole.vs[window], whole.rho[window]])
    rock, change = fields[..., SEA_FLOOR:], np.zeros(fields.shape, np.float32)
    change[..., SEA_FLOOR:] = detail(rock, (0, RAMP))
    rock[...] = 1 / gaussian_filter(1 / rock, (0, 8, 8))
    return psi.Medium(fields[0], 20.0, vs=fields[1], rho=fields[2]), change


def marmousi(scattering: str = "full") -> Case:
    """The window and the survey of `cases.marmousi`, with three parameters.

    The wavelet peaks at 8 Hz for P waves alone, and at 5 Hz if the grid must carry S waves too.
    """
    medium, truth = marmousi_rock(np.s_[120:420, :148])
    wavelet, _, centre = ricker(np.arange(75) * 0.004, 8 if scattering == "pp" else 5)
    born = psi.ElasticBorn(medium, fixed_spread(12, wavelet, centre), scattering=scattering)
    F = windowed(born, (SEA_FLOOR, SEA_FLOOR + RAMP), 0.15)
    return Case(F, truth, F @ truth)


def layers(depths: tuple[float, ...] = (500, 900, 1300), delay: float | None = 0.05) -> Case:
    """One shot over thin layers of vp, vs and rho at these depths, and three traces to find."""
    medium = psi.Medium(np.full((326, 86), 2000.0), 20.0, rho=2000.0, vs=1100.0)
    offsets, z = np.arange(-2700, 2701, 20.0), np.arange(86) * 20.0
    survey = psi.Survey([[3250.0], [40.0]], line(3250 + offsets, 40), 0.004, 876, *trapezoid())
    born = psi.ElasticBorn(medium, survey, scattering="pp")
    F = (
        pylops.Diagonal(tukey(offsets.size, 0.3), dims=born.dimsd, axis=1)
        @ born
        @ pylops.Sum(born.dims, axis=1).H
        @ pylops.Diagonal(np.interp(z, (150, 300), (0, 1)), dims=(3, z.size))
    )
    if delay is not None:
        F = psi.Mute(survey, 2000.0, delay, 0.15) @ F
    below = z - np.array(depths)[:, None]
    truth = np.exp(-((below / 60) ** 2)) * np.cos(2 * np.pi * below / 110)
    return Case(F, truth, F @ truth)
