"""What a migration keeps for `appraise`, without its wavefields."""

import copy
import pickle
import weakref
from dataclasses import dataclass
from typing import Any

import pylops
from numpy.typing import NDArray
from pylops import LinearOperator

from ..._core.data_space import DataSpace
from ..._core.expressions import blocks, factors, product
from ..._core.operator import Operator
from ...solvers.objective import Term
from .course import Course
from .damping import Illumination


class Dormant:
    """An expression that lets go of the wavefields and ray tables of the operators that it shows.

    While the caller still has such an operator, that one serves. Afterwards a copy does.
    """

    def __init__(self, F: LinearOperator) -> None:
        self._scale, parts = factors(F)
        self._factors = [_rows_of(part) or _Factor(part) for part in parts]

    def awake(self) -> LinearOperator:
        """The same map, perhaps with other ``dims``."""
        F = product(
            each.awake() if isinstance(each, _Factor) else _stack(each) for each in self._factors
        )
        return F if self._scale == 1 else self._scale * F


class _Factor:
    def __init__(self, factor: LinearOperator) -> None:
        self._original: weakref.ref[LinearOperator] | None = weakref.ref(factor)
        self._spare = _without_caches(factor)

    def awake(self) -> LinearOperator:
        original = None if self._original is None else self._original()
        return _without_caches(self._spare) if original is None else original

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_original": None}


def _without_caches(factor: LinearOperator) -> LinearOperator:
    return copy.copy(factor) if isinstance(factor, Operator) else factor


def _rows_of(factor: LinearOperator) -> list[Dormant]:
    """The parts of a vertical stack; none of anything else."""
    found = blocks(factor)
    vertical = found and found.own_rows and not (found.own_columns or found.pooled)
    return list(map(Dormant, found.parts)) if found and vertical else []


def _stack(rows: list[Dormant]) -> LinearOperator:
    return pylops.VStack([each.awake() for each in rows])


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The objective that a migration minimized, in terms of its scaled model."""

    #: This part's rows. None once it could not be pickled; the next two are then void too.
    operator: Dormant | None
    space: DataSpace
    penalties: tuple[Term, ...]
    light: Illumination
    course: Course
    #: Flat, as are the next arrays.
    damping: NDArray
    sigma: float | None
    x: NDArray
    #: This part's data, with the prediction `subtracted` if the run had it for all shots.
    data: NDArray
    subtracted: bool
    #: Those of a trace; 0 if the data show no traces.
    samples: int

    def __getstate__(self) -> dict[str, Any]:
        # An image must pickle even if its operator, such as one made of lambdas, does not.
        if self.space.parts == 1 and _pickles((self.operator, self.space, self.penalties)):
            return vars(self)
        lost = {"operator": None, "space": DataSpace(), "penalties": (), "data": self.data[:0]}
        return vars(self) | lost


def _pickles(value: object) -> bool:
    try:
        # Arrays stay out of band, and so are not copied.
        pickle.dumps(value, protocol=5, buffer_callback=lambda _: None)
    except Exception:  # a user's operator may raise anything
        return False
    return True
