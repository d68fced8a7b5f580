"""The state of an iteratively reweighted inversion, and one pass of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from .._core.linalg import dot
from ..regularization import Penalty
from .misfit import Misfit, Squares, is_at_noise
from .subspace import Projection, Subspace

# The most that the trade-off moves in a pass, since the subspace may be too small yet.
_REACH = 10.0
# Beside samples out of reach with so much more energy, a difference of misfits has no digits left.
_DWARFING = 1e6

Inverse = Callable[[NDArray], NDArray]


@dataclass(frozen=True)
class State:
    """Replaced as a whole at the end of a pass, so that Ctrl-C cannot leave it half done."""

    x: NDArray
    gradient: NDArray  # minus half that of the squared misfit
    squares: Squares
    values: tuple[NDArray, ...]  # what each penalty acts on
    factor: float = 1.0


@dataclass(frozen=True)
class Problem:
    """``misfit(x) + factor Σ penalties(x − reference)``."""

    misfit: Misfit
    penalties: Sequence[Penalty]
    reference: NDArray

    def start(self, x: NDArray, factor: float = 1.0) -> State:
        """The state at `x`."""
        squares, gradient = self.misfit.start(x)
        return State(x, gradient, squares, self.values(x), factor)

    def values(self, x: NDArray) -> tuple[NDArray, ...]:
        """What each penalty acts on."""
        return tuple(penalty.values(x - self.reference) for penalty in self.penalties)

    def cost(self, state: State) -> float:
        """The value to minimize."""
        return state.squares.total + state.factor * self.penalty(state.values)

    def improve(
        self,
        state: State,
        subspace: Subspace,
        inverses: Callable[[list[NDArray]], Sequence[Inverse]],
        iterations: int,
        sigma: float | None,
    ) -> tuple[State, float]:
        """Reweight, and solve the least-squares problem that lies above the cost and touches it.

        `inverses` turns the weights into preconditioners, which take turns. Beside the new state
        it returns the share by which the cost has changed, less what no model changes.
        """
        operators = [penalty.operator for penalty in self.penalties]
        first, factor = not len(subspace), state.factor
        projection, weights = self.projection(state, subspace)
        turns = inverses([factor * weight for weight in weights])
        for count in range(iterations):
            descent = projection.descent(projection.solve(factor), factor, operators)
            if not projection.extend(turns[count % len(turns)](descent)):
                break
            if sigma and first:  # the given weights may be far off
                factor = projection.balance()
        if sigma:
            factor = self.steer(projection, state.squares, factor, sigma, _REACH)
        moved, change = self.moved(
            replace(state, factor=factor), subspace, projection.solve(factor)
        )
        return self.concluded(state, moved, change)

    def projection(self, state: State, subspace: Subspace) -> tuple[Projection, list[NDArray]]:
        """The least-squares problem that touches the cost at `state`, and its weights."""
        weights = [p.weights(v) for p, v in zip(self.penalties, state.values, strict=True)]
        pull = self.pull(weights, state.values)
        return Projection(subspace, state.gradient, weights, pull, self.misfit.rounding), weights

    def pull(self, weights: Sequence[NDArray], values: Sequence[NDArray]) -> NDArray:
        """Half the gradient of the penalties, whose `weights` at these `values` are given."""
        pull = np.zeros_like(self.reference)
        for penalty, weight, each in zip(self.penalties, weights, values, strict=True):
            pull += penalty.operator.rmatvec((weight * each).ravel())
        return pull

    def moved(self, state: State, subspace: Subspace, step: NDArray) -> tuple[State, float]:
        """After a `step` in the subspace, at no product; and what it adds to the squared misfit."""
        space = self.misfit.space
        step, factor = space.agreed((step, state.factor))
        x = space.agreed(state.x + step @ subspace.directions)
        gradient = state.gradient - step @ subspace.images
        change = space.agreed(-dot(step @ subspace.directions, state.gradient + gradient))
        squares = state.squares._replace(reached=max(state.squares.reached + change, 0.0))
        return State(x, gradient, squares, self.values(x), factor), change

    def measured(self, state: State) -> tuple[State, NDArray]:
        """With its misfit from a forward product; and where that product is zero."""
        residual, unreached = self.misfit.residual(state.x)
        return replace(state, squares=self.misfit.squares(residual, unreached)), unreached

    def concluded(
        self, state: State, moved: State, change: float, measure: bool = True
    ) -> tuple[State, float]:
        """The end of a pass from `state` to `moved`, which was expected to `change` the misfit."""
        space, factor = self.misfit.space, moved.factor
        if measure:
            moved, unreached = self.measured(moved)
            if not state.x.any():  # then only this product has shown what the operator reaches
                state = replace(state, squares=self.misfit.squares(None, unreached))
        if moved.squares.ignored <= _DWARFING * moved.squares.reached:
            change = moved.squares.total - state.squares.total
        old, new = self.penalty(state.values), self.penalty(moved.values)
        # Only rounding errors can raise the cost.
        if space.agreed(change + factor * (new - old) > 0):
            moved, change, new = replace(state, factor=factor), 0.0, old
        old, new = state.factor * old, factor * new
        size = (state.squares.reached + old + moved.squares.reached + new) / 2
        return moved, space.agreed(abs(change + new - old) / (size or 1))

    def penalty(self, values: Sequence[NDArray]) -> float:
        """The sum of the penalties of these `values`, without the factor."""
        return sum(each.cost(own) for each, own in zip(self.penalties, values, strict=True))

    def steer(
        self, projection: Projection, squares: Squares, factor: float, sigma: float, reach: float
    ) -> float:
        """The factor whose step brings χ² to its mean, or towards it by `reach`, at no product."""
        chi_squared, count = self.misfit.chi_squared(squares, sigma)

        def excess(log: float) -> float:
            change = projection.misfit_change(projection.solve(math.exp(log)))
            return chi_squared + change / sigma**2 - count

        now = math.log(factor)
        if is_at_noise(count + excess(now), count):
            return factor
        far = now - math.copysign(math.log(reach), excess(now))
        return math.exp(
            far if excess(far) * excess(now) > 0 else brentq(excess, now, far, xtol=1e-4)
        )
