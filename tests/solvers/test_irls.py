from itertools import pairwise

import numpy as np
import pylops
import pytest
from pylops.optimization.callback import Callbacks
from scipy.optimize import minimize
from support import misfit, noise

import pylops_psido as psi
from pylops_psido.regularization import (
    L1,
    Cauchy,
    Huber,
    ModifiedCauchy,
    Penalty,
    Quadratic,
    flat,
    smallest,
    smooth,
)

MATRIX, DATA = noise((30, 20), float), noise(30, float, seed=3)
F, D = pylops.MatrixMult(MATRIX), np.vstack([np.diff(np.eye(20), axis=0), np.zeros(20)])


def blurred(size=400, sigma=0.05, dtype="float64"):
    G = pylops.Smoothing1D(11, size, dtype=dtype)
    blocks = np.repeat([0, 1, -0.5, 0.3], size // 4)
    return G, (G @ blocks + sigma * noise(size, float)).astype(dtype)


@pytest.mark.parametrize(
    "x0", [None, np.zeros(20), noise(20, float, seed=5)], ids=["none", "zero", "random"]
)
@pytest.mark.parametrize("P", [None, pylops.Diagonal(np.linspace(1, 3, 20))], ids=["plain", "P"])
@pytest.mark.parametrize("kept", [1, 120])
def test_quadratic_terms_give_the_dense_solution(x0, P, kept):
    weights, reference, target = np.linspace(0.5, 2, 30), noise(20, float, 6), noise(20, float, 7)
    terms = [(flat(20), Quadratic(), 3.0), Penalty(smallest(20), Quadratic(), 0.5, target=target)]
    rows = np.vstack([weights[:, None] * MATRIX, np.sqrt(3) * D, np.sqrt(0.5) * np.eye(20)])
    right = np.concatenate(
        [weights * DATA, np.sqrt(3) * D @ reference, np.sqrt(0.5) * (reference + target)]
    )
    expected = np.linalg.lstsq(rows, right)[0]
    result = psi.irls(
        F, DATA, terms, P, x0=x0, reference=reference, data_weights=weights, tol=0, kept=kept
    )
    assert misfit(result.x, expected) < 1e-7
    assert result.cost[-1] == pytest.approx(np.sum((rows @ expected - right) ** 2))


@pytest.mark.parametrize(
    "potential", [L1(0.01), Huber(0.1), Cauchy(0.2), ModifiedCauchy(0.3)], ids=repr
)
def test_each_pass_is_the_dense_reweighted_solution(potential):
    passes, x = [], np.zeros(20)
    psi.irls(
        F, DATA, [(flat(20), potential, 0.7)], inner=20, niter=5, tol=0, callback=passes.append
    )
    assert len(passes) == 5
    for each in passes:
        x = np.linalg.solve(
            MATRIX.T @ MATRIX + 0.7 * D.T * potential.weight(D @ x) @ D, MATRIX.T @ DATA
        )
        assert misfit(each.x, x) < 1e-9
        assert np.allclose(each.weights[0] * potential.weight(np.zeros(1)), potential.weight(D @ x))
        assert each.cost[-1] == pytest.approx(
            np.sum((MATRIX @ x - DATA) ** 2) + 0.7 * potential.value(D @ x).sum()
        )


def test_a_users_convex_potential_reaches_scipys_minimum():
    class Hyperbola:
        def value(self, t):
            return np.hypot(t, 0.05)

        def weight(self, t):
            return 0.5 / self.value(t)

    expected = minimize(
        lambda x: np.sum((MATRIX @ x - DATA) ** 2) + 5 * Hyperbola().value(D @ x).sum(),
        np.zeros(20),
        tol=1e-10,
    ).x
    assert (
        misfit(psi.irls(F, DATA, [(flat(20), Hyperbola(), 5)], tol=1e-13, niter=300).x, expected)
        < 1e-4
    )


def test_l1_leaves_zero_with_the_default_rule():
    result = psi.irls(pylops.Identity(4), np.array([3, -2, 0.2, 0]), [(smallest(4), L1(1e-12), 1)])
    assert np.allclose(result.x, [2.5, -1.5, 0, 0], atol=0.02)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    "potential", [L1(1e-4), Huber(0.01), Cauchy(0.02), ModifiedCauchy(0.05)], ids=repr
)
def test_the_cost_never_rises_with_inexact_passes(potential, dtype):
    G, d = blurred(dtype=dtype)
    terms = [(flat(400), potential, 0.02), (smooth(400), Quadratic(), 0.001)]
    result = psi.irls(G, d, terms, inner=3, kept=6, niter=40, tol=0)
    assert result.x.dtype == dtype
    assert (np.diff(result.cost) <= 0).all()
    assert result.cost[-1] < 0.2 * result.cost[0]


def test_the_stopping_rule_is_the_relative_change_of_the_cost():
    G, d = blurred()
    result = psi.irls(G, d, [(flat(400), Cauchy(0.05), 0.01)], tol=1e-3)
    changes = [2 * (old - new) / (old + new) for old, new in pairwise(result.cost)]
    assert result.stop == "tol"
    assert changes[-1] <= 1e-3 < min(changes[:-1])


@pytest.mark.parametrize("weight", [1e-12, 1e12])
@pytest.mark.parametrize("potential", [Quadratic(), L1(1e-3)], ids=repr)
def test_the_trade_off_stops_moving_at_the_noise_level(potential, weight):
    (G, d), passes = blurred(), []
    terms = [(flat(400), potential, weight)]
    result = psi.irls(G, d, terms, sigma=0.05, tol=1e-5, niter=200, callback=passes.append)
    assert result.stop == "chi2"
    assert abs(np.sum((G @ result.x - d) ** 2) / 0.05**2 - 400) <= np.sqrt(800)
    assert passes[-2].factor == result.factor


def test_a_noise_level_out_of_reach_warns():
    with pytest.warns(UserWarning, match="`sigma` may be too small"):
        result = psi.irls(F, DATA, [(flat(20), Quadratic(), 1)], sigma=0.01)
    assert result.stop == "tol"
    assert misfit(result.x, np.linalg.lstsq(MATRIX, DATA)[0]) < 0.01


def test_the_trade_off_curve_is_the_dense_one():
    G, d = blurred(100)
    result = psi.tradeoff(G, d, flat(100), sigma=0.05, points=2, tol=1e-10)
    # Every weight shares the directions, of which there are only 100.
    assert G.rmatvec_count <= 101
    matrix, R = G.todense(), np.diff(np.eye(100), axis=0)
    assert np.allclose(result.mus, result.mu * np.logspace(-2, 2, 5))
    for mu, left, size in zip(result.mus, result.misfits, result.norms, strict=True):
        x = np.linalg.solve(matrix.T @ matrix + mu * R.T @ R, matrix.T @ d)
        assert np.allclose(
            [left, size], [np.linalg.norm(matrix @ x - d), np.linalg.norm(R @ x)], rtol=1e-4
        )
        assert mu != result.mu or misfit(result.x, x) < 1e-4


@pytest.mark.parametrize("size", [1e-8, 1e8])
def test_the_chosen_model_scales_with_float32_data(size):
    G, d = blurred(dtype="float32")
    x = psi.tradeoff(G, size * d, flat(400), sigma=size * 0.05).x
    assert misfit(x / size, psi.tradeoff(G, d, flat(400), sigma=0.05).x) < 1e-3
    assert not psi.tradeoff(G, 0 * d).x.any()


@pytest.mark.parametrize("unknowns", [50, 400, 800])
def test_the_noise_estimate_allows_for_fitted_noise_and_muted_samples(unknowns):
    matrix = noise((1500, unknowns), float)
    matrix[1200:] = 0
    d = matrix @ np.ones(unknowns) + 0.3 * noise(1500, float, seed=8) * matrix.any(axis=1)
    assert psi.estimate_noise(pylops.MatrixMult(matrix), d) == pytest.approx(0.3, rel=0.12)


def test_pylops_callbacks_and_ctrl_c_end_the_run(capsys):
    class Watch(Callbacks):
        def on_step_end(self, solver, x):
            self.stop = len(solver.cost) == 3 and solver.weights[0].shape == (1, 20)

    def interrupt(each):
        if len(each.cost) == 3:
            raise KeyboardInterrupt

    terms = [(flat(20), Cauchy(0.1), 1)]
    expected = psi.irls(F, DATA, terms, niter=2)
    for how, stop in (
        ({"callbacks": [Watch()]}, "callback"),
        ({"callback": interrupt}, "interrupted"),
    ):
        result = psi.irls(F, DATA, terms, **how)
        assert (expected.stop, result.stop) == ("niter", stop)
        assert np.array_equal(result.x, expected.x)
    assert "keeping pass 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"penalties": (flat(20), Quadratic(), 1)}, "must be a list of"),
        ({"penalties": [(flat(9), Quadratic(), 1)]}, r"`penalties\[0\]` takes 9"),
        ({"data_weights": np.ones(7)}, "`data_weights` has shape"),
        ({"reference": np.ones(7)}, "`reference` has shape"),
        ({"sigma": 0}, "`sigma` must be positive"),
    ],
)
def test_slips_are_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        psi.irls(**{"F": F, "d": DATA, "penalties": []} | changes)
