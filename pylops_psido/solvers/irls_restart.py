"""What `irls` keeps in a checkpoint.

Each pass is a commit. Each direction is written as soon as it is found, so that a resumed run can
go through the interrupted pass again without applying the operator. The arrays are:

x, gradient, squared_misfit, factor
    The model after the last whole pass, minus half the misfit's gradient, the misfit, and the
    factor of the discrepancy principle.
squares
    Optional: the squared misfit within the operator's reach and out of it, and the number of
    samples out of it.
history, gains
    The cost and squared misfit at the start and after each pass, and the cost's relative changes.
capacity, curvature
    The most directions kept, and the normal operator projected on them.

Part n is row ``n % capacity``. It holds a ``direction``, and as ``image`` the normal operator
applied to it. Parts past the committed ones belong to the unfinished pass.
"""

from typing import Any

from ..io.checkpoint import Arrays, Checkpoint, Marks
from .data_marks import DataMarks
from .fingerprint import of_all, of_array, of_numbers, of_penalty
from .misfit import Squares
from .reweighting import Problem, State
from .subspace import Subspace

#: The cost and the squared misfit, at the start and after each pass.
History = list[tuple[float, float]]

_NAMES = ("x", "gradient", "squared_misfit", "factor", "history", "gains", "curvature", "capacity")


def open_saved(checkpoint: Checkpoint, problem: Problem, settings: Marks) -> Arrays | None:
    """What is stored of this problem with these `settings`, if anything."""
    misfit = problem.misfit
    data_marks = DataMarks(misfit.F, misfit.data, misfit.space, misfit.weights)
    marks = {
        "d": lambda: of_all([of_numbers(misfit.dtype.itemsize), of_array(misfit.data)]),
        "data_weights": lambda: of_array(misfit.weights),
        "reference": lambda: of_array(problem.reference),
        "penalties": lambda: of_all(map(of_penalty, problem.penalties)),
        **settings,
        **data_marks.marks,
    }
    if (saved := checkpoint.open(marks, _NAMES)) is not None:
        data_marks.confirm(checkpoint, saved["x"], float(saved["squared_misfit"]) ** 0.5)
    return saved


def resume(
    checkpoint: Checkpoint, saved: Arrays, problem: Problem, subspace: Subspace
) -> tuple[State, History, list[float]]:
    """Refill the empty `subspace`, and return the state, the history and the gains."""
    parts = checkpoint.committed_parts()
    subspace.restore(((n, p["direction"], p["image"]) for n, p in parts), saved["curvature"])
    subspace.recovered.extend((p["direction"], p["image"]) for p in checkpoint.later_parts())
    x, squares = saved["x"], Squares(*saved.get("squares", saved["squared_misfit"][None]).tolist())
    state = State(x, saved["gradient"], squares, problem.values(x), float(saved["factor"]))
    return state, list(map(tuple, saved["history"].tolist())), saved["gains"].tolist()


def commit(
    checkpoint: Checkpoint,
    state: State,
    history: History,
    gains: list[float],
    subspace: Subspace,
    **more: Any,
) -> None:
    """Store the end of a pass."""
    values = (
        *(state.x, state.gradient, state.squares.total, state.factor),
        *(history, gains, subspace.curvature, subspace.capacity),
    )
    saved: dict[str, Any] = dict(zip(_NAMES, values, strict=True), squares=state.squares)
    checkpoint.commit(saved | more, subspace.numbers, parts_of(subspace))


def parts_of(subspace: Subspace) -> dict[int, Arrays]:
    """The directions and their images, by number."""
    rows = {number: number % subspace.capacity for number in subspace.numbers}
    return {
        number: {"direction": subspace.directions[row], "image": subspace.images[row]}
        for number, row in rows.items()
    }
