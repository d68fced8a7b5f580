import blocky_cases
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from support import dense, misfit, mixing, noise

import pylops_psido as psi
from pylops_psido._core.layout import Layout, layout_of
from pylops_psido.hessian.surrogate import Surrogate


def fitted(F, probes=8):
    layout = layout_of(F)
    images = [F.rmatvec(noise(F.shape[0], F.dtype, seed)) for seed in range(probes)]
    shape = (probes, layout.components, *layout.grid)
    return Surrogate(np.reshape(images, shape).astype(float), layout)


def energy_ratio(B, F, x):
    return np.vdot(x, B @ x) / np.sum((F @ x).astype(float) ** 2)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 5), min_size=1, max_size=3), st.integers(1, 2))
def test_it_is_symmetric_and_non_negative_on_any_grid(grid, n):
    layout = Layout((n, *grid) if n > 1 else tuple(grid), n, None)
    matrix = dense(Surrogate(noise((4, n, *grid), float), layout))
    assert np.allclose(matrix, matrix.T, atol=1e-10)
    assert np.linalg.eigvalsh(matrix).min() > -1e-10


def test_it_has_the_size_of_n_on_blocks_and_on_their_long_wavelengths():
    case = blocky_cases.thesis("dipping")
    B, blocks = fitted(case.F), case.truth
    for x in (blocks, blocks - np.roll(blocks, 1, 0), blocks - np.roll(blocks, 1, 1)):
        assert energy_ratio(B, case.F, x) == pytest.approx(1.1, abs=0.5)
    # N is 25 times weaker on this than on the blocks. A fit to all cells is 40 times too large.
    assert 0.5 < energy_ratio(B, case.F, gaussian_filter(blocks, 4)) < 8


@pytest.mark.parametrize("units", [1.0, 1e4])
def test_it_finds_a_matrix_symbol_whatever_the_units(units):
    F = psi.PsiDO.from_function(mixing(2, units), (48, 48), 1.0)
    B, x = fitted(F, 16), gaussian_filter(noise(F.dims, float, 99), (0, 1, 1))
    x /= np.linalg.norm(B.illumination, axis=(1, 2), keepdims=True) ** 0.5
    for found, expected in zip(B @ x, F.H @ (F @ x), strict=True):
        assert misfit(found, expected) < 0.5
