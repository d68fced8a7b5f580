import tracemalloc

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.optimization.leastsquares import preconditioned_inversion
from support import dot_error, fading, misfit, mixing, noise
from threadpoolctl import ThreadpoolController, threadpool_limits

import pylops_psido as psi
from pylops_psido.psido.filter_bank import FilterBank


def inverse_error(N, P):
    x = noise(N.shape[1], float, seed=7)
    return misfit(P @ (P.H @ (N @ x)), x)


@pytest.mark.parametrize("shape", [(400,), (60, 70), (16, 18, 40)])
def test_inverts_a_known_symbol_that_stays_above_the_floor(shape):
    N = psi.Normal(psi.PsiDO.from_function(fading, shape, 10.0))
    assert inverse_error(N, psi.preconditioner(N, floor=1e-3)) < 0.2


@pytest.mark.slow
def test_speeds_up_a_3d_problem_with_its_defaults():
    F = psi.PsiDO.from_function(mixing(2), (12, 14, 30), (20.0, 15.0, 10.0), dtype="float32")
    data = F @ noise(F.dims)
    P = psi.preconditioner(psi.Normal(F))
    assert psi.pcgls(F, data, P, niter=6).cost[-1] < psi.pcgls(F, data, niter=30).cost[-1]


@pytest.mark.parametrize("n", [2, 3])
def test_inverts_a_known_matrix_symbol_with_one_application_a_component(n):
    N = psi.Normal(psi.PsiDO.from_function(mixing(n), (50, 60), (10.0, 6.0)))
    P = psi.preconditioner(N, floor=1e-3)
    assert N.matvec_count == n
    assert (P.dims, P.spacing) == ((n, 50, 60), (10, 6))
    assert inverse_error(N, P) < 0.35
    assert dot_error(P) < 1e-12


@pytest.mark.parametrize("units", [[1e-8, 1e-8], [1e8, 1e8], [1e-4, 1e3]])
def test_iterates_do_not_depend_on_units(units):
    def solve(scales):
        F = psi.PsiDO.from_function(mixing(2, np.array(scales)), (30, 30), 1.0, dtype="float32")
        P = psi.preconditioner(psi.Normal(F))
        assert P.dtype == np.float32
        return psi.pcgls(F, noise(F.dims), P, niter=3).x * np.reshape(scales, (2, 1, 1))

    assert misfit(solve(units), solve([1.0, 1.0])) < 1e-3


def band_limited(shape):
    """A damped normal operator whose waves end at half the Nyquist wavenumber, and favour depth."""
    bands, heights = np.array([0, 0.4, 0.8, 1.2, 1.6]), [0.2, 0.8, 1, 0.5, 0]
    F = psi.PsiDO.from_function(
        lambda x, k, length: np.interp(length, bands, heights) * (0.2 + k[-1] ** 2),
        (1,) * len(shape),
        1.0,
        degree=2,
        bands=bands,
    )
    F = psi.PsiDO(F.coefficients, shape, 1.0, degree=2, bands=bands, pad=8, dtype="float32")
    return psi.Normal(F) + 0.05 * pylops.Identity(shape, dtype="float32")


def test_only_bands_that_hold_waves_get_harmonics():
    N = band_limited((100, 110))
    P = psi.preconditioner(N, floor=1e-3)
    harmonics = P.coefficients.any(axis=(-2, -1)).sum(axis=1)
    assert harmonics[-1] == 1 < harmonics[4]
    assert inverse_error(N, P) < 0.2


def test_a_3d_preconditioner_takes_tens_of_models_and_not_hundreds():
    N = band_limited((64, 64, 64))
    tracemalloc.start()
    try:
        P = psi.preconditioner(N, floor=1e-3)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 80 * 4 * N.shape[1]
    assert inverse_error(N, P) < 0.2


def test_seeded():
    N = psi.Normal(psi.PsiDO.from_function(fading, (20, 20), 1.0))
    first, again, other = (psi.preconditioner(N, **how) for how in ({}, {}, {"seed": 1}))
    assert np.array_equal(first.coefficients, again.coefficients)
    assert not np.array_equal(first.coefficients, other.coefficients)


def test_with_damping_and_under_pylops():
    F = psi.PsiDO.from_function(mixing(2), (9, 12), 1.0)
    data, matrix = noise(F.shape[0], float), F.todense()
    expected = np.linalg.solve(matrix.T @ matrix + 0.01 * np.eye(216), matrix.T @ data)
    P = psi.preconditioner(psi.Normal(F) + 0.01 * pylops.Identity(F.dims))
    assert P.components == 2
    assert misfit(psi.pcgls(F, data, P, niter=60, damp=0.1).x.ravel(), expected) < 1e-8

    x = preconditioned_inversion(
        F, data, psi.preconditioner(psi.Normal(F)), iter_lim=200, atol=0, btol=0
    )[0]
    assert misfit(x.ravel(), np.linalg.solve(matrix, data)) < 1e-6


@given(shape=st.lists(st.integers(1, 5), min_size=1, max_size=3), n=st.integers(1, 3))
def test_any_small_grid_still_reaches_the_solution(shape, n):
    diagonal = 1 + noise((n, *shape) if n > 1 else shape, float) ** 2
    F = pylops.Diagonal(diagonal)
    P = psi.preconditioner(psi.Normal(F, n), components=n, degree=4, nbands=3)
    assert misfit(psi.pcgls(F, diagonal, P, niter=200).x, np.ones_like(diagonal)) < 1e-6


def test_a_component_that_the_data_do_not_see_stays_zero():
    F = pylops.Diagonal(np.stack([np.ones((8, 8)), np.zeros((8, 8))]))
    x = psi.pcgls(F, np.ones(F.dims), psi.preconditioner(psi.Normal(F, 2)), niter=20).x
    assert np.allclose(x, F.diag)


def test_parameters_that_cannot_be_told_apart_survive_any_floor():
    F = psi.PsiDO.from_function(lambda x, k: [[1, 1], [1, 1]], (20, 20), 1.0)
    assert np.isfinite(psi.preconditioner(psi.Normal(F), floor=1e-14).coefficients).all()


def test_slips_are_named():
    with pytest.raises(ValueError, match=r"pass Normal\(F\), not F"):
        psi.preconditioner(pylops.Identity(5, 4))
    with pytest.raises(ValueError, match="`N` is zero"):
        psi.preconditioner(pylops.Zero(5))
    with pytest.raises(ValueError, match="holds NaN"):
        psi.preconditioner(pylops.Diagonal(np.full(5, np.nan)))
    with pytest.raises(ValueError, match="pass `components`"):
        psi.preconditioner(pylops.Identity((2, 3, 3, 3)))
    with pytest.warns(UserWarning, match="pass components=2"):
        psi.preconditioner(psi.Normal(pylops.Identity((2, 6, 6))))


@pytest.mark.parametrize(("units", "probes"), [([1, 1], 1), ([1e-4, 1e3], 2), ([50, 1], 2)])
def test_two_parameters_of_like_strength_share_a_probe_on_a_large_grid(units, probes):
    scales = np.reshape(units, (2, 1, 1)).astype(np.float32)
    F = psi.PsiDO.from_function(mixing(2, np.array(units)), (100, 100), 10.0, dtype="float32")
    N, x = psi.Normal(F), noise(F.dims, seed=7)
    P = psi.preconditioner(N, floor=1e-3)
    assert N.matvec_count == probes
    assert misfit(scales * (P @ (P.H @ (N @ (x / scales)))), x) < 0.35


def test_a_small_one_wakes_no_blas_threads_to_spin_beside_the_shots(monkeypatch):
    F = pylops.Smoothing2D((3, 3), (40, 30))
    counts, to_cells = [], FilterBank.to_cells
    blas = ThreadpoolController().select(user_api="blas")

    def spy(*args):
        counts.extend(pool["num_threads"] for pool in blas.info())
        return to_cells(*args)

    monkeypatch.setattr(FilterBank, "to_cells", spy)
    with threadpool_limits(2, "blas"):
        psi.pcgls(F, noise(F.shape[0]), psi.preconditioner(psi.Normal(F)), niter=3)
    assert set(counts) == {1}
