import earths
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import line, noise, pulse

import pylops_psido as psi
from pylops_psido.modelling.rays.arrivals import arrivals


def window(survey):
    return psi.BandPass(survey, 5, 45) @ psi.Mute(survey, 2000.0, 0.07)


@pytest.mark.parametrize("windowed", [True, False])
def test_clean_data_keep_their_amplitudes(windowed):
    _, survey, raw, _ = earths.shots()
    W = psi.TraceWeights(survey, raw, window(survey) if windowed else None)
    assert np.array_equal(W @ raw, raw)
    assert (W.strengths == 1).all()


def test_each_kind_of_bad_trace_is_found_and_no_other():
    _, survey, data, _ = earths.shots()
    level, strengths = data[..., 90:].std(), np.array([1, 3, 0.6, 1, 2, 0.5, 1.5, 1])
    data[0, [0, 20]] = 0
    data[1, 7] *= 1e-3
    data[2, [0, 30, 31]] *= -1
    data[3, 11] += 40 * level * noise(176)
    data[3, 40] += 40 * level * np.sin(2 * np.pi * 17 * survey.t)
    data[4, 25] = np.clip(data[4, 25], -0.3 * level, 0.3 * level)
    data[5, 12, 120], data[6, 44, 30] = 1e3, -50
    data[7, 22, 130:150] += 5 * level * np.sin(0.6 * np.arange(20))
    W = psi.TraceWeights(survey, strengths[:, None, None] * data, window(survey))
    found = {kind: np.argwhere(mask).tolist() for kind, mask in W.set_aside.items()}
    assert found == {
        "dead": [[0, 0], [0, 20], [1, 7]],
        "reversed": [[2, 0], [2, 30], [2, 31]],
        "noisy": [[3, 11], [3, 40]],
        "clipped": [[4, 25]],
    }
    assert (W.spikes, W.weights[5, 12, 120], W.weights[6, 44, 30]) == (2, 0, 0)
    assert W.weights[7, 22, 140] < 0.5 * W.weights[7, 22, 60]
    assert np.count_nonzero(W.weights.min(axis=-1) < 1) == 12
    ratios = W.strengths / strengths
    assert ratios.max() < 1.1 * ratios.min()


def test_one_weak_shot_among_even_ones():
    _, survey, data, _ = earths.shots()
    data[3] /= 4
    assert psi.TraceWeights(survey, data).strengths == pytest.approx(
        [1, 1, 1, 0.25, 1, 1, 1, 1], rel=0.1
    )


@given(
    st.lists(st.integers(1, 12), min_size=1, max_size=4),
    st.integers(1, 40),
    st.sampled_from([0, 1e-20, 1, 1e20]),
)
def test_weights_of_any_gathers_are_between_0_and_1(counts, nt, scale):
    spreads = [line(10.0 * np.arange(count), 0) for count in counts]
    survey = psi.Survey(line(np.arange(len(counts)), 0), spreads, 0.004, nt)
    weights = psi.TraceWeights(survey, scale * noise(survey.shape)).weights
    assert weights.shape == survey.shape
    assert 0 <= weights.min() <= weights.max() <= 1


def test_the_band_is_that_of_the_signal_despite_noise_and_hum():
    survey = psi.Survey([[0], [0]], line(np.arange(200), 0), 0.002, 1000)
    signal = psi.BandPass(survey, 20, 60, (4, 4)) @ noise(survey.shape)
    data = signal + 0.1 * noise(survey.shape, seed=3) + 5
    data[0, :20] += 30 * np.sin(2 * np.pi * 150 * survey.t)
    assert psi.usable_band(survey, data) == pytest.approx((17, 64), abs=3)


def test_traveltimes_are_those_of_a_constant_gradient():
    medium = psi.Medium(np.tile(1500 + 15.0 * np.arange(150), (401, 1)), 10.0)
    x = np.array([0.0, 500, 2000, 3990])
    times = arrivals(medium, psi.Survey([[5], [0]], line(x, 0), 0.004, 9))
    assert times.first == pytest.approx(2 / 1.5 * np.arcsinh(1.5 * abs(x - 5) / 3000), rel=2e-3)
    assert times.direct == pytest.approx(abs(x - 5) / 1500)


def test_the_mute_removes_what_the_background_makes_and_keeps_the_reflections():
    medium, survey, raw, _ = earths.shots()
    direct, mute = psi.simulate(medium, survey), psi.ArrivalMute(medium, survey)
    assert np.linalg.norm(mute @ direct) < 0.01 * np.linalg.norm(direct)
    near = survey.offsets < 200
    assert np.linalg.norm((mute @ (raw - direct))[near]) > 0.9 * np.linalg.norm(
        (raw - direct)[near]
    )


def test_slow_direct_and_surface_waves_are_cut_out_alone():
    survey = psi.Survey([[0], [0]], [[1500], [0]], 0.004, 900, **pulse(20))
    weathered = psi.Medium(np.tile(np.where(np.arange(40) < 3, 600.0, 3000), (151, 1)), 10.0)
    rock = psi.Medium(np.full((151, 40), 3000.0), 10.0, vs=1000.0)
    for medium, slow in ((weathered, 2.5), (rock, 1.6)):
        weights = psi.ArrivalMute(medium, survey).weights[0, 0]
        assert np.interp([0.55, 1.2, slow, 3.0], survey.t, weights) == pytest.approx([0, 1, 0, 1])


def test_tapers():
    medium = psi.Medium(np.full((60, 40), 2000.0), 10.0, origin=(0, -50))
    surface = psi.Survey([[300], [0]], line([0, 590], 0), 0.004, 101)
    assert psi.EndTaper(surface, 0.1).weights[0, 0, [74, 100]] == pytest.approx([1, 0])
    taper = psi.StationTaper(medium, surface, 100.0, components=2).weights
    assert taper.shape == (2, 60, 40)
    assert not taper[..., :11].any()
    assert (taper[..., 15:] == 1).all()
    wells = psi.Survey([[0], [100]], [[590, 590], [0, 300]], 0.004, 101)
    assert psi.StationTaper(medium, wells, 100.0).weights[[0, 30], [15, 0]] == pytest.approx([0, 1])


def test_the_station_taper_follows_the_nearest_station_in_3d(rng):
    medium = psi.Medium(np.full((9, 8, 30), 2000.0), (20.0, 15.0, 10.0), (5.0, 0.0, -20.0))
    stations = rng.uniform((10, 10, 60), (100, 100, 150), (6, 3))
    survey = psi.Survey(stations[:1].T, stations[1:].T, 0.004, 9)
    cells = np.array(list(np.ndindex(medium.shape))) * medium.spacing + medium.origin
    nearest = np.linalg.norm(cells[:, None] - stations, axis=-1).min(axis=1)
    expected = np.sin(np.pi / 2 * np.clip(nearest / 30 - 1, 0, 1)) ** 2
    assert psi.StationTaper(medium, survey, 60.0).weights.ravel() == pytest.approx(expected)
