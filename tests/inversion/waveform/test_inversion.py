"""Waveform inversion is judged by the velocity that it finds."""

import functools

import earths
import lens
import numpy as np
import pytest
from cases import rotated
from lens import EARTH, START, SURVEY, WATER, error, invert
from recorded_cases import spoiled
from support import line, misfit

import pylops_psido as psi

usual = functools.cache(invert)


def test_default_arguments_halve_the_error(capsys):
    seen = []
    result = psi.waveform_inversion(START, SURVEY, lens.data(), callback=seen.append)
    assert error(result.medium) < 0.35
    assert result.applications <= 30 and result.x is result.medium.vp
    assert len(seen) == len(result.residuals) == len(result.frequencies)
    assert np.array_equal(seen[-1].vp, result.x)
    assert np.array_equal(result.x[:, :WATER], START.vp[:, :WATER])
    shown = capsys.readouterr()
    assert "fixed: water down to 100 m" in shown.out and "Inverting" in shown.err


def test_spoiled_data_with_an_unknown_late_wavelet():
    true = SURVEY.with_wavelet(rotated(np.pad(SURVEY.wavelet, 10), 70), SURVEY.wavcenter - 8)
    raw = spoiled(psi.simulate(EARTH, true), SURVEY)
    result = invert(survey=earths.without_wavelet(SURVEY), d=raw)
    assert error(result.medium) < 1.15 * error(usual().medium) < 0.6


@pytest.mark.parametrize("factor", [1e-8, -1e8])
def test_the_scale_of_the_data_does_not_matter(factor):
    assert misfit(invert(d=factor * lens.data()).x - START.vp, usual().x - START.vp) < 0.01


@pytest.mark.parametrize(("size", "tolerance"), [(1e-3, 0.02), (5.0, 0.05)])
def test_another_size_far_from_the_origin_gives_the_same(size, tolerance):
    """The larger one is sampled more finely, to stay within what a Survey takes."""
    origin = np.array([500.25, 0.0])
    start = psi.Medium(START.vp, 25 * size, origin)
    stations = (each * size + origin[:, None] for each in (SURVEY.sources, SURVEY.receivers[0]))
    survey = psi.Survey(*stations, SURVEY.dt * size, SURVEY.nt, SURVEY.wavelet, SURVEY.wavcenter)
    result = invert(medium=start, survey=survey, bands=[4 / size, 7 / size])
    assert misfit(result.x - START.vp, usual().x - START.vp) < tolerance


def test_the_order_of_the_shots_and_the_workers_do_not_matter():
    result = invert(survey=SURVEY[::-1], d=lens.data()[::-1], workers=1)
    assert misfit(result.x - START.vp, usual().x - START.vp) < 1e-3


def test_stations_along_an_edge_that_is_wrong():
    """Land, under split spreads: half of the direct wave travels outside the model."""
    x, z = np.indices(START.shape)
    start = psi.Medium(1900.0 + 40 * z, 25.0)
    earth = psi.Medium(start.vp + EARTH.vp - START.vp - 150 * np.exp(-z / 5) * np.sin(x / 20), 25.0)
    stations = SURVEY.receivers[0]
    spreads = [stations[:, abs(stations[0] - x) < 1200] for x in SURVEY.sources[0]]
    survey = psi.Survey(SURVEY.sources, spreads, SURVEY.dt, 200, SURVEY.wavelet, SURVEY.wavcenter)
    data = psi.simulate(earth, survey)
    result = invert(medium=start, survey=survey, d=data, aperture=200.0, max_applications=15)
    assert error(result.medium, earth, start) < 0.55
    assert result.notes[1] == "fixed: nothing, as no water was found"


def test_density_and_a_free_surface_are_honoured_and_kept():
    rho = np.where(START.vp > 1500, 1900.0, 1000.0)
    start, earth = (psi.Medium(each.vp, 25.0, rho=rho, vs=0.0) for each in (START, EARTH))
    data = psi.simulate(earth, SURVEY, free_surface=True, elastic=False)
    result = invert(medium=start, d=data, free_surface=True)
    assert error(result.medium) < 0.6
    assert np.array_equal(result.medium.rho, rho) and result.medium.vs is not None


@pytest.mark.slow
def test_in_3d():
    y, x, z = np.indices((14, 24, 14))
    start = psi.Medium(np.full(z.shape, 2000.0), 40.0)
    ball = np.exp(-((x - 12) ** 2 + (y - 7) ** 2 + (z - 7) ** 2) / 12)
    wall = np.reshape(np.meshgrid(*[np.linspace(20, 500, 5)] * 2), (2, -1))
    receivers = np.insert(wall, 1, 860.0, axis=0)
    sources = np.insert(wall[:, [6, 8, 16, 18]], 1, 60.0, axis=0)
    survey = psi.Survey(sources, receivers, 0.008, 130, SURVEY.wavelet, SURVEY.wavcenter)
    with pytest.warns(UserWarning, match="the grid has"):
        data = psi.simulate(psi.Medium(start.vp + 150 * ball, 40.0), survey)
    result = invert(medium=start, survey=survey, d=data, bands=[7], max_applications=10)
    # The waves all run along x, and so see only the sum along it.
    assert misfit((result.x - start.vp).sum(axis=1), 150 * ball.sum(axis=1)) < 0.5


def test_a_misfit_of_ones_own():
    def hyperbolic(simulated, recorded):
        lengths = np.hypot(simulated - recorded, 0.05)
        return lengths.sum(), (simulated - recorded) / lengths

    result = invert(misfit=hyperbolic)
    assert error(result.medium) < 0.6 and misfit(result.x - START.vp, usual().x - START.vp) > 0.02


def test_bounds_and_fixed_cells_hold():
    mask = np.zeros(START.shape, bool)
    mask[:20] = True
    result = invert(bounds=(None, START.vp + 100), fixed=mask)
    assert (result.x - START.vp).max() == pytest.approx(100)
    assert np.array_equal(result.x != START.vp, ~mask)
    changed = invert(fixed=150.0, bands=[4], max_applications=2).x != START.vp
    assert changed.any(axis=0).argmax() == 7


def test_a_mute_hides_what_lies_under_it():
    mute, data = np.ones(SURVEY.shape), lens.data()
    mute[..., 150:] = 0
    expected = invert(mute=mute, weights=False)
    data[..., 150:] = 1e3 * abs(data).max()
    result = invert(d=data, mute=mute, weights=False)
    assert misfit(result.x - START.vp, expected.x - START.vp) < 0.01


@pytest.mark.parametrize("how", ["late record", "mute", "muted data"])
def test_missing_first_arrivals_do_no_harm(how):
    wavelet, mute = (
        (SURVEY.wavelet, SURVEY.wavcenter),
        np.broadcast_to(SURVEY.t > 0.3, SURVEY.shape),
    )
    late = psi.Survey(SURVEY.sources, SURVEY.receivers[0], 0.008, 162, *wavelet, t0=0.304)
    changes = {
        "late record": {"survey": late, "d": lens.data()[..., 38:]},
        "mute": {"mute": mute},
        "muted data": {"mute": mute, "d": mute * lens.data()},
    }
    assert error(invert(max_applications=13, **changes[how]).medium) < 0.7


def test_half_a_cycle_between_wells_is_not_taken_for_a_polarity():
    wells = [np.stack([np.full(n, x), np.linspace(50, 600, n)]) for x, n in ((50, 4), (1500, 12))]
    survey = psi.Survey(*wells, 0.008, 160, SURVEY.wavelet, SURVEY.wavcenter)
    earth, start = (psi.Medium(np.full(START.shape, vp), 25.0) for vp in (2000.0, 2300.0))
    data = psi.simulate(earth, survey)
    with pytest.warns(UserWarning, match="cycle skipping"):
        invert(medium=start, survey=survey, d=data, bands=[10], max_applications=2)


def test_point_sources_undo_the_spreading_and_the_phase_of_field_data():
    turned = SURVEY.with_wavelet(rotated(np.pad(SURVEY.wavelet, 10), 45), SURVEY.wavcenter + 10)
    data = psi.simulate(EARTH, turned) / np.sqrt(SURVEY.t + SURVEY.dt)
    assert error(invert(d=data, point_sources=True).medium) < 0.6


def test_a_misfit_gets_no_dead_traces():
    def checking(simulated, recorded):
        assert recorded.any(axis=1).all() and 20 < len(recorded) < 39
        return np.sum((simulated - recorded) ** 2) / 2, simulated - recorded

    assert misfit(invert(misfit=checking).x - START.vp, usual().x - START.vp) < 1e-3


def test_a_small_budget_takes_the_lowest_bands():
    result = invert(bands=None, max_applications=4)
    assert result.applications <= 4 and len(set(result.frequencies)) == 2
    assert result.frequencies.max() < 7 and error(result.medium) < 0.9


def test_it_warns_of_cycle_skipping():
    fast = psi.Medium(np.where(START.vp > 1500, 1.35 * START.vp, 1500), 25.0)
    with pytest.warns(UserWarning, match="cycle skipping: in the band up to 10 Hz"):
        result = invert(medium=fast, bands=[10], max_applications=4)
    assert result.skipped[-1] > 0.05 and not usual().skipped.any()


def test_it_warns_of_data_that_it_cannot_explain():
    with pytest.warns(UserWarning, match="do not trust this model"):
        invert(d=lens.data()[::-1], bands=[5], max_applications=2, weights=False)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bands": [7, 4]}, ValueError, "rising"),
        ({"bands": [(2, 4), (2, 7)]}, ValueError, "highest frequency of each band"),
        ({"bands": [4, 70]}, ValueError, "Nyquist frequency of 62.5"),
        ({"bands": [1.0]}, ValueError, "record is too short"),
        ({"bounds": (1.4, 4.5)}, ValueError, "km/s"),
        ({"bounds": (4000, 1400)}, ValueError, "in this order"),
        ({"bounds": 4000}, ValueError, r"must be \(least, largest\)"),
        ({"fixed": np.ones(START.shape, bool)}, ValueError, "leaves no cell"),
        ({"fixed": START.vp}, ValueError, "mask of True and False"),
        ({"max_applications": 3}, ValueError, "one round in each of 2 bands"),
        ({"mute": np.zeros(SURVEY.shape)}, ValueError, "no trace is left"),
        ({"parameters": ("vp", "rho")}, TypeError, "finds vp"),
        ({"d": np.zeros(SURVEY.shape)}, ValueError, "all zero"),
        ({"d": np.zeros(SURVEY.shape).swapaxes(1, 2)}, ValueError, "another order"),
        ({"survey": SURVEY[:0], "d": np.zeros((0, 39, 200))}, ValueError, "no shots"),
        ({"medium": psi.Medium(START.vp[:30], 25.0)}, ValueError, "outside the model"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        invert(**options)


def test_a_source_on_the_free_surface_is_refused():
    wavelet = SURVEY.wavelet, SURVEY.wavcenter
    survey = psi.Survey(line(SURVEY.sources[0], 0), SURVEY.receivers[0], 0.008, 200, *wavelet)
    with pytest.raises(ValueError, match="lie on the free surface"):
        invert(survey=survey, free_surface=True)
