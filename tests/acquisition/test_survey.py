import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.utils.wavelets import ricker
from support import line, small_survey

import pylops_psido as psi


@given(counts=st.lists(st.integers(1, 5), min_size=1, max_size=5), nt=st.integers(1, 6))
def test_gathers_are_the_data_in_shot_order(counts, nt):
    spreads = [line(np.arange(count), shot) for shot, count in enumerate(counts)]
    wavelets = 1.0 + np.arange(len(counts))[:, None]
    survey = psi.Survey(line(np.arange(len(counts)), 0), spreads, 0.004, nt, wavelets)
    even = len(set(counts)) == 1
    assert survey.shape == ((len(counts), counts[0], nt) if even else (sum(counts), nt))

    data = np.arange(sum(counts) * nt).reshape(survey.shape)
    gathers = survey.gathers(data)
    assert [len(gather) for gather in gathers] == counts
    assert np.array_equal(np.concatenate(gathers).ravel(), data.ravel())

    backwards = survey[::-2]
    for shot, original in enumerate(range(len(counts) - 1, -1, -2)):
        assert backwards.sources[0, shot] == original
        assert np.array_equal(backwards.receivers[shot], spreads[original])
        assert backwards.wavelets[shot, 0] == original + 1


def test_ways_to_select_shots():
    survey = small_survey(t0=0.1)
    for selection in (1, -1, [1], slice(1, None), np.array([False, True])):
        assert survey[selection].sources.tolist() == [[301.0], [25.0]]
    assert [shot.t[0] for shot in survey] == [0.1, 0.1]
    with pytest.raises(ValueError, match="selects none"):
        survey[np.array([False, False])]


@pytest.mark.parametrize(
    "changes",
    [{}, {"receivers": [line([5, 50], 9), line([222], 30)]}, {"wavelet": np.ones((2, 90))}],
    ids=["even", "uneven", "wavelets"],
)
def test_a_slice_may_select_no_shots(changes):
    survey = small_survey(**changes)
    none = survey[2::3]
    assert (len(none), none.shape, none[:].shape) == (0, *[np.empty(survey.shape)[:0].shape] * 2)
    assert none.gathers(np.empty(none.shape)) == []
    assert none.offsets.shape == none.shape[:-1]


def test_nested_lists_are_one_spread_and_a_3d_array_is_one_each():
    assert small_survey(receivers=[[1, 2, 3], [0, 0, 0]]).shape == (2, 3, 126)
    assert small_survey(receivers=np.zeros((2, 2, 5))).shape == (2, 5, 126)


def test_transposed_data_are_refused():
    with pytest.raises(ValueError, match="survey's is"):
        small_survey().gathers(np.zeros((2, 126, 30)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dt": 4}, "`dt`.*milliseconds.*0.004"),
        ({"dt": 0}, "`dt` must be positive"),
        ({"nt": 0}, "`nt` must be at least 1"),
        ({"nt": 100.5}, "`nt` must be an integer"),
        ({"receivers": np.zeros((30, 2))}, "`receivers`.*transpose"),
        ({"receivers": np.zeros((3, 2))}, "`receivers`.*transpose"),
        ({"receivers": np.zeros(30)}, "`receivers`.*np.stack"),
        ({"receivers": np.zeros((2, 0))}, "at least one station"),
        ({"receivers": [np.zeros((2, 4))] * 3}, "3 spreads.*2 shots"),
        ({"receivers": [np.zeros((2, 4)), np.zeros((4, 2))]}, r"`receivers\[1\]`.*transpose"),
        ({"sources": [[0, np.nan], [0, 0]]}, "`sources` holds NaN"),
        ({"wavelet": np.ones((3, 90))}, "`wavelet` must have shape"),
        ({"wavelet": np.zeros(90)}, "`wavelet` is empty or zero"),
        ({"wavelet": np.ones(90, complex)}, "`wavelet` must hold real"),
        ({"wavelet": ricker(np.arange(41) * 0.004)}, "unpack"),
        ({"wavcenter": 500}, "`wavcenter` is 500"),
    ],
)
def test_slips_are_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        small_survey(**changes)


@pytest.mark.parametrize("t0", [100, -100])
def test_start_in_milliseconds_warns(t0):
    with pytest.warns(UserWarning, match="`t0` may be in ms"):
        small_survey(t0=t0)


def test_no_shots_keep_their_shape_with_another_wavelet():
    survey = psi.Survey(np.zeros((2, 2)), np.ones((2, 5)), 0.004, 20)[:0]
    assert survey.with_wavelet([1.0], 0).shape == survey.shape == (0, 5, 20)
