import cases
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import fading, misfit, noise

import pylops_psido as psi
from pylops_psido.hessian import symbol_space
from pylops_psido.hessian.regression import NonNegative, Regression
from pylops_psido.hessian.symbol_space import FitOptions, SymbolSpace

both_fits = pytest.mark.parametrize("nonnegative", [False, True], ids=["linear", "squares"])


def everywhere(c):
    """The symbol at random places and wavevectors."""
    rng = np.random.default_rng(3)
    k = rng.standard_normal((len(c.grid), 200)) / np.min(c.spacing)
    places = rng.integers(0, c.grid, (40, len(c.grid))) * np.array(c.spacing)
    return np.array([c.symbol(x, k) for x in places])


@both_fits
def test_plaid_needs_dip(nonnegative):
    A, image = cases.plaid()
    once = A @ image

    def error(degree):
        c = psi.fit_symbol(once, A @ once, 10.0, degree=degree, nbands=1, nonnegative=nonnegative)
        return misfit(c @ image, once)

    assert error(4) < 0.005
    assert error(0) > 0.3


@both_fits
@pytest.mark.parametrize("shape", [(300,), (50, 60), (12, 14, 30)])
def test_a_known_symbol_is_recovered_on_fields_not_fitted(shape, nonnegative):
    spacing = (10.0, 7.0, 5.0)[: len(shape)]
    Q = psi.PsiDO.from_function(fading, shape, spacing)
    *u, other = noise((3, *shape), float)
    v = [Q @ field for field in u]
    c = psi.fit_symbol(u, v, spacing, degree=2, nbands=1, nodes=5, nonnegative=nonnegative)
    assert misfit(c @ other, Q @ other) < 0.02


def test_bands_and_order_follow_the_wavenumber():
    Q = psi.PsiDO.from_function(fading, (400,), 5.0, order=1)
    u, other = noise((2, 400), float)

    def error(**options):
        return misfit(psi.fit_symbol(u, Q @ u, 5.0, nodes=6, **options) @ other, Q @ other)

    assert error(nbands=1) > 0.3
    assert error() < 0.05
    assert error(nbands=1, order=1) < 0.003


def regression(shape, degree):
    u, v = noise((2, 2, *shape), float), noise((2, *shape), float, seed=5)
    space = SymbolSpace(v, (1.0,) * len(shape), FitOptions(shape, degree, nbands=2, nodes=4))
    return Regression(space, u, v, damp=(0.1, 0.3), floor=0.01)


@pytest.mark.parametrize("degree", [0, 2, 4, 6])
@pytest.mark.parametrize("shape", [(30,), (12, 14), (5, 6, 7)])
def test_gradients_match_finite_differences(shape, degree):
    linear = regression(shape, degree)
    squares = NonNegative(linear)
    for objective, size in (
        (linear.objective, linear.shape),
        (squares.objective, squares.start.shape),
    ):
        point, step = 0.1 * noise(size, float), 1e-6 * noise(size, float, seed=9)
        slope = (objective(point + step)[0] - objective(point - step)[0]) / 2
        assert np.vdot(objective(point)[1], step) == pytest.approx(slope, rel=1e-6)


def test_the_linear_fit_equals_dense_least_squares(monkeypatch):
    monkeypatch.setitem(symbol_space._TILE, 2, (5, 4))
    u, v = noise((2, 12, 14), float)
    c = psi.fit_symbol(u, v, degree=2, nbands=2, nodes=(1, 6), damp=0, floor=1e-9)
    units = np.eye(c.coefficients.size).reshape(-1, *c.coefficients.shape)
    columns = [
        psi.PsiDO(e, u.shape, 1.0, 0, 2, bands=c.bands, pad=c.pad) @ u.ravel() for e in units
    ]
    expected = np.linalg.lstsq(np.transpose(columns), v.ravel())[0]
    assert misfit(c.coefficients.ravel(), expected) < 1e-3


@pytest.mark.parametrize("shape", [(200,), (30, 40), (10, 10, 16)])
def test_squares_stay_non_negative_where_the_linear_fit_does_not(shape):
    u = noise(shape, float)
    v = u * np.linspace(-1, 2, shape[-1])
    assert everywhere(psi.fit_symbol(u, v, nodes=5, nbands=2)).min() < -0.3
    c = psi.fit_symbol(u, v, nodes=5, nbands=2, nonnegative=True)
    assert everywhere(c).min() > -1e-12
    assert misfit(c @ u, u * np.linspace(-1, 2, shape[-1]).clip(0)) < 0.15


def test_degree_0_and_one_band_multiply_by_a_field():
    u = noise((20, 30), float)
    field = 1 + np.add.outer(np.linspace(0, 1, 20) ** 2, np.linspace(0, 1, 30))
    c = psi.fit_symbol(u, field * u, degree=0, nbands=1)
    assert misfit(c @ np.ones_like(u), field) < 0.005


@both_fits
def test_unlit_places_and_dips_get_a_small_scaling(nonnegative):
    x, z = np.indices((80, 160))
    u = np.cos(z) * np.exp(-(((x - 40) / 20) ** 2) - ((z - 35) / 14) ** 2)
    c = psi.fit_symbol(u, 2 * u + 1e-3 * noise(u.shape), nonnegative=nonnegative)
    flat, steep = [0, 1], [1, 0]
    assert misfit(c @ u, 2 * u) < 0.005
    assert abs(c.symbol((40, 35), steep)) < 1
    assert abs(c.symbol((40, 140), flat)) < 0.2
    assert abs(everywhere(c)).max() < 4


@both_fits
@pytest.mark.parametrize(("small", "large"), [(1e-8, 1e8), (1e8, 1e-8), (1e25, 1e-25)])
def test_float32_of_any_size(small, large, nonnegative):
    u = noise((20, 30))
    v = psi.PsiDO.from_function(fading, u.shape, 1.0) @ u
    options = {"nodes": 4, "nbands": 2, "nonnegative": nonnegative}
    result = psi.fit_symbol(small * u, large * v, **options) @ (small * u)
    assert result.dtype == np.float32
    assert misfit(result / large, psi.fit_symbol(u, v, **options) @ u) < 2e-3


def test_defaults_follow_the_wavelength_and_not_the_unit_of_length():
    def fitted(cells, spacing):
        u = np.tile(np.cos(2 * np.pi * np.arange(240) / cells) * np.hanning(240), (8, 1))
        return psi.fit_symbol(u, u, spacing)

    fine, coarse, in_km = fitted(6, 10.0), fitted(24, 10.0), fitted(6, 0.01)
    assert fine.coefficients.shape[-1] > 2 * coarse.coefficients.shape[-1]
    assert len(fine.bands) == 1
    broad = psi.fit_symbol(*[noise((8, 240))] * 2, 10.0).bands
    assert len(broad) == 7
    assert broad[-1] == pytest.approx(np.sqrt(2) * np.pi / 10, rel=0.02)
    assert np.allclose(in_km.coefficients, fine.coefficients, atol=1e-2)


def test_a_large_image_is_fitted_on_some_of_its_traces(monkeypatch):
    monkeypatch.setattr(symbol_space, "_MOST_VALUES", 1000)
    y, x, z = np.indices((24, 24, 60))
    u = np.cos((z + 0.3 * x) / 2) + np.cos((z - 0.4 * y) / 2.2)
    space = SymbolSpace(u[None], (1.0,) * 3, FitOptions(u.shape))
    assert sum(tile.sample(u).size for tile in space.tiles) <= u.size / 4
    v = psi.PsiDO.from_function(fading, u.shape, 1.0) @ u
    assert misfit(psi.fit_symbol(u, v, nbands=1, degree=2) @ u, v) < 0.01


@given(
    shape=st.lists(st.integers(1, 6), min_size=1, max_size=3),
    nonnegative=st.booleans(),
    degree=st.integers(0, 5),
)
def test_any_small_grid(shape, nonnegative, degree):
    u = noise(shape)
    c = psi.fit_symbol(u, 3 * u, degree=degree, nonnegative=nonnegative)
    assert misfit(c @ u, 3 * u) < 0.02


@both_fits
def test_zeros_give_a_zero_scaling(nonnegative):
    u = noise((9, 9))
    for pair in ((0 * u, u), (u, 0 * u), (0 * u, 0 * u)):
        assert not psi.fit_symbol(*pair, nonnegative=nonnegative).coefficients.any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"v": np.ones((6, 5))}, r"`v` 1 of shape \(6, 5\)"),
        ({"u": [np.ones((5, 6))] * 2}, "`u` holds 2"),
        ({"u": np.ones((2, 2, 2, 2))}, "one to three axes"),
        ({"v": np.full((5, 6), np.nan)}, "`v` holds NaN"),
        ({"spacing": (1, 2, 3)}, "`spacing`"),
        ({"nodes": (2, 2, 2)}, "`nodes`"),
        ({"nbands": 0}, "`nbands`"),
        ({"damp": -1}, "`damp`"),
        ({"floor": 0}, "`floor`"),
    ],
)
def test_slips_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        psi.fit_symbol(**{"u": np.ones((5, 6)), "v": np.ones((5, 6))} | changes)
