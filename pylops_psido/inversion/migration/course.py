"""The course of a least-squares migration: its stages, and the rules that lead between them.

A dense survey starts with a pass in BATCHES, and any other with a few iterations that are JUDGED on
held-out shots. DAMPED iterations on all shots follow. If most of the residual then proves to be
within the operator's reach, they go on FREE of the damping, and SETTLE with as much of it as the
level at which the residual flattens calls for.
"""

import math
import statistics
from dataclasses import dataclass, replace
from enum import IntEnum

from .fit import Fit

# The damping's square where a typical cell is lit, over the mean eigenvalue there. On full-wave
# data the best value varies by a factor of three with the model, and the image by 2% with it.
STRENGTH = 0.03
# No more damping than this, whatever the data.
_STRONGEST = 3.0
# A change of the damping by less than this factor is not worth a new start of the directions.
_SAME_DAMPING = 2.0
# The damping is chosen after so many iterations. Any held-out shots then join the others.
_JUDGED = 2
# A damped image settles in so many iterations, or in fewer if the probes cost more of this budget.
_ITERATIONS, _FEWEST, _BUDGET = 5, 3, 7
# A pass through fewer batches than this, or whose second half still removes this share of the
# residual's energy, is followed by iterations.
_ENOUGH_BATCHES, _GAINING = 6, 0.4
# The damped objective has settled, or is flat, once an iteration lowers it by less than this share.
_SETTLED, _FLAT = 0.1, 0.002
# The data are taken for the operator's own if this share of the residual's energy is within reach:
# what the damping holds back, and what two more iterations like the last would remove.
_WITHIN_REACH = 0.47
# Likewise after a pass in batches, with what its second half removed.
_PASS_WITHIN_REACH = 0.63
# Born modelling leaves about the first share of the data from the full wave equation, or more. It
# never leaves as little as the second.
_BORN_ERROR, _EXACT = 0.12, 0.05
# Free iterations go on while each lowers the residual by this share; below _EXACT, by the second.
_FALLING, _STILL_FALLING = 0.07, 0.01


class Stage(IntEnum):
    BATCHES = 0
    JUDGED = 1
    DAMPED = 2
    FREE = 3
    SETTLE = 4


@dataclass(frozen=True)
class Course:
    """All that the rules remember. It is replaced as a whole, and stored in checkpoints."""

    stage: Stage
    #: Norms of the data residual, at the start and after each iteration.
    residuals: tuple[float, ...]
    #: Likewise, the share of the data that is neither explained, nor noise, nor out of sight.
    unexplained: tuple[float, ...] = (1.0,)
    held_out: tuple[float, ...] = ()
    #: The share of the image's prediction that held-out shots do not confirm.
    overfit: float = 0.0
    strength: float = STRENGTH
    #: The damping that white noise calls for.
    constant: float = 0.0
    #: Iterations or batches of this stage.
    steps: int = 0
    #: That of a batch's step, in the preconditioned variable.
    step_length: float = 0.0
    #: The applications that probing took.
    probing: float = 0.0
    settled: bool = False
    #: Whether the residual is down to the white noise.
    at_noise: bool = False

    @property
    def iterations(self) -> int:
        """A whole pass in batches is one."""
        return len(self.residuals) - 1

    @property
    def first_image(self) -> bool:
        """Whether the last step has just made one that is worth judging."""
        batched = len(self.held_out) > _JUDGED
        return self.iterations == (1 if batched else _JUDGED)

    @property
    def due(self) -> bool:
        """Whether the next iteration is the last that a damped image should need."""
        if self.stage is Stage.JUDGED:
            return self.steps + 1 >= _JUDGED
        if self.stage is Stage.SETTLE:
            return self.steps + 1 >= _FEWEST
        allowed = min(_ITERATIONS, max(_FEWEST, math.floor(_BUDGET - self.probing)))
        return self.stage is Stage.DAMPED and self.iterations + 1 >= allowed

    def judged_by(self, fit: Fit) -> "Course":
        """With the verdict of shots that the image has not seen."""
        return replace(self, held_out=(*self.held_out, fit.unexplained()), overfit=fit.overfit)

    def recording(self, residual: float, fit: Fit, sigma: float | None) -> "Course":
        """With one more iteration."""
        return replace(
            self,
            residuals=(*self.residuals, residual),
            unexplained=(*self.unexplained, fit.unexplained(sigma)),
            steps=self.steps + 1,
            at_noise=sigma is not None and fit.is_noise(sigma),
        )

    def entering(self, stage: Stage) -> "Course":
        """At the start of `stage`, with its damping."""
        if stage is Stage.FREE:
            strength = 0.0
        elif stage is Stage.SETTLE:
            strength = self.settling
        else:
            strength = self.called_for
        return replace(self, stage=stage, steps=0, strength=strength, settled=False)

    @property
    def settling(self) -> float:
        """The damping that suits the level of the residual."""
        return STRENGTH * min(1.0, self.unexplained[-1] / _BORN_ERROR) ** 2

    @property
    def called_for(self) -> float:
        """The damping for data that are explained, and confirmed, as well as these so far."""
        explained = max(1 - self.unexplained[-1] ** 2, 1e-9)
        overfit = self.overfit**2 / max(1 - self.overfit, 1e-9)
        return min(STRENGTH / explained + overfit, _STRONGEST)

    def after_damped(self, was_due: bool, gain: float, held_back: float) -> "Course":
        """After an iteration that lowered the objective by the share `gain`.

        The damping keeps the share `held_back` of the residual's energy from being fitted.
        """
        if self.iterations == _JUDGED and self.called_for > _SAME_DAMPING * self.strength:
            return self.entering(self.stage)
        if not was_due and gain > _FLAT:
            return self
        if self.stage is Stage.DAMPED and self.strength > _SAME_DAMPING * self.called_for:
            return self.entering(self.stage)  # a poor start had called for too much
        reach = held_back + 2 * _fall(*self.unexplained[-2:])
        if self.stage is Stage.DAMPED and (reach > _WITHIN_REACH or self.unexplained[-1] < _EXACT):
            return self.entering(Stage.FREE)
        return replace(self, settled=gain < _SETTLED)

    def when_stationary(self, held_back: float) -> "Course":
        """At the very minimum of this stage's objective."""
        if self.stage is Stage.DAMPED and held_back > _WITHIN_REACH:
            return self.entering(Stage.FREE)
        return replace(self, settled=True)

    def after_batches(self, held_back: float) -> "Course":
        """After the pass. That is enough unless it was short, still gaining, or too undamped."""
        half = len(self.held_out) // 2
        later = self.held_out[half - 1 : half + 1], self.held_out[-2:]
        fall = _fall(*map(statistics.fmean, later))
        if held_back + fall > _PASS_WITHIN_REACH:
            return self.entering(Stage.FREE)
        if self.called_for > _SAME_DAMPING * self.strength:
            return self.entering(Stage.DAMPED)
        if len(self.held_out) + 1 < _ENOUGH_BATCHES or fall > _GAINING:
            return replace(self.entering(Stage.DAMPED), stage=Stage.SETTLE)
        return replace(self, stage=Stage.DAMPED, steps=0, settled=True)

    def after_free(self, briefly: bool) -> "Course":
        """After an iteration without damping. A model that can fit noise too is freed `briefly`."""
        *_, before, now = self.unexplained
        falling = now < (1 - (_STILL_FALLING if now < _EXACT else _FALLING)) * before
        # The first step has no refitted preconditioner yet.
        if self.steps < 2 or (falling and not briefly):
            return self
        return self.entering(Stage.SETTLE)


def _fall(before: float, after: float) -> float:
    """The share of its energy that a residual has lost."""
    return 1 - (after / (before or 1.0)) ** 2
