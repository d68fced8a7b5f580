"""ExtendedBorn against AcousticBorn, its own transpose, and a run of the whole grid."""

import pickle
import tracemalloc

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import hankel2
from support import (
    dot_error,
    line,
    misfit,
    noise,
    pulse,
    rough_cube,
    rough_medium,
    small_survey,
    split_survey,
)

import pylops_psido as psi
from pylops_psido._core.layout import layout_of
from pylops_psido.modelling.engine import active_region

MEDIUM = rough_medium()


def born(medium=MEDIUM, survey=None, max_offset=60.0, **options):
    survey = survey or small_survey()
    return psi.ExtendedBorn(medium, survey, max_offset, **{"dtype": "float64"} | options)


@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({}, {}),
        ({}, {"aperture": 30.0, "free_surface": True}),
        ({}, {"surroundings": rough_medium(vp=np.full((50, 41), 2200.0))}),
        pytest.param(
            {"epsilon": 0.2, "delta": 0.05, "q": 40.0, "q_frequency": 12.0},
            {},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_adjoint_and_zero_offset(fields, options):
    medium, survey = rough_medium(**fields), split_survey()
    F = born(medium, survey, **options)
    assert dot_error(F) < 1e-10
    plain = psi.AcousticBorn(medium, survey, dtype="float64", **options)
    model, data = np.zeros(F.dims), noise(F.dimsd, float)
    model[6] = noise(plain.dims, float)
    assert misfit(F @ model, plain @ model[6]) < 1e-12
    assert misfit((F.H @ data)[6], plain.H @ data) < 1e-12


def test_a_scatterer_receives_at_x_minus_h_and_sends_from_x_plus_h():
    speed, source, receiver = 2000.0, np.array([103.0, 21.0]), np.array([447.0, 33.0])
    survey = psi.Survey(source[:, None], receiver[:, None], 0.004, 176, **pulse(12))
    F = psi.ExtendedBorn(psi.Medium(np.full((60, 41), speed), 10.0), survey, 100.0)
    model = np.zeros(F.dims, np.float32)
    model[F.offsets == 80, 30, 35] = 1
    omega = 2 * np.pi * np.fft.rfftfreq(2048, survey.dt)[1:]
    down, up = (
        -0.25j * hankel2(0, omega * np.hypot(*(end - station)) / speed)
        for end, station in (([220, 350], source), ([380, 350], receiver))
    )
    wavelet = np.fft.rfft(survey.wavelet, 2048)[1:]
    wavelet *= np.exp(1j * omega * survey.wavcenter * survey.dt)
    spectrum = -2 * 100 * (omega / speed) ** 2 * wavelet * down * up
    assert misfit((F @ model).ravel(), np.fft.irfft(np.r_[0, spectrum])[:176]) < 0.005


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-9), ("float32", 3e-4)])
def test_it_equals_a_run_of_the_whole_grid(dtype, tolerance, monkeypatch):
    """A jump of 1.4 km leads from slow rock into fast, far ahead of the source's wave."""
    vp = np.where(np.arange(300)[:, None] < 130, 1800.0, np.full((300, 30), 3600.0))
    medium = psi.Medium(vp, 10.0, rho=vp if dtype == "float64" else None)
    survey = psi.Survey(line([43.0], 21), line([37.0, 1500, 2800], 17), 0.004, 150, **pulse(12))
    monkeypatch.setattr(active_region, "_RARITY", 0)

    def products():
        F = born(medium, survey, 700.0, dtype=dtype)
        return F @ noise(F.dims, dtype), F.H @ noise(F.dimsd, dtype)

    ours = products()
    monkeypatch.setattr(active_region, "_after_jump", lambda graph, times, blocks: times)
    without_jumps = products()
    monkeypatch.setattr(active_region, "_MARGIN", {4: 1000, 8: 1000})
    for actual, wrong, expected in zip(ours, without_jumps, products(), strict=True):
        assert misfit(actual, expected) < tolerance
        assert misfit(wrong, expected) > 0.1


@given(
    max_offset=st.sampled_from([0.0, 10.0, 75.0, 240.0]),
    places=st.lists(st.floats(0, 490), min_size=1, max_size=4),
    aperture=st.sampled_from([None, 0.0, 100.0]),
)
def test_places_are_columns_of_the_whole(max_offset, places, aperture):
    whole, F = (
        born(survey=split_survey(), max_offset=max_offset, aperture=aperture, places=each)
        for each in (None, places)
    )
    data, model = noise(F.dimsd, float), noise(F.dims, float)
    columns = np.rint(F.places[0] / 10).astype(int)
    assert abs(F.places[0] - places).max() <= 5
    np.testing.assert_allclose(F.H @ data, (whole.H @ data)[:, columns], rtol=1e-10, atol=1e-12)
    assert np.vdot(F @ model, data) == pytest.approx(np.vdot(model, F.H @ data), rel=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the grid has")
def test_in_line_gathers_in_3d():
    (medium, survey), options = rough_cube(), {"space_order": 2, "aperture": 0.0}
    F = born(medium, survey, 27.0, places=[[20.0, 50.0], [36.0, 9.0]], **options)
    assert F.dims == (7, 2, 8) and dot_error(F) < 1e-10
    data = noise(F.dimsd, float)
    image = psi.AcousticBorn(medium, survey, dtype="float64", **options).H @ data
    gathers = F.H @ data
    assert misfit(gathers[3], image[[2, 5], [4, 1]]) < 1e-12
    # The second lies one cell from the edge in x.
    assert gathers.any(axis=2).sum(axis=0).tolist() == [7, 3]


def test_the_least_memory_gives_the_same_result_within_it():
    F = born(survey=small_survey(nt=400), workers=1)
    x, least = noise(F.dims, float), F.memory_usage().least
    expected = F.H @ (F @ x)
    N = psi.Normal(born(survey=F.survey, memory=least, workers=1))
    tracemalloc.start()
    try:
        actual = N @ x
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert misfit(actual, expected) < 1e-13
    assert peak < least + 2 * x.nbytes < F.memory_usage().recomputed


def test_slices_and_pickles():
    F, x = born(), noise((13, 50, 41), float)
    expected = F @ x
    assert np.array_equal(F[1] @ x, expected[1:])
    assert np.array_equal(pickle.loads(pickle.dumps(F)) @ x, expected)
    assert not (F[:0].H @ np.zeros(F[:0].dimsd)).any()


@pytest.mark.parametrize("max_offset", [10.0, 60.0])
def test_the_first_axis_is_neither_a_parameter_nor_a_dimension(max_offset):
    F = born(max_offset=max_offset)
    behind = 2 * psi.Gain(F.survey) @ F @ pylops.Diagonal(np.ones(F.dims))
    N = psi.Normal(behind)
    assert (N.components, N.spacing) == (1, (10.0, 8.0))
    for each in (
        behind,
        N,
        N.block(0, 0),
        N + pylops.Identity(F.dims),
        pylops.VStack([F[0], F[1]]),
    ):
        layout = layout_of(each)
        assert (layout.extended, layout.grid, layout.cell) == (True, F.dims, (10.0, 10.0, 8.0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_offset": 0.3}, "less than a cell.*unit is m"),
        ({"max_offset": 250.0}, "half the model's width, 240 m"),
        ({"max_offset": -10.0}, "`max_offset` must not be negative"),
        ({"parameters": ("vp", "rho")}, 'only be "vp"'),
        ({"places": [100.0, 600.0]}, r"\[600.0\], outside the model"),
        ({"places": [[100.0, 200.0], [0.0, 0.0]]}, "a list of x"),
        ({"places": []}, "a list of x"),
        ({"medium": rough_cube()[0], "survey": rough_cube()[1], "max_offset": 9}, "pass `places`"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        born(**options)
