"""The state of an iteratively reweighted inversion, and one pass of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from ..regularization import Penalty
from .misfit import Misfit
from .subspace import Projection, Subspace

# The most that the χ² rule moves the trade-off in a pass, since the subspace may be too small yet.
_REACH = math.log(10)

Inverse = Callable[[NDArray], NDArray]


@dataclass(frozen=True)
class State:
    """Replaced as a whole at the end of a pass, so that Ctrl-C cannot leave it half done."""

    x: NDArray
    gradient: NDArray  # minus half that of the squared misfit
    squared_misfit: float
    values: tuple[NDArray, ...]  # what each penalty prices
    factor: float = 1.0


@dataclass(frozen=True)
class Problem:
    """``misfit(x) + factor Σ penalties(x − reference)``."""

    misfit: Misfit
    penalties: Sequence[Penalty]
    reference: NDArray

    def start(self, x: NDArray, factor: float = 1.0) -> State:
        """The state at `x`."""
        residual = self.misfit.residual(x)
        gradient = self.misfit.gradient(residual)
        return State(x, gradient, self.misfit.squared(residual), self.values(x), factor)

    def values(self, x: NDArray) -> tuple[NDArray, ...]:
        """What each penalty prices."""
        return tuple(penalty.values(x - self.reference) for penalty in self.penalties)

    def cost(self, state: State) -> float:
        """The value to minimize."""
        pairs = zip(self.penalties, state.values, strict=True)
        return state.squared_misfit + state.factor * sum(p.cost(values) for p, values in pairs)

    def improve(
        self,
        state: State,
        space: Subspace,
        inverses: Callable[[list[NDArray]], Sequence[Inverse]],
        iterations: int,
        sigma: float | None,
    ) -> State:
        """Reweight, and solve the least-squares problem that lies above the cost and touches it.

        `inverses` turns the weights into preconditioners, which take turns.
        """
        operators = [penalty.operator for penalty in self.penalties]
        weights = [p.weights(v) for p, v in zip(self.penalties, state.values, strict=True)]
        pull = np.zeros_like(state.x)
        for operator, weight, values in zip(operators, weights, state.values, strict=True):
            pull += operator.rmatvec((weight * values).ravel())
        first, factor = not len(space), state.factor
        projection = Projection(space, state.gradient, weights, pull, self.misfit.rounding)
        turns = inverses([factor * weight for weight in weights])
        for count in range(iterations):
            descent = projection.descent(projection.solve(factor), factor, operators)
            if not projection.extend(turns[count % len(turns)](descent)):
                break
            if sigma and first:  # the given weights may be far off
                factor = projection.balance()
        if sigma:
            factor = self._steer(projection, state.squared_misfit, factor, sigma)

        # The first rank decides, in case the others' processors round differently.
        ranks = self.misfit.ranks
        step, factor = ranks.told((projection.solve(factor), factor))
        x = ranks.shared(state.x + step @ space.directions)
        squared = self.misfit.squared(self.misfit.residual(x))
        moved = State(x, state.gradient - step @ space.images, squared, self.values(x), factor)
        # Only rounding errors can raise the cost.
        stayed = replace(state, factor=factor)
        return moved if ranks.told(self.cost(moved) <= self.cost(stayed)) else stayed

    def _steer(self, projection: Projection, squared: float, factor: float, sigma: float) -> float:
        """The factor whose step brings χ² to its mean. The search costs no product."""

        def predicted(log: float) -> float:
            return squared + projection.misfit_change(projection.solve(math.exp(log)))

        def excess(log: float) -> float:
            return predicted(log) / sigma**2 - self.misfit.count

        now = math.log(factor)
        if self.misfit.is_at_noise(predicted(now), sigma):
            return factor
        far = now - math.copysign(_REACH, excess(now))
        return math.exp(
            far if excess(far) * excess(now) > 0 else brentq(excess, now, far, xtol=1e-4)
        )
