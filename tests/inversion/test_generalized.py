import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter
from scipy.optimize import least_squares
from support import dense, dot_error, line, misfit, noise, pulse

import pylops_psido as psi
from pylops_psido import Covariance

G, D, PRIOR = noise((30, 20), float), noise(30, float, seed=3), noise((4, 5), float, seed=4)
F = pylops.LinearOperator(pylops.MatrixMult(G), dims=(4, 5), dimsd=(30,))
CD = Covariance.exponential(30, np.linspace(0.5, 2, 30), 1.5)
CM = Covariance.exponential((4, 5), 0.7, (1.0, 2.0))


def most_probable(G, residual, Cm, Cd):
    """Equation 2.19 of the paper."""
    back = Cm @ G.T @ np.linalg.inv(Cd)
    return np.linalg.solve(np.eye(len(Cm)) + back @ G, back @ residual)


@pytest.mark.parametrize("P", ["auto", "diagonal", "symbol", pylops.Diagonal(np.arange(1.0, 21))])
@pytest.mark.parametrize(
    "Cm", [CM, Covariance.gaussian((4, 5), 0.7, 40.0)], ids=["full", "singular"]
)
def test_equals_the_dense_formula(Cm, P):
    found = psi.generalized_inversion(F, D, Cm=Cm, Cd=CD, prior=PRIOR, P=P, niter=200)
    change = most_probable(G, D - G @ PRIOR.ravel(), dense(Cm), dense(CD))
    assert misfit(found.x, PRIOR + change.reshape(4, 5)) < 1e-9
    assert np.all(np.diff(found.cost) < 1e-12)


def test_reports_the_cost_of_each_iterate():
    seen = [PRIOR.ravel()]
    found = psi.generalized_inversion(
        F, D, Cm=CM, Cd=CD, prior=PRIOR, niter=4, callback=seen.append
    )
    chi2 = np.array([(G @ x - D) @ np.linalg.solve(dense(CD), G @ x - D) for x in seen])
    size = np.array([(x - seen[0]) @ np.linalg.solve(dense(CM), x - seen[0]) for x in seen])
    assert found.misfit**2 == pytest.approx(chi2)
    assert found.cost == pytest.approx((chi2 + size) / 2)


def test_without_covariances_it_is_least_squares():
    found = psi.generalized_inversion(F, D.astype(np.float32), niter=50)
    assert found.x.dtype == np.float32
    assert misfit(found.x.ravel(), np.linalg.lstsq(G, D)[0]) < 1e-4


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_any_scale(scale):
    Cm, Cd = Covariance.diagonal(F.dims, scale), Covariance.diagonal(30, scale)
    found = psi.generalized_inversion(F, (scale * D).astype(np.float32), Cm=Cm, Cd=Cd, niter=50)
    assert misfit(found.x.ravel() / scale, most_probable(G, D, np.eye(20), np.eye(30))) < 1e-4


def bent(x):
    return G @ (x + 0.1 * np.sin(x)).ravel()


def slope(x):
    return G * (1 + 0.1 * np.cos(x.ravel()))


def nonlinear(**options):
    return psi.generalized_inversion(
        lambda x: pylops.MatrixMult(slope(x)), D, forward=bent, Cm=CM, Cd=CD, prior=PRIOR, **options
    )


def test_single_iterations_are_the_papers_nonlinear_gradients():
    Cm, Cd, x = dense(CM), dense(CD), PRIOR.ravel()
    metric, direction, before = np.linalg.inv(Cm), 0, np.inf
    for _ in range(5):
        back = Cm @ slope(x).T @ np.linalg.inv(Cd)
        gradient = x - PRIOR.ravel() - back @ (D - bent(x))
        now = gradient @ metric @ gradient
        direction, before = now / before * direction - gradient, now
        curvature = direction @ metric @ (direction + back @ slope(x) @ direction)
        x = x - direction @ metric @ gradient / curvature * direction
    found = nonlinear(steps=5, niter=1)
    assert found.x.shape == PRIOR.shape
    assert misfit(found.x.ravel(), x) < 1e-9


def test_gauss_newton_finds_the_minimum():
    model, data = (np.linalg.cholesky(np.linalg.inv(dense(C))).T for C in (CM, CD))
    expected = least_squares(
        lambda x: np.r_[data @ (bent(x) - D), model @ (x - PRIOR.ravel())],
        PRIOR.ravel(),
        ftol=1e-14,
    )
    found = nonlinear(steps=30, niter=40)
    assert misfit(found.x.ravel(), expected.x) < 1e-5
    assert found.cost[-1] == pytest.approx(expected.cost)
    assert np.all(np.diff(found.cost) < 0)


def test_ctrl_c_keeps_the_last_step():
    def interrupt(x):
        raise KeyboardInterrupt

    found = nonlinear(steps=3, niter=5, callback=interrupt)
    assert found.stop == "interrupted"
    assert np.array_equal(found.x, nonlinear(steps=1, niter=5).x)


def test_relinearizing_fits_simulated_data_better():
    receivers = line(np.arange(0, 600, 15), 10)
    survey = psi.Survey(line([50, 220, 380, 540], 10), receivers, 0.004, 150, **pulse(12))
    truth = np.zeros((60, 40))
    truth[20:40, 15:24] = 0.12
    start = psi.Medium(np.full(truth.shape, 2000.0), 10.0)

    def medium(x):
        return psi.Medium(start.vp * np.exp(x), 10.0)

    def forward(x):
        return psi.simulate(medium(x), survey, surroundings=start)

    d, zero = forward(gaussian_filter(truth, 1)), np.zeros_like(truth)
    Cm = Covariance.diagonal(truth.shape, 0.05 * (np.arange(40) > 6))
    Cd = Covariance.diagonal(d.shape, 0.01 * np.std(d - forward(zero)))
    once, twice = (
        psi.generalized_inversion(
            lambda x: psi.AcousticBorn(medium(x), survey), d, forward=forward, prior=zero, Cm=Cm,
            Cd=Cd, steps=steps, niter=16 // steps,
        )
        for steps in (1, 2)
    )  # fmt: skip
    assert np.linalg.norm(forward(twice.x) - d) < 0.6 * np.linalg.norm(forward(once.x) - d)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"Cm": 0.1}, TypeError, "Covariance.diagonal"),
        ({"Cm": CD}, ValueError, "`Cm` has dims"),
        ({"Cd": Covariance.gaussian(30, 1.0, 5.0)}, ValueError, "`nugget`"),
        ({"prior": PRIOR.T}, ValueError, "`prior` has shape"),
        ({"P": "jacobi"}, ValueError, "`P` must be"),
        ({"forward": bent}, TypeError, "returns the derivative"),
        ({"steps": 2}, TypeError, "together with `forward`"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        psi.generalized_inversion(F, D, niter=1, **options)


@pytest.mark.parametrize("P", [None, "diagonal"])
def test_joint_hessian_and_its_inverse_equal_the_dense_ones(P):
    Gs, Cs = noise((30, 6), float, seed=5), Covariance.gaussian(6, 2.0, 1.0)
    H = psi.JointHessian(F, pylops.MatrixMult(Gs), Cm=CM, Cs=Cs, Cd=CD)
    both, L = np.hstack([G, Gs]), dense(H.root)
    expected = np.eye(26) + L.T @ both.T @ np.linalg.solve(dense(CD), both @ L)
    assert misfit(dense(H), expected) < 1e-12
    assert (
        misfit(np.block([[dense(H.block(i, j)) for j in (0, 1)] for i in (0, 1)]), expected) < 1e-12
    )
    assert misfit(dense(H.inverse(P=P)), np.linalg.inv(expected)) < 1e-8
    assert dot_error(H.inverse(P=P)) < 1e-8

    change = L @ (H.inverse(P=P) @ (L.T @ both.T @ np.linalg.solve(dense(CD), D)))
    assert misfit(change, most_probable(both, D, L @ L.T, dense(CD))) < 1e-8


def test_an_unfinished_schur_solve_warns():
    H = psi.JointHessian(F, pylops.MatrixMult(G[:, :3]))
    with pytest.warns(UserWarning, match="raise `niter`"):
        H.inverse(niter=2) @ np.ones(23)
