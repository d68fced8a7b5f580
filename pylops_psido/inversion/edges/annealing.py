"""The stages of an edge-preserving inversion on a surrogate, of one application each.

δ falls step by step, and with it a surcharge on edges that keeps the surrogate's errors out of the
model. If the residual falls to the noise, further descents look for a better minimum. If it
flattens above the noise, that modelling error sets the price of an edge.
"""

import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pylops import FunctionOperator, LinearOperator
from scipy.ndimage import gaussian_filter

from ..._core.linalg import dot, peak
from ...hessian.diagonal import lit_share
from ...hessian.surrogate import Surrogate
from ...regularization import Cauchy, Penalty, smallest
from ...solvers import IRLS
from ...solvers.quasi_newton import rough_step
from ..continuation import Stage
from .leftover import LEAST_ERROR, Leftover
from .penalties import Choice, Edges, warn_if_unfitted

# δ is a share of the largest jump. A surcharge is a share of the data's energy for that jump in one
# cell. In a descent both fall by the step, from the first δ to the held one.
_FIRST, _HELD, _STEP, _SURCHARGE = 0.5, 0.01, 0.75, 0.1
# δ is held for so many stages, while the surcharge vanishes. It then falls through these values.
_HOLDING, _LOWERED, _LAST = 8, (0.005, 0.0025), 3e-4
# A given δ below the last is reached in these steps.
_TO_GIVEN = 0.3
# Further descents start from these δ in turn, and take these steps.
_RESTARTS, _RESTART_STEP = (0.1, 0.2, 0.05), 0.6
# The applications that one descent takes with the probes, and that a further one takes.
_DESCENT, _RESTART = 36, 13
# So many applications allow for one further descent that gains nothing.
_PATIENCE = 60

# Errors come with the bright events but leak into dark cells too, as in `least_squares_migration`.
_DARKEST, _POWER = 0.3, 0.5
# The modelling error times the edges in a wavelength tells how far long wavelengths would drift.
# They are damped from the first value on, and in full from the second.
_DRIFTING, _LOST = 0.08, 0.12
# Then these are the squared damping of all wavelengths and of long ones, over the illumination.
_DAMPING, _LONG_DAMPING = 0.05, 1.0
# Long wavelengths are what a Gaussian of so many dominant wavelengths leaves.
_LONG = 0.85
# The surcharge for modelling error, over its energy in one cell: in a damped image, and else.
_DAMPED_PRICE, _ERROR_PRICE = 60.0, 10.0
# A good background leaves about this error. More does not raise the surcharge, which would wipe out
# thin beds. It lowers the trust in the background's long wavelengths, by this power.
_USUAL_ERROR, _MISTRUST = 0.13, 3
# Beds go on sideways, so the surcharge of a damped image takes these factors there and in depth.
_SIDEWAYS, _DOWN = 2.0, 0.35
# A damped image takes these δ, over its root mean square.
_DAMPED_DELTAS = (3.0, 3.0, 2.0, 1.5, 1.2, 1.0, 1.0, 1.0)
# An undamped one is found anew with this surcharge, which rounds off fewer corners.
_SECOND_SURCHARGE = 0.012
# A delay that Born modelling lacks leaves slivers beside the edges. Jumps below so many times the
# error are merged, up to this share, with this surcharge over their square, at these δ over them.
_SLIVER, _THICKEST, _SLIVER_PRICE = 3.0, 0.12, 20.0
_SLIVER_DELTAS = (1.0, 1.0, 1.0, 1.0, 0.6, 0.3, 0.1)


class _Step(NamedTuple):
    delta: float
    surcharge: float = 0.0
    #: Whether it has the final potential.
    sharp: bool = False


class Annealing:
    """Chooses the penalties for each pass of a solver from the outcome of those before."""

    def __init__(
        self, surrogate: Surrogate, edges: Edges, given: Choice, damping: float, budget: float
    ) -> None:
        """The `budget` is the applications that are left after the probes."""
        self._surrogate, self._edges, self._given = surrogate, edges, given
        self._damping, self._budget, self._strengths = damping, budget, (0.0, 0.0)
        self._typical = float(surrogate.typical.max())
        relative = surrogate.illumination / surrogate.typical + _DARKEST
        self._profile = self._typical * relative.reshape(surrogate.dims) ** _POWER
        self._by_axis = [1.0] * len(surrogate.wavelengths)
        self._lit = np.ravel([lit_share(each) / len(relative) for each in surrogate.illumination])
        self._dampers = smallest(surrogate.dims), _long_wavelengths(surrogate)
        self.chosen, self.notes = given, list[str]()

    @property
    def first(self) -> list[Penalty]:
        """Penalties to set the solver up with. The last two are the damping."""
        return self._edges.penalties(Cauchy(1.0), 1.0) + self._damped()

    def stages(self, solver: IRLS) -> Iterator[Stage]:
        """They end with the budget, if not before."""
        self._solver, self._space = solver, solver._space
        self._leftover, state = Leftover(solver, self._given.sigma), solver._state
        rough = rough_step(self._surrogate, state.gradient) + state.x - solver._problem.reference
        self._jump, self._size = self._space.agreed(
            (2 * peak(rough), math.sqrt(dot(self._lit, rough**2)))
        )
        self._budget, self._last = self._space.agreed(self._budget), _Step(_LAST, sharp=True)
        # A small budget takes longer steps.
        self._haste = max(1.0, _DESCENT / self._budget)
        # A pass may take a forward product too, and so may the watch on its residual.
        for step in itertools.takewhile(lambda _: self._spare >= 2, self._planned()):
            yield self._penalties(step), False
        *closing, last = self._closing()
        for step in itertools.takewhile(lambda _: self._left >= 3, closing):
            yield self._penalties(step), False
        solver.niter = min(solver.niter, max(math.floor(self._left - 0.5), 1))
        yield self._penalties(last), True
        if not self._leftover.has_error:
            warn_if_unfitted(solver, self._given.sigma)

    @property
    def _left(self) -> float:
        """Parts of the data may count differently, but must decide alike."""
        return self._space.agreed(self._budget - self._solver.result.applications)

    @property
    def _spare(self) -> float:
        return self._left - 1.5 - min(len(self._closing()) - 1, self._budget / 4)

    def _planned(self) -> Iterator[_Step]:
        for step in self._first_descent():
            yield step
            if self._given.mu is None:
                self._leftover.watch()
            if self._leftover.has_error:
                yield from self._with_error()
                return
        self._jump = self._largest(1.0)
        yield from map(_Step, _LOWERED)
        yield from self._restarts()

    def _closing(self) -> list[_Step]:
        """The last step. A smaller δ at once would make edges of all that is not yet flat."""
        steps, given = [self._last], (self._given.delta or math.inf) / self._jump
        while steps[-1].delta > given:
            steps.append(self._last._replace(delta=steps[-1].delta * _TO_GIVEN))
        return steps

    def _descent(self, surcharge: float, least: float = 0.0) -> Generator[_Step, None, float]:
        delta, ratio = _FIRST, _STEP**self._haste
        while delta > _HELD:
            yield _Step(delta, max(surcharge, least))
            delta, surcharge = delta * ratio, surcharge * ratio
        return surcharge

    def _first_descent(self) -> Iterator[_Step]:
        surcharge = yield from self._descent(_SURCHARGE)
        for left in range(math.ceil(_HOLDING / self._haste), 0, -1):
            yield _Step(_HELD, surcharge)
            surcharge *= min(self._own_price / 2 / surcharge, 1) ** (1 / max(left - 2, 1))

    def _restarts(self) -> Iterator[_Step]:
        """Each starts from the best minimum so far, which is put back if it finds no better."""
        solver, failures = self._solver, 0
        for delta in itertools.cycle(_RESTARTS):
            if self._spare < _RESTART or failures > self._budget // _PATIENCE:
                return
            yield self._last
            best, judge = solver._state, solver._problem
            while delta > _LOWERED[-1]:
                yield _Step(delta, self._own_price)
                delta *= _RESTART_STEP
            yield self._last
            gain = self._space.agreed(judge.cost(best) - judge.cost(solver._state))
            failures = 0 if gain > self._mu else failures + 1
            solver._state = solver._state if gain > 0 else best

    def _with_error(self) -> Iterator[_Step]:
        error, size = self._leftover.error, self._size / self._jump
        sizes = np.linalg.norm(self._solver._state.values[0], axis=0).ravel()
        density = dot(self._lit, sizes) ** 2 / (dot(self._lit, sizes**2) or 1)
        drift = self._space.agreed(error * density * self._surrogate.wavelengths[-1])
        found = f"{error:.0%} of the data are modelling error, which has set `mu`"
        if self._damping and drift > _DRIFTING:
            self.notes.append(f"{found}; long wavelengths are damped, unless damping=0")
            usual, full = min(error, _USUAL_ERROR), self._damping * min(1, drift / _LOST) ** 2
            self._strengths = full * _DAMPING, full * _LONG_DAMPING * (usual / error) ** _MISTRUST
            self._by_axis = [*[_SIDEWAYS] * (len(self._by_axis) - 1), _DOWN]
            surcharge = _DAMPED_PRICE * (usual * size) ** 2
            *steps, self._last = (_Step(delta * size, surcharge) for delta in _DAMPED_DELTAS)
            yield from steps
            return

        self.notes.append(found)
        self._haste = max(1.0, (_DESCENT - _HOLDING) / max(self._left, 1))
        self._last = _Step(_LAST, _ERROR_PRICE * (error * size) ** 2, sharp=True)
        yield from self._descent(_SECOND_SURCHARGE, self._last.surcharge)
        self._jump = self._largest(0.99)
        sliver = min(_SLIVER * max(self._leftover.error, LEAST_ERROR), _THICKEST)
        self._last = self._last._replace(surcharge=_SLIVER_PRICE * sliver**2)
        yield from (self._last._replace(delta=sliver * delta) for delta in _SLIVER_DELTAS)

    def _penalties(self, step: _Step) -> list[Penalty]:
        given, surcharge = self._given, step.surcharge * self._jump**2
        delta = max(step.delta * self._jump, given.delta or 0)
        sigma = given.sigma if given.mu else self._leftover.sigma
        self.chosen = Choice(sigma, self._mu + surcharge * self._typical, delta)
        price = self._mu + surcharge * np.multiply.outer(self._by_axis, self._profile)
        return self._edges.stage(delta, price, None if step.sharp else self._jump) + self._damped()

    @property
    def _mu(self) -> float:
        return self._given.mu or self._edges.price_for(self._leftover.sigma)

    @property
    def _own_price(self) -> float:
        """The surcharge that equals μ."""
        return self._mu / (self._typical * self._jump**2)

    def _largest(self, share: float) -> float:
        """The size that this `share` of the differences stays below, unless that is no jump."""
        sizes = np.abs(self._solver._state.values[0])
        size = float(np.quantile(sizes, share))
        return self._space.agreed(size if size > _THICKEST * peak(sizes) else peak(sizes))

    def _damped(self) -> list[Penalty]:
        pairs = zip(self._dampers, self._strengths, strict=True)
        return [Penalty(R, weight=strength * self._profile) for R, strength in pairs]


def _long_wavelengths(surrogate: Surrogate) -> LinearOperator:
    shape, widths = surrogate.illumination.shape, (0, *_LONG * surrogate.wavelengths)

    def smoothed(x: NDArray) -> NDArray:
        return gaussian_filter(x.reshape(shape), widths, mode="constant").ravel()

    flat = FunctionOperator(smoothed, smoothed, *surrogate.shape)
    return LinearOperator(flat, dims=surrogate.dims, dimsd=surrogate.dims)
