"""The stages of an edge-preserving inversion with a cheap operator, and their preconditioner."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray
from pylops import FunctionOperator, LinearOperator
from scipy import sparse
from scipy.ndimage import gaussian_filter

from ..._core.layout import Layout
from ..._core.linalg import peak
from ...regularization import Cauchy, Penalty
from ...solvers import IRLS, estimate_noise, pcgls
from ...solvers.misfit import Misfit
from ...solvers.result import uninterrupted
from ...solvers.sparse_inverse import differences_of, gram, sparse_inverse
from ..continuation import STEP, Stage
from .penalties import Choice, Edges, warn_if_unfitted

# δ starts at this share of a rough image's peak, and ends at this share of the largest jump.
_FIRST_DELTA, _LAST_DELTA = 0.5, 0.001
_ROUGH_ITERATIONS, _NOISE_ITERATIONS, _MOST_STAGES = 15, 50, 30
# The preconditioner takes N as this share of its local size, since it is weak at long wavelengths.
_WEAK_N = 1e-4


class Direct:
    """Lowers δ at a fixed μ, with several passes on the operator itself at each."""

    def __init__(self, edges: Edges, given: Choice, P: LinearOperator | None, seed: int) -> None:
        self._edges, self._P, self._seed = edges, P, seed
        self.chosen, self.notes = given, list[str]()
        #: Penalties to set the solver up with.
        self.first: list[Penalty] = edges.penalties(Cauchy(1.0), 1.0)

    def stages(self, solver: IRLS) -> Iterator[Stage]:
        """With both μ and δ given, there is one."""
        F, data, (sigma, mu, last) = solver.Op, solver.y, self.chosen
        fixed = mu is not None and last is not None
        if mu is None:
            niter = _NOISE_ITERATIONS
            sigma = sigma or estimate_noise(F, data, self._P, niter=niter, seed=self._seed) or 1.0
            mu = self._edges.price_for(sigma)
        delta = last or 1.0
        if not fixed:
            jump = peak(uninterrupted(pcgls(F, data, self._P, niter=_ROUGH_ITERATIONS)).x)
            delta = _FIRST_DELTA * jump
            for _ in range(_MOST_STAGES):
                if last and delta <= last:
                    break
                self.chosen = Choice(sigma, mu, delta)
                yield self._edges.stage(delta, mu, jump), False
                largest = solver._space.agreed(peak(solver._state.values[0]))
                if not last and delta <= _LAST_DELTA * largest:
                    break
                delta *= STEP
        self.chosen = Choice(sigma, mu, last or delta)
        yield self._edges.stage(last or delta, mu), True
        warn_if_unfitted(solver, sigma)


def smoother(
    misfit: Misfit, layout: Layout, seed: int
) -> Callable[[list[NDArray]], LinearOperator]:
    """The argument `M`: the inverse of the weighted smoothing term plus a diagonal for N.

    It moves a whole block between edges as one.
    """
    differences = differences_of((layout.components, *layout.grid))

    @cache
    def diagonal() -> sparse.dia_array:
        noise = np.random.default_rng(seed).standard_normal(misfit.F.shape[1])
        response = misfit.normal(noise).reshape(layout.components, *layout.grid)
        size = np.sqrt(gaussian_filter(response**2, 4, axes=range(1, response.ndim)))
        return sparse.diags_array(_WEAK_N * (size + 1e-3 * (size.mean() or 1)).ravel())

    def inverse(weights: list[NDArray]) -> LinearOperator:
        matrix = gram(differences, weights[0]) + diagonal()
        solve = sparse_inverse(matrix, layout.grid)
        return FunctionOperator(solve, solve, *matrix.shape)

    return inverse
