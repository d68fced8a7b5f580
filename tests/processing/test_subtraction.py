import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import dense, dot_error, line, misfit, noise

import pylops_psido as psi
from pylops_psido._core.filters import per_shot

OFFSETS = 50 + 12.5 * np.arange(96)
SURVEY = psi.Survey(line([0.0], 5), line(OFFSETS, 5), 0.004, 500)


def event(time, speed, late=0.0):
    lag = np.pi * 20 * (SURVEY.t - (np.hypot(time, OFFSETS / speed) + late)[:, None])
    return ((1 - 2 * lag**2) * np.exp(-(lag**2)))[None]


PRIMARIES = event(0.3, 1800) + 0.5 * event(0.9, 2600) + 0.4 * event(1.5, 3000)
PREDICTED = event(0.6, 1500) - 0.5 * event(1.2, 1500)


@pytest.mark.parametrize("scale", [1e-8, -1.0, 1e8])
def test_errors_that_vary_from_place_to_place_are_mended(scale):
    drift = np.linspace(-0.008, 0.008, OFFSETS.size)
    multiples = 0.7 * event(0.6, 1500, drift) - 0.6 * event(1.2, 1500, 0.01 - drift)
    d = PRIMARIES + multiples
    S = psi.AdaptiveSubtraction(SURVEY, scale * PREDICTED, d)
    assert misfit(d - PREDICTED, PRIMARIES) > 0.5
    assert misfit(S @ d, PRIMARIES) < 0.2


@pytest.mark.parametrize("predicted", [PREDICTED, 0 * PREDICTED])
def test_data_without_the_multiples_keep_their_primaries(predicted):
    S = psi.AdaptiveSubtraction(SURVEY, predicted, PRIMARIES)
    assert misfit(S @ PRIMARIES, PRIMARIES) < 0.03


def test_one_tap_in_one_window_is_a_projection():
    survey = psi.Survey(line([0.0], 5), line([10.0, 20.0], 5), 0.004, 12)
    predicted, d = noise(survey.shape, float).ravel(), noise(survey.shape, float, seed=3)
    S = psi.AdaptiveSubtraction(survey, predicted, d, length=0, window=10)
    expected = np.eye(24) - np.outer(predicted, predicted) / (predicted @ predicted)
    assert dense(S) == pytest.approx(expected, abs=1e-4)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 40), min_size=1, max_size=3), st.integers(2, 90), st.integers(1, 9))
def test_any_shots_have_an_adjoint_and_stay_apart(counts, nt, traces):
    spreads = [line(10.0 * np.arange(count), 5) for count in counts]
    survey = psi.Survey(line(np.arange(len(counts)), 5), spreads, 0.004, nt)
    d = noise(survey.shape, seed=5)
    S = psi.AdaptiveSubtraction(survey, noise(survey.shape), d, traces=traces)
    assert (S @ d).dtype == np.float32
    assert dot_error(S) < 1e-4
    pieces = per_shot(S, [count * nt for count in counts])
    alone = [S @ each.ravel() for S, each in zip(pieces, survey.gathers(d), strict=True)]
    assert np.array_equal(np.concatenate(alone), S @ d.ravel())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"predicted": PREDICTED[..., :9]}, "`predicted`"),
        ({"d": np.nan * PRIMARIES}, "`d`"),
        ({"length": 40}, "the unit is s"),
        ({"window": 0}, "`window` must be positive"),
        ({"traces": 0}, "`traces`"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        psi.AdaptiveSubtraction(SURVEY, **{"predicted": PREDICTED, "d": PRIMARIES} | changes)
