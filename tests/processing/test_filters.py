import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import dot_error, line, misfit, noise, rough_medium, small_survey

import pylops_psido as psi

RAGGED = small_survey(receivers=[line([33.3, 333.3], 12.0), line([1.0], 425.0)], t0=-0.02, nt=200)
OFFSETS = np.array([0.0, 300.0, 500.0])


def response(f, corners):
    """Cosine ramps between the four `corners`."""
    return np.sin(np.pi / 2 * np.interp(f, corners, [0, 1, 1, 0])) ** 2


@pytest.mark.parametrize(
    ("band", "corners"),
    [
        ((10, 40), (5, 10, 40, 60)),
        ((10, 100), (5, 10, 100, 125)),
        ((10, 40, (8, 3)), (2, 10, 40, 43)),
        ((None, 40, 10), (-2, -1, 40, 50)),
        ((10, None), (5, 10, 126, 127)),
        ((None, None), (-2, -1, 126, 127)),
    ],
)
def test_band_pass_equals_a_filter_on_an_endless_record(band, corners):
    data, size = noise(RAGGED.shape, float), 2**16
    spectrum = np.fft.rfft(data, size) * response(np.fft.rfftfreq(size, 0.004), corners)
    assert misfit(psi.BandPass(RAGGED, *band) @ data, np.fft.irfft(spectrum)[:, :200]) < 1e-8


def test_band_pass_works_in_blocks():
    survey = small_survey(nt=20000)
    data, band = noise(survey.shape), (10, 40)
    assert (
        misfit((psi.BandPass(survey, *band) @ data)[1], psi.BandPass(survey[1], *band) @ data[1:])
        < 1e-6
    )


def test_gain():
    weights = psi.Gain(RAGGED, 2, 0.5) @ np.ones(RAGGED.shape)
    assert np.allclose(weights, np.outer(np.sqrt(OFFSETS / 1000), RAGGED.t.clip(0) ** 2))
    assert np.allclose(psi.Gain(RAGGED).weights, RAGGED.t.clip(0))
    assert (psi.Gain(RAGGED, 0).weights == 1).all()


@pytest.mark.parametrize(
    "picks",
    [
        {"times": [0.101, 0.301, 0.401]},
        {"times": [[0.101, 0.301], [0.401]]},
        {"times": [0.401, 0.101], "offsets": [400, 100]},
    ],
)
def test_mute_from_picks(picks):
    weights = psi.Mute.from_picks(RAGGED, **picks, taper=0).weights
    assert np.array_equal(weights, RAGGED.t > np.array([[0.101], [0.301], [0.401]]))


@pytest.mark.filterwarnings("ignore:the mute removes")
@given(st.lists(st.floats(-1, 2), min_size=3, max_size=3), st.floats(1e-4, 3))
def test_the_mute_rises_as_a_cosine_wherever_it_starts(times, taper):
    share = ((RAGGED.t - np.array(times)[:, None]) / taper).clip(0, 1)
    weights = psi.Mute.from_picks(RAGGED, times, taper=taper).weights
    assert np.allclose(weights, (1 - np.cos(np.pi * share)) / 2, atol=1e-7)


def test_picks_on_a_line_give_the_straight_mute():
    survey = small_survey()
    picked = psi.Mute.from_picks(survey, 0.05 + survey.offsets / 1500)
    assert np.array_equal(picked.weights, psi.Mute(survey, 1500, 0.05).weights)


def operators(survey):
    return [
        psi.BandPass(survey, 5, 30),
        psi.Gain(survey, 1, 0.5),
        psi.Mute.from_picks(survey, [0.0, 0.2], [0, 500]),
    ]


@pytest.mark.parametrize("survey", [RAGGED, small_survey(nt=60)], ids=["ragged", "regular"])
def test_shapes_precision_and_adjoints(survey):
    for operator in operators(survey):
        assert operator.dims == operator.dimsd == survey.shape
        for dtype in (np.float32, np.float64):
            assert (operator @ noise(survey.shape, dtype)).dtype == dtype
        x, y = noise((2, operator.shape[0]), float)
        assert y @ operator.matvec(x) == pytest.approx(x @ operator.rmatvec(y), rel=1e-12)


def test_they_compose_with_a_born_operator(monkeypatch):
    band, gain, mute = operators(RAGGED)
    born = psi.AcousticBorn(rough_medium(spacing=(10, 11)), RAGGED)
    x = noise(born.dims)
    assert (band @ gain @ mute @ born @ x).dtype == np.float32
    assert dot_error(band @ gain @ mute @ born) < 1e-4
    F = gain @ mute @ born
    expected = F.H @ (F @ x)
    # The fused path does not go through the separate halves.
    monkeypatch.setattr(born, "_matvec", None)
    assert misfit(psi.Normal(F) @ x, expected) < 1e-5


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (psi.BandPass, (40, 10), "`low` must be below `high`"),
        (psi.BandPass, (10, 200), "Nyquist frequency, 125 Hz"),
        (psi.BandPass, (10, 40, 20), r"at most \(10, 85\)"),
        (psi.Gain, (-1,), "`time_power` must not be negative"),
        (psi.Gain, (1500,), "zero for all"),
        (psi.Mute.from_picks, ([0.1, 0.2],), "one for each trace"),
        (psi.Mute.from_picks, ([0.1, np.nan, 0.2],), "NaN"),
        (psi.Mute.from_picks, ([0.1, 0.2], [0]), "same length"),
        (psi.Mute.from_picks, ([0.1, 0.2], [-100, 100]), "not negative"),
        (psi.Mute.from_picks, ([0.1, 0.2], [100, 100]), "distinct"),
    ],
)
def test_slips_are_named(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(RAGGED, *arguments)


def test_wrong_units_warn():
    with pytest.warns(UserWarning, match="`times` and `taper` are in s"):
        psi.Mute.from_picks(RAGGED, [100, 300, 400])
    with pytest.warns(UserWarning, match="the unit is Hz"):
        psi.BandPass(RAGGED, 0.05, 0.3)
