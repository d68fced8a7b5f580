"""In anisotropic and absorbing rock, Born is the derivative of `simulate` and has its adjoint."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    dot_error,
    misfit,
    noise,
    pulse,
    rough_cube,
    rough_medium,
    small_survey,
    split_survey,
)

import pylops_psido as psi
from pylops_psido.modelling.engine.interface import simulate_like

ALL = "vp", "rho", "epsilon", "delta"
slow = pytest.mark.slow


def rock(plain, physics, seed=5):
    """The fields of a medium, with unrelated values in each cell."""
    rng = np.random.default_rng(seed)

    def uniform(low, high):
        return rng.uniform(low, high, plain.shape)

    fields = {"vp": plain.vp, "spacing": plain.spacing, "rho": plain.rho}
    if "TI" in physics:
        epsilon, gap = uniform(0.05, 0.25), uniform(0.02, 0.15)
        signs = np.sign(uniform(-1, 1)) if "δ" in physics else 1
        fields |= {"epsilon": epsilon, "delta": epsilon - signs * gap}
    if "TTI" in physics:
        fields |= {
            "tilt": uniform(-1.5, 1.5),
            "azimuth": uniform(0, 6) if plain.ndim == 3 else None,
        }
    return fields | ({"q": uniform(15, 150), "q_frequency": 12.0} if "Q" in physics else {})


def remainder_order(F, fields, name, change):
    model = np.zeros((F.components, *change.shape))
    model[F.parameters.index(name)] = change
    background, first_order = simulate_like(F, F.medium), F @ model.reshape(F.dims)
    unit = change * (fields[name] if name in ("vp", "rho") else 1)
    large, small = (
        simulate_like(F, psi.Medium(**fields | {name: fields[name] + h * unit}))
        - (background + h * first_order)
        for h in (1e-3, 1e-4)
    )
    return np.log10(np.linalg.norm(large) / np.linalg.norm(small))


@pytest.mark.parametrize(
    ("ndim", "physics", "options"),
    [
        (2, "Q", {}),
        (2, "VTI", {}),
        (2, "TTI δ Q", {"free_surface": True, "space_order": 4}),
        pytest.param(2, "TTI", {}, marks=slow),
        pytest.param(3, "Q", {"space_order": 4}, marks=slow),
        pytest.param(3, "VTI Q", {"space_order": 4, "free_surface": True}, marks=slow),
        pytest.param(3, "TTI δ", {"space_order": 2, "free_surface": True}, marks=slow),
    ],
)
@pytest.mark.filterwarnings("ignore:the grid has")
def test_adjoint_and_remainder_of_each_parameter(ndim, physics, options):
    plain, survey = (rough_medium(), small_survey()) if ndim == 2 else rough_cube()
    fields, names = rock(plain, physics), ALL if "TI" in physics else ALL[:2]
    F = psi.AcousticBorn(psi.Medium(**fields), survey[:1], names, dtype="float64", **options)
    assert dot_error(F) < 1e-10
    for seed, name in enumerate(names):
        change = noise(plain.shape, float, seed)
        assert remainder_order(F, fields, name, change) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("level", [0.0, 0.15])
@pytest.mark.parametrize(("name", "sign"), [("epsilon", 1), ("delta", -1)])
def test_the_derivative_where_epsilon_equals_delta(level, name, sign):
    layers = np.tile(np.linspace(2000, 2600, 41), (50, 1))
    fields = {"vp": layers, "spacing": (10, 8), "rho": layers, "epsilon": level, "delta": level}
    F = psi.AcousticBorn(psi.Medium(**fields), small_survey()[:1], ALL, dtype="float64")
    change = sign * np.outer(np.hanning(50), np.hanning(41)) ** 6
    assert dot_error(F) < 1e-10
    assert remainder_order(F, fields, name, change) == pytest.approx(2, abs=0.05)


def test_isotropic_rock_gives_the_isotropic_data():
    plain, survey, model = rough_medium(), small_survey(), noise((2, 50, 41), float)
    zeros = rough_medium(epsilon=0.0, delta=0.0)
    expected = psi.AcousticBorn(plain, survey, ALL[:2], dtype="float64") @ model
    padded = np.concatenate([model, 0 * model])
    for medium in (plain, zeros):
        assert (
            misfit(psi.AcousticBorn(medium, survey, ALL, dtype="float64") @ padded, expected) < 1e-6
        )
    huge = psi.AcousticBorn(rough_medium(q=1e7, q_frequency=10), survey, ALL[:2], dtype="float64")
    assert misfit(huge @ model, expected) < 1e-4


@pytest.mark.filterwarnings("ignore:the grid has")
def test_isotropic_rock_with_a_tilt_and_a_huge_q_gives_them_too():
    fields = rock(rough_medium(), "TTI δ Q") | {
        "epsilon": 0,
        "delta": np.eye(50, 41) / 1e5,
        "q": 1e7,
    }
    options = {"free_surface": True, "space_order": 4, "dtype": "float64"}
    F = psi.AcousticBorn(psi.Medium(**fields), small_survey(), ALL, **options)
    expected = psi.simulate(rough_medium(), small_survey(), **options)
    assert misfit(simulate_like(F, F.medium), expected) < 1e-3


@slow
def test_a_constant_density_takes_a_faster_way_to_the_same_data():
    fields = rock(rough_medium(), "TTI") | {"rho": 2000.0}
    model, survey = noise((50, 41), float), small_survey()[:1]
    F = psi.AcousticBorn(psi.Medium(**fields), survey, dtype="float64")
    fields["rho"] += 1e-7 * model
    general = psi.AcousticBorn(psi.Medium(**fields), survey, ALL, dtype="float64")
    assert dot_error(F) < 1e-10
    assert misfit(F @ model, general @ np.multiply.outer([1, 0, 0, 0], model)) < 1e-8


@pytest.mark.filterwarnings("ignore:the grid has")
def test_checkpoints_carry_the_memory_fields_in_an_aperture_and_after_pickling():
    medium = psi.Medium(**rock(rough_medium(), "TTI δ Q"))
    options = {"free_surface": True, "space_order": 4, "aperture": 60.0, "dtype": "float64"}
    F = psi.AcousticBorn(medium, split_survey(), ALL, **options)
    tight = psi.AcousticBorn(medium, split_survey(), ALL, memory=F.memory_usage().least, **options)
    data = noise(F.dimsd, float)
    assert F.memory_usage().least < F.memory_usage().recomputed / 2
    assert dot_error(F) < 1e-10
    assert misfit(pickle.loads(pickle.dumps(tight)).H @ data, F.H @ data) < 1e-12


@settings(max_examples=6)
@given(
    shape=st.tuples(st.integers(2, 120), st.integers(2, 40)),
    spacing=st.tuples(st.floats(4, 10), st.floats(4, 10)),
    seed=st.integers(0, 99),
)
@pytest.mark.filterwarnings("ignore:the grid has")
def test_dot_for_any_grid_and_stations(shape, spacing, seed):
    rng = np.random.default_rng(seed)
    plain = psi.Medium(rng.uniform(2000, 3500, shape), spacing, rho=rng.uniform(1e3, 3e3, shape))
    stations = rng.uniform(0.05, 1, (2, 5)) * np.array(plain.bounds)[:, 1:]
    survey = psi.Survey(stations[:, :1], stations, 0.004, 40, **pulse(15, half=0.1))
    medium = psi.Medium(**rock(plain, "TTI δ Q", seed))
    options = {"free_surface": True, "space_order": 4, "dtype": "float64"}
    assert dot_error(psi.AcousticBorn(medium, survey, ALL, **options)) < 1e-10
