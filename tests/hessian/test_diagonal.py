import numpy as np
import pylops
import pytest
from support import dense, line, misfit, noise, pulse

import pylops_psido as psi

SURVEY = psi.Survey(line([20, 150], 0), line(np.linspace(0, 170, 7), 0), 0.004, 70, **pulse(18))


def entries(F, cells):
    return np.array([np.sum((F @ np.eye(1, F.shape[1], cell)[0]) ** 2.0) for cell in cells])


@pytest.mark.parametrize("parameters", ["vp", ("vp", "rho")], ids=str)
def test_is_exact_for_rays(parameters):
    medium = psi.Medium(np.tile(np.linspace(1800, 2300, 12), (10, 1)), 19.0)
    born = psi.RayBorn(medium, SURVEY, parameters, dtype="float64")
    ramp = pylops.Diagonal(np.linspace(0.1, 1, 12), dims=born.dims)
    F = 3 * psi.Mute(SURVEY, 2000.0, 0.02) @ born @ ramp
    expected = np.sum(dense(F) ** 2, axis=0).reshape(F.dims)
    assert psi.normal_diagonal(psi.Normal(F)) == pytest.approx(expected, rel=1e-6)


def test_is_estimated_for_waves():
    survey = psi.Survey(
        line([50, 250, 450], 0), line(np.arange(0, 500, 20), 0), 0.004, 170, **pulse(18)
    )
    F = psi.AcousticBorn(psi.Medium(np.full((50, 40), 2000.0), 10.0), survey)
    cells = np.ravel_multi_index(([10, 25, 40, 25, 15], [15, 20, 25, 30, 35]), F.dims)
    ratios = psi.normal_diagonal(psi.Normal(F)).ravel()[cells] / entries(F, cells)
    assert ratios.min() > 0.5
    assert ratios.max() < 2


def test_many_probes_need_no_window():
    G = noise((20, 8), float) * np.geomspace(1, 100, 8)
    found = psi.normal_diagonal(psi.Normal(pylops.MatrixMult(G)), probes=2000, window=0)
    assert found == pytest.approx(np.sum(G**2, axis=0), rel=0.1)


def test_preconditioner_inverts_the_damped_diagonal_down_to_the_floor():
    N = psi.Normal(pylops.Diagonal(np.array([0.0, 3.0, 100.0])))
    for options, expected in [({"damp": 4}, [16, 25, 10016]), ({}, [1, 9, 10000])]:
        P = psi.diagonal_preconditioner(N, **options)
        assert misfit(dense(P @ P.H), np.diag(1 / np.array(expected))) < 1e-12


def test_bad_input():
    with pytest.raises(TypeError, match=r"Normal\(F\)"):
        psi.normal_diagonal(pylops.Identity(3))
    with pytest.raises(ValueError, match="`N` is zero"):
        psi.diagonal_preconditioner(psi.Normal(pylops.Diagonal(np.zeros(3))))
