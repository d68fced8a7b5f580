"""What `pcgls` keeps in a checkpoint: at most about 55 vectors of the model's size.

x, cost
    The flat model, and the residual norms so far.
direction, gradient
    The search direction before P and, with refitting, the latest unit gradient; if there is one.
image
    The migrated data residual over ``first_misfit``, if the last step left it.
slope, first_slope, first_misfit, gain
    Norms of the latest and first gradients and of the first residuals, and a lower bound for that
    of the preconditioned operator.
ignored, reached
    Optional: the norm of the muted data, which the residuals then lack; and the norms of the data,
    of their residual and of all residuals over the samples that have been reached.
stored
    The number of parts ever made.
data_residual_<rank>, penalty_residual_<i>
    Only if they take at most 64 MiB together.

A part holds a ``gradient`` to which later ones are kept orthogonal. With refitting it holds a
``pair``: a direction and the change that it made to the gradient, as two rows of unit norm.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.rows import muted_rows
from ..io.checkpoint import Arrays, Checkpoint
from .conjugate import Reached, Recursion, State
from .data_marks import DataMarks
from .fingerprint import of_all, of_array, of_numbers, of_operator

# Residuals are as large as the data. Above these bytes, one forward product on resuming is a
# better price than writing them at every iteration, although it rounds differently.
_LARGEST_RESIDUALS = 2**26
_NUMBERS = ("first_misfit", "stored", "slope", "first_slope", "gain")
#: The arrays that every commit holds.
NAMES = ("x", "cost", *_NUMBERS)


def resume(
    checkpoint: Checkpoint, recursion: Recursion, d: NDArray, x0: NDArray, damp: float
) -> State | None:
    """The stored state of this problem, if there is one."""
    data, *penalties = recursion.terms
    data_marks = DataMarks(data.operator, d, recursion.space)
    marks = {
        "d": lambda: of_all([of_numbers(x0.itemsize), of_array(d)]),
        "x0": lambda: of_array(x0),
        "damp": lambda: of_numbers(damp),
        "Regs": lambda: of_all(of_operator("Regs", term.operator) for term in penalties),
        "epsRs": lambda: of_numbers(*(term.weight for term in penalties)),
        "dataregs": lambda: of_all(of_array(term.target) for term in penalties),
        "P": lambda: of_operator("P", recursion.P),
        "refit": lambda: of_numbers(1) if recursion.refits else of_numbers(),
        **data_marks.marks,
    }
    if (saved := checkpoint.open(marks, NAMES)) is None:
        return None
    data_marks.confirm(checkpoint, saved["x"], saved["cost"][-1])
    state = restore(checkpoint, recursion, saved)
    if recursion.ignored and "ignored" not in saved:
        # The residuals of the first release hold the muted samples too.
        left = np.where(muted_rows(data.operator), 0, state.residuals[0]), *state.residuals[1:]
        first = min(state.first_misfit, math.hypot(*map(recursion.norm, (left, [data.target]))))
        state = replace(state, residuals=left, first_misfit=first, image=None)
    return state


def restore(checkpoint: Checkpoint, recursion: Recursion, saved: Arrays) -> State:
    """The state that `commit` stored as the arrays `saved`."""
    history = tuple(part[_part_name(recursion)] for _, part in checkpoint.committed_parts())
    names = _residual_names(recursion)
    if "data_residual_0" in saved:
        own = [names[recursion.space.part], *names[recursion.space.parts :]]
        residuals = tuple(saved[name] for name in own)
    else:
        residuals = recursion.residuals(saved["x"])
    return State(
        saved["x"],
        residuals,
        tuple(saved["cost"].tolist()),
        history=history,
        image=saved.get("image"),
        direction=saved.get("direction"),
        gradient=saved.get("gradient"),
        reached=Reached(*saved["reached"].tolist()) if "reached" in saved else None,
        **{name: saved[name].item() for name in _NUMBERS},
    )


def commit(checkpoint: Checkpoint, recursion: Recursion, state: State, **more: Any) -> None:
    """Store `state`, and any `more` arrays."""
    saved = more | {name: getattr(state, name) for name in NAMES}
    vectors = {"direction": state.direction, "gradient": state.gradient, "image": state.image}
    optional = vectors | {"reached": state.reached, "ignored": recursion.ignored or None}
    saved |= {name: each for name, each in optional.items() if each is not None}
    space, (data, *penalties) = recursion.space, state.residuals
    if space.sum(data.nbytes) + sum(each.nbytes for each in penalties) <= _LARGEST_RESIDUALS:
        saved.update(zip(_residual_names(recursion), space.collect(data) + penalties, strict=True))
    numbers = range(state.stored - len(state.history), state.stored)
    name = _part_name(recursion)
    parts = {n: {name: each} for n, each in zip(numbers, state.history, strict=True)}
    checkpoint.commit(saved, numbers, parts)


def _part_name(recursion: Recursion) -> str:
    return "pair" if recursion.refits else "gradient"


def _residual_names(recursion: Recursion) -> list[str]:
    data = [f"data_residual_{part}" for part in range(recursion.space.parts)]
    return data + [f"penalty_residual_{i}" for i in range(len(recursion.terms) - 1)]
