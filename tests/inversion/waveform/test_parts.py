"""The coarse grids, the bands and the water layer, each against something simpler."""

import lens
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import misfit, noise

import pylops_psido as psi
from pylops_psido._core.data_space import DataSpace
from pylops_psido.inversion.waveform.band import Band
from pylops_psido.inversion.waveform.gathers import Gathers
from pylops_psido.inversion.waveform.grid import BandGrid, coarse_shape
from pylops_psido.inversion.waveform.limits import Limits


@given(
    shape=st.lists(st.integers(1, 45), min_size=2, max_size=3),
    spacing=st.floats(5, 80),
    near=st.booleans(),
)
def test_a_grid_covers_the_medium_and_has_an_adjoint(shape, spacing, near):
    vp = 2000 + 50 * noise(shape, float)
    fine = psi.Medium(vp, 10.0, 7.0, rho=vp, tilt=1.5, epsilon=0.1, q=50.0, q_frequency=9.0)
    clearance = np.full((len(shape), 2), 0.0 if near else np.inf)
    grid = BandGrid(fine, coarse_shape(fine, spacing), clearance)
    coarse = grid.medium(vp)
    assert max(coarse.spacing) <= max(spacing, 10.0) + 1e-9
    margins = (np.array(coarse.bounds) - fine.bounds).T / coarse.spacing
    np.testing.assert_allclose(margins.T, [[-8 * near, 8 * near]] * len(shape), atol=1e-9)
    assert (coarse.tilt == 1.5).all() and np.allclose(coarse.q, 50)
    change, image = noise(shape, float, 5), noise(grid.shape, float, 6)
    left, right = (
        np.vdot(grid.restrict(change, vp), image),
        np.vdot(change, grid.prolong(image, vp)),
    )
    assert left == pytest.approx(right, rel=1e-9)


@pytest.mark.parametrize("frequency", [3.0, 6.0])
def test_a_band_on_its_coarse_grid_predicts_the_filtered_data(frequency):
    kind = psi.AcousticBorn(lens.START, lens.SURVEY[:0])
    gathers = Gathers(lens.START, lens.SURVEY, lens.data(), kind, DataSpace(), None, None, False)
    band = Band(gathers, frequency, 3.0)
    grid = BandGrid(lens.EARTH, coarse_shape(lens.EARTH, 1500 / frequency / 5.4))
    assert np.prod(grid.shape) < lens.EARTH.vp.size / 2 and band.survey.dt >= 0.032
    for medium, bound in ((lens.EARTH, 0.01), (grid.medium(lens.EARTH.vp), 0.04)):
        recorded = band.shots[2]
        match = recorded.match(psi.simulate(medium, band.survey[2])[0])
        assert misfit(match.predicted, recorded.data) < bound


def test_a_coarse_grid_keeps_losses_under_lossless_water_and_delta_below_epsilon():
    rock = np.tile(np.arange(60) >= 20, (20, 1))
    thomsen = {"epsilon": 0.2 * rock + 0.1 * (np.arange(60) >= 40), "delta": 0.2 * rock}
    fine = psi.Medium(
        1500.0 + 500 * rock, 10.0, q=np.where(rock, 30, 1e6), q_frequency=9, **thomsen
    )
    coarse = BandGrid(fine, (20, 20)).medium(fine.vp)
    np.testing.assert_allclose(coarse.q[:, 8:], 30, rtol=0.05)
    assert (coarse.delta <= coarse.epsilon).all()


def test_the_water_follows_the_sea_floor_and_leaves_an_island():
    floor = np.array([6, 4, 3, 0, 5])[:, None]
    z = np.arange(10)
    water = ~Limits.of(psi.Medium(np.where(z < floor, 1480, 1800 + z), 10.0), None, None).free
    assert np.array_equal(water, z < floor)


@pytest.mark.parametrize(
    "column", [[1500] * 8, np.linspace(1500, 1900, 8), [2000] * 4 + [2500] * 4]
)
def test_a_uniform_model_a_gradient_and_rock_are_no_water(column):
    assert Limits.of(psi.Medium(np.tile(column, (5, 1)), 10.0), None, None).free.all()
