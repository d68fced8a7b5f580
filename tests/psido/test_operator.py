import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline, make_lsq_spline
from scipy.special import sph_harm_y
from support import dot_error, misfit, noise

import pylops_psido as psi
from pylops_psido.psido import filter_bank, harmonics, operator, splines


def direct_sum(symbol, field, spacing, order, size):
    """The defining sum over every wavenumber but zero, at each cell in turn."""
    wavenumbers = [2 * np.pi * np.fft.fftfreq(n, h) for n, h in zip(size, spacing, strict=True)]
    k = np.array(np.meshgrid(*wavenumbers, indexing="ij")).reshape(field.ndim, -1)[:, 1:]
    length = np.linalg.norm(k, axis=0)
    spectrum = np.fft.fftn(field, size, range(field.ndim)).ravel()[1:] / np.prod(size)
    result = np.empty(field.shape)
    for cell in np.ndindex(field.shape):
        x = np.multiply(cell, spacing)
        terms = symbol(tuple(x), tuple(k / length)) * length**order * spectrum
        result[cell] = np.sum(terms * np.exp(1j * x @ k)).real
    return result


def quartic(x, k):
    return (
        1 + np.sin(x[0] / 20) * k[0] * k[-1] + x[-1] / 50 * k[-1] ** 4 + k[0] ** 3 * k[len(k) // 2]
    )


def zero_mean(shape):
    field = noise(shape, float)
    return field - field.mean()


@pytest.mark.parametrize("order", [0, 1, -1, 0.5])
@pytest.mark.parametrize(
    ("shape", "pad", "size"),
    [
        ((8, 6), None, (16, 12)),
        ((8, 6), 0, (8, 6)),
        ((7, 9), 0, (7, 9)),
        ((7, 9), (2, 1), (9, 10)),
        ((12,), None, (24,)),
        ((4, 5, 6), None, (8, 10, 12)),
    ],
)
def test_equals_the_direct_sum(shape, pad, size, order):
    spacing, field = (10.0, 7.0, 4.0)[: len(shape)], zero_mean(shape)
    Q = psi.PsiDO.from_function(quartic, shape, spacing, order, pad=pad)
    assert misfit(Q @ field, direct_sum(quartic, field, spacing, order, size)) < 1e-12


@pytest.mark.parametrize("shape", [(9, 8), (6, 7, 4), (5, 6, 7)])
@pytest.mark.parametrize("most_dense", [0, 2, 80])
def test_any_cut_into_slabs_and_groups_equals_the_direct_sum(shape, most_dense, monkeypatch):
    monkeypatch.setattr(operator, "_SLAB", 50)
    monkeypatch.setattr(filter_bank, "_TOGETHER", 300)
    monkeypatch.setattr(filter_bank, "_MOST_DENSE", most_dense)
    spacing, field = (10.0, 7.0, 4.0)[: len(shape)], noise(shape, float)
    coefficients = noise((3, harmonics.count(len(shape), 4), 5, 1, 4)[: 2 + len(shape)], float)
    coefficients[0] = coefficients[1, 4:] = coefficients[2, 1:] = 0
    Q = psi.PsiDO(coefficients, shape, spacing, 1, bands=[0.05, 0.15, 0.5], pad=0)
    k = np.meshgrid(*map(np.fft.fftfreq, shape, spacing), indexing="ij")
    k = 2 * np.pi * np.reshape(k, (len(shape), -1))[:, 1:]
    spectrum = np.fft.fftn(field).ravel()[1:] / field.size
    cells = np.array(list(np.ndindex(shape))) * spacing
    expected = [np.sum(Q.symbol(x, k) * spectrum * np.exp(1j * x @ k)).real for x in cells]
    assert misfit(Q @ field.ravel(), expected) < 1e-12
    assert dot_error(Q) < 1e-12


def test_harmonics_are_those_of_scipy(rng):
    polar, azimuth = rng.uniform(0, np.pi, 30), rng.uniform(-np.pi, np.pi, 30)
    polar[:2] = 0, np.pi
    direction = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    expected = []
    for level in range(0, 31, 2):
        values = np.sqrt(8 * np.pi) * sph_harm_y(level, np.c_[: level + 1], polar, azimuth)
        expected.append(values[0].real / np.sqrt(2))
        expected += [part for value in values[1:] for part in (value.real, value.imag)]
    assert misfit(harmonics.harmonics(np.array(direction), 30), expected) < 1e-12


def test_matrix_symbol():
    rows = [[quartic, lambda x, k: k[0] ** 2], [lambda x, k: x[1], lambda x, k: -2.0]]
    Q = psi.PsiDO.from_function(lambda x, k: [[f(x, k) for f in row] for row in rows], (8, 6), 5, 1)
    fields = noise((2, 8, 6), float)
    expected = [
        sum(direct_sum(f, u, (5, 5), 1, (16, 12)) for f, u in zip(row, fields, strict=True))
        for row in rows
    ]
    assert Q.dims == (2, 8, 6)
    assert misfit(Q @ fields, expected) < 1e-12


def test_bands_interpolate_in_the_root_of_the_wavenumber():
    Q = psi.PsiDO.from_function(
        lambda x, k, length: quartic(x, k) * np.sqrt(length), (8, 6), 5, bands=[0, 0.1, 0.3, 1]
    )
    field = noise((8, 6), float)
    assert misfit(Q @ field, direct_sum(quartic, field, (5, 5), 0.5, (16, 12))) < 1e-12


def test_a_symbol_without_dip_is_a_multiplication():
    field = noise((9, 5), float) + 3
    Q = psi.PsiDO.from_function(lambda x, k: 1 + x[0], (9, 5), 2.0)
    assert misfit(Q @ field, (1 + 2.0 * np.arange(9))[:, None] * field) < 1e-13


def test_higher_harmonics_are_dropped_and_not_aliased():
    Q = psi.PsiDO.from_function(lambda x, k: k[0] ** 10, (4, 4), 1.0, degree=0)
    assert Q.symbol((0, 0), (1.0, 0.3)) == pytest.approx(252 / 1024)


def test_nothing_wraps_round():
    spike = np.zeros((40, 40))
    spike[0, 20] = 1
    padded, periodic = (
        psi.PsiDO.from_function(lambda x, k: k[0] ** 2, (40, 40), 1.0, pad=pad) @ spike
        for pad in (None, 0)
    )
    assert np.abs(padded[-1]).max() < 1e-3 < 0.1 < np.abs(periodic[-1]).max()


def test_coarse_coefficients_are_cubic_splines():
    cells = np.arange(30.0)
    profile = 1 + cells / 9 - (cells / 14) ** 3
    knots = np.r_[0, 0, 0, np.linspace(0, 29, 5), 29, 29, 29]
    coefficients = make_lsq_spline(cells, profile, knots).c.reshape(1, 1, 1, 7)
    Q = psi.PsiDO(coefficients, (4, 30), 1.0, degree=0)
    assert misfit(Q @ np.ones((4, 30)), np.tile(profile, (4, 1))) < 1e-12
    assert misfit(splines.basis(7, 30) @ splines.centres(7, 30), cells) < 1e-12


@given(
    shape=st.lists(st.integers(1, 9), min_size=1, max_size=3),
    n=st.integers(1, 3),
    degree=st.sampled_from([0, 2, 6]),
    nbands=st.integers(1, 4),
    pad=st.none() | st.integers(0, 3),
    data=st.data(),
)
def test_adjoint_is_exact(shape, n, degree, nbands, pad, data):
    nodes = [data.draw(st.integers(1, size)) for size in shape]
    coefficients = noise((n, n, nbands, harmonics.count(len(shape), degree), *nodes), float)
    bands = np.linspace(0.5, 6, nbands)
    Q = psi.PsiDO(
        coefficients, shape, np.arange(1, len(shape) + 1), 0, degree, bands=bands, pad=pad
    )
    assert dot_error(Q) < 1e-10


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_follows_its_input(dtype):
    Q = psi.PsiDO.from_function(quartic, (20, 15), (10, 7), order=1, dtype="float32")
    field = noise((20, 15), dtype)
    assert (Q @ field).dtype == (Q.H @ field).dtype == dtype
    assert dot_error(Q) < 1e-5


def test_symbol_can_be_read_back():
    Q = psi.PsiDO.from_function(quartic, (8, 6), (10, 7), order=2)
    k = noise((2, 5), float)
    length = np.linalg.norm(k, axis=0)
    assert misfit(Q.symbol((30, 14), k), quartic((30, 14), k / length) * length**2) < 1e-12
    with pytest.raises(ValueError, match="outside the grid"):
        Q.symbol((80, 0), k)


def test_pickle_holds_no_cache():
    Q, field = psi.PsiDO.from_function(quartic, (20, 15), 1.0), noise((20, 15))
    before = len(pickle.dumps(Q))
    result = Q @ field
    assert len(pickle.dumps(Q)) < before + 100
    assert np.array_equal(pickle.loads(pickle.dumps(Q)) @ field, result)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"symbol": lambda x, k: k[0]}, "must be even in k"),
        ({"symbol": lambda x, k: 1j * k[0]}, "`symbol` must hold real"),
        ({"symbol": lambda x, k: x[0] * np.nan}, "`symbol` holds NaN"),
        ({"symbol": lambda x, k: [[1, 0]]}, "n rows of n"),
        ({"symbol": lambda x, k: np.ones(3)}, "fields of shape"),
        ({"shape": (2, 2, 2, 2)}, "one to three axes"),
        ({"spacing": 0}, "`spacing` must be positive"),
        ({"degree": -2}, "`degree` must be at least 0"),
        ({"bands": [0.2, 0.1]}, "`bands` must list increasing"),
        ({"pad": (1, 2, 3)}, "`pad` must be one count"),
    ],
)
def test_slips_are_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        psi.PsiDO.from_function(**{"symbol": quartic, "shape": (8, 6), "spacing": 1} | changes)


def test_coefficients_must_match_the_basis():
    with pytest.raises(ValueError, match=r"need \(1, 5\) followed by at most \(8, 6\)"):
        psi.PsiDO(np.ones((1, 3, 8, 6)), (8, 6), 1.0)


@pytest.mark.parametrize("half_width", [5, 10, 20])
def test_a_sharp_wedge_keeps_its_mean(half_width):
    cosine = np.cos(np.radians(half_width))
    Q = psi.PsiDO.from_function(lambda x, k: abs(k[1]) > cosine, (4, 4), 1.0, degree=0)
    assert Q.symbol((0, 0), (0.0, 1.0)) == pytest.approx(half_width / 90, abs=1 / 120)


def test_many_nodes_weigh_the_same_splines_as_scipy(rng):
    coefficients = rng.standard_normal((1, 1, 150, 3, 140))
    Q = psi.PsiDO(coefficients, (160, 3, 170), 1.0, degree=0, pad=0)
    field = coefficients[0, 0]
    for axis, size in ((0, 160), (2, 170)):
        knots = np.pad(np.linspace(0, size - 1, field.shape[axis] - 2), 3, mode="edge")
        field = BSpline(knots, field, 3, axis=axis)(np.arange(size))
    assert np.allclose(Q @ np.ones(Q.dims), field)
    assert np.isclose(Q.symbol((70, 1, 90), (0, 0, 1)), field[70, 1, 90])
