import functools

import blocky_cases
import calls
import numpy as np
import pylops
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from restarts import identical
from support import dense, misfit, noise

import pylops_psido as psi
from pylops_psido.regularization import L1, Cauchy, Penalty, flat, smallest, smooth
from pylops_psido.solvers import sparse_inverse
from pylops_psido.solvers.sparse_inverse import as_sparse, differences_of, gram

quick = settings(max_examples=10, deadline=None, derandomize=True)
grids = st.lists(st.integers(1, 7), min_size=1, max_size=3).map(tuple)
thesis = functools.cache(blocky_cases.thesis)


@quick
@given(grids, st.sampled_from([smallest, flat, smooth]))
def test_a_local_penalty_gives_away_its_matrix(grid, make):
    R = make(grid)
    assert np.allclose(as_sparse(R, (1, *grid)).toarray(), dense(R))


def test_pylops_stencils_do_too_but_a_far_reaching_operator_does_not():
    shape = (2, 9, 11)
    for R in (pylops.Laplacian(shape, (1, 2)), pylops.FirstDerivative(shape, 0, kind="forward")):
        assert np.allclose(as_sparse(R, shape).toarray(), dense(R))
    assert as_sparse(pylops.CausalIntegration(shape), shape) is None


@pytest.mark.parametrize("size", [1e-20, 1e20])
def test_a_multigrid_cycle_is_symmetric_and_contracts_under_any_weights(size, monkeypatch):
    monkeypatch.setitem(sparse_inverse._MOST_FACTORED, 3, 0)
    D = differences_of((1, 12, 11, 10))
    matrix = size * gram(D, np.exp(3 * noise(D.shape[0], float)))
    matrix.setdiag(matrix.diagonal() + size * 1e-3)
    cycle, (x, y) = sparse_inverse.sparse_inverse(matrix, (12, 11, 10)), noise((2, 1320), float)
    assert x @ cycle(y) == pytest.approx(y @ cycle(x), rel=1e-8, abs=0)
    error = x - cycle(matrix @ x)
    assert error @ matrix @ error < 0.1 * x @ matrix @ x


@quick
@given(grids, st.integers(0, 9))
def test_the_result_is_the_dense_solution_for_any_operator(grid, seed):
    """A random matrix is as far from pseudodifferential as can be."""
    size = int(np.prod(grid))
    A, d = noise((2 * size, size), float, seed), noise(2 * size, float, seed + 1)
    F, w = pylops.LinearOperator(pylops.MatrixMult(A), dims=grid), np.linspace(0.5, 2, 2 * size)
    x0, reference = noise((2, *grid), float, seed + 2)
    far = pylops.CausalIntegration(size)
    penalties = [Penalty(flat(grid), weight=3.0), Penalty(far, weight=0.01)]
    options = {"x0": x0, "reference": reference, "data_weights": w, "tol": 1e-15}
    result = psi.irls(F, d, penalties, surrogate=True, **options)
    R = np.vstack([3**0.5 * dense(flat(grid)), 0.1 * dense(far)])
    right = np.hstack([w * d, R @ reference.ravel()])
    expected = np.linalg.lstsq(np.vstack([w[:, None] * A, R]), right)[0]
    assert misfit(result.x.ravel(), expected) < 1e-5
    assert (np.diff(result.cost) <= 0).all()


def test_total_variation_gets_further_than_with_five_times_the_applications():
    case = thesis("dipping")
    penalties = [(flat(case.F.dims), L1(1e-4), 240 * case.sigma**2)]
    fast = psi.irls(case.F, case.data, penalties, niter=2)
    direct = psi.irls(case.F, case.data, penalties, niter=14, surrogate=False)
    assert direct.applications > 5 * fast.applications
    assert fast.cost[-1] < direct.cost[-1]
    assert case.error(fast.x) < case.error(direct.x)
    assert fast.residuals[-1] == pytest.approx(np.linalg.norm(case.F @ fast.x - case.data), 1e-5)


def test_the_trade_off_is_that_of_the_singular_value_decomposition():
    F = calls.born()
    d, sigma = calls.data(F), 0.01 * float((F @ calls.MODEL).std())
    result, A = psi.tradeoff(F, d, sigma=sigma, surrogate=True, tol=1e-7), dense(F)
    expected = np.linalg.solve(A.T @ A + result.mu * np.eye(A.shape[1]), A.T @ d.ravel())
    assert result.stop == "chi2"
    assert misfit(result.x.ravel(), expected) < 0.02
    assert np.sum((A @ expected - d.ravel()) ** 2) / sigma**2 == pytest.approx(d.size, rel=0.04)


def probes_made(F, dims=None, **options):
    F.reset_count()
    psi.irls(F, np.ones(F.shape[0]), [Penalty(flat(dims or F.dims))], niter=0, **options)
    return F.rmatvec_count - 1


def test_only_costly_or_unknown_operators_on_a_grid_get_one():
    blur, born = pylops.Smoothing2D((3, 3), (30, 20)), thesis("dipping").F
    hidden = pylops.FunctionOperator(blur.matvec, blur.rmatvec, *blur.shape)
    assert probes_made(born) == probes_made(blocky_cases.opaque(blur)) == 6
    assert probes_made(hidden, blur.dims) == probes_made(blur, surrogate=True) == 6
    assert probes_made(hidden) == probes_made(2 * blur @ pylops.Roll(blur.dims)) == 0
    assert probes_made(born, surrogate=False) == probes_made(born, P=pylops.Identity(1800)) == 0
    assert probes_made(calls.born()) == 0
    with pytest.raises(ValueError, match="`surrogate` takes the place of a preconditioner"):
        probes_made(blur, surrogate=True, P=blur)
    with pytest.raises((TypeError, ValueError), match="`surrogate`"):
        probes_made(blur, surrogate="yes")


def solve(F, **options):
    penalties = [(flat(F.dims), Cauchy(0.05), 1e-6)]
    options = {"inner": 3, "kept": 5, "tol": 0, "niter": 4} | options
    return psi.irls(F, calls.data(calls.born()), penalties, **options)


def test_a_run_that_was_killed_in_a_pass_resumes_bit_for_bit_without_probing(tmp_path):
    def failing(y):
        if dying.rmatvec_count == 15:
            raise MemoryError
        return F.rmatvec(y)

    F, path = calls.born(), tmp_path / "run.npz"
    dying, resumed, whole = (blocky_cases.opaque(F) for _ in range(3))
    dying._rmatvec = failing
    with pytest.raises(MemoryError):
        solve(dying, surrogate=True, checkpoint=path)
    assert identical(solve(resumed, checkpoint=path), solve(whole, surrogate=True))
    assert 15 + resumed.rmatvec_count == whole.rmatvec_count
    with pytest.raises(ValueError, match="`surrogate` differs"):
        solve(F, surrogate=False, checkpoint=path)


def test_a_checkpoint_without_probes_goes_on_the_direct_way(tmp_path):
    case = thesis("dipping")
    run = functools.partial(psi.irls, case.F, case.data, [Penalty(flat(case.F.dims), weight=1e-5)])
    run(niter=1, surrogate=False, checkpoint=tmp_path / "run.npz")
    assert identical(run(niter=2, checkpoint=tmp_path / "run.npz"), run(niter=2, surrogate=False))


def test_a_parameter_that_the_data_do_not_see_stays_zero():
    blur = pylops.Smoothing2D((3, 3), (12, 14))
    F = pylops.LinearOperator(pylops.HStack([blur, pylops.Zero(168)]), dims=(2, 12, 14))
    penalties = [(flat(F.dims, components=2), L1(1e-3), 0.01)]
    x = psi.irls(F, noise(168, float), penalties, surrogate=True, niter=1).x
    assert x[0].any()
    assert not x[1].any()
    assert not psi.irls(F, np.ones(168), penalties, surrogate=True, data_weights=0.0).x.any()


def test_a_noise_level_out_of_reach_warns_and_leaves_a_flat_model():
    F, d = pylops.Identity((5, 6)), 1 + 0.1 * noise((5, 6), float)
    with pytest.warns(UserWarning, match="`sigma` may be too large"):
        result = psi.irls(F, d, [(flat(F.dims), L1(1e-3), 1)], sigma=5.0, niter=70, surrogate=True)
    assert np.allclose(result.x, d.mean(), atol=0.01)


def test_a_penalty_with_a_wrong_adjoint_warns():
    R = flat((5, 6))
    wrong = pylops.FunctionOperator(R.matvec, lambda y: 2 * R.rmatvec(y), *R.shape)
    with pytest.warns(UserWarning, match="one of the `penalties`"):
        psi.irls(pylops.Identity((5, 6)), np.ones(30), [Penalty(wrong)], surrogate=True, niter=0)
