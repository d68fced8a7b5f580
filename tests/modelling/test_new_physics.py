"""The wave equation that the contributors' page adds, and what the engine refuses of such a one."""

import ast
import runpy
from pathlib import Path

import analytic
import numpy as np
import pytest
from support import dot_error, line, misfit, noise, pulse, rough_cube, rough_medium, with_rock

import pylops_psido as psi
from pylops_psido.modelling.engine import interface
from pylops_psido.modelling.engine.domain import Domain
from pylops_psido.modelling.engine.interface import (
    Region,
    TimeStep,
    derivative,
    next_level,
    simulate_like,
)
from pylops_psido.modelling.engine.translation import translate

FILE = Path(__file__).parents[2] / "docs" / "new_physics.py"
SHBorn = runpy.run_path(str(FILE))["SHBorn"]
ROCK = with_rock(rough_medium(), water=0)
SURVEY = psi.Survey(line([33.3, 301], 0), line(np.linspace(0, 490, 12), 3), 0.004, 150, **pulse(9))


def born(medium=ROCK, survey=SURVEY, **options):
    return SHBorn(medium, survey, "vs", free_surface=True, dtype="float64", **options)


def test_it_is_short_and_needs_only_the_interface():
    text = FILE.read_text(encoding="utf-8")
    modules = {each.module for each in ast.parse(text).body if isinstance(each, ast.ImportFrom)}
    assert len(text.splitlines()) < 100
    assert {each for each in modules if "psido" in each} == {interface.__name__}


def test_dot_from_checkpoints_in_an_aperture():
    least = born(aperture=0.0).memory_usage().least
    assert dot_error(born()) < 1e-10
    assert dot_error(born(aperture=0.0, memory=least)) < 1e-10


def test_a_half_space_has_the_analytic_wave_and_its_ghost_of_equal_sign():
    medium = psi.Medium(np.full((70, 40), 2400.0), 6.0, rho=2000.0, vs=1300.0)
    spread, (wavelet, centre) = [[150.0, 280, 400], [0, 17, 200]], pulse(12).values()
    survey = psi.Survey([[41.0], [23.0]], spread, 0.004, 130, wavelet, centre)
    padded = np.fft.rfft(wavelet, 256)
    slope = np.fft.irfft(2j * np.pi * np.fft.rfftfreq(256, 0.004) * padded)[: len(wavelet)]
    images = [psi.Survey([[41.0], [z]], spread, 0.004, 130, slope, centre) for z in (23, -23)]
    expected = sum(analytic.direct_wave(each, 1300, 1 / (2000 * 1300**2)) for each in images)
    assert misfit(simulate_like(born(medium, survey), medium)[0], expected) < 0.005


def test_remainder_is_of_second_order():
    F, change = born(), noise(ROCK.shape, float)
    background, first_order = simulate_like(F, ROCK), F @ change
    large, small = (
        np.linalg.norm(
            simulate_like(F, rough_medium(vs=ROCK.vs * (1 + h * change)))
            - (background + h * first_order)
        )
        for h in (1e-2, 1e-3)
    )
    assert np.log10(large / small) == pytest.approx(2, abs=0.1)


def test_least_squares_migration_finds_a_layer():
    medium = psi.Medium(np.full((60, 40), 2400.0), 8.0, rho=2000.0, vs=1300.0)
    stations = line(np.linspace(0, 470, 30), 0)
    F = born(medium, psi.Survey(stations[:, 2::8], stations, 0.004, 160, **pulse(12)))
    depth = np.arange(40) - 24.0
    truth = 0.05 * np.outer(np.hanning(60), np.exp(-((depth / 4) ** 2)) * np.cos(depth))
    data = F @ truth
    result = psi.least_squares_migration(F, data)
    assert misfit(F @ result.x, data) < 0.2
    assert np.corrcoef(result.x.ravel(), truth.ravel())[0, 1] > 0.9


def test_it_gets_the_checks_of_every_operator():
    cube, survey = rough_cube()
    with pytest.raises(ValueError, match="SH waves need a medium with `vs`"):
        born(rough_medium())
    with pytest.raises(ValueError, match="not for a 3D `medium`"):
        born(with_rock(cube), survey)
    with pytest.raises(ValueError, match="`parameters` must be one of 'vs'"):
        SHBorn(ROCK, SURVEY, "vp")
    with pytest.raises(ValueError, match="SH waves cannot honour the medium's `q`"):
        born(rough_medium(vs=1200.0, q=50, q_frequency=10))
    with pytest.warns(UserWarning, match="300 m/s.*`spacing` of"):
        born(rough_medium(vs=300.0))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda step, u, p: step.leapfrog({u: derivative(derivative(u, 0), 0)}), "is nested"),
        (lambda step, u, p: step.update({p: derivative(u, 0), u: p}), "read by the update"),
        (lambda step, u, p: step.update({p: derivative(p, 0)}), "sets p takes its derivative"),
        (lambda step, u, p: step.update({p: derivative(next_level(u), 0)}, [u]), "its derivative"),
        (lambda step, u, p: step.auxiliary("tiles"), "use of its own for the name `tiles`"),
        (lambda step, u, p: step.auxiliary("u"), "two fields are named `u`"),
        (lambda step, u, p: step.coefficient("vp", ROCK.vp), "the domain's shape"),
        (lambda step, u, p: step.save(Region("wide", 5), u), "into the absorbing layer"),
        (lambda step, u, p: step.record("y", step.contrast("c")), "holds no wavefield"),
    ],
)
def test_what_would_be_silently_wrong_is_refused(write, message):
    domain = Domain(ROCK, 2, False, np.dtype(float))
    step = TimeStep(domain, np.full(domain.shape, 2000.0), 1e6)
    with pytest.raises(ValueError, match=message):
        write(step, step.wavefield("u"), step.auxiliary("p"))
        translate(step.program())
