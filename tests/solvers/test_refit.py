import shutil
from pathlib import Path

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from restarts import identical
from support import fading, misfit, mixing, noise

import pylops_psido as psi
from pylops_psido.solvers import refit


def problem(shape, n=1, dtype="float64"):
    """An operator, its data, and a factor that knows nothing of either."""
    F = psi.PsiDO.from_function(fading if n == 1 else mixing(n), shape, 10.0, dtype=dtype)
    unit = 1.0 if n == 1 else np.eye(n)
    P = psi.PsiDO.from_function(lambda x, k: unit, shape, 10.0, degree=0, dtype=dtype)
    return F, F @ noise(F.dims, dtype), P


@pytest.mark.parametrize(
    ("shape", "n"), [((300,), 1), ((40, 50), 1), ((30, 30), 2), ((12,) * 3, 1)]
)
def test_learns_a_symbol_that_the_factor_lacks_for_no_further_product(shape, n):
    F, data, P = problem(shape, n, "float32")
    F.reset_count()
    result = psi.pcgls(F, data, P, niter=10)
    assert (F.matvec_count, F.rmatvec_count) == (10, 10)
    assert result.x.dtype == np.float32
    assert result.cost[-1] < psi.pcgls(F, data, P, niter=10, refit=False).cost[-1] / 3


def test_without_it_the_iterates_are_those_of_pylops():
    F, data, _ = problem((12, 14))
    P = psi.preconditioner(psi.Normal(F))
    expected = P @ pylops.optimization.basic.cgls(F @ P, data.ravel(), niter=4, tol=0)[0]
    assert misfit(psi.pcgls(F, data, P, niter=4, refit=False).x.ravel(), expected.ravel()) < 1e-10


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-3), (np.float64, 1e-10)])
@given(shape=st.lists(st.integers(1, 8), min_size=1, max_size=2), damp=st.sampled_from([0, 0.2]))
def test_reaches_dense_least_squares_where_nothing_is_local(dtype, tolerance, shape, damp):
    size = int(np.prod(shape))
    matrix = noise((size + 30, size), float) * np.geomspace(1, 0.03, size)
    data, start = noise(size + 30, dtype, seed=3), noise(size, dtype, seed=4)
    F = pylops.MatrixMult(matrix.astype(dtype), dtype=dtype)
    P = psi.PsiDO.from_function(lambda x, k: 1 + k[-1] ** 2, tuple(shape), 1.0)
    result = psi.pcgls(F, data, P, niter=500, x0=start, damp=damp)
    expected = np.linalg.solve(matrix.T @ matrix + damp**2 * np.eye(size), matrix.T @ data)
    assert misfit(result.x, expected) < tolerance
    assert result.stop == "tol"


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_answer_scales_with_the_data(scale):
    F, data, P = problem((20, 24), dtype="float32")
    scaled = psi.pcgls(F, scale * data, P, niter=6).x
    assert misfit(scaled / scale, psi.pcgls(F, data, P, niter=6).x) < 1e-4


@pytest.mark.parametrize("done", [1, 2, 6])
def test_resumes_to_the_last_bit_before_and_after_the_history_fills(done, tmp_path, monkeypatch):
    monkeypatch.setattr(refit, "HISTORY", 6)
    F, data, P = problem((10, 12), 2, "float32")
    psi.pcgls(F, data, P, niter=done, checkpoint=tmp_path / "run.npz")
    resumed = psi.pcgls(F, data, P, niter=9, checkpoint=tmp_path / "run.npz")
    assert identical(resumed, psi.pcgls(F, data, P, niter=9))


@pytest.mark.parametrize("first", [True, False])
def test_a_checkpoint_of_the_other_kind_is_refused(first, tmp_path):
    F, data, P = problem((10, 12))
    psi.pcgls(F, data, P, niter=3, refit=first, checkpoint=tmp_path / "run.npz")
    with pytest.raises(ValueError, match="`refit` differs"):
        psi.pcgls(F, data, P, niter=5, refit=not first, checkpoint=tmp_path / "run.npz")


def test_format_1_still_opens(tmp_path):
    """It holds three iterations."""
    shutil.copytree(Path(__file__).parent / "format_1", tmp_path, dirs_exist_ok=True)
    F, data, P = problem((10, 12))
    result = psi.pcgls(F, data, P, niter=7, checkpoint=tmp_path / "refit.npz")
    assert F.rmatvec_count == 4
    assert misfit(result.x, psi.pcgls(F, data, P, niter=7).x) < 1e-6
