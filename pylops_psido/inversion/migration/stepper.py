"""The steps of a least-squares migration, each an iteration of `pcgls` or a batch of shots."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from ..._core.data_space import DataSpace
from ..._core.linalg import norm
from ..._core.shots import single_use
from ..._core.weights import Weights
from ...psido import PsiDO
from ...solvers.conjugate import Recursion, State
from ...solvers.objective import Term
from ...solvers.refit import Refitting
from .course import Course, Stage
from .damping import Illumination
from .fit import Fit
from .shot_sets import ShotSets

# The first batch's step is set by the best-lit waves. Later ones can be so many times as long.
_LONGER = 1.15
# A pass in batches is given up if its image predicts the next batch this badly.
_ASTRAY = 0.97


class Progress(NamedTuple):
    """Replaced as a whole at the end of a step, so that Ctrl-C cannot leave it half done."""

    course: Course
    #: Of the scaled model. During a pass in batches it has no residuals.
    state: State


class Stepper:
    """Takes a `Progress` one step on."""

    def __init__(
        self,
        sets: ShotSets,
        light: Illumination,
        regularizers: Sequence[Term],
        damping: float,
        sigma: float | None,
        space: DataSpace,
    ) -> None:
        self._sets, self._light, self._sigma, self._space = sets, light, sigma, space
        self._factor, S = damping, light.scaling
        #: The user's, for the scaled model.
        self.regularizers = [
            replace(term, operator=LinearOperator(term.operator, dims=S.dims) @ S)
            for term in regularizers
        ]
        self._all = sets.term(sets.all, S)
        self._fitted = np.setdiff1d(sets.all, sets.held_out)
        self._latest: dict[tuple[float, float], PsiDO] = {}

    def start(self, x: NDArray, probing: float) -> Progress:
        """From the scaled model `x`. One that is not zero may have seen any shot, and be good."""
        stage = Stage.DAMPED if x.any() else Stage.BATCHES if self._sets.dense else self._first
        residual = self._all.residual(x) if x.any() else self._all.target
        course = Course(stage, (self._norm(residual),), probing=probing)
        state = State(x, (), course.residuals, 0.0)
        if stage is Stage.BATCHES:
            return Progress(course, state)
        return self._restarted(course, state, None if stage is Stage.JUDGED else residual)

    def step(self, now: Progress, last: bool) -> Progress:
        """One batch or iteration. A `last` one prepares no other."""
        course, before = now
        if course.stage is Stage.BATCHES:
            return self._batch(now)
        judged, due = course.stage is Stage.JUDGED, course.due
        recursion = self.recursion(course)
        state = recursion.step(before, last or (judged and due))
        residual = state.residuals[0] / recursion.terms[0].weight
        if state.stationary and not judged:
            fit = Fit.of(self._all.target, residual, self._space)
            following = course.when_stationary(self._held_back(course, state.x, fit))
            if following.settled:
                return Progress(following, state)
            return self._restarted(following, state, residual)

        if judged:
            course, residual = self._judged(course, state.x, residual)
        fit = Fit.of(self._all.target, residual, self._space)
        course = course.recording(self._norm(residual), fit, self._sigma)
        if course.stage is Stage.FREE:
            following = course.after_free(briefly=self._light.layout.extended)
        elif judged:
            following = course.entering(Stage.DAMPED) if due or state.stationary else course
        else:
            old, new = (recursion.norm(each.residuals) ** 2 for each in (before, state))
            unreachable = course.residuals[-1] ** 2 - fit.residual
            gain = (old - new) / max(old - unreachable, old - new, np.finfo(float).tiny)
            following = course.after_damped(due, gain, self._held_back(course, state.x, fit))
        same = following.stage is course.stage and following.strength == course.strength
        if same and not (self._sigma and course.first_image):
            return Progress(following, state)
        following = replace(following, constant=self._constant(state.x))
        return self._restarted(following, replace(state, image=None) if judged else state, residual)

    def recursion(self, course: Course, data: Term | None = None) -> Recursion:
        """That of `pcgls` for this stage's objective, or for other `data`."""
        data = data or (self._training if course.stage is Stage.JUDGED else self._all)
        damping = course.strength, course.constant
        terms = [data, *self._penalties(*damping)]
        return Refitting(terms, self._preconditioner(*damping), 0.0)

    def damping(self, strength: float, constant: float) -> NDArray:
        """Of the scaled model."""
        return self._factor * self._light.weights(strength, constant)

    @property
    def _first(self) -> Stage:
        return Stage.JUDGED if self._sets.held_out.size else Stage.DAMPED

    @functools.cached_property
    def _training(self) -> Term:
        return self._sets.term(self._fitted, self._light.scaling)

    def _judged(self, course: Course, x: NDArray, residual: NDArray) -> tuple[Course, NDArray]:
        """With the verdict of the held-out shots, and the `residual` joined by theirs."""
        sets = self._sets
        term = replace(sets.term(sets.held_out, self._light.scaling), weight=1.0)
        left = term.residual(x)
        course = course.judged_by(Fit.of(term.target, left, self._space))
        return course, sets.merged((self._fitted, sets.held_out), (residual, left))

    def _batch(self, now: Progress) -> Progress:
        """A preconditioned gradient step on one batch, whose residual first judges the image."""
        course, state = now
        batches, x = self._sets.batches, state.x
        term = self._sets.term(batches[course.steps], self._light.scaling)
        recursion = self.recursion(course, term)
        if not course.steps:
            # The first step goes to the minimum, and so gives the length of the others.
            first = recursion.step(recursion.start(x), last=True)
            length = norm(first.x) / (self._ascent(recursion, first) or 1.0)
            return Progress(replace(course, steps=1, step_length=length), replace(state, x=first.x))

        size = course.residuals[0] or 1.0
        with single_use():
            residual, image = term.gradient(x, 1 / size)
        fit = Fit.of(term.target, residual / term.weight, self._space)
        course = course.judged_by(fit)
        if course.held_out[-1] > _ASTRAY:
            afresh = Course(self._first, course.residuals, probing=course.probing)
            return self._restarted(afresh, replace(state, x=0 * x), None)
        pulls = (each.adjoint(each.residual(x) / size) for each in recursion.terms[1:])
        descent = sum(pulls, image)
        # The more is unexplained, the more the batches' errors have to average out.
        shortening = 1 + 2 * course.held_out[-1] ** 2 * course.steps
        length = _LONGER * size * course.step_length / shortening
        x = x + length * self._space.agreed(recursion.P.matvec(recursion.P.rmatvec(descent)))
        course, state = replace(course, steps=course.steps + 1), replace(state, x=x)
        if course.steps < len(batches):
            return Progress(course, state)

        # The last batch stands for all, since their residual would take another forward product.
        whole = course.residuals[0] * self._norm(residual) / self._norm(term.weight * term.target)
        course = course.recording(whole, fit, self._sigma)
        held_back = self._held_back(course, x, fit, term.weight)
        course = replace(course.after_batches(held_back), constant=self._constant(x))
        return Progress(course, state) if course.settled else self._restarted(course, state, None)

    def resumed(self, now: Progress) -> Progress:
        """Ready for iterations after a pass in batches that had settled."""
        course, state = now
        if course.iterations and not state.residuals:
            return self._restarted(course, state, None)
        return now

    def _restarted(self, course: Course, state: State, residual: NDArray | None) -> Progress:
        """With no memory of the directions. The data's `residual` is computed unless given."""
        recursion, x = self.recursion(course), state.x
        data, *penalties = recursion.terms
        residual = data.residual(x) if residual is None else residual
        residuals = (residual, *(term.residual(x) for term in penalties))
        first = recursion.norm(residuals) if state.image is None else state.first_misfit
        cost = (self._norm(residual),)
        return Progress(course, State(x, residuals, cost, first, state.image, stored=state.stored))

    def _penalties(self, strength: float, constant: float) -> list[Term]:
        zeros = np.zeros(self._light.scales.size, self._all.target.dtype)
        damping = Term(Weights(self.damping(strength, constant)), 1.0, zeros)
        return [damping, *self.regularizers]

    def _preconditioner(self, strength: float, constant: float) -> PsiDO:
        if (key := (strength, constant)) not in self._latest:
            dtype = self._all.target.dtype
            self._latest = {key: self._light.preconditioner(self._penalties(*key), dtype)}
        return self._latest[key]

    def _ascent(self, recursion: Recursion, state: State) -> float:
        """The norm of the preconditioned gradient from which a first step was made."""
        if state.direction is None:
            return 0.0
        return state.slope * norm(self._space.agreed(recursion.P.matvec(state.direction)))

    def _held_back(self, course: Course, x: NDArray, fit: Fit, weight: float = 1.0) -> float:
        """The share of the residual's energy that a step against the damping's pull would fit."""
        P = self._preconditioner(course.strength, course.constant)
        size = math.sqrt(fit.data) * fit.unexplained(self._sigma)
        if not size:
            return 0.0
        pull = self.damping(course.strength, 0.0) ** 2 * x / size
        share = self._space.agreed(norm(P.rmatvec(pull.astype(x.dtype))) ** 2 / weight**2)
        # The preconditioner is a poor guide where cells have no neighbours.
        return max(share, fit.underfit / size**2)

    def _constant(self, x: NDArray) -> float:
        """The damping of a model that varies as the image does, under white noise."""
        size = norm(self._light.scales * x) / math.sqrt(x.size)
        return self._sigma / size if self._sigma and size else 0.0

    def _norm(self, values: NDArray) -> float:
        return self._space.norm(values)
