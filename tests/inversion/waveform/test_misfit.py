"""The gradient is the derivative of the misfit, far from the start and up to the edges."""

import lens
import numpy as np
import pytest
from scipy.optimize import minimize
from support import misfit, noise, rough_medium, small_survey, split_survey, with_rock

import pylops_psido as psi
from pylops_psido.modelling.engine import kernel

START, SURVEY = rough_medium(), split_survey()
DATA = 100 * noise(SURVEY.shape, float)


def cubes(simulated, recorded):
    return np.sum((simulated - recorded) ** 3), 3 * (simulated - recorded) ** 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"misfit": cubes},
        {"parameters": ("vp", "rho"), "aperture": 40.0, "free_surface": True},
        {"operator": psi.ElasticBorn, "parameters": ("vp", "vs", "rho")},
        pytest.param({"parameters": ("vp", "epsilon")}, marks=pytest.mark.slow),
    ],
    ids=["default", "cubes", "aperture", "elastic", "epsilon"],
)
def test_taylor_remainder_is_of_second_order(options):
    start = with_rock(START) if "operator" in options else START
    objective = psi.WaveformMisfit(start, SURVEY, DATA, dtype="float64", **options)
    x, change = 0.08 + 0.02 * noise(objective.dims, float, 3), noise(objective.dims, float, 4)
    value, gradient = objective(x)
    remainders = [
        objective(x + h * change)[0] - value - h * np.vdot(gradient, change) for h in (1e-3, 1e-4)
    ]
    assert np.log10(remainders[0] / remainders[1]) == pytest.approx(2, abs=0.1)


def test_the_surroundings_make_the_edges_right():
    now = rough_medium(vp=1.1 * START.vp)
    edge = np.pad(np.zeros((48, 39)), 1, constant_values=1.0)
    common = {"survey": small_survey(), "dtype": "float64"}
    above, below = (
        psi.simulate(rough_medium(vp=now.vp * (1 + h * edge)), surroundings=START, **common)
        for h in (1e-4, -1e-4)
    )
    slope = (above - below) / 2e-4
    assert misfit(psi.AcousticBorn(now, surroundings=START, **common) @ edge, slope) < 1e-4
    assert misfit(psi.AcousticBorn(now, **common) @ edge, slope) > 0.1
    with pytest.raises(ValueError, match="must have the grid"):
        psi.AcousticBorn(now, surroundings=lens.START, **common)


@pytest.mark.parametrize("memory", [None, "least"])
def test_it_equals_simulation_and_migration(memory):
    F = psi.AcousticBorn(START, SURVEY, dtype="float64")
    memory = memory and F.memory_usage().least
    residual = psi.simulate(START, SURVEY, dtype="float64") - DATA
    objective = psi.WaveformMisfit(START, SURVEY, DATA.ravel(), dtype="float64", memory=memory)
    value, gradient = objective(np.zeros(START.vp.size))
    assert value == pytest.approx(np.sum(residual**2) / 2, rel=1e-12)
    assert misfit(gradient, (F.H @ residual).ravel()) < 1e-12


def test_a_shot_takes_two_propagations(monkeypatch):
    calls, run = [], kernel.Kernel.__call__
    monkeypatch.setattr(kernel.Kernel, "__call__", lambda *each: calls.append(run(*each)))
    objective = psi.WaveformMisfit(START, SURVEY, DATA, memory=0)
    objective(np.zeros(objective.dims))
    assert (len(calls), objective.applications) == (2 * len(SURVEY), 1)


def test_a_misfit_of_any_size_survives_float32():
    usual, tiny = (
        psi.WaveformMisfit(START, SURVEY, DATA, lambda s, d, k=k: (0, k * (s - d)))(0 * START.vp)[1]
        for k in (1, 1e-60)
    )
    assert misfit(1e60 * tiny, usual) < 1e-4


def test_scipy_drives_it():
    objective = psi.WaveformMisfit(lens.START, lens.SURVEY, lens.data())
    limits = {"tol": 0, "options": {"maxfun": 14}}
    found = minimize(objective, np.zeros(lens.START.vp.size), jac=True, method="L-BFGS-B", **limits)
    assert lens.error(objective.medium(found.x)) < 0.7


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"misfit": "l1"}, TypeError, "must be a function"),
        ({"misfit": lambda s, d: 1.0}, TypeError, "must return a pair"),
        ({"misfit": lambda s, d: (1.0, s.T)}, ValueError, "gather's shape"),
        ({"misfit": lambda s, d: (np.nan, s)}, ValueError, "NaN"),
        ({"parameters": ("impedance", "rho")}, ValueError, "'impedance' is no field"),
        ({"operator": psi.RayBorn}, TypeError, "AcousticBorn or ElasticBorn"),
        ({"operator": psi.ExtendedBorn}, TypeError, "AcousticBorn or ElasticBorn"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        psi.WaveformMisfit(START, SURVEY, DATA, **options)(np.zeros(START.shape))


def test_the_velocity_itself_is_refused_as_a_model():
    with pytest.raises(ValueError, match="Start from zeros"):
        psi.WaveformMisfit(START, SURVEY, DATA)(START.vp)
