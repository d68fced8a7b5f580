"""Impedance alone is the density of ``("vp", "rho")``, whose derivative other tests check."""

import numpy as np
import pytest
from support import misfit, noise, rough_medium, small_survey

import pylops_psido as psi


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (psi.AcousticBorn, {}),
        (psi.RayBorn, {}),
        pytest.param(psi.AcousticBorn, {"epsilon": 0.2, "delta": 0.1}, marks=pytest.mark.slow),
    ],
)
def test_it_is_density_at_constant_velocity(kind, fields):
    medium, survey = rough_medium(**fields), small_survey()
    alone, pair = kind(medium, survey, "impedance"), kind(medium, survey, ("vp", "rho"))
    x, y = noise(medium.shape), noise(survey.shape)
    assert alone.dims == medium.shape
    assert misfit(alone @ x, pair @ np.stack([0 * x, x])) < 1e-5
    assert misfit(alone.H @ y, (pair.H @ y)[1]) < 1e-5


def test_rays_give_its_diagonal_and_refuse_the_direct_inverse():
    alone, pair = (
        psi.RayBorn(rough_medium(), small_survey(), p) for p in ("impedance", ("vp", "rho"))
    )
    expected = psi.normal_diagonal(psi.Normal(pair))[1]
    assert misfit(psi.normal_diagonal(psi.Normal(alone)), expected) < 1e-4
    with pytest.raises(ValueError, match="scaling_inverse"):
        alone.direct_inverse()
