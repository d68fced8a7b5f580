"""The data term of a regularized problem, and the noise level that it should reach."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator
from scipy.stats import median_abs_deviation

from .._checks import broadcast, flat_vector, integer, real_operator, warn, working_dtype
from .._linalg import dot, norm, wide_product
from .._pylops_mpi import local_part
from .._ranks import Ranks
from .._share import own_data
from .pcgls import PCGLS, pcgls

# With this many data for each unknown, fitting hides too little of the noise to matter.
_OVERDETERMINED = 10
# The residual has levelled off once so many iterations leave this share of it.
_STRETCH, _LEVEL = 10, 0.995
# A smaller share of the noise is too few samples to measure it by.
_LEAST_KEPT = 0.25
# No data are taken to be cleaner than this share of their size.
_RESOLVED = 1e-4
# Above this share, an estimate is more likely to have failed than to be right.
_SUSPECT = 0.6


class Misfit:
    """``‖weights (F x − d)‖²``, in float64 outside F. Each of the `ranks` has its own rows."""

    def __init__(
        self, F: LinearOperator, d: ArrayLike, weights: ArrayLike | None, ranks: Ranks | None = None
    ) -> None:
        self.F, self.ranks = F, ranks or Ranks()
        self.data = own_data(d, F, self.ranks)
        self.dtype = self.data.dtype
        self.rounding = float(np.finfo(working_dtype(F)).eps)
        self.weights: NDArray | float = 1.0
        with self.ranks.together():
            if weights is not None and self.data.size:
                spread = broadcast("data_weights", local_part(weights), F.dimsd)
                self.weights = spread.astype(float).ravel()
        self._weighted = self.weights * self.data.astype(float)
        #: Samples that are exactly zero were muted, and hold no noise.
        self.count = int(self.ranks.sum(int(np.count_nonzero(self._weighted))))

    def residual(self, x: NDArray) -> NDArray:
        """This rank's part of the weighted ``d − F x``. A start from zero needs no product."""
        return self._weighted - self._forward(x) if x.any() else self._weighted

    def squared(self, residual: NDArray) -> float:
        """The misfit, given the `residual`."""
        return self.ranks.sum(dot(residual, residual))

    def gradient(self, residual: NDArray) -> NDArray:
        """Minus half the gradient, given the `residual`."""
        own = wide_product(self.F.rmatvec, self.weights * residual, self.F.dtype, "F.H @ r")
        return self.ranks.total(own)

    def normal(self, x: NDArray) -> NDArray:
        """Half the Hessian times `x`."""
        return self.gradient(self._forward(x))

    def is_at_noise(self, squared: float, sigma: float) -> bool:
        """Whether χ² is within its standard deviation, √(2N), of its mean, N."""
        return abs(squared / sigma**2 - self.count) <= math.sqrt(2 * self.count)

    def _forward(self, x: NDArray) -> NDArray:
        return self.weights * wide_product(self.F.matvec, x, self.F.dtype, "F @ x")


def estimate_noise(
    F: LinearOperator,
    d: ArrayLike,
    P: LinearOperator | None = None,
    *,
    niter: int = 200,
    seed: int = 0,
) -> float:
    """The standard deviation of white noise in the data, from what `F` cannot explain.

    If the second differences along the traces imply less, as when `F` can explain anything, it is
    that.

    Parameters
    ----------
    F, d, P
        As for `pcgls`. Samples of `d` that are exactly zero count as muted.
    niter : int, optional
        The most iterations that fit the signal; they end once the residual levels off. Unless
        the data far outnumber the unknowns, as many more
        measure how much of pure noise they fit too.
    seed : int, optional
        Seed of that noise.

    Returns
    -------
    float
        Signal that is left unfitted raises it. Noise that was filtered to the signal's band looks
        like signal, and is underestimated.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> F = pylops.MatrixMult(rng.standard_normal((900, 300)))
    >>> round(psi.estimate_noise(F, F @ np.ones(300) + rng.normal(0, 0.5, 900)), 1)
    0.5
    """
    F, niter = real_operator("F", F), integer("niter", niter, least=1)
    data = flat_vector("d", d, F.dimsd)
    live = data != 0
    if not live.any():
        return 0.0
    # Signal only adds to both measures, so the smaller is the better.
    level = min(_unexplained(F, data, P, niter, seed), _roughness(data.reshape(F.dimsd)))
    size = norm(data) / math.sqrt(live.sum())
    if level > _SUSPECT * size:
        warn(
            f"the noise is estimated at {level / size:.0%} of the non-zero data. If that is wrong, "
            "as when `F` can explain anything, give `sigma`"
        )
    return max(level, _RESOLVED * size)


def _roughness(rows: NDArray) -> float:
    """The level of white noise, from the median second difference where there are data."""
    rough = np.diff(rows.astype(float), 2)[rows[..., 1:-1] != 0]
    return (
        float(median_abs_deviation(rough, scale="normal") / math.sqrt(6))
        if rough.size > 8
        else math.inf
    )


def _unexplained(
    F: LinearOperator, data: NDArray, P: LinearOperator | None, niter: int, seed: int
) -> float:
    solver, live = PCGLS(F), data != 0
    x = solver.setup(data, P, rtol=_RESOLVED)
    for last in [*range(_STRETCH, niter, _STRETCH), niter]:
        before = solver.cost[-1]
        x = solver.run(x, last)
        if (stop := solver.finalize().stop) == "interrupted":
            raise KeyboardInterrupt
        if stop != "niter" or solver.cost[-1] > _LEVEL * before:
            break
    left = solver.cost
    if live.sum() > _OVERDETERMINED * F.shape[1]:
        return float(left[-1] / math.sqrt(live.sum()))
    noise = (live * np.random.default_rng(seed).standard_normal(data.size)).astype(
        working_dtype(data)
    )
    kept = pcgls(F, noise, P, niter=len(left) - 1).cost / norm(noise)
    # Generalized cross-validation finds where the signal is fitted, and little else.
    scores = np.where(kept > _LEAST_KEPT, left[: len(kept)] / (kept**2 + 1e-30), np.inf)
    best = np.argmin(scores)
    return float(left[best] / kept[best] / math.sqrt(live.sum()))
