import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from support import dense, misfit, noise

from pylops_psido import Covariance

KERNELS = {
    "gaussian": lambda lags: np.exp(-(lags**2).sum(axis=-1) / 2),
    "exponential": lambda lags: np.exp(-abs(lags).sum(axis=-1)),
}


def check(C, expected):
    assert misfit(dense(C), expected) < 1e-10
    assert misfit(dense(C.root.H), dense(C.root).T) < 1e-12
    if C.whitener is not None:
        assert misfit(dense(C.whitener @ C.root), np.eye(C.shape[0])) < 1e-8
        assert misfit(dense(C.whitener.H), dense(C.whitener).T) < 1e-12


@given(
    dims=st.lists(st.integers(1, 5), min_size=1, max_size=3),
    kind=st.sampled_from(list(KERNELS)),
    nugget=st.sampled_from([0.0, 0.2]),
    seed=st.integers(0, 99),
)
def test_equals_the_kernel_at_every_pair_of_cells(dims, kind, nugget, seed):
    rng = np.random.default_rng(seed)
    sigma, (lengths, spacing) = rng.uniform(0.5, 2, dims), rng.uniform(4, 9, (2, len(dims)))
    cells = np.indices(dims).reshape(len(dims), -1).T * spacing / lengths
    correlation = (1 - nugget) * KERNELS[kind](cells[:, None] - cells) + nugget * np.eye(len(cells))
    C = getattr(Covariance, kind)(dims, sigma, lengths, spacing, nugget=nugget)
    assert C.dims == tuple(dims)
    check(C, np.outer(sigma, sigma) * correlation)


def test_an_axis_of_length_zero_is_independent():
    one = dense(Covariance.exponential(5, 1.0, 2.0))
    check(Covariance.exponential((2, 5), [[1.0], [3.0]], (0, 2.0)), block_diag(one, 9 * one))


def test_blocks_of_any_size():
    blocks = [Covariance.exponential((2, 3), 2.0, 1.5), Covariance.diagonal(4, [1, 2, 3, 4])]
    check(Covariance.block_diagonal(blocks), block_diag(*map(dense, blocks)))
    assert Covariance.block_diagonal(blocks[:1] * 3).dims == (3, 2, 3)


@pytest.mark.parametrize("r", [-0.7, 0.0, 1.0])
def test_correlated_parameters(r):
    blocks = [Covariance.exponential((4, 3), sigma, 2.0) for sigma in (1.0, 0.5)]
    C = Covariance.correlated(blocks, r)
    check(C, np.kron([[1, r / 2], [r / 2, 1 / 4]], dense(blocks[0])))
    assert (C.whitener is None) == (r == 1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_keeps_the_precision(dtype):
    C = Covariance.correlated([Covariance.exponential((4, 3), 1.0, 2.0)] * 2, 0.5)
    x = noise(C.dims, dtype)
    assert {(each @ x).dtype for each in (C, C.root, C.whitener)} == {np.dtype(dtype)}


ONE = Covariance.diagonal(3, 1.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Covariance.diagonal(3, -1), "`sigma` must not be negative"),
        (lambda: Covariance.diagonal((3, 4), [1, 2, 3]), "does not fit"),
        (lambda: Covariance.gaussian((3, 4), 1, (1, 2, 3)), "`lengths`"),
        (lambda: Covariance.gaussian(3, 1, 1, nugget=2), "`nugget`"),
        (lambda: Covariance.gaussian(10**5, 1, 1), "give `dims` all its axes"),
        (lambda: Covariance.correlated([ONE] * 3, -0.9), "no negative eigenvalue"),
        (lambda: Covariance.correlated([ONE, Covariance.diagonal(4, 1)], 0.5), "same dims"),
        (lambda: Covariance.block_diagonal([]), "empty"),
        (lambda: Covariance(pylops.Identity(3), pylops.Identity(4)), "not the inverse"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_lengths_in_the_wrong_unit():
    with pytest.warns(UserWarning, match="check their unit"):
        Covariance.gaussian(30, 1.0, lengths=0.1, spacing=20.0)
