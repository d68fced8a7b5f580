"""Slips in anisotropy and attenuation, and all that must honour those or refuse them."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import line, misfit, pulse, rough_cube, rough_medium, small_survey

import pylops_psido as psi
from pylops_psido.modelling.engine.interface import simulate_like
from pylops_psido.modelling.rays.arrivals import arrivals

Q = {"q": 50, "q_frequency": 10}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"tilt": 30}, "`tilt` .* is 30 .*degrees"),
        ({"epsilon": 20}, "`epsilon` .* is 20 .*percent"),
        ({"delta": -5}, "`delta` .*percent"),
        ({"epsilon": np.zeros((41, 50))}, "`epsilon` must be one number or have the shape"),
        ({"delta": np.nan}, "`delta` holds NaN"),
        ({"azimuth": 0.1}, "`azimuth` is for 3D"),
        (Q | {"q": 0.02}, "`q` .*not 1/Q"),
        (
            Q | {"q": 50 - 50 * np.eye(50, 41, 3)},
            r"`q` must be positive, but is 0 at cell \(0, 3\)",
        ),
        (Q | {"q": -30}, "`q` must be positive"),
        (Q | {"q": np.where(np.eye(50, 41, 3), np.inf, 50)}, r"infinity.*\(0, 3\).*such as 1e6"),
        (Q | {"q_frequency": 0}, "`q_frequency` must be positive"),
        ({"q": 50}, "both `q` and `q_frequency`"),
        ({"q_frequency": 10}, "both `q` and `q_frequency`"),
    ],
)
def test_slips(fields, message):
    with pytest.raises(ValueError, match=message):
        rough_medium(**fields)


def test_an_azimuth_in_degrees():
    with pytest.raises(ValueError, match=r"`azimuth` .*degrees"):
        psi.Medium(rough_cube()[0].vp, 10, tilt=0.3, azimuth=45)


def test_fields_are_frozen_and_shown():
    medium = rough_medium(epsilon=0.2, tilt=np.float32(np.pi), **Q)
    assert medium.epsilon.shape == medium.shape and not medium.q.flags.writeable
    assert repr(medium).endswith(
        "epsilon=0.2..0.2, tilt=3.14159..3.14159, q=50..50, q_frequency=10)"
    )


@pytest.mark.parametrize("fields", [{"epsilon": 0.1}, {"delta": 0.1}, {"tilt": 0.1}, Q], ids=str)
def test_what_cannot_honour_a_field_names_it(fields):
    plain, medium, survey = rough_medium(vs=1200), rough_medium(vs=1200, **fields), small_survey()
    for call in (
        lambda: psi.RayBorn(medium, survey),
        lambda: psi.ElasticBorn(medium, survey),
        lambda: psi.simulate(medium, survey),
        lambda: psi.simulate(plain, survey, surroundings=medium),
        lambda: simulate_like(psi.ElasticBorn(plain, survey[:0]), medium),
    ):
        with pytest.raises(ValueError, match=f"cannot honour the medium's `{next(iter(fields))}`"):
            call()


@pytest.mark.parametrize("names", [("epsilon", "epsilon"), ("rho", "delta"), "eta", (), "tilt"])
def test_unknown_parameters(names):
    with pytest.raises(ValueError, match=r"must be one of 'vp'.* 'epsilon' and 'delta'"):
        psi.AcousticBorn(rough_medium(), small_survey(), names)


def test_other_operators_take_no_thomsen_parameters():
    with pytest.raises(ValueError, match="`parameters` must be one of"):
        psi.RayBorn(rough_medium(), small_survey(), "epsilon")


@pytest.mark.parametrize(
    "fields", [{"epsilon": -0.35, "delta": -0.35}, {"q": 5, "q_frequency": 1e5}]
)
def test_the_warning_of_dispersion_knows_the_slowest_wave(fields):
    survey = small_survey(**pulse(20))
    psi.AcousticBorn(rough_medium(), survey)
    with pytest.warns(UserWarning, match=r"and 1\d\d\d.* m/s.*disperse"):
        psi.AcousticBorn(rough_medium(**fields), survey)


def test_air_under_tilted_rock_is_refused():
    with pytest.raises(ValueError, match="`rho` jumps too sharply"):
        psi.AcousticBorn(rough_medium(rho=2000 - 1999 * np.tri(50, 41), tilt=0.4), small_survey())


def test_a_grid_passes_them_on(tmp_path):
    psi.write_segy(tmp_path / "vp.sgy", rough_medium().vp, rough_medium(), format=5)
    medium = psi.read_segy_grid(tmp_path / "vp.sgy").medium(epsilon=0.1, **Q)
    assert (medium.epsilon[3, 4], medium.q[3, 4], medium.q_frequency) == (0.1, 50, 10)


def test_arrivals_follow_the_ellipse():
    medium = psi.Medium(np.full((80, 60), 2000.0), 10.0, epsilon=0.3, delta=0.3, tilt=0.5)
    x, z = receivers = np.array([[0.0, 700, 700, 100, 0], [0, 0, 500, 590, 300]])
    times = arrivals(medium, psi.Survey([[0], [0]], receivers, 0.004, 9))
    along, across = x * np.sin(0.5) + z * np.cos(0.5), x * np.cos(0.5) - z * np.sin(0.5)
    exact = np.hypot(along, across / np.sqrt(1.6)) / 2000
    np.testing.assert_allclose([times.first, times.direct], [exact, exact], rtol=1e-3)


def test_a_head_wave_runs_at_the_horizontal_speed():
    rock = np.tile(np.arange(40) >= 10, (300, 1))
    medium = psi.Medium(np.where(rock, 2500, 1500), 10.0, epsilon=0.22 * rock)
    first = arrivals(medium, psi.Survey([[0], [0]], line([2000, 2900], 0), 0.004, 9)).first
    assert 900 / np.diff(first) == pytest.approx(3000, rel=0.005)


@pytest.mark.parametrize("fields", [{"epsilon": 0.25, "delta": 0.25}, {"q": 40, "q_frequency": 60}])
def test_image_shots_finds_the_wavelet_and_the_layer(fields):
    medium = psi.Medium(np.full((80, 55), 2000.0), 10.0, **fields)
    earth = psi.Medium(medium.vp + 400 * np.eye(55)[42], 10.0, **fields)
    stations = line(np.arange(0.0, 790.0, 15.0), 10.0)
    survey = psi.Survey(stations[:, 6::13], stations, 0.004, 176, **pulse(20))
    unknown = psi.Survey(survey.sources, stations, survey.dt, survey.nt)
    result = psi.image_shots(medium, unknown, psi.simulate(earth, survey), niter=3, show=False)
    assert result.x[40].argmax() == 42
    found, centre = result.survey.wavelets.mean(axis=0), result.survey.wavcenter
    assert misfit(found[centre - 20 : centre + 21], survey.wavelet[20:61]) < 0.1


def test_the_overview_does_not_call_a_change_of_epsilon_relative():
    medium, stations = psi.Medium(np.full((50, 40), 2000.0), 10.0), line(np.arange(25) * 20.0, 10.0)
    survey = psi.Survey(stations[:, 6::12], stations, 0.004, 150, **pulse(15))
    data = psi.simulate(psi.Medium(medium.vp + 200 * np.eye(40)[30], 10.0), survey)
    options = {"parameters": ("vp", "epsilon"), "niter": 1, "show": False}
    result = psi.image_shots(medium, survey, data, **options)
    for component, label in enumerate(["Relative perturbation", "Change of epsilon"]):
        ax = psi.plotting.overview(result, data, component=component)["image"]
        assert ax.images[0].colorbar.ax.get_ylabel() == label
    plt.close("all")


def test_the_direct_wave_gives_the_wavelet_under_a_free_surface_in_tilted_rock():
    fields = {"epsilon": 0.2, "delta": 0.2, "tilt": 0.6}
    medium = psi.Medium(np.full((80, 55), 2000.0), 10.0, **fields)
    earth = psi.Medium(medium.vp + 400 * np.eye(55)[42], 10.0, **fields)
    stations = line(np.arange(0.0, 790.0, 15.0), 12.0)
    survey = psi.Survey(stations[:, 6::13], stations, 0.004, 176, **pulse(20))
    unknown = psi.Survey(survey.sources, stations, survey.dt, survey.nt)
    data = psi.simulate(earth, survey, free_surface=True)
    result = psi.image_shots(medium, unknown, data, niter=3, show=False, free_surface=True)
    found, centre = result.survey.wavelets.mean(axis=0), result.survey.wavcenter
    assert misfit(found[centre - 20 : centre + 21], survey.wavelet[20:61]) < 0.15
