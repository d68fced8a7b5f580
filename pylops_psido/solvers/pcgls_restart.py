"""What `pcgls` keeps in a checkpoint."""

from typing import Any

from numpy.typing import NDArray

from .checkpoint import Arrays, Checkpoint
from .conjugate import Recursion, State
from .fingerprint import of_all, of_array, of_numbers, of_operator

# Residuals are as large as the data. Above these bytes, one forward product on resuming is a
# better price than writing them at every iteration, although it rounds differently.
_LARGEST_RESIDUALS = 2**26
_NUMBERS = ("first_misfit", "stored", "slope", "first_slope", "gain")
#: The arrays that every commit holds.
NAMES = ("x", "cost", *_NUMBERS)


def resume(checkpoint: Checkpoint, recursion: Recursion, x0: NDArray, damp: float) -> State | None:
    """The stored state of this problem, if there is one."""
    data, *penalties = recursion.terms
    marks = {
        "d": lambda: of_all([of_numbers(x0.itemsize), of_array(data.target)]),
        "x0": lambda: of_array(x0),
        "damp": lambda: of_numbers(damp),
        "Regs": lambda: of_all(of_operator("Regs", term.operator) for term in penalties),
        "epsRs": lambda: of_numbers(*(term.weight for term in penalties)),
        "dataregs": lambda: of_all(of_array(term.target) for term in penalties),
        "P": lambda: of_operator("P", recursion.P),
        "refit": lambda: of_numbers(1) if recursion.refits else of_numbers(),
        "F": lambda: of_operator("F", data.operator),
    }
    saved = checkpoint.open(marks, NAMES)
    return None if saved is None else restore(checkpoint, recursion, saved)


def restore(checkpoint: Checkpoint, recursion: Recursion, saved: Arrays) -> State:
    """The state that `commit` stored as the arrays `saved`."""
    history = tuple(part[_part_name(recursion)] for _, part in checkpoint.committed_parts())
    names = _residual_names(recursion)
    if "data_residual_0" in saved:
        own = [names[recursion.ranks.rank], *names[recursion.ranks.size :]]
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
        **{name: saved[name].item() for name in _NUMBERS},
    )


def commit(checkpoint: Checkpoint, recursion: Recursion, state: State, **more: Any) -> None:
    """Store `state`, and any `more` arrays."""
    saved = more | {name: getattr(state, name) for name in NAMES}
    vectors = {"direction": state.direction, "gradient": state.gradient, "image": state.image}
    saved |= {name: each for name, each in vectors.items() if each is not None}
    ranks, (data, *penalties) = recursion.ranks, state.residuals
    if ranks.sum(data.nbytes) + sum(each.nbytes for each in penalties) <= _LARGEST_RESIDUALS:
        saved.update(zip(_residual_names(recursion), ranks.gather(data) + penalties, strict=True))
    numbers = range(state.stored - len(state.history), state.stored)
    name = _part_name(recursion)
    parts = {n: {name: each} for n, each in zip(numbers, state.history, strict=True)}
    checkpoint.commit(saved, numbers, parts)


def _part_name(recursion: Recursion) -> str:
    return "pair" if recursion.refits else "gradient"


def _residual_names(recursion: Recursion) -> list[str]:
    data = [f"data_residual_{rank}" for rank in range(recursion.ranks.size)]
    return data + [f"penalty_residual_{i}" for i in range(len(recursion.terms) - 1)]
