"""The cost of fitting and applying a scaling: against applications, and as the grid grows."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import cases
import numpy as np
import pylops
from scipy.ndimage import gaussian_laplace

import pylops_psido as psi

# Each second grid has ten times the cells of the first, and images of the same wavelength.
GRIDS = [
    ((20_000,), (200_000,)),
    ((300, 148), (950, 468)),
    ((300, 148), (3000, 148)),
    ((30, 30, 50), (65, 65, 107)),
]


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least of several runs, since other load on the machine only ever adds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def against_applications(name: str, case: cases.Case, invert: Callable, **options: bool) -> None:
    """Time a whole inverse with N's answers remembered, which leaves the fit."""
    N, b = psi.Normal(case.F), case.F.H @ case.data
    answers: dict[bytes, np.ndarray] = {}

    def remembered(x: np.ndarray) -> np.ndarray:
        if x.tobytes() not in answers:
            answers[x.tobytes()] = N.matvec(x)
        return answers[x.tobytes()]

    free = pylops.FunctionOperator(remembered, remembered, *N.shape, dtype=N.dtype)
    free = pylops.LinearOperator(free, dims=N.dims, dimsd=N.dims)
    fit = seconds(partial(invert, free, b, components=N.components, **options), repeats=4)
    application = seconds(partial(N.matvec, b.ravel()))
    print(f"{name:32}{fit:5.2f} s, {fit / application:.2f} applications of {application:.2f} s")


def costs(shape: tuple[int, ...]) -> np.ndarray:
    """Seconds and megabytes of the fit, and of applying its result."""
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    u = gaussian_laplace(noise, 1.8)
    v = gaussian_laplace(noise, 1.5) * np.linspace(1, 5, shape[-1], dtype=np.float32)
    fit = partial(psi.fit_symbol, u, v, damp=0.1)
    product = partial(fit().matvec, u.ravel())
    return np.array([seconds(fit), megabytes(fit), seconds(product, 7), megabytes(product)])


if __name__ == "__main__":
    velocity = cases.marmousi(1)
    against_applications("scaling_inverse", velocity, psi.scaling_inverse)
    against_applications("the same, non-negative", velocity, psi.scaling_inverse, nonnegative=True)
    against_applications("cramer_inverse", cases.homogeneous(), psi.cramer_inverse)

    print("Seconds and MB of the fit, then of a product; and their growth")
    np.set_printoptions(precision=3, suppress=True)
    for small, large in GRIDS:
        before, after = costs(small), costs(large)
        print(
            f"{small} -> {large}: {before} -> {after}; x {np.round(after / before, 1)}", flush=True
        )
