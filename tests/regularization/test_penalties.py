import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import misfit, noise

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


@pytest.mark.parametrize(
    ("potential", "at_two"),
    [
        (Quadratic(), 4),
        (L1(0.1), 2),
        (Huber(0.5), 1.75),
        (Cauchy(0.5), np.log(17)),
        (ModifiedCauchy(0.5), 16 / 17),
    ],
    ids=repr,
)
def test_the_weight_is_the_slope_over_twice_the_argument(potential, at_two):
    t, h = np.linspace(-3.013, 3, 200), 1e-6
    slope = (potential.value(t + h) - potential.value(t - h)) / (2 * h)
    assert np.allclose(potential.weight(t), slope / (2 * t), rtol=1e-6)
    assert potential.weight(np.zeros(1)) == pytest.approx(potential.weight(np.array([1e-9])))
    assert potential.value(np.array([2.0, -2.0])) == pytest.approx(at_two)


@given(grid=st.lists(st.integers(1, 5), min_size=1, max_size=3), n=st.integers(1, 2))
def test_differences_equal_numpys_and_have_adjoints(grid, n):
    dims, weights = (n, *grid)[n == 1 :], np.arange(1.0, len(grid) + 1)
    x = noise(dims, float)
    for order, make in ((1, flat), (2, smooth)):
        R = make(dims, weights, components=n)
        for axis, (weight, found) in enumerate(zip(weights, R @ x, strict=True), start=n - 1):
            inner = np.moveaxis(found, axis, 0)[order - 1 : -1]
            assert np.allclose(np.moveaxis(inner, 0, axis), weight * np.diff(x, order, axis))
            assert np.isclose(np.linalg.norm(inner), np.linalg.norm(found))
        y = noise(R.shape[0], float, seed=3)
        assert np.isclose(R.matvec(x.ravel()) @ y, x.ravel() @ R.rmatvec(y))


def test_precision_follows_the_input():
    x = noise((4, 5))
    for R in (smallest((4, 5), np.arange(5.0)), flat((4, 5), axes=-1), smooth((4, 5))):
        assert (R.H @ (R @ x)).dtype == np.float32
        assert (R.H @ (R @ x.astype(float))).dtype == np.float64
    assert misfit(smallest((4, 5), np.arange(5.0)) @ x, x * np.arange(5)) < 1e-7


def test_shared_values_are_priced_by_their_length():
    penalty = Penalty(smallest((2, 3)), L1(1e-9), 2.0, shared=0)
    values = penalty.values(np.array([3.0, 0, 5, 4, 0, 12]))
    assert penalty.cost(values) == pytest.approx(2 * (5 + 13))
    assert np.allclose(penalty.weights(values)[:, [0, 2]], [1 / 5, 1 / 13])


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: Cauchy(0), "`delta` must be positive"),
        (lambda: Penalty(flat(4), Cauchy), "such as Cauchy"),
        (lambda: Penalty(flat(4), Quadratic(), -1), "`weight` must not be negative"),
        (lambda: Penalty(flat(4), Quadratic(), np.ones(3)), r"`weight` has shape \(3,\)"),
        (lambda: Penalty(flat(4), Quadratic(), shared=2), "`shared` is 2"),
        (lambda: flat((3, 4), (1, 2, 3)), "one for each of 2 axes"),
        (lambda: flat((3, 4), components=2), "`components` is 2"),
    ],
)
def test_slips_are_named(slip, message):
    with pytest.raises((ValueError, TypeError), match=message):
        slip()
