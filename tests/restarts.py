"""A small problem for each solver, whose runs the tests of checkpoints interrupt.

The stored checkpoints of format version 1 are of these problems, so they must not change.
"""

import numpy as np
import pylops

import pylops_psido as psi
from pylops_psido.regularization import Cauchy, flat

ROWS, SIZE = 40, 24
MATRIX = np.sin(np.arange(ROWS * SIZE) ** 2).reshape(ROWS, SIZE) * np.geomspace(1, 0.05, SIZE)
DATA = MATRIX @ np.repeat([0.0, 1.0, -1.0], 8) + 0.05 * np.cos(np.arange(ROWS) ** 2)
START = np.linspace(0, 0.1, SIZE)
FACTOR = pylops.Diagonal(np.linspace(1, 3, SIZE))
ARGUMENTS = {
    "pcgls": {"damp": 0.01, "Regs": [flat(SIZE)], "epsRs": [0.1]},
    "irls": {
        "penalties": [(flat(SIZE), Cauchy(0.1), 0.01)],
        "sigma": 0.04,
        "inner": 3,
        "kept": 5,
        "tol": 0,
    },
}


def operator(matrix=MATRIX):
    return pylops.MatrixMult(matrix, dtype=matrix.dtype)


def solve(solver, **changes):
    common = {"F": operator(), "d": DATA, "P": FACTOR, "x0": START, "niter": 12}
    return getattr(psi, solver)(**common | ARGUMENTS[solver] | changes)


def migrate(**changes):
    return psi.least_squares_migration(**{"F": operator(), "d": DATA, "niter": 8} | changes)


def identical(result, expected):
    return np.array_equal(result.x, expected.x) and np.array_equal(result.cost, expected.cost)
