"""Wave simulation against closed forms, with no fitted scale or shift."""

import analytic
import numpy as np
import pytest
from pylops.utils.wavelets import ormsby
from support import line, misfit, pulse

import pylops_psido as psi


def shallow_survey(spacing, shape, **changes):
    """Stations between grid points, two or three cells from the top and the sides."""
    dx, dz = spacing
    receivers = line(np.linspace(2.2, shape[0] - 3.2, 25) * dx, 1.6 * dz)
    arguments = {"dt": 0.004, "nt": 451} | changes
    return psi.Survey([[2.7 * dx], [2.3 * dz]], receivers, **arguments)


def scatterer_error(medium, survey, cell, component):
    F = psi.AcousticBorn(medium, survey, ("vp", "rho"))
    model = np.zeros(F.dims, np.float32)
    model[component][cell] = 1
    position, area = np.multiply(cell, medium.spacing), np.prod(medium.spacing)
    vp, rho = medium.vp[0, 0], 1.0 if medium.rho is None else medium.rho[0, 0]
    expected = analytic.point_scatterer(survey, vp, rho, position, area, 1 - component, component)
    return misfit((F @ model)[0], expected)


@pytest.mark.parametrize("component", [0, 1], ids=["vp", "rho"])
@pytest.mark.parametrize(
    ("spacing", "shape", "cell", "frequency", "rho"),
    [
        ((6, 6), (200, 120), (100, 70), 9, None),
        ((10, 10), (180, 100), (60, 60), 15, 1800.0),
        ((10, 7), (260, 40), (200, 20), 12, 1000.0),  # grazing, for 2 km along the top
    ],
)
def test_point_scatterer(spacing, shape, cell, frequency, rho, component):
    medium = psi.Medium(np.full(shape, 2000.0), spacing, rho=rho)
    survey = shallow_survey(spacing, shape, **pulse(frequency))
    assert scatterer_error(medium, survey, cell, component) < 0.005


def band_pass():
    wavelet, _, centre = ormsby(np.arange(101) * 0.004, (2.5, 5, 15, 20))
    return {"wavelet": wavelet, "wavcenter": centre}


@pytest.mark.parametrize(
    "timing",
    [
        {"dt": 0.0005, "nt": 2001, **pulse(12, 0.0005)},  # finer than the inner step
        {"dt": 0.008, "nt": 126, **pulse(12, 0.008)},
        {"t0": 0.3013, "nt": 150, **pulse(12)},
        {"t0": -0.5, "nt": 330, **pulse(12)},
        {"nt": 128, **pulse(12)},  # ends in the middle of the arrival
        {"wavelet": np.diff(pulse(11)["wavelet"]), "nt": 251},  # causal and not symmetric
        band_pass(),  # cut off while still ringing
    ],
    ids=["fine", "coarse", "late", "early", "short", "causal", "ormsby"],
)
def test_any_time_axis_and_wavelet(timing):
    medium = psi.Medium(np.full((100, 60), 2000.0), 10.0)
    survey = shallow_survey((10, 10), (100, 60), **timing)
    assert scatterer_error(medium, survey, (50, 40), 0) < 0.02


@pytest.mark.parametrize("order", [4, 8, 16])
def test_direct_wave_along_the_edge(order):
    medium = psi.Medium(np.full((200, 12), 2000.0), 8.0, rho=1500.0)
    survey = shallow_survey((8, 8), (200, 12), **pulse(10))
    data = psi.simulate(medium, survey, space_order=order)[0]
    assert misfit(data[1:], analytic.direct_wave(survey, 2000, 1500)[1:]) < 0.01


def test_density_step_reflects_like_a_mirror():
    """With equal velocities the coefficient is (rho2 - rho1) / (rho2 + rho1) at every angle."""
    rho = np.where(np.arange(90) < 60, 1000.0, 2500.0) * np.ones((160, 1))
    survey = shallow_survey((5, 5), (160, 90), nt=201, **pulse(10))
    reflection = psi.simulate(psi.Medium(np.full(rho.shape, 2000.0), 5.0, rho=rho), survey)
    reflection -= psi.simulate(psi.Medium(np.full(rho.shape, 2000.0), 5.0, rho=1000.0), survey)
    x, z = survey.sources
    mirrored = psi.Survey([x, 2 * 59.5 * 5 - z], survey.receivers, 0.004, 201, **pulse(10))
    assert misfit(reflection[0], 1500 / 3500 * analytic.direct_wave(mirrored, 2000, 1000)) < 0.03
