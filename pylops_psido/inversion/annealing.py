"""The stages of an edge-preserving inversion on a surrogate, of one application each.

δ falls step by step, and with it a surcharge on edges that keeps the surrogate's errors out of the
model. If the residual falls to the noise, further descents from a large δ look for a better minimum.
If it flattens above the noise, that modelling error sets the price.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pylops import FunctionOperator
from scipy.ndimage import gaussian_filter

from .._core.linalg import peak
from .._core.rows import data_shape
from ..hessian.diagonal import lit_share
from ..hessian.surrogate import Surrogate
from ..regularization import Cauchy, ModifiedCauchy, Penalty, smallest
from ..solvers import IRLS
from ..solvers.noise import white_level
from .edges import Choice, Edges

Stages = Iterator[list[Penalty]]

# δ starts and ends at these shares of the largest jump, and falls by the third at each stage.
_FIRST, _LAST, _STEP = 0.5, 0.002, 0.75
# The first surcharge, as a share of the data's energy for a full jump in one cell.
_SURCHARGE = 0.1
# Errors come with the bright events but leak into dark cells too, as in `least_squares_migration`.
_DARKEST, _POWER = 0.3, 0.5
# The most stages at the last δ. They end once one gains less than this share of an edge's price.
_SETTLING, _SETTLED = 6, 0.3
# Further descents start from these shares of the largest jump in turn, and take these steps.
_RESTARTS, _RESTART_STEP = (0.1, 0.2, 0.05), 0.6
_HOLD, _FAST, _SMALL, _HELD, _END, _EXTRA, _NR = .01, .5, .5, 2, 3e-4, 1, 1
# The residual is flat once two stages leave this share of what is above the noise. That is
# modelling error if it is this share of the data, and this share of the noise's energy.
_FLAT, _LEAST_ERROR, _ABOVE_NOISE = 0.92, 0.02, 0.3
# The price for modelling error, over the energy of that error in one cell.
_ERROR_PRICE = 60.0
# Long wavelengths are lost if the modelling error times the edges in a wavelength exceeds the
# first, and they are damped in full from the second on.
_DRIFTING, _LOST = 0.08, 0.2
# The full squared damping of all wavelengths, and of long ones, over the typical illumination.
_DAMPING, _LONG_DAMPING = 0.07, 0.3
# Long wavelengths are what a Gaussian of this many dominant wavelengths leaves.
_LONG = 0.45
# A damped image ends with δ at this share of its root mean square, after so many stages.
_DAMPED_DELTA, _DAMPED_STAGES = 0.6, 8
# Jumps below so many times the modelling error, as a share of the largest, are merged.
_SLIVER, _SLIVER_PRICE = 4.0, 2.5


class Annealing:
    """Yields the penalties for each next pass of `solver`, from the outcome of those before."""

    def __init__(
        self,
        solver: IRLS,
        surrogate: Surrogate,
        edges: Edges,
        given: Choice,
        damping: float | None,
    ) -> None:
        self._solver, self._edges, self._given, self._damping = solver, edges, given, damping
        self._surrogate, self._space = surrogate, solver._space
        self.chosen, self.notes = given, []
        relative = surrogate.illumination / surrogate.typical + _DARKEST
        self._profile = surrogate.typical * relative**_POWER
        self._lit = np.array([lit_share(each) for each in surrogate.illumination]) / len(relative)
        self._dampers, self._strength = _dampers(surrogate), damping or 0.0

    def penalties(self, delta: float, surcharge: float = 0.0, last: bool = False) -> list[Penalty]:
        """The `surcharge` is the square of a jump whose data an edge must outweigh."""
        given, solver = self._given, self._solver
        delta = max(delta, given.delta or 0.0)
        sigma = given.sigma or self._level or self._residual_level()
        mu = given.mu or self._edges.price_for(sigma)
        self.chosen = Choice(
            given.sigma if given.mu else sigma, mu + surcharge * self._surrogate.typical.max(), delta
        )
        price = mu + surcharge * self._profile
        if last:
            return self._edges.penalties(ModifiedCauchy(delta), price) + self._damped()
        price = price / math.log1p((self._jump / delta) ** 2)
        return self._edges.penalties(Cauchy(delta), price) + self._damped()

    _level = None

    def _damped(self):
        weights = self._strength * self._profile.reshape(self._surrogate.dims)
        return [Penalty(each, weight=share * weights) for each, share in self._dampers]

    def _residual_level(self):
        squares, count = self._solver._state.squares, self._solver._misfit.count
        return max(math.sqrt(squares.reached / max(count - squares.samples, 1)), 1e-4*self._solver._misfit.norm/math.sqrt(count))

    def _excess(self, sigma):
        squares, misfit = self._solver._state.squares, self._solver._misfit
        noise = sigma**2 * (misfit.count - squares.samples)
        return math.sqrt(max(squares.reached - noise, 0) / (misfit.norm**2 - squares.ignored)), squares.reached/noise

    def stages(self, budget) -> Stages:
        solver = self._solver
        rough = solver._quasi_newton.rough(solver._state.gradient) + solver._state.x - solver._problem.reference
        self._jump = jump = 2 * peak(rough)
        rms = math.sqrt(self._lit.ravel() @ rough**2)
        errors, error, floor, held = [], 0.0, 0.0, 0
        for k in itertools.count():
            delta = max(_FIRST * _STEP**k, _HOLD)
            surcharge = _SURCHARGE * jump**2 if not k else surcharge * (_STEP if delta > _HOLD else _FAST)
            before = solver._state
            yield self.penalties(jump * delta, surcharge)
            mu = self._edges.price_for(self.chosen.sigma)
            if delta == _HOLD and surcharge * self._surrogate.typical.max() < _SMALL * mu:
                held += 1
                if held >= _HELD: break
            if not error:
                if k == 5 and not self._given.sigma:
                    white = self._white()
                errors.append(self._excess(self._given.sigma or (white if k >= 5 else 1e-30)))
                if k >= 7 and errors[-1][0] > max(_FLAT * errors[-3][0], _LEAST_ERROR) and errors[-1][1] > 1 + _ABOVE_NOISE:
                    error = errors[-1][0]
                    floor = _ERROR_PRICE * (error * rms) ** 2
                    self._level = self._given.sigma or white
                    sizes = np.linalg.norm(solver._state.values[0], axis=0).ravel(); lit = self._lit.ravel()
                    risk = error * (lit @ sizes) ** 2 / (lit @ sizes**2) * self._surrogate.wavelengths[-1]
                    self.notes.append(f"k {k} error {error:.3f} risk {risk:.3f}")
                    if risk > _DRIFTING:
                        self._strength = min(1, risk / _LOST) ** 2
                        for i in range(_DAMPED_STAGES):
                            yield self.penalties(_DAMPED_DELTA * rms*max(1,4*.6**i), floor)
                        return
        self._jump = jump = peak(solver._state.values[0])
        yield from self._descend(_HOLD, 0.45)
        if error:
            share = min(_SLIVER * error, 0.3)
            floor = max(floor, _SLIVER_PRICE * (share * jump) ** 2)
            for i in range(8):
                yield self.penalties(share * jump * 0.7 ** max(0, i - 3), floor, True)
            yield from self._settle(floor)
            return
        yield from self._settle(0.0)
        for start in itertools.islice(itertools.cycle(_RESTARTS), _NR):
            best, final = solver._state, solver._problem
            self.notes.append(f"at {solver.result.applications} cost {final.cost(best)/self.chosen.mu:.1f}")
            yield from self._descend(start, _RESTART_STEP)
            yield from self._settle(0.0)
            self.notes.append(f"  then {final.cost(solver._state)/self.chosen.mu:.1f}")
            if final.cost(best) < final.cost(solver._state):
                solver._state = best

    def _descend(self, delta, step):
        while delta > _LAST:
            yield self.penalties(delta * self._jump, _EXTRA*self._edges.price_for(self.chosen.sigma)/self._surrogate.typical.max())
            delta *= step

    def _settle(self, floor):
        solver = self._solver
        for _ in range(_SETTLING):
            before = solver._state
            yield self.penalties(_END * self._jump, floor, True)
            if solver._problem.cost(before) - solver._problem.cost(solver._state) < _SETTLED * self.chosen.mu:
                return

    def _white(self):
        misfit = self._solver._misfit
        residual, _ = misfit.residual(self._solver._state.x)
        return white_level((residual * (misfit.data != 0)).reshape(data_shape(misfit.F)), self._space)


def _dampers(surrogate: Surrogate):
    shape, widths = surrogate.illumination.shape, (0, *_LONG * surrogate.wavelengths)

    def smoothed(x: NDArray) -> NDArray:
        return gaussian_filter(x.reshape(shape), widths, mode="constant").ravel()

    long = FunctionOperator(smoothed, smoothed, *surrogate.shape)
    long.dims = long.dimsd = surrogate.dims
    return [(smallest(surrogate.dims), _DAMPING), (long, _LONG_DAMPING)]
