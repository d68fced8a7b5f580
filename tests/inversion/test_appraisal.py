import copy
import dataclasses
import functools
import gc
import pickle
import threading
import types
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pytest
from appraisal_cases import BOTH, Case
from cases import opaque
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from support import dense, misfit, noise

import pylops_psido as psi
from pylops_psido._core.data_space import DataSpace
from pylops_psido._core.weights import Weights
from pylops_psido.cluster.stack import rows_in
from pylops_psido.inversion.appraisal import measurement
from pylops_psido.inversion.appraisal.coverage import coverage_of
from pylops_psido.inversion.appraisal.noise_level import Residual, mean_level
from pylops_psido.regularization import flat
from pylops_psido.solvers.objective import Term

ONE = Case("test one", (26, 24), (14.0, 12.0), 14.0, 3, route="raw", rays=True, seed=11)
TWO = Case("test two", (24, 18), (14.0, 14.0), 14.0, 4, BOTH, rays=True, seed=12)
# A hasty fit may be too poor for these.
ROUGH = pytest.mark.filterwarnings("ignore:this appraisal is rough")


@functools.cache
def appraised(case):
    result, F = case.invert()
    return psi.appraise(result), result, F


@functools.cache
def exact(case):
    """From dense matrices, for white noise of unit variance that then passes the mute."""
    _, result, F = appraised(case)
    matrix, size = F.todense().astype(float), F.shape[1]
    normal, taper = matrix.T @ matrix, np.ravel(getattr(result, "taper", np.ones(size)))
    inverse = taper[:, None] * np.linalg.inv(normal + np.diag(result.damping.ravel() ** 2))
    mute = result.mute * result.weights if case is ONE else F.args[0].args[0].weights
    gain = inverse @ matrix.T * mute.ravel()
    diagonal = np.diag(normal).reshape(len(case.parameters), -1)
    return types.SimpleNamespace(
        noise=gain @ gain.T,
        posterior=inverse * taper,
        spreads=(inverse @ normal / np.where(taper, taper, 1)).T,
        lit=(diagonal > 0.02 * diagonal.max(axis=1, keepdims=True)).ravel(),
    )


@pytest.fixture
def hasty(monkeypatch):
    """For tests that do not depend on a good fit."""
    monkeypatch.setattr(measurement, "_BETWEEN", 2)
    monkeypatch.setattr(measurement, "_LAST", 2)


def close(found, expected):
    """The share of cells within 25%."""
    return np.mean(abs(found / expected - 1) <= 0.25)


def traces(size=160, count=12):
    """A 1D model, and so many band-limited copies of it that fade with depth."""
    lags = np.subtract.outer(np.arange(size), np.arange(size)) / 2.5
    matrix = (1 - lags**2) * np.exp(-(lags**2) / 2) * np.linspace(1, 0.4, size)
    F = pylops.MatrixMult(np.tile(matrix, (count, 1)).astype(np.float32), dtype="float32")
    return pylops.LinearOperator(F, dimsd=(count, size))


def noisy(F, sigma=1.0):
    return F @ noise(F.dims, seed=5) + sigma * noise(F.dimsd)


@pytest.mark.parametrize("case", [ONE, TWO], ids=["image_shots", "two parameters"])
def test_deviations_and_point_spreads_match_dense_matrices(case):
    appraisal, truth = appraised(case)[0], exact(case)
    for found, covariance, sigma in (
        (appraisal.noise_std, truth.noise, case.sigma),
        (appraisal.posterior_std, truth.posterior, appraisal.sigma),
    ):
        assert (found.shape, found.dtype) == (appraisal.x.shape, np.float32)
        expected = sigma * np.sqrt(np.diag(covariance)[truth.lit])
        assert close(found.ravel()[truth.lit], expected) >= 0.9
    shape = (len(case.parameters), *case.shape)
    for index in np.random.default_rng(0).choice(np.flatnonzero(truth.lit), 8):
        parameter, *cell = np.unravel_index(index, shape)
        spread = appraisal.point_spread(np.multiply(cell, case.spacing), parameter).ravel()
        assert np.corrcoef(spread, truth.spreads[index])[0, 1] >= 0.9
        assert np.linalg.norm(spread) == pytest.approx(np.linalg.norm(truth.spreads[index]), 0.3)


@pytest.mark.parametrize("kind", ["noise", "posterior"])
def test_correlations_match_dense_matrices(kind):
    covariance, lit = getattr(exact(TWO), kind), exact(TWO).lit.reshape(2, -1).all(axis=0)
    variances = np.diag(covariance).reshape(2, -1)[:, lit]
    expected = np.diag(covariance, lit.size)[lit] / np.sqrt(variances.prod(axis=0))
    found = getattr(appraised(TWO)[0], f"{kind}_correlation")
    assert found.shape == (2, 2, *TWO.shape)
    assert np.median(abs(found[0, 1].ravel()[lit] - expected)) < 0.5 * np.median(abs(expected))
    assert np.quantile(abs(found[1, 0].ravel()[lit] - expected), 0.9) < 0.15


def test_random_images_fit_the_data_and_scatter_by_the_deviations():
    (appraisal, result, _), lit = appraised(ONE), exact(ONE).lit
    images = appraisal.samples(20)
    assert (images.shape, images.dtype) == ((20, *ONE.shape), np.float32)
    assert np.linalg.norm(result.operator @ images[0] - result.data) < 1.1 * result.residuals[-1]
    pairs = (
        (images, appraisal.posterior_std),
        (
            appraisal.samples(20, noise_only=True),
            appraisal.noise_std,
        ),
    )
    for drawn, deviation in pairs:
        scores = (drawn - result.x).reshape(20, -1)[:, lit] / deviation.ravel()[lit]
        assert scores.std() == pytest.approx(1, abs=0.1)
    assert np.array_equal(appraisal.samples(20), images)
    assert not np.array_equal(appraisal.samples(seed=1), appraisal.samples())


def test_the_taper_leaves_no_error_and_no_point_spread():
    appraisal, result, _ = appraised(ONE)
    hidden = result.taper == 0
    assert hidden[5, 1] and not appraisal.posterior_std[hidden].any()
    assert not appraisal.point_spread((70, 12)).any()
    assert np.isnan(appraisal.coverage((70, 12)).dip_range).all()


def test_the_sides_see_reflectors_that_face_the_survey():
    left, right = (appraised(ONE)[0].coverage((x, 230)) for x in (30, 320))
    assert np.mean(left.dip_range) > 0.15 and np.mean(right.dip_range) < -0.15
    short, long = left.wavelength_range
    assert short < 2400 / ONE.frequency / 2 < long


@pytest.mark.parametrize(("spacing", "azimuth"), [((10, 6), 0), ((9, 10, 6), 0), ((9, 10, 6), 2)])
def test_coverage_finds_the_dip_and_wavelength_of_a_packet(spacing, azimuth):
    offsets = np.moveaxis(np.indices((41,) * len(spacing)) - 20, 0, -1) * spacing
    *y, x, z = np.moveaxis(offsets, -1, 0)
    along = np.cos(azimuth) * x + np.sin(azimuth) * sum(y)
    packet = np.cos(2 * np.pi / 50 * (z - np.tan(0.5) * along) * np.cos(0.5))
    packet *= np.exp(-np.sum(offsets**2, axis=-1) / 60**2)
    seen = coverage_of(packet / abs(packet).sum(), (20,) * len(spacing), spacing, 50, azimuth)
    dip, wavelength = np.unravel_index(seen.recovered.argmax(), seen.recovered.shape)
    assert (seen.dips[dip], seen.wavelengths[wavelength]) == pytest.approx((0.5, 50), rel=0.05)


@pytest.mark.parametrize("shots", [4, 64])
def test_it_takes_two_products_each_way_and_none_afterwards(shots, hasty, monkeypatch):
    case = dataclasses.replace(TWO, shots=shots, parameters=("vp",))
    result, counts = case.invert()[0], {"_matvec": 0, "_rmatvec": 0}
    assert (result.applications < 2) == (shots == 64)
    for name in counts:

        def counted(self, x, name=name, original=getattr(psi.RayBorn, name)):  # noqa: B008
            counts[name] += len(self.survey) / shots
            return original(self, x)

        monkeypatch.setattr(psi.RayBorn, name, counted)
    appraisal = psi.appraise(result)
    _ = appraisal.noise_std, appraisal.samples(), appraisal.coverage((100, 200))
    assert 1 < min(counts.values()) <= max(counts.values()) <= 2
    assert appraisal.applications == pytest.approx(sum(counts.values()) / 2)
    assert appraisal.sigma == pytest.approx(case.sigma, rel=0.15)


def test_coloured_and_uneven_noise_is_measured():
    F, size = traces(), 160
    colour = np.linspace(0.5, 2, size)[:, None] * gaussian_filter1d(np.eye(size), 1.0)
    result = psi.least_squares_migration(F, noisy(F, 0) + noise(F.dimsd) @ colour.T)
    matrix = dense(F)
    gain = np.linalg.solve(matrix.T @ matrix + np.diag(result.damping**2), matrix.T)
    expected = np.linalg.norm(gain.reshape(size, -1, size) @ colour, axis=(1, 2))
    assert close(psi.appraise(result).noise_std, expected) >= 0.9


def test_unfitted_events_do_not_count_as_noise():
    trace, time = np.indices((40, 200))
    events, white = 3 * np.sin(0.4 * time + 0.3 * trace), noise((40, 200), float)
    signal = gaussian_filter1d(noise((40, 200), seed=3), 1.5).ravel()
    residual = Residual((events + white).ravel(), [4000, 4000], 200, 0.0, DataSpace())
    assert mean_level(residual.deviations(signal), signal, DataSpace()) == pytest.approx(1, 0.1)


def test_penalties_count_and_flat_data_are_taken_for_white():
    F = pylops.LinearOperator(traces(), dimsd=(12 * 160,))
    R = flat(160)
    result = psi.least_squares_migration(F, noisy(F, 0.5), Regs=[R], epsRs=[6.0])
    normal = dense(F).T @ dense(F)
    inverse = np.linalg.inv(normal + np.diag(result.damping**2) + 36 * dense(R).T @ dense(R))
    appraisal = psi.appraise(result)
    assert close(appraisal.posterior_std, 0.5 * np.sqrt(np.diag(inverse))) >= 0.9
    assert close(appraisal.noise_std, 0.5 * np.sqrt(np.diag(inverse @ normal @ inverse))) >= 0.9
    assert misfit(appraisal.point_spread(80), (inverse @ normal)[:, 80]) < 0.2


@pytest.mark.parametrize(("data_scale", "operator_scale"), [(1e-8, 1), (1e8, 1e12)])
def test_it_scales_with_the_data_and_the_operator(data_scale, operator_scale, hasty):
    F = traces()
    usual, scaled = (
        psi.appraise(psi.least_squares_migration(b * F, a * noisy(F)))
        for a, b in ((1, 1), (data_scale, operator_scale))
    )
    assert misfit(scaled.noise_std * (operator_scale / data_scale), usual.noise_std) < 0.02


def test_sigma_is_the_given_one_or_else_the_migrations(hasty):
    result = psi.least_squares_migration(traces(), noisy(traces()), sigma=1.0)
    own, given = psi.appraise(result), psi.appraise(result, sigma=3.0)
    assert (own.sigma, given.sigma) == pytest.approx((1, 3))
    assert misfit(given.noise_std, 3 * own.noise_std) < 1e-5


@ROUGH
def test_a_given_sigma_passes_the_weights_of_image_shots(hasty):
    measured, result, _ = appraised(ONE)
    halved = dataclasses.replace(
        result, operator=Weights(np.full(result.data.shape, 0.5)) @ result.operator
    )
    assert psi.appraise(result, sigma=ONE.sigma).sigma == pytest.approx(measured.sigma, rel=0.15)
    assert psi.appraise(halved, sigma=ONE.sigma).sigma < 0.6 * measured.sigma


def test_an_undamped_image_gets_finite_error_bars_and_a_note(hasty):
    result = psi.least_squares_migration(traces(), noisy(traces()), damping=0)
    appraisal = psi.appraise(result)
    assert "undamped" in repr(appraisal)
    assert 0 < appraisal.noise_std.min() <= appraisal.noise_std.max() < 10


@settings(max_examples=5)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=3), st.integers(1, 2), st.booleans())
def test_any_grid_is_appraised(grid, n, single):
    dims, dtype = (n,) * (n > 1) + tuple(grid), np.float32 if single else np.float64
    F = pylops.Diagonal(np.full(dims, 2, dtype), dtype=dtype)
    result = psi.least_squares_migration(F, 30 * noise(dims, dtype) + 9, sigma=1, components=n)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this appraisal is rough")
        patch.setattr(measurement, "_BETWEEN", 2)
        patch.setattr(measurement, "_LAST", 2)
        appraisal = psi.appraise(result)
    corner = np.zeros(len(grid))
    for each in (appraisal.noise_std, appraisal.samples()[0], appraisal.point_spread(corner)):
        assert (each.shape, each.dtype) == (dims, dtype)
    assert appraisal.noise_correlation.shape == (n, n, *grid)
    assert np.median(appraisal.posterior_std) == pytest.approx(0.5, rel=0.6)
    assert np.isfinite(appraisal.coverage(corner).recovered).all()


@ROUGH
def test_places_are_those_of_the_medium(hasty):
    medium = psi.Medium(np.full((30, 24), 2000.0), ONE.spacing, origin=(-28.0, 0.0))
    F = psi.RayBorn(medium, ONE.survey)
    appraisal = psi.appraise(psi.least_squares_migration(F, F @ noise(F.dims), niter=2))
    assert np.unravel_index(appraisal.point_spread((112, 180)).argmax(), F.dims) == (10, 15)


@ROUGH
def test_a_result_holds_no_wavefields_and_can_still_be_appraised(hasty):
    born = psi.AcousticBorn(ONE.medium, ONE.survey)
    F = psi.Mute(ONE.survey, 2000.0, 0.1) @ pylops.VStack([born[:1], born[1:]])
    clean = F @ noise(born.shape[1])
    data, store = clean + clean.std() * noise(clean.shape), weakref.ref(born._loop._store)
    result = psi.least_squares_migration(F, data, niter=2)
    expected = psi.appraise(result).point_spread((150, 150))
    gc.disable()
    try:
        del F, born
        assert store() is None
    finally:
        gc.enable()
    appraisal = psi.appraise(pickle.loads(pickle.dumps(result)))
    assert misfit(pickle.loads(pickle.dumps(appraisal)).point_spread((150, 150)), expected) < 1e-3


class Threads(DataSpace):
    """Two parts of the data in one process, as on two ranks."""

    parts = 2

    def __init__(self, part, board, barrier):
        self.part, self._board, self._barrier = part, board, barrier

    def collect(self, value):
        self._board[self.part] = value
        self._barrier.wait()
        values = copy.deepcopy(self._board)
        self._barrier.wait()
        return values

    def sum(self, value):
        return sum(self.collect(value))

    def agreed(self, value, part=0):
        return self.collect(value)[part]


def test_parts_of_the_data_agree(hasty, monkeypatch):
    monkeypatch.setattr(Term, "fused", False)  # as a cached property, it locks the other thread out
    F, shared = traces(count=6), ([None, None], threading.Barrier(2, timeout=20))

    def run(part):
        data = noisy(F, 0) + (0.2 + 0.4 * part) * noise(F.dimsd, seed=part)
        result = psi.least_squares_migration(rows_in(Threads(part, *shared), traces(count=6)), data)
        return psi.appraise(result)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, range(2))
    assert np.array_equal(first.noise_std, second.noise_std)
    assert first.sigma == pytest.approx(0.2**0.5, rel=0.15)


def test_an_operator_that_is_no_local_filter_gets_a_warning():
    F = pylops.MatrixMult(noise((20, 200)), dtype="float32")
    with pytest.warns(UserWarning, match="appraisal is rough"):
        psi.appraise(psi.least_squares_migration(F, F @ noise(200), sigma=0.1))


def interrupt(x):
    raise KeyboardInterrupt


def migrated(F=None, scale=1, **options):
    return psi.least_squares_migration(F or traces(), scale * noisy(traces()), **options)


def hidden_in_a_lambda():
    F = traces()
    return opaque(pylops.FunctionOperator(lambda x: F.matvec(x), F.rmatvec, *F.shape))


def extended():
    F = traces()
    F.dims, F.psido_structure = (5, 4, 8), lambda: psi.Structure(extended=True)
    return psi.least_squares_migration(F, noisy(F, 0), niter=3)


REFUSED = {
    "all zero": lambda: migrated(scale=0),
    "interrupted": lambda: migrated(callback=interrupt),
    "raise `niter`": lambda: migrated(niter=0),
    "blocky": lambda: dataclasses.replace(appraised(ONE)[1], blocky=object()),
    "subsurface offsets": extended,
    "pickling has dropped": lambda: pickle.loads(pickle.dumps(migrated(hidden_in_a_lambda()))),
    "give `sigma`": lambda: psi.least_squares_migration(pylops.Identity(99), noise(99)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_appraised_is_named(message, hasty):
    with pytest.raises(ValueError, match=message):
        psi.appraise(REFUSED[message]())


def test_slips_are_named():
    appraisal, result, _ = appraised(ONE)
    for call, message in (
        (lambda: psi.appraise(result.x), "`result` must be"),
        (lambda: psi.appraise(result, sigma=0), "`sigma` must be positive"),
        (lambda: appraisal.point_spread((100, 900)), "outside the grid"),
        (lambda: appraisal.point_spread(100), "2 coordinates"),
        (lambda: appraisal.point_spread((100, 100), 1), "`parameter` must be below 1"),
        (lambda: appraisal.coverage((100, 100), azimuth=1), "needs a 3D image"),
        (lambda: psi.plotting.correlation(appraisal), "several parameters"),
        (lambda: psi.plotting.deviation(result), "must come from `appraise`"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call()


def test_each_part_is_drawn():
    appraisal, place, draw = appraised(TWO)[0], (150, 180), psi.plotting
    for ax, expected in (
        (draw.deviation(appraisal, parameter=1), appraisal.noise_std[1]),
        (draw.deviation(appraisal, posterior=True), appraisal.posterior_std[0]),
        (draw.correlation(appraisal), appraisal.noise_correlation[0, 1]),
        (draw.point_spread(appraisal, place, parameters=(0, 1)), appraisal.point_spread(place)[1]),
        (draw.samples(appraisal, 2, parameter=1)[2], appraisal.samples(2)[1, 1]),
    ):
        assert np.array_equal(ax.images[0].get_array(), expected.T)
        assert ax.get_xlim() == (-7, 329)
    mesh = draw.coverage(appraisal, place).collections[0]
    assert np.array_equal(mesh.get_array(), appraisal.coverage(place).recovered.T)
    plt.close("all")
