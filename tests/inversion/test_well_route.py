"""The tie, the background and the inversion, on stacks whose truth is known."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import wells as benchmark
from support import misfit
from well_cases import DURATION, EARTHS, FINE, layered
from well_files import las, table

import pylops_psido as psi

DT, ONE = 0.004, np.zeros(1)
FOLD = 0.08 * np.sin(np.arange(80) / 15)
LINE = layered(FOLD, noise=0.3)


@pytest.fixture(scope="module")
def tie():
    return psi.well_tie(LINE.data, LINE.log(0), 0, dt=DT)


def centred(wavelet):
    return np.pad(wavelet, 100 - wavelet.size // 2)


def grid_of(values, tmp_path, t0):
    options = {"spacing": (25.0, DT), "origin": (0, t0), "domain": "time"}
    psi.write_segy(tmp_path / "stack.sgy", np.float32(values), **options)
    return psi.read_segy_grid(tmp_path / "stack.sgy", "time")


@pytest.mark.parametrize(
    ("earth", "dt", "phase", "shift"),
    [("thick", 0.004, 0, 0), ("medium", 0.002, 60, -12), ("thin", 0.004, -150, 7)],
)
def test_a_tie_finds_wavelet_phase_and_shift(earth, dt, phase, shift):
    line = layered(ONE, earth, dt=dt, phase=phase, noise=0.1)
    found = psi.well_tie(line.data, np.roll(line.log(0), -shift), dt=dt)
    assert found.shift == shift * dt
    assert found.phase == pytest.approx(phase, abs=5)
    assert misfit(centred(found.wavelet), centred(line.wavelet)) < 0.08
    assert np.array_equal(found.impedance, line.log(0), equal_nan=True)


@pytest.mark.parametrize("noise", [0.3, 1.0])
def test_the_noise_and_the_correlation_are_not_flattered(noise):
    line = layered(ONE, "thin", noise=noise, colour="white")
    found = psi.well_tie(line.data, line.log(0), dt=DT)
    assert 0.95 < found.sigma / line.noise.std() < 1.2
    assert found.correlation == pytest.approx((1 + noise**2) ** -0.5, abs=0.05)


def test_a_causal_wavelet_beside_gaps_in_the_log_and_a_mute():
    wavelet = np.sin(0.8 * np.arange(20)) * np.exp(-np.arange(20) / 4)
    trace, log = np.convolve(psi.reflectivity(LINE.truth[0]), wavelet)[:400], LINE.log(0)
    trace[:90], log[200:215] = 0, np.nan
    found = psi.well_tie(trace, log, dt=DT, max_shift=0)
    assert misfit(centred(found.wavelet), np.pad(wavelet, (100, 81))) < 0.05


@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_the_scale_of_the_data_goes_into_the_wavelet(tie, factor):
    d = np.float32(factor * LINE.data[:8])
    found = psi.well_tie(d, LINE.log(0) / 1e6, 0, dt=DT)
    assert misfit(found.wavelet / factor, tie.wavelet) < 1e-4
    assert found.sigma / factor == pytest.approx(tie.sigma, rel=1e-4)
    results = []
    for data, each in ((d, found), (LINE.data[:8], tie)):
        background = psi.background_impedance(data, {0: tie.impedance}, dt=DT)
        results.append(psi.impedance_inversion(data[-1], each, background=background[-1]).x)
    assert misfit(*results) < 1e-4


def test_nothing_outside_the_window_is_seen(rng):
    outside = np.arange(400) > 200
    spoiled = (
        np.where(outside, rng.uniform(1, 9, 400), 1) * a for a in (LINE.data[0], LINE.log(0))
    )
    first, second = (
        psi.well_tie(*pair, dt=DT, window=(0, 0.8))
        for pair in ((LINE.data[0], LINE.log(0)), spoiled)
    )
    assert np.allclose(first.wavelet, second.wavelet)
    assert (first.sigma, first.chance) == pytest.approx((second.sigma, second.chance))
    same = (psi.impedance_inversion(LINE.data[5], each, background=5e6) for each in (first, second))
    assert misfit(*(result.x for result in same)) < 1e-9


@pytest.mark.parametrize("earth", EARTHS)
def test_another_wells_log_draws_a_warning(earth):
    with pytest.warns(UserWarning, match="no better than chance"):
        psi.well_tie(LINE.data[0], layered(ONE, earth, seed=1).log(0), dt=DT)


def test_a_shift_beyond_the_limit_draws_a_warning():
    late = np.roll(LINE.log(0), 22)
    with pytest.warns(UserWarning, match="raise `max_shift`"):
        psi.well_tie(LINE.data[0], late, dt=DT)
    assert psi.well_tie(LINE.data[0], late, dt=DT, max_shift=0.1).shift == -22 * DT


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the (tie|log)")
def test_chance_is_a_probability():
    pairs = [[layered(ONE, e, seed=s + k) for k in (0, 99)] for e in EARTHS for s in range(12)]
    chances = [psi.well_tie(a.data, b.log(0, 0.2, 0.9), dt=DT).chance for a, b in pairs]
    assert np.sum(np.less(chances, 0.05)) <= 4
    assert np.median(chances) == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dt": None}, "give its sample interval"),
        ({"dt": 4}, "in s, not ms"),
        ({"trace": None}, "must place the well"),
        ({"trace": 336}, "not by line numbers"),
        ({"d": LINE.data.T}, "each of the 80 samples"),
        ({"d": 0 * LINE.data}, "shares only 0 samples"),
        ({"window": (200, 1400)}, "give times in s"),
        ({"window": (0.5, 0.6)}, "a tie needs 5 periods"),
        ({"well": np.full(400, 5e6)}, "has no reflections"),
        ({"well": np.nan_to_num(LINE.log(0), nan=-999.25)}, "must be positive"),
        ({"length": 128}, "give it in s"),
        ({"length": 0.004}, "at least the data's period"),
    ],
)
def test_slips_in_a_tie_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        psi.well_tie(**{"d": LINE.data, "well": LINE.log(0), "trace": 0, "dt": DT} | changes)


def test_data_that_are_not_those_of_the_tie_draw_a_warning(tie):
    for d, message in (
        (1e-3 * LINE.data[0], "scale both"),
        (LINE.data[0].repeat(2), "sample both"),
    ):
        with pytest.warns(UserWarning, match=message):
            psi.impedance_inversion(d, tie, niter=1)


def test_a_grid_at_another_interval_is_refused(tie, tmp_path):
    grid = replace(grid_of(LINE.data[:2], tmp_path, 0), spacing=(25.0, 0.003))
    with pytest.raises(ValueError, match=r"sampled at 0\.003 s, but the tie at 0\.004 s"):
        psi.impedance_inversion(grid, tie)


def test_the_logarithm_of_a_log_draws_a_warning():
    with pytest.warns(UserWarning, match=r"pass `np\.exp\(well\)`"):
        psi.well_tie(LINE.data[0], np.log(LINE.log(0)), dt=DT)


def test_a_tie_is_no_background(tie):
    with pytest.raises(TypeError, match="spread a well with `background_impedance`"):
        psi.impedance_inversion(LINE.data, tie, background=tie)


def test_a_tie_at_other_times_gives_no_background(tie):
    with pytest.raises(ValueError, match=r"was tied from 0 to 1\.596 s"):
        psi.background_impedance(LINE.data, {0: tie}, dt=DT, t0=0.2)


def ideal(line, **options):
    """The background if every trace had a well."""
    rows = line.truth.reshape(-1, line.truth.shape[-1])
    flat = {"dt": line.dt, "horizons": 0.5} | options
    found = [psi.background_impedance(0 * row, {(): row}, **flat) for row in rows]
    return replace(line, truth=np.reshape(found, line.truth.shape))


def test_the_background_keeps_low_frequencies_only():
    t = DT * np.arange(1001)
    waves = {f: 0.1 * np.cos(2 * np.pi * f * t) for f in (2, 8, 25)}
    log = np.exp(sum(waves.values()))
    found = psi.background_impedance(waves[25], {(): log}, dt=DT, cutoff=8)
    assert np.allclose(np.log(found), waves[2] + waves[8] / 2, atol=3e-3)


@pytest.mark.parametrize("dt", [0.002, 0.004])
def test_the_background_follows_dips_past_a_mute_and_dead_traces(dt):
    line = layered(FOLD[:, None] * np.linspace(0.3, 1.3, round(DURATION / FINE)), dt=dt, noise=0.3)
    line.data[[20, 50, 51]], line.data[:, : round(0.15 / dt)] = 0, 0
    found = psi.background_impedance(line.data, {40: line.truth[40]}, dt=dt, cutoff=8)
    wanted = ideal(line, cutoff=8)
    assert wanted.error(found) < 0.15 * wanted.error(found[40])


def test_the_background_follows_dips_in_a_volume():
    y, x = np.indices((12, 16))
    cube = layered(0.005 * y - 0.003 * x + 0.0002 * x * y)
    found = psi.background_impedance(cube.data, {(3, 9): cube.truth[3, 9]}, dt=DT, cutoff=8)
    wanted = ideal(cube, cutoff=8)
    assert wanted.error(found) < 0.1 * wanted.error(found[3, 9])


@pytest.mark.parametrize("shape", [(20,), (4, 20)])
def test_horizons_carry_the_background_over_a_fault(shape):
    throw = np.broadcast_to(0.001 * np.arange(20) + 0.06 * (np.arange(20) > 9), shape)
    line, well = layered(throw), (0,) * len(shape)
    horizons = np.array([0.4 + throw, 1.0 + throw])
    horizons[0, ..., 3:6] = np.nan
    options = {"dt": DT, "horizons": horizons, "cutoff": 8}
    found = psi.background_impedance(line.data, {well: line.truth[well]}, **options)
    assert ideal(line, cutoff=8).error(found) < 0.002


def test_wells_are_honoured_blended_and_fill_in_for_each_other():
    logs = {0: np.where(np.arange(400) < 200, 4e6, np.nan), 10: np.full(400, 9e6)}
    found = psi.background_impedance(LINE.data[:11], logs, dt=DT, horizons=np.full(11, 0.5))
    assert np.allclose(found[[0, 5, 10], 50], [4e6, 6e6, 9e6], rtol=1e-3)
    assert np.allclose(found[:, 350], 9e6, rtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wells": {0: LINE.log(0), 9: LINE.log(9) / 1e3}}, "same units"),
        ({"horizons": 600 + FOLD}, "two-way times in s"),
        ({"horizons": np.where(FOLD > 0, 0.6, -999.25)}, "NaN for null values"),
        ({"horizons": np.where(FOLD > 0, 0.6, 0)}, "NaN for null values"),
        ({"horizons": [0.6 + FOLD, 0.6 - FOLD]}, "cross at the trace"),
        ({"horizons": np.ones((80, 2))}, "a time for each trace"),
        ({"d": 1 + 0 * LINE.data}, "constant along its last axis"),
        ({"cutoff": 200}, "Nyquist frequency of 125"),
        ({"d": 0 * LINE.data}, "zero throughout"),
    ],
)
def test_slips_in_a_background_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        psi.background_impedance(**{"d": LINE.data, "wells": {0: LINE.log(0)}, "dt": DT} | changes)


@pytest.mark.parametrize(("delays", "left"), [(FOLD, 0.55), (FOLD[:12] - FOLD[:9, None], 0.35)])
def test_smoothing_along_dips_removes_noise_and_keeps_events(delays, left):
    line = layered(delays, noise=0.5)
    clean = line.data - line.noise
    assert misfit(psi.smooth_along_dips(clean), clean) < 0.05
    assert np.std(psi.smooth_along_dips(line.data) - clean) < left * line.noise.std()


def test_smoothing_neither_fills_nor_spreads_a_mute():
    d = LINE.data - LINE.noise
    d[30], d[50:, :150] = 0, 0
    smooth = psi.smooth_along_dips(d)
    assert not smooth[d == 0].any()
    assert misfit(smooth, d) < 0.05


def test_from_files_to_a_section(tmp_path):
    """The stack is made in continuous time from the log's depths, and cut at 0.6 s."""
    rng, depth = np.random.default_rng(0), np.arange(800, 2000, 0.25)
    layer = np.cumsum(rng.random(depth.size) < 0.02)
    velocity, density = (m * np.exp(rng.normal(0, 0.05, 200))[layer] for m in (3000, 2300))
    times = 0.7 + np.cumsum(0.5 / velocity) - 0.25 / velocity
    log, t, delays = np.log(velocity * density), 0.6 + DT * np.arange(250), 0.002 * np.arange(12)
    edges = np.flatnonzero(np.diff(log))
    lags = (np.pi * 30 * (t[:, None] - delays[:, None, None] - times[edges])) ** 2
    d = -4e4 * ((1 - 2 * lags) * np.exp(-lags)) @ (np.diff(log)[edges] / 2)
    stack = grid_of(d + 0.2 * d.std() * rng.standard_normal(d.shape), tmp_path, 0.6)
    curves = {"DEPT.M": depth, "DT.US/M": 0.97e6 / velocity, "RHOB.KG/M3": density}
    (tmp_path / "a.las").write_text(las(curves))
    (tmp_path / "a.txt").write_text(table(np.c_[depth, 500 * times - 6][::300], "MD OWT"))

    well = psi.read_well(tmp_path / "a.las", tmp_path / "a.txt")
    stack = psi.smooth_along_dips(stack)
    tie = psi.well_tie(stack, well, 0)
    background = psi.background_impedance(stack, {0: tie})
    result = psi.impedance_inversion(stack, tie, background=background)

    assert tie.shift == pytest.approx(0.012)
    assert abs(tie.phase) > 170
    assert tie.wavelet.min() == pytest.approx(-4e4, rel=0.15)
    truth = np.mean(
        [np.interp(t - delays[-1] + s, times, log) for s in DT * np.r_[-0.4:0.5:0.1]], 0
    )
    before, after = (np.std((np.log(x[-1]) - truth)[40:220]) for x in (background, result.x))
    assert after < 0.55 * before


def test_the_page_shows_the_tie(tie):
    axes = psi.plotting.tie(tie)
    assert np.array_equal(axes["wavelet"].lines[0].get_ydata(), tie.wavelet)
    assert axes["traces"].get_ylim() == pytest.approx((1.4, 0.2), abs=0.005)
    plt.close(axes["log"].figure)


@pytest.mark.parametrize("earth", EARTHS)
def test_a_tie_does_better_than_its_wavelet_alone(earth):
    line = layered(0.002 * np.arange(2), earth, phase=40, noise=0.05, colour="white")
    found = psi.well_tie(line.data, line.log(0), 0, dt=DT)
    background = psi.background_impedance(line.data, {0: found.impedance}, dt=DT)[1]
    tied, alone = (
        line.error(psi.impedance_inversion(line.data[1], w, background=background).x, 1)
        for w in (found, found.wavelet)
    )
    assert tied < min(alone, 0.4 * line.error(background, 1))


def test_red_noise_does_not_pass_for_thick_layers_even_below_a_mute():
    line = layered(0.002 * np.arange(2), "thick", noise=0.5, colour="red")
    line.data[1, :70] = 0
    found = psi.well_tie(line.data, line.log(0), 0, dt=DT)
    background = psi.background_impedance(line.data, {0: found}, dt=DT)[1]
    white = replace(found, _noise=np.eye(found._noise.size)[0])
    coloured, plain = (
        line.error(psi.impedance_inversion(line.data[1], each, background=background).x, 1)
        for each in (found, white)
    )
    assert coloured < 0.85 * min(plain, line.error(background, 1))


@pytest.mark.slow
@pytest.mark.parametrize("fitted", benchmark.HALVES)
def test_f3_on_the_half_that_was_held_out(public_data, fitted):
    _, scores = benchmark.held_out(*benchmark.f3(), fitted, blind=False, max_shift=0)
    assert scores["ours"][0] > scores["PyLops, tuned"][0]
    assert scores["ours"][1] < min(scores["background"][1], scores["PyLops, tuned"][1])


def test_the_upper_half_of_the_f3_log_has_nothing_to_do_with_the_stack(public_data):
    stack, well = benchmark.f3()
    upper, lower = (benchmark.ceiling(stack, well, half) for half in benchmark.HALVES)
    assert upper[0] < upper[1]
    assert lower[0] > 1.5 * lower[1]
    with pytest.warns(UserWarning, match="no better than chance"):
        psi.well_tie(stack, well, benchmark.AT_WELL, dt=DT, window=benchmark.HALVES["upper"])
