import functools
import gc
import weakref

import earths
import numpy as np
import pylops
import pytest
import restarts
from cases import opaque
from earths import plain_score, problem, score
from hypothesis import given
from hypothesis import strategies as st
from support import dense, fading, misfit, noise

import pylops_psido as psi
from pylops_psido.regularization import flat

DOUBT = "do not trust this image.*axes are swapped.*another order.*velocity"


@functools.cache
def rays(count):
    """Tests share it, since tracing its rays takes as long as several applications."""
    return problem(count, kind=psi.RayBorn)


@functools.cache
def usual():
    return psi.least_squares_migration(*rays(8))


@pytest.mark.parametrize("wrap", [lambda F: F, opaque], ids=["shots", "opaque"])
def test_matches_plain_cgls_on_full_wave_data_in_seven_applications(wrap, monkeypatch):
    (F, data), shots = problem(), []
    for name in ("scatter", "image"):
        original = getattr(psi.modelling.engine.shot.Shot, name)
        counted = lambda *args, f=original: shots.append(1) or f(*args)  # noqa: E731
        monkeypatch.setattr(psi.modelling.engine.shot.Shot, name, counted)
    result = psi.least_squares_migration(wrap(F), data)
    assert result.applications == pytest.approx(len(shots) / 16)
    assert result.applications <= 7
    assert score(result.x) > 0.99 * plain_score()
    assert (result.stop, result.x.dtype) == ("tol", np.float32)
    assert result.residuals[-1] == pytest.approx(np.linalg.norm(F @ result.x - data), rel=1e-4)
    assert result.held_out.size == (0 if wrap is opaque else 2)


def test_more_iterations_do_not_spoil_the_image():
    scores = []
    result = psi.least_squares_migration(
        *rays(8), niter=30, callback=lambda x: scores.append(score(x))
    )
    assert len(scores) > 10
    assert score(result.x) > max(scores) - 0.01


def test_goes_on_with_the_operators_own_data():
    F = problem()[0]
    data = F @ np.float32(earths.perturbation())
    result = psi.least_squares_migration(F, data)
    assert misfit(F @ result.x, data) < 0.02
    assert score(result.x) > plain_score()


def test_stops_at_white_noise_of_a_known_level():
    F = rays(8)[0]
    clean = F @ np.float32(earths.perturbation())
    sigma = 0.3 * clean.std()
    result = psi.least_squares_migration(
        F, clean + sigma * noise(clean.shape) * (clean != 0), sigma=sigma
    )
    assert result.stop == "chi2"
    assert misfit(F @ result.x, clean) < 0.1


def test_a_dense_survey_takes_one_pass_in_any_order_of_its_shots():
    medium, survey, *_ = earths.shots(64)
    F, data = problem(64)
    data += 0.3 * data.std() * noise(data.shape) * (data != 0)
    result = psi.least_squares_migration(F, data)
    assert result.applications < 1.3
    assert score(result.x) > 0.98 * plain_score()
    assert result.residuals[-1] == pytest.approx(np.linalg.norm(F @ result.x - data), rel=0.15)
    order = np.random.default_rng(0).permutation(64)
    shuffled = psi.least_squares_migration(earths.by_hand(medium, survey[order]), data[order])
    assert misfit(shuffled.x, result.x) < 1e-3


def test_a_budget_gives_a_first_look_from_some_of_the_shots():
    F, data = problem(64)
    result = psi.least_squares_migration(F, data, max_applications=0.4)
    assert result.stop == "niter"
    assert 0.4 <= result.applications < 0.5
    assert score(result.x) > 0.95 * plain_score()
    assert result.residuals[-1] == pytest.approx(np.linalg.norm(F @ result.x - data), rel=0.2)
    least = psi.least_squares_migration(F, data, max_applications=1e-3)
    assert least.residuals[-1] < 0.8 * least.residuals[0]
    with pytest.raises(ValueError, match="`max_applications`"):
        psi.least_squares_migration(F, data, max_applications=0)


def test_shots_that_do_not_overlap_are_neither_batched_nor_held_out():
    medium = psi.Medium(np.full((330, 24), 2000.0), 10.0)
    x = 50 + 100.0 * np.arange(32)
    spreads = [np.array([each + np.arange(-40, 41, 20), np.zeros(5)]) for each in x]
    survey = psi.Survey([x, 0 * x], spreads, 0.004, 70, **earths.pulse(20, half=0.08))
    F = psi.RayBorn(medium, survey)
    data = F @ np.tile(np.eye(24, dtype=np.float32)[16], (330, 1))
    result = psi.least_squares_migration(F, data, niter=6)
    assert not result.held_out.size
    assert misfit(F @ result.x, data) < 0.2


@pytest.mark.parametrize("x0", [None, np.zeros(24), noise(24, float)])
def test_converges_to_the_dense_solution_of_its_objective(x0):
    R, target = flat(24), 0.1 * noise(flat(24).shape[0], float)
    result = restarts.migrate(niter=200, x0=x0, Regs=[R], epsRs=[0.3], dataregs=[target])
    rows = np.vstack([restarts.MATRIX, np.diag(result.damping), 0.3 * dense(R)])
    expected = np.linalg.lstsq(rows, np.r_[restarts.DATA, np.zeros(24), 0.3 * target])[0]
    assert result.damping.min() > 0
    assert misfit(result.x, expected) < 1e-9


def test_a_bad_start_ends_at_the_same_image():
    F, data = rays(8)
    astray = psi.least_squares_migration(F, data, x0=0.3 * noise(F.dims), niter=25)
    assert score(astray.x) > 0.97 * score(usual().x)


def test_the_wavefields_do_not_outlive_the_call():
    F, data = problem()
    store = weakref.ref(F.args[0].args[1]._loop._store)
    gc.disable()
    try:
        psi.least_squares_migration(F, data, niter=1)
        del F
        assert store() is None
    finally:
        gc.enable()


def test_the_damping_follows_the_illumination_and_its_factor():
    strong = psi.least_squares_migration(*rays(8), damping=3)
    assert usual().damping[40, 20] > 1.1 * usual().damping[40, -1]
    assert np.linalg.norm(strong.x) < 0.9 * np.linalg.norm(usual().x)


@pytest.mark.parametrize(
    ("data_scale", "operator_scale"), [(1e-8, 1), (1e8, 1), (1, 1e-12), (1e8, 1e12)]
)
def test_the_image_scales_with_the_data_and_the_operator(data_scale, operator_scale):
    F, data = rays(8)
    scaled = psi.least_squares_migration(operator_scale * F, data_scale * data)
    assert misfit(scaled.x * (operator_scale / data_scale), usual().x) < 1e-2


@pytest.mark.parametrize("count", [8, 64])
def test_zero_data_give_zeros(count):
    F, data = rays(count)
    assert not psi.least_squares_migration(F, 0 * data).x.any()


def test_what_the_mute_hides_does_not_count():
    medium, survey, raw, _ = earths.shots()
    mute = psi.Mute(survey, 2000.0, 0.1, taper=0)
    F = mute @ psi.RayBorn(medium, survey) @ psi.StationTaper(medium, survey, 140)
    left_in = psi.least_squares_migration(F, raw)
    assert misfit(left_in.x, psi.least_squares_migration(F, mute @ raw).x) < 1e-2


def test_parameters_are_found_from_dims_alone():
    F, data = problem(kind=psi.RayBorn, parameters=("vp", "rho"))
    blind, told = (psi.least_squares_migration(opaque(F), data, components=n) for n in (None, 2))
    assert np.array_equal(blind.x, told.x)
    assert blind.x.shape == (2, 80, 56)


@given(st.lists(st.integers(1, 5), min_size=1, max_size=5), st.integers(0, 9))
def test_any_real_operator_is_inverted(dims, seed):
    size = int(np.prod(dims))
    gains = np.random.default_rng(seed).uniform(1, 3, dims)
    F, truth = pylops.Diagonal(gains), noise(dims, float, seed)
    result = psi.least_squares_migration(F, (gains * truth).reshape(size))
    assert result.x.shape == tuple(dims)
    assert misfit(result.x, truth) < 0.05


def test_a_one_dimensional_operator():
    F = psi.PsiDO.from_function(fading, (300,), 1.0)
    assert misfit(psi.least_squares_migration(F, F @ noise(300, float)).x, noise(300)) < 0.05


SLIPS = {
    "noise": lambda raw: (noise(raw.shape), 1),
    "axes swapped": lambda raw: (raw.swapaxes(1, 2).reshape(raw.shape), 1),
    "shots reversed": lambda raw: (raw[::-1], 1),
    "too slow": lambda raw: (raw, 0.7),
    "too fast": lambda raw: (raw, 1.3),
}


@pytest.mark.filterwarnings("ignore:the grid has")
@pytest.mark.parametrize(("name", "count"), [*((name, 8) for name in SLIPS), ("noise", 64)])
def test_data_that_the_geometry_cannot_explain_get_a_warning(name, count):
    medium, survey, raw, _ = earths.shots(count)
    data, factor = SLIPS[name](raw)
    wrong = earths.by_hand(psi.Medium(factor * medium.vp, 10.0), survey, psi.RayBorn)
    F = rays(count)[0] if factor == 1 else wrong
    with pytest.warns(UserWarning, match=DOUBT):
        psi.least_squares_migration(F, psi.Mute(survey, 2000.0, 0.07) @ data)


def test_an_opaque_operator_warns_too():
    F = rays(8)[0]
    with pytest.warns(UserWarning, match=DOUBT):
        psi.least_squares_migration(opaque(F), noise(F.dimsd))


@pytest.mark.parametrize(("count", "products"), [(8, 2), (8, 5), (64, 6)])
def test_a_killed_run_resumes_to_the_same_image(count, products, tmp_path, monkeypatch):
    F, data = rays(count)
    options, calls, original = (
        {"niter": 4, "checkpoint": tmp_path / "run.npz"},
        [],
        psi.RayBorn._matvec,
    )

    def failing(self, x):
        calls.append(1)
        return 1 / 0 if len(calls) == products else original(self, x)

    expected = psi.least_squares_migration(F, data, niter=4, checkpoint=tmp_path / "whole.npz")
    with monkeypatch.context() as patch:
        patch.setattr(psi.RayBorn, "_matvec", failing)
        with pytest.raises(ZeroDivisionError):
            psi.least_squares_migration(F, data, **options)
    result = psi.least_squares_migration(F, data, **options)
    assert np.array_equal(result.x, expected.x)
    assert np.array_equal(result.held_out, expected.held_out)
    assert result.applications < expected.applications or products == 2
    with pytest.raises(ValueError, match="`d` differs"):
        psi.least_squares_migration(F, 2 * data, **options)


def test_ctrl_c_returns_the_last_image():
    images = []

    def interrupt(x):
        images.append(x)
        if len(images) == 2:
            raise KeyboardInterrupt

    result = restarts.migrate(callback=interrupt)
    assert result.stop == "interrupted"
    assert np.array_equal(result.x, images[-1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"d": np.ones(7)}, "`d` has shape"),
        ({"sigma": 0}, "`sigma` must be positive"),
        ({"damping": -1}, "`damping` must not be negative"),
        ({"x0": np.ones(5)}, "`x0` has shape"),
        ({"F": pylops.Zero(40, 24)}, "`F` is zero"),
    ],
)
def test_slips_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        restarts.migrate(**changes)
