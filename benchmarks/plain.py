"""The course of PyLops' cgls on a case, which takes minutes and is therefore kept on request."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from cases import Case
from numpy.typing import NDArray
from pylops.optimization.cls_basic import CGLS


@dataclass(frozen=True)
class Course:
    """The relative residual and the model error, at the start and after each iteration."""

    residuals: NDArray
    errors: NDArray

    def needed(self, residual: float) -> int | None:
        """The iterations that reach `residual`, if so many were taken."""
        reached = np.flatnonzero(self.residuals <= residual)
        return int(reached[0]) if reached.size else None


def plain_course(case: Case, residual: float, most: int, kept: Path | None = None) -> Course:
    """Iterate down to `residual`, but no more than `most` times, unless the file `kept` has."""
    if kept and kept.exists():
        course = Course(*np.load(kept))
        if course.needed(residual) is not None or course.residuals.size > most:
            return course
    solver = CGLS(case.F)
    x, errors = solver.setup(case.data.ravel(), tol=0), [1.0]
    while solver.cost[-1] > residual * solver.cost[0] and solver.iiter < most:
        x = solver.step(x)
        errors.append(case.error(x))
    course = Course(np.array(solver.cost) / solver.cost[0], np.array(errors))
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        np.save(kept, [course.residuals, course.errors])
    return course
