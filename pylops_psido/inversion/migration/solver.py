"""The run of a least-squares migration: its arguments, its end, and its checkpoint."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from ..._core.checks import integer, non_negative, optional_positive
from ..._core.data_space import DataSpace
from ..._core.find_shots import notes_on
from ..._core.layout import arrangement
from ..._core.progress import progress_bar, report_interrupt
from ..._core.rows import data_shape, model_shape
from ...cluster.stack import common_model, own_data
from ...hessian.probing import Products
from ...io.checkpoint import Arrays, Checkpoint
from ...io.storage import PathLike
from ...regularization.penalty import Penalties
from ...solvers import pcgls_restart
from ...solvers.conjugate import State
from ...solvers.data_marks import DataMarks
from ...solvers.fingerprint import of_all, of_array, of_numbers, of_operator, of_seed
from ...solvers.objective import quadratic_terms, regularizers, within_reach
from ...solvers.result import Stop
from .course import Course, Stage
from .damping import Illumination
from .posterior import Dormant, Posterior
from .result import Migration
from .shot_sets import ShotSets
from .stepper import Progress, Stepper

_NAME = "least_squares_migration"
# A run that stops by itself ends after so many iterations at the latest.
_MOST = 50
_LIGHT = ("profile", "scales", "probe_models", "probe_images")


class Migrator:
    """Checks the arguments of `least_squares_migration`, and then runs it."""

    def __init__(
        self,
        F: LinearOperator,
        d: ArrayLike,
        space: DataSpace,
        *,
        niter: int | None = None,
        max_applications: float | None = None,
        damping: float = 1.0,
        sigma: float | None = None,
        x0: ArrayLike | None = None,
        penalties: Penalties = (),
        Regs: Sequence[LinearOperator] | LinearOperator | None = None,
        epsRs: ArrayLike | None = None,
        dataregs: Sequence[ArrayLike | None] | None = None,
        components: int | None = None,
        rtol: float = 0.01,
        seed: int = 0,
        checkpoint: PathLike | None = None,
    ) -> None:
        self._F, self.space = F, space
        self._given = own_data(d, F, space)
        data, self._ignored = within_reach(F, self._given, space)
        self._data = data
        self._niter = None if niter is None else integer("niter", niter, least=0)
        self._sigma, self._rtol = optional_positive("sigma", sigma), non_negative("rtol", rtol)
        self._budget = optional_positive("max_applications", max_applications) or math.inf
        self._damping = non_negative("damping", damping)
        self._seed, size = integer("seed", seed, least=0), self._F.shape[1]
        self._dims, self._layout = arrangement(self._F, components)
        shape = self._dims if len(self._dims) > 1 else model_shape(F)
        start = np.zeros(size) if x0 is None else common_model("x0", x0, shape, self.space)
        self._x0 = start.astype(data.dtype)
        self._regularizers = regularizers(size, data.dtype, 0.0, Regs, epsRs, dataregs)
        self._regularizers += quadratic_terms(penalties, size, data.dtype)
        self._data_norm = self.space.norm(data)
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, _NAME, self.space)
        self._sets = ShotSets(self._F, data, self.space, self._layout)
        #: The share of the data within the operator's sight that the image leaves unexplained.
        self.unexplained = 1.0

    def run(
        self,
        show: bool,
        callback: Callable[[NDArray], object] | None = None,
        enough: Callable[[float], bool] = lambda _: False,
    ) -> Migration:
        """Probe, or read the checkpoint, and iterate until a rule says to stop.

        Given the unexplained share of the data, `enough` can end the run at its first rough image.
        """
        show = show and self.space.reports
        light, stepper, now = self._begin(show)
        with progress_bar("Migrating", self._niter, show, done=now.course.iterations) as bar:
            try:
                while not (stop := self._reason_to_stop(now, enough)):
                    before = now.course
                    now = stepper.step(stepper.resumed(now), self._is_last(before))
                    self._save(light, stepper, now)
                    whole = now.course.iterations > before.iterations
                    bar.set_postfix(self._figures(now.course), refresh=not whole)
                    if whole:
                        bar.update()
                        if callback is not None:
                            callback(self._image(light, now).ravel())
            except KeyboardInterrupt:
                if not self.space.survives_ctrl_c:
                    raise
                stop = "interrupted"
                report_interrupt(_NAME, "iteration", now.course.iterations)
        course = now.course
        self.unexplained, residuals = course.unexplained[-1], course.residuals
        if course.stage is Stage.BATCHES and course.held_out:  # the last batch stands for all
            self.unexplained = course.held_out[-1]
            residuals += (residuals[0] * self.unexplained,)
        damping = stepper.damping(course.strength, course.constant) / light.scales
        return Migration(
            self._image(light, now),
            np.hypot(residuals, self._ignored),
            self._sets.applications + (0.0 if self._checkpoint is None else 0.5),
            stop,
            np.array(course.held_out),
            damping.reshape(self._dims),
            notes=notes_on(self._F),
            _posterior=self._posterior(light, stepper, now),
        )

    def _posterior(self, light: Illumination, stepper: Stepper, now: Progress) -> Posterior:
        course, state = now
        # Before that stage, a residual lacks the held-out shots.
        whole = course.stage > Stage.JUDGED and state.residuals
        shape = data_shape(self._F)
        return Posterior(
            operator=Dormant(self._F),
            space=self.space,
            penalties=tuple(stepper.regularizers),
            light=light,
            course=course,
            damping=stepper.damping(course.strength, course.constant),
            sigma=self._sigma,
            x=state.x,
            data=state.residuals[0] if whole else self._data,
            subtracted=bool(whole),
            samples=shape[-1] if len(shape) > 1 else 0,
        )

    def _begin(self, show: bool) -> tuple[Illumination, Stepper, Progress]:
        if (saved := self._open()) is None:
            light = Illumination.measure(self._sets, self._layout, self.space, self._seed, show)
        else:
            profile, scales, *probes = (saved[name] for name in _LIGHT)
            light = Illumination(self._layout, profile, scales, Products(*probes))
        stepper = Stepper(
            self._sets, light, self._regularizers, self._damping, self._sigma, self.space
        )
        if saved is not None:
            return light, stepper, self._restored(stepper, saved)
        start = (self._x0 / light.scales).astype(self._data.dtype)
        now = stepper.start(start, self._sets.applications)
        self._save(light, stepper, now)
        return light, stepper, now

    def _reason_to_stop(self, now: Progress, enough: Callable[[float], bool]) -> Stop | None:
        course = now.course
        if course.first_image and enough(course.unexplained[-1]):
            return "callback"
        if now.state.stationary or not (self._data_norm or self._x0.any()):
            return "tol"
        if self._niter is None and course.stage > Stage.JUDGED and course.iterations:
            if course.at_noise:
                return "chi2"
            if course.residuals[-1] <= self._rtol * self._data_norm:
                return "rtol"
            if course.settled:
                return "tol"
        most = _MOST if self._niter is None else self._niter
        judged = course.iterations or course.held_out
        spent = judged and self._sets.applications >= self._budget
        return "niter" if spent or course.iterations >= most else None

    def _is_last(self, course: Course) -> bool:
        """Whether the coming iteration will probably end the run."""
        if self._checkpoint is None and self._sets.applications + 0.5 >= self._budget:
            return True
        if self._niter is None:
            return course.due
        # A checkpoint may be taken further, and must then round as an unbroken run does.
        return course.iterations + 1 == self._niter and self._checkpoint is None

    def _image(self, light: Illumination, now: Progress) -> NDArray:
        return (light.scales * now.state.x).astype(self._data.dtype).reshape(self._dims)

    def _figures(self, course: Course) -> dict[str, str]:
        figures = {"residual": f"{course.residuals[-1] / (self._data_norm or 1.0):.1%}"}
        return figures | ({"held out": f"{course.held_out[-1]:.1%}"} if course.held_out else {})

    def _open(self) -> Arrays | None:
        if self._checkpoint is None:
            return None
        terms = self._regularizers
        data_marks = DataMarks(self._F, self._data, self.space)
        marks = {
            "d": lambda: of_all([of_numbers(self._data.itemsize), of_array(self._given)]),
            "x0": lambda: of_array(self._x0),
            "damping": lambda: of_numbers(self._damping),
            "sigma": lambda: of_numbers(self._sigma or 0.0),
            "seed": lambda: of_seed(self._seed),
            "components": lambda: of_numbers(self._layout.components),
            "Regs": lambda: of_all(of_operator("Regs", term.operator) for term in terms),
            "epsRs": lambda: of_numbers(*(term.weight for term in terms)),
            "dataregs": lambda: of_all(of_array(term.target) for term in terms),
            **data_marks.marks,
            "F": lambda: of_all([self._sets.mark(), data_marks.marks["F"]()]),
        }
        names = ("x", *_LIGHT, *(f"course_{each.name}" for each in fields(Course)))
        saved = self._checkpoint.open(marks, names)
        if saved is not None and "cost" in saved:
            x = saved["scales"].ravel() * saved["x"]
            data_marks.confirm(self._checkpoint, x, saved["course_residuals"][-1])
        return saved

    def _save(self, light: Illumination, stepper: Stepper, now: Progress) -> None:
        if self._checkpoint is None:
            return
        course, state = now
        more: dict[str, Any] = {f"course_{name}": each for name, each in asdict(course).items()}
        more |= zip(_LIGHT, (light.profile, light.scales, *light.probes), strict=True)
        if state.residuals:
            pcgls_restart.commit(self._checkpoint, stepper.recursion(course), state, **more)
        else:
            self._checkpoint.commit(more | {"x": state.x}, range(0), {})

    def _restored(self, stepper: Stepper, saved: Arrays) -> Progress:
        assert self._checkpoint is not None
        values: dict[str, Any]
        values = {each.name: saved[f"course_{each.name}"].tolist() for each in fields(Course)}
        values = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
        values["stage"] = Stage(values["stage"])
        course = Course(**values)
        if "cost" not in saved:
            return Progress(course, State(saved["x"], (), course.residuals, 0.0))
        state = pcgls_restart.restore(self._checkpoint, stepper.recursion(course), saved)
        return Progress(course, state)
