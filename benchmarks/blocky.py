"""Edge-preserving inversion against damping, PyLops' split Bregman and least-squares migration."""

from itertools import product
from typing import Any

import pylops
from blocky_cases import (
    NAMES,
    SECTIONS,
    SHAPE,
    Blocky,
    best_damped,
    compressed,
    simulated,
    thesis,
    waves,
)
from recorded_cases import MODELS, Shots

import pylops_psido as psi


def best_bregman(case: Blocky) -> str:
    """Total variation, on the dense problem scaled to a unit operator and jumps of 1."""
    values, vectors, data = compressed(case)
    F = pylops.MatrixMult((values / values[-1])[:, None] * vectors)
    jump = case.truth.max()
    regs = [pylops.FirstDerivative(SHAPE, axis, kind="forward") for axis in (0, 1)]
    runs = []
    for mu, eps in product((1e2, 3e2, 1e3, 3e3), (0.01, 0.03, 0.1)):
        F.reset_count()
        options = {"niter_outer": 50, "niter_inner": 1, "tol": 0, "iter_lim": 20}
        y = data / values[-1] / jump
        x = pylops.splitbregman(F, y, regs, mu=mu, epsRL1s=[eps] * 2, **options)[0]
        runs.append((case.error(jump * x), (F.matvec_count + F.rmatvec_count) / 2, mu, eps))
    return "split Bregman {:.3f} in {:g} applications, at mu={:g}, eps={:g}".format(*min(runs))


def edges(case: Blocky, label: str, **options: Any) -> None:
    case.F.reset_count()
    result = psi.edge_preserving_inversion(case.F, case.data, **options)
    spent = (case.F.matvec_count + case.F.rmatvec_count) / 2
    print(f"  {label}: {case.error(result.x):.5f} in {spent:g} applications", flush=True)


def small(name: str, case: Blocky) -> None:
    print(f"{name}: best damped {best_damped(case):.3f}; {best_bregman(case)}")
    edges(case, "sigma given", sigma=case.sigma)
    edges(case, "nothing given")
    edges(case, "sigma given, no surrogate", sigma=case.sigma, surrogate=False)


def large(name: str, case: Blocky) -> None:
    print(name)
    edges(case, "sigma given", sigma=case.sigma)
    edges(case, "nothing given")
    edges(case, "sigma given, at most 30", sigma=case.sigma, max_applications=30)


def recorded(name: str, case: Shots) -> None:
    problem = case.by_hand()
    for method in (psi.least_squares_migration, psi.edge_preserving_inversion):
        result = method(*problem)
        score, spent = case.score_of(result.x), result.applications
        print(f"{name}, {method.__name__}: score {score:.3f} in {spent:.3g}", flush=True)


if __name__ == "__main__":
    for name in NAMES:
        small(name, thesis(name))
    for name in ("dipping", "step"):
        small(f"{name}, simulated", simulated(name))
    for name in SECTIONS:
        large(name, waves(name))
    for name, make in MODELS.items():
        recorded(name, make())
