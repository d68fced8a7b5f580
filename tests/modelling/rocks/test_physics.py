"""Waves in anisotropic and absorbing rock, against theory."""

import analytic
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import dot_error, line, misfit, pulse

import pylops_psido as psi

VP, TILT = 2000.0, 0.6
ANGLES = np.radians([0, 45, 90])
slow = pytest.mark.slow


def spokes(radii, tilt, frequency=15, nt=200):
    """Receivers along, at 45° to and across the axis, by radius. The source is at the origin."""
    arms = np.array([np.sin(tilt + ANGLES), np.cos(tilt + ANGLES)])
    receivers = np.hstack([radius * arms for radius in radii])
    return psi.Survey([[0.0], [0.0]], receivers, 0.004, nt, **pulse(frequency))


def around(survey, margin=100.0, spacing=10.0, **fields):
    """Uniform rock that holds the stations."""
    stations = np.hstack([survey.sources, *survey.receivers])
    shape = (np.ptp(stations, axis=1) + 2 * margin) // spacing + 2
    return psi.Medium(np.full(shape.astype(int), VP), spacing, stations.min(1) - margin, **fields)


def lag(near, far, dt):
    """Of one trace behind the other."""
    cross = np.fft.rfft(far, 1024) * np.fft.rfft(near, 1024).conj()
    phase, peak = 2j * np.pi * np.fft.rfftfreq(1024), np.fft.irfft(cross).argmax()
    best = minimize_scalar(lambda n: -(cross @ np.exp(phase * n)).real, (peak - 0.5, peak + 0.5))
    return dt * best.x


@pytest.mark.parametrize(
    ("epsilon", "delta", "tilt"),
    [(0.25, 0.05, TILT), (0.2, -0.1, -1.0), (0.05, 0.25, TILT), (0.0, 0.2, 0.0), (0.25, 0.05, 0.0)],
)
def test_speeds_are_those_of_elastic_rock_and_the_shear_artefact_is_faint(epsilon, delta, tilt):
    survey = spokes([400, 900], tilt, nt=400)
    data = psi.simulate(around(survey, epsilon=epsilon, delta=delta, tilt=tilt), survey)[0]
    speeds = [500 / lag(*pair, survey.dt) for pair in zip(data[:3], data[3:], strict=True)]
    theory = [VP * analytic.ray_speed(angle, epsilon, delta) for angle in ANGLES]
    np.testing.assert_allclose(speeds, theory, rtol=0.005)

    late = survey.t > np.outer([400, 900], np.reciprocal(theory)).reshape(-1, 1) + 0.1
    assert np.all(abs(late * data).max(axis=1) < 0.05 * abs(data).max(axis=1))


def test_elliptical_rock_around_the_source_leaves_no_artefact_even_on_a_fine_grid():
    survey = spokes([200, 400], TILT, frequency=10, nt=300)
    grid = around(survey, 250.0, 5.0)
    distance = np.hypot(*(5.0 * np.indices(grid.shape).T + grid.origin).T)
    delta = np.interp(distance, (100, 200), (0.2, 0.0))
    data = psi.simulate(around(survey, 250.0, 5.0, epsilon=0.2, delta=delta, tilt=TILT), survey)[0]
    late = survey.t > np.repeat([[200], [400]], 3, axis=0) / VP + 0.14
    assert np.all(abs(late * data).max(axis=1) < 0.02 * abs(data).max(axis=1))


@slow
def test_elliptical_rock_around_the_source_leaves_no_artefact_under_a_free_surface():
    offsets, (x, z) = np.array([130.0, 270, 400]), 10.0 * np.indices((80, 50))
    survey = psi.Survey([[200], [12]], line(200 + offsets, 12), 0.004, 250, **pulse(15))
    delta = np.interp(np.hypot(x - 200, z - 12), (67, 133), (0.2, 0.1))
    medium = psi.Medium(np.full(x.shape, VP), 10.0, epsilon=0.2, delta=delta)
    data = psi.simulate(medium, survey, free_surface=True)[0]
    late = survey.t > offsets[:, None] / VP + 0.11
    assert np.all(abs(late * data).max(axis=1) < 0.01 * abs(data).max(axis=1))


@pytest.mark.parametrize(("epsilon", "tilt"), [(0.25, 0.0), (0.25, TILT), (-0.1, -1.0)])
def test_elliptical_rock_has_the_stretched_wave_even_beside_the_edges(epsilon, tilt):
    survey = spokes([150, 900], tilt)
    medium = around(survey, 10.0, (10.0, 8.0), epsilon=epsilon, delta=epsilon, tilt=tilt, rho=2.1e3)
    exact = 2100 * analytic.elliptical_wave(survey, VP, epsilon, [np.sin(tilt), np.cos(tilt)])
    assert max(map(misfit, psi.simulate(medium, survey)[0], exact)) < 0.01


@slow
def test_the_azimuth_turns_the_axis_from_x_towards_y():
    azimuth = 0.5
    axis = [np.sin(TILT) * np.sin(azimuth), np.sin(TILT) * np.cos(azimuth), np.cos(TILT)]
    receivers = 150.0 * np.array([[1, 0, 1, 1, 0.2], [0, 1, 1, -0.3, 1], [1, 1, 0, 0.5, -0.3]])
    survey = psi.Survey(np.zeros((3, 1)), receivers, 0.004, 50, **pulse(14, half=0.1))
    medium = around(survey, 20.0, 12.0, epsilon=0.2, delta=0.2, tilt=TILT, azimuth=azimuth)
    exact = analytic.elliptical_wave(survey, VP, 0.2, axis)
    assert max(map(misfit, psi.simulate(medium, survey)[0], exact)) < 0.01


@slow
def test_a_free_surface_gives_the_ghost_of_upright_rock():
    receivers = [[300.0, 600, 100], [15, 200, 400]]
    source, ghost = (psi.Survey([[50], [z]], receivers, 0.004, 150, **pulse(15)) for z in (35, -35))
    medium = psi.Medium(np.full((70, 50), VP), 10.0, epsilon=0.2, delta=0.2)
    exact = np.subtract(*(analytic.elliptical_wave(s, VP, 0.2, [0, 1]) for s in (source, ghost)))
    assert max(map(misfit, psi.simulate(medium, source, free_surface=True)[0], exact)) < 0.01


@slow
def test_the_ghost_of_tilted_rock_lies_on_the_ray_of_a_vertical_plane_wave():
    axis, receivers = np.array([np.sin(TILT), np.cos(TILT)]), [[50.0, 650, 100], [15, 15, 300]]
    ray, position = 1.4 * np.array([0, 1]) - 0.4 * axis[1] * axis, np.array([350, 25])
    source, ghost = (
        psi.Survey(each[:, None], receivers, 0.004, 120, **pulse(15))
        for each in (position, position - 50 * ray / ray[1])
    )
    medium = psi.Medium(np.full((70, 40), VP), 10.0, epsilon=0.2, delta=0.2, tilt=TILT)
    exact = np.subtract(*(analytic.elliptical_wave(s, VP, 0.2, axis) for s in (source, ghost)))
    assert max(map(misfit, psi.simulate(medium, source, free_surface=True)[0], exact)) < 0.01


@pytest.mark.parametrize("q", [20, 50, 200])
@pytest.mark.parametrize(("frequency", "reference"), [(20, 20), (5, 5), (12, 1), (12, 1000)])
def test_the_direct_wave_is_kjartanssons_over_ten_wavelengths(q, frequency, reference):
    dt, receivers = 0.04 / frequency, line(VP / frequency * np.array([1, 5, 10]), 0.0)
    survey = psi.Survey([[0.0], [0]], receivers, dt, 340, **pulse(frequency, dt, 1.6 / frequency))
    data = psi.simulate(around(survey, q=q, q_frequency=reference), survey)[0]
    assert max(map(misfit, data, analytic.constant_q_wave(survey, VP, q, reference))) < 0.02


@slow
def test_anisotropy_and_losses_combine():
    """Across the axis of elliptical rock, waves take a shorter path by the stretch."""
    survey, stretch = spokes([900], TILT), np.sqrt(1.4)
    medium = around(survey, epsilon=0.2, delta=0.2, tilt=TILT, q=25, q_frequency=15)
    paths = line(900 * np.hypot(np.cos(ANGLES), np.sin(ANGLES) / stretch), 0.0)
    straight = psi.Survey(survey.sources, paths, survey.dt, survey.nt, **pulse(15))
    exact = analytic.constant_q_wave(straight, VP, 25, 15) / stretch
    assert max(map(misfit, psi.simulate(medium, survey)[0], exact)) < 0.02


def test_a_flat_reflector_has_the_amplitudes_of_weak_anisotropy():
    """Over that of vp, δ reflects as sin²θ cos²θ, and ε as sin⁴θ."""
    medium, angles = psi.Medium(np.full((260, 70), VP), 10.0), np.radians([0, 25, 45])
    survey = psi.Survey([[800], [0]], line(800 + 1200 * np.tan(angles), 0), 0.004, 250, **pulse(15))
    F = psi.AcousticBorn(medium, survey, ("delta", "vp", "epsilon"))
    delta, vp, epsilon = (F @ np.outer(unit, np.eye(70)[[60] * 260]).ravel() for unit in np.eye(3))
    delta, vp, epsilon = (each.reshape(3, -1) for each in (delta, vp, epsilon))
    ratios = np.sum([delta * vp, epsilon * vp], axis=-1) / np.sum(vp**2, axis=-1)
    sines = np.sin(angles) ** 2
    np.testing.assert_allclose(ratios, [sines * (1 - sines), sines**2], atol=0.005)


def salt_model(**changes):
    """Water, a salt body, δ > ε on the right, and a tilt that jumps by 75°. All of it is sharp."""
    x, z = np.indices((90, 60))
    salt, water = np.hypot(x - 40, 1.3 * (z - 32)) < 17, z < 8
    sediment = ~salt & ~water
    fields = {
        "vp": np.select([water, salt], [1500, 4500], 1900 + 20 * z),
        "rho": np.select([water, salt], [1000, 2150], 2000 + 8 * z),
        "epsilon": sediment * np.where(x > 60, 0.05, 0.25),
        "delta": sediment * np.where(x > 60, 0.2, 0.05),
        "tilt": np.radians(np.where(x + z / 2 > 40, 45, -30)),
    }
    return psi.Medium(spacing=10.0, **fields | changes)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {}),
        ({"rho": np.random.default_rng(0).choice([1000, 3000], (90, 60))}, {}),
        pytest.param({}, {"free_surface": True}, marks=slow),
    ],
)
def test_a_record_of_15_s_decays(changes, options):
    receivers = np.hstack([line(np.linspace(0, 890, 9), z) for z in (20, 300, 580)])
    survey = psi.Survey([[150.0, 700], [25, 250]], receivers, 0.004, 3750, **pulse(12))
    data = psi.simulate(salt_model(**changes), survey, **options)
    peaks = abs(data).reshape(2, 27, 5, -1).max(axis=(1, 3))
    assert np.all(peaks[:, -1] < 1e-3 * peaks[:, 0])
    assert np.all(peaks[:, -1] < peaks[:, 1] / 10)


def test_dot_in_float32_while_the_active_region_moves():
    medium = psi.Medium(np.full((260, 60), VP), 10.0, epsilon=0.4, delta=0.1, tilt=0.2)
    survey = psi.Survey([[50.0], [20]], line([100, 2000], 20), 0.004, 220, **pulse(15))
    assert dot_error(psi.AcousticBorn(medium, survey)) < 1e-4
