"""From depth to two-way time, and on to the samples of a stack."""

import numpy as np
import pytest
from well_files import CURVES, DEPTH, SHOTS, las, two_way

import pylops_psido as psi


@pytest.fixture
def fast(tmp_path):
    """A sonic that is 5% too fast, as dispersion makes it."""
    (tmp_path / "a.las").write_text(las(CURVES | {"DT.US/F": 0.95 * CURVES["DT.US/F"]}))
    return tmp_path / "a.las"


def test_check_shots_remove_the_drift(fast):
    true = two_way(DEPTH)
    well, alone = psi.read_well(fast, SHOTS), psi.read_well(fast, start=true[0])
    assert np.allclose(well.time, true, atol=2e-5)
    assert np.allclose(well.drift, 0.05 * (true - true[0]), atol=2e-5)
    assert np.allclose(alone.time, true - well.drift, atol=2e-5)
    assert np.array_equal(alone.impedance, well.impedance)


@pytest.mark.parametrize("times", [{"checkshots": SHOTS}, {"start": 0.85}])
def test_cropping_moves_nothing(fast, times):
    whole, part = psi.read_well(fast, **times), psi.read_well(fast, top=1020, bottom=1100, **times)
    assert np.array_equal(part.time, whole.time[40:201])


@pytest.mark.parametrize("knees", [(), [1100]])
def test_knees_average_errors_of_picking(fast, rng, knees):
    levels = DEPTH[::10]
    shots = np.c_[levels, two_way(levels) + rng.uniform(-1e-3, 1e-3, levels.size)]
    rough, smooth = (psi.read_well(fast, shots, knees=k).time for k in (None, knees))
    assert np.std(smooth - two_way(DEPTH)) < 0.4 * np.std(rough - two_way(DEPTH))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either `checkshots`, or `start`"),
        ({"start": 850}, "in s, not ms"),
        ({"start": 0.8, "top": 3500}, "give them in m"),
        ({"start": 0.8, "knees": ()}, "need `checkshots`"),
        ({"start": 0.8, "sonic": "DTCO"}, "`sonic`: .* has no 'DTCO'"),
        ({"checkshots": SHOTS, "knees": [1300]}, "between the check shots"),
        ({"checkshots": SHOTS, "knees": [1010, 1020, 1030]}, "too few check shots"),
    ],
)
def test_bad_arguments(fast, options, message):
    with pytest.raises(ValueError, match=message):
        psi.read_well(fast, **options)


def well_of(time, logarithm):
    return psi.Well(1000 * time, time, 5e6 * np.exp(logarithm), 0 * time, ())


@pytest.mark.parametrize("dt", [0.002, 0.004])
def test_resampling_keeps_the_band_and_does_not_alias(rng, dt):
    time = 0.5 + np.cumsum(rng.uniform(0.5e-4, 1.5e-4, 10000))
    kept, aliased = (0.1 * np.sin(np.pi * share / dt * time) for share in (0.7, 1.1))
    samples = 0.7 + dt * np.arange(100)
    found = well_of(time, kept + aliased).resample(dt, 100, 0.7)
    assert np.allclose(np.log(found / 5e6), 0.1 * np.sin(np.pi * 0.7 / dt * samples), atol=1e-3)


def test_what_was_not_logged_is_nan():
    time = np.arange(0.1, 0.3, 1e-4)
    time = time[abs(time - 0.16) > 0.01]  # rows that the file lacks
    values = np.where((abs(time - 0.24) < 0.01) | (abs(time - 0.2) < 3e-4), np.nan, 0)
    found = well_of(time, values).resample(0.004, 100, 0.001)
    assert np.array_equal(np.flatnonzero(found > 0), np.r_[25:38, 43:58, 63:75])
    assert np.allclose(found[found > 0], 5e6)
    with pytest.raises(ValueError, match="give `dt` and `t0` in s"):
        well_of(time, values).resample(4, 100)


def test_f3_agrees_with_its_own_impedance_curve_and_check_shots(public_data):
    _, log, checkshots = psi.datasets.f3_files()
    well, levels = psi.read_well(log, checkshots, top=550), np.loadtxt(checkshots)[1:18]
    assert np.allclose(np.interp(levels[:, 0], well.depth, well.time), levels[:, 1], atol=1e-5)
    ratios = well.resample(0.004, 463) / psi.datasets.f3().well_impedance
    assert np.nanmedian(abs(ratios - 1)) < 0.01


@pytest.mark.parametrize("rows", ["null", "absent"])
def test_a_gap_takes_the_drift_that_it_causes(tmp_path, rows):
    """It hides a fast layer, which the check shots on either side feel."""
    gap = (DEPTH > 1060) & (DEPTH < 1140)
    true = two_way(DEPTH) - 0.012 * (DEPTH > 1100)
    curves = CURVES | {"DT.US/F": np.where(gap, -999.25, CURVES["DT.US/F"])}
    keep = ~gap | (rows == "null")
    (tmp_path / "a.las").write_text(las({name: each[keep] for name, each in curves.items()}))
    well = psi.read_well(tmp_path / "a.las", np.c_[DEPTH, true][[0, -1]])
    assert np.allclose(well.time[~gap[keep]], true[~gap], atol=7e-4, rtol=0)
    assert "Time is interpolated across gaps of up to 80 m." in well.notes


def test_check_shots_on_both_sides_place_the_log_between_them(tmp_path):
    (tmp_path / "a.las").write_text(las())
    levels = np.array([800, 1400])
    with pytest.warns(UserWarning, match="no check shot lies within the log"):
        well = psi.read_well(tmp_path / "a.las", np.c_[levels, two_way(levels)])
    assert np.allclose(well.time, two_way(DEPTH), atol=5e-3, rtol=0)
