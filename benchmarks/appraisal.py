"""Appraisals of full-wave problems, against dense matrices and against repeated surveys.

Name cases by their numbers to run only those. KEEP may name a folder for the dense matrices.
"""

import re
import sys
import time

import numpy as np
from appraisal_cases import CASES, Case
from numpy.typing import NDArray
from pylops import LinearOperator
from recorded_cases import kept

import pylops_psido as psi

# A cell is lit if the normal operator's diagonal is at least this share of its median.
LIT = 0.1
PLACES, REPEATS = 200, 40


class Exact:
    """For white noise of unit variance, from the dense normal operator."""

    def __init__(self, case: Case, result: psi.Migration, F: LinearOperator) -> None:
        N, size = psi.Normal(F), F.shape[1]
        normal = kept(
            re.sub(r"\W", "_", case.name),
            lambda: np.array([N.matvec(unit) for unit in np.eye(size, dtype=np.float32)]),
        ).astype(float)
        diagonal = np.diag(normal).reshape(len(case.parameters), -1)
        self.lit = (diagonal > LIT * np.median(diagonal, axis=1, keepdims=True)).ravel()
        taper = np.ravel(getattr(result, "taper", np.ones(size)))
        inverse = np.linalg.inv(normal + np.diag(result.damping.ravel().astype(float) ** 2))
        resolution = inverse @ normal
        self.noise = taper * (resolution @ inverse) * taper[:, None]
        self.posterior = taper * inverse * taper[:, None]
        self.spreads = (taper[:, None] * resolution).T


def ratios(found: NDArray, exact: NDArray, lit: NDArray) -> str:
    ratio = found.ravel()[lit] / exact.ravel()[lit]
    return f"{np.mean(abs(ratio - 1) <= 0.25):.0%} within 25%, median ratio {np.median(ratio):.2f}"


def against_dense(case: Case, exact: Exact, appraisal: psi.Appraisal) -> None:
    for name in ("noise", "posterior"):
        covariance = getattr(exact, name)
        deviation = np.sqrt(np.diag(covariance))
        found = getattr(appraisal, f"{name}_std")
        line = f"  {name}: {ratios(found, case.sigma * deviation, exact.lit)}"
        if len(case.parameters) == 2:
            lit = exact.lit.reshape(2, -1).all(axis=0)
            true = np.diag(covariance, lit.size)[lit] / deviation.reshape(2, -1).prod(axis=0)[lit]
            error = abs(getattr(appraisal, f"{name}_correlation")[0, 1].ravel()[lit] - true)
            line += f"; correlation {np.median(true):.2f}, 90% within {np.quantile(error, 0.9):.2f}"
        print(line)
    scores = []
    for index in np.random.default_rng(0).choice(np.flatnonzero(exact.lit), PLACES, replace=False):
        parameter, *cell = np.unravel_index(index, (len(case.parameters), *case.shape))
        spread = appraisal.point_spread(np.multiply(cell, appraisal.spacing), parameter)
        scores.append(np.corrcoef(spread.ravel(), exact.spreads[index])[0, 1])
    print(
        f"  point spread: median {np.median(scores):.2f}, least {min(scores):.2f}, "
        f"{np.mean(np.array(scores) >= 0.9):.0%} at 0.9 or more"
    )


def main(numbers: list[int], repeats: int = REPEATS) -> None:
    for case in (CASES[i] for i in numbers or range(len(CASES))):
        start = time.process_time()
        result, F = case.invert()
        migrated = time.process_time()
        appraisal = psi.appraise(result)
        deviation, done = appraisal.noise_std, time.process_time()
        print(
            f"{case.name}: {appraisal.applications:.3g} applications, {done - migrated:.1f} s "
            f"after {migrated - start:.1f} s; sigma {appraisal.sigma / case.sigma:.2f} of the truth"
        )
        exact = Exact(case, result, F)
        against_dense(case, exact, appraisal)
        if repeats:
            images = [case.invert(draw)[0].x for draw in range(1, repeats + 1)]
            print(f"  repeats: {ratios(deviation, np.std(images, axis=0, ddof=1), exact.lit)}")


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]])
