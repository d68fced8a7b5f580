"""Small problems and measures that many tests share."""

import os
from pathlib import Path

import numpy as np
from pylops.utils.wavelets import ricker

import pylops_psido as psi

PARAMETERS = ["vp", ("vp", "rho"), ("impedance", "rho"), ("bulk", "rho")]


def misfit(actual, expected):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def dot_error(operator, seed=0):
    """The mismatch of <F x, y> and <x, F.H y>, for a y that F x does not nearly miss."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(operator.shape[1]).astype(operator.dtype)
    forward = operator.matvec(x)
    y = (rng.standard_normal(forward.size) + 0.1 * forward / np.abs(forward).max()).astype(x.dtype)
    left, right = forward.astype(float) @ y, x.astype(float) @ operator.rmatvec(y)
    return abs(left - right) / abs(left)


def script_environment():
    """For a Python process that imports the same package and helpers as the tests."""
    tests = Path(__file__).parent
    folders = [Path(psi.__file__).parents[1], tests, tests.parent / "benchmarks"]
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}


def dense(operator):
    """The matrix, in float64 whatever the operator's `dtype` says."""
    return np.column_stack([operator.matvec(unit) for unit in np.eye(operator.shape[1])])


def line(x, depth):
    return np.stack([np.asarray(x, float), np.full(len(x), depth)])


def pulse(frequency, dt=0.004, half=0.16):
    wavelet, _, centre = ricker(np.arange(2 * round(half / dt / 2) + 1) * dt, frequency)
    return {"wavelet": wavelet, "wavcenter": centre}


def small_survey(**changes):
    """Two shots and 30 receivers, off the grid and close to the edges of `rough_medium`."""
    arguments = {
        "sources": [[33.3, 301.0], [12.0, 25.0]],
        "receivers": line(np.linspace(0, 490, 30), 7.0),
        "dt": 0.004,
        "nt": 126,
        **pulse(12),
    }
    return psi.Survey(**arguments | changes)


def rough_medium(density=True, **changes):
    """50 x 41 cells of 10 x 8 m, with an unrelated value in each."""
    rng = np.random.default_rng(1)
    arguments = {
        "vp": rng.uniform(2000, 2600, (50, 41)),
        "spacing": (10.0, 8.0),
        "rho": rng.uniform(1000, 2600, (50, 41)) if density else None,
    }
    return psi.Medium(**arguments | changes)


def split_survey():
    """Each shot of `small_survey` with a short spread of its own."""
    return small_survey(receivers=[line([0, 55, 120], 7.0), line([250, 333], 3.0)])


def rough_cube():
    """A tiny 3D medium with an unrelated value in each cell, and two shots in it."""
    rng = np.random.default_rng(1)
    vp, rho = rng.uniform(2000, 2600, (2, 7, 9, 8))
    sources, receivers = [[3.0, 50], [11, 70], [5, 30]], [[0.0, 60, 22], [72, 0, 40], [2, 9, 70]]
    survey = psi.Survey(sources, receivers, 0.004, 20, **pulse(18, half=0.07))
    return psi.Medium(vp, (10.0, 9.0, 11.0), rho=rho), survey


def with_rock(medium, water=5):
    """The same medium with an unrelated vs in each cell, below some rows of water."""
    vs = medium.vp * np.random.default_rng(3).uniform(0.5, 0.62, medium.shape)
    vs[..., :water] = 0
    return psi.Medium(medium.vp, medium.spacing, rho=medium.rho, vs=vs)


def fading(x, k):
    """A symbol whose square is thirty times weaker at depth, and nine times for steep dips."""
    return np.exp(-1.7 * x[-1] / x[-1].max()) * (0.5 + k[-1] ** 2)


def mixing(n, units=1.0):
    """A symbol that couples n components by a matrix that depends on dip."""

    def symbol(x, k):
        matrix = np.eye(n) + 0.6 * k[-1] ** 2 * np.tri(n, k=-1) + 0.3 * np.tri(n, k=-1).T
        return np.multiply.outer(matrix * units, fading(x, k))

    return symbol


def noise(shape, dtype=np.float32, seed=2):
    return np.random.default_rng(seed).standard_normal(shape).astype(dtype)
