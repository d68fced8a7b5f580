"""How the Born operator behaves in a user's script."""

import pickle
import subprocess
import sys
import tempfile

import numpy as np
import pylops
import pytest
from support import line, misfit, noise, pulse, rough_medium, small_survey

import pylops_psido as psi
from pylops_psido.modelling.engine import kernel

MODEL = noise((50, 41))


def born(survey=None, medium=None, **options):
    medium, survey = medium or rough_medium(), survey or small_survey()
    return psi.AcousticBorn(medium, survey, **{"workers": 1} | options)


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_uneven_shots_are_the_single_shots_joined():
    sources = line([100.0, 250.5, 400.0], 20.0)
    spreads = [line(np.linspace(5, 480, count), 11.0) for count in (48, 31, 1)]
    wavelets = [pulse(frequency)["wavelet"] for frequency in (8, 12, 15)]
    F = born(small_survey(sources=sources, receivers=spreads, wavelet=wavelets), workers=2)
    singles = [
        born(small_survey(sources=sources[:, [i]], receivers=spreads[i], wavelet=wavelets[i]))
        for i in range(3)
    ]
    gathers = [single @ MODEL for single in singles]
    data = F @ MODEL
    assert data.shape == (80, 126)
    assert np.array_equal(data, np.concatenate(gathers, axis=1)[0])
    images = [single.H @ gather for single, gather in zip(singles, gathers, strict=True)]
    assert misfit(F.H @ data, sum(images)) < 1e-6
    assert np.array_equal(F[1] @ MODEL, gathers[1])
    assert F[1:].dimsd == (32, 126)


@pytest.mark.parametrize("nt", [251, 499, 500, 501])
def test_exactly_the_samples_asked_for(nt):
    data = born(small_survey(nt=nt)) @ MODEL
    assert data.shape == (2, 30, nt)
    assert misfit(data, (born(small_survey(nt=600)) @ MODEL)[..., :nt]) < 1e-5


def test_map_coordinates():
    survey, shift = small_survey(), np.array([[500000.25], [6700000.75]])
    moved = small_survey(sources=survey.sources + shift, receivers=survey.receivers[0] + shift)
    assert misfit(born(moved, rough_medium(origin=shift[:, 0])) @ MODEL, born() @ MODEL) < 1e-5


def test_float32_stays_float32():
    F = psi.Mute(small_survey(), 1500.0) @ born()
    data = F @ MODEL.astype(float)
    assert F.dtype == data.dtype == (F.H @ data.astype(float)).dtype == np.float32
    assert psi.simulate(rough_medium(), small_survey(), workers=1).dtype == np.float32


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scales_with_the_model_and_the_wavelet(scale):
    F = born()
    data = F @ MODEL
    assert misfit(F @ (scale * MODEL), scale * data) < 1e-4
    assert misfit(F.H @ (scale * data), scale * (F.H @ data)) < 1e-4
    assert misfit(born(small_survey(wavelet=scale * F.survey.wavelet)) @ MODEL, scale * data) < 1e-4


def test_zero_gives_zero_and_a_dead_shot_is_silent():
    F = born(small_survey(wavelet=np.outer([1, 0], pulse(12)["wavelet"])), memory=5e6)
    assert not (F @ np.zeros(F.dims)).any()
    assert not (F.H @ np.zeros(F.dimsd)).any()
    assert [gather.any() for gather in F @ MODEL] == [True, False]


@pytest.mark.slow
def test_pickles_before_and_after_use(tmp_path):
    F = psi.Mute(small_survey(), 1500.0) @ born()
    N = psi.Normal(F)
    fresh = pickle.dumps(N)
    image = N @ MODEL
    used = pickle.dumps(N)
    assert b"devito" not in used
    assert len(used) < len(fresh) + 100
    (tmp_path / "all").write_bytes(pickle.dumps((fresh, used, MODEL, image)))
    result = run_python(
        f"import pickle; *both, x, y = pickle.load(open({str(tmp_path / 'all')!r}, 'rb'));"
        "print([bool((pickle.loads(N) @ x == y).all()) for N in both])"
    )
    assert result.stdout.strip() == "[True, True]", result.stderr


@pytest.fixture
def no_kernel_loaded():
    """As in a new process, and so again for the tests that follow."""
    kernel._build.cache_clear()
    yield
    kernel._build.cache_clear()


def test_without_a_compiler(no_kernel_loaded, monkeypatch, tmp_path):
    F = born()
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RuntimeError, match=r"was not found\. Install a C compiler"):
        F @ MODEL


@pytest.mark.slow
def test_with_a_compiler_that_lacks_openmp(no_kernel_loaded, monkeypatch, tmp_path):
    compiler = tmp_path / "cc"
    compiler.write_text('#!/bin/sh\ncase "$* " in *"-fopenmp "*) exit 1;; esac\nexec cc "$@"\n')
    compiler.chmod(0o755)
    survey = small_survey(**pulse(4, half=0.3))  # for the shortest stencil, which compiles soonest
    expected = born(survey, space_order=2) @ MODEL
    kernel._build.cache_clear()
    monkeypatch.setenv("CC", str(compiler))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.warns(UserWarning, match="lacks OpenMP"):
        data = born(survey, space_order=2) @ MODEL
    assert abs(data - expected).max() < 1e-3 * abs(expected).max()


def test_under_a_pylops_solver():
    F = born(dtype="float64")
    data = F @ MODEL
    expected, *_, cost = pylops.optimization.basic.cgls(F, data, niter=4, tol=0)
    result = psi.pcgls(F, data, niter=4)
    assert misfit(result.x, expected) < 1e-8
    assert misfit(result.cost, cost) < 1e-8


@pytest.mark.parametrize("make", [psi.AcousticBorn, psi.simulate])
def test_stations_outside_the_model(make):
    with pytest.raises(ValueError, match=r"`sources`.*x = 10 to 600 m, and the model 0 to 490 m"):
        make(rough_medium(), small_survey(sources=line([10, 600], 5)))
    with pytest.raises(ValueError, match=r"`receivers`.*z = -7 to -7 m.*0 to 320 m.*positive down"):
        make(rough_medium(), small_survey(receivers=line([10, 20], -7)))
    with pytest.raises(ValueError, match="transpose"):
        make(rough_medium(), small_survey(sources=np.ones((3, 2)), receivers=np.ones((3, 2))))


def test_coarse_grid_warns_with_a_spacing_that_does():
    survey = small_survey(**pulse(20))
    with pytest.warns(UserWarning, match=r"cells per wavelength.*`spacing` of") as caught:
        born(survey, rough_medium(spacing=25.0))
    advised = float(str(caught[0].message).split("`spacing` of ")[1].split()[0])
    born(survey, rough_medium(spacing=advised))  # warnings are errors here
    with pytest.warns(UserWarning, match="cells per wavelength"):
        born(survey, rough_medium(spacing=1.05 * advised))


def test_spacing_in_kilometres_warns():
    survey = small_survey(sources=[[0.1], [0.1]], receivers=[[0.2], [0.1]], nt=2)
    with pytest.warns(UserWarning, match="`spacing` may be in km"):
        born(survey, rough_medium(spacing=0.05))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ("rho", "vp")}, r"`parameters` must be one of 'vp', 'impedance', \('vp', "),
        ({"space_order": 5}, "`space_order` must be even"),
        ({"space_order": 18}, "at most 16"),
        ({"dtype": "complex64"}, "`dtype` must be float32 or float64"),
        ({"workers": 0}, "`workers` must be at least 1"),
        ({"memory": -1}, "`memory` must not be negative"),
        ({"memory": "2GB"}, "`memory` must hold real numbers"),
        ({"medium": "vp.npy"}, "`medium` must be a Medium"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        born(**options)


def test_bad_vectors():
    F = born()
    with pytest.raises(ValueError, match="`model` holds NaN"):
        F @ np.full(F.dims, np.nan)
    with pytest.raises(ValueError, match="`data` holds NaN"):
        F.H @ np.full(F.dimsd, np.inf)
    with pytest.raises(TypeError, match="`model` must hold real"):
        F @ np.ones(F.dims, complex)


def test_stations_in_kilometres_warn():
    survey = small_survey()
    with pytest.warns(UserWarning, match="may be in km"):
        born(small_survey(sources=survey.sources / 1e3, receivers=survey.receivers[0] / 1e3))


@pytest.mark.parametrize(
    ("surroundings", "message"),
    [
        (np.ones((50, 41)), "must be a Medium"),
        (rough_medium(spacing=5.0), "the grid of `medium`"),
        (rough_medium(density=False), "both have `rho`"),
    ],
)
def test_bad_surroundings(surroundings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        psi.simulate(rough_medium(), small_survey(), surroundings=surroundings)
