"""Operators whose rows fall into shots, which can be selected and worked on one at a time."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from .operator import Operator, resize

#: Takes a shot's number and its flat modelled data, and returns the data to migrate. It may be
#: called from several threads at once.
Respond = Callable[[int, NDArray], NDArray]


#: Whether the products at hand are the only ones of their shots, so that nothing is worth keeping.
SINGLE_USE = ContextVar("SINGLE_USE", default=False)


@contextmanager
def single_use() -> Iterator[None]:
    """Set `SINGLE_USE` for the products inside. It changes none of them."""
    token = SINGLE_USE.set(True)
    try:
        yield
    finally:
        SINGLE_USE.reset(token)


class Spread(NamedTuple):
    """Where a shot was fired, and how far from there it was recorded."""

    source: tuple[float, ...]
    longest_offset: float


def spreads_of(survey: Any) -> list[Spread]:
    """Of each shot of a `Survey`."""
    return [
        Spread(tuple(source), float(np.linalg.norm(receivers.T - source, axis=1).max()))
        for source, receivers in zip(survey.sources.T, survey.receivers, strict=True)
    ]


class ShotOperator(Operator):
    """Its data are those of its shots, one after another."""

    @property
    @abstractmethod
    def _sizes(self) -> list[int]:
        """The rows of each shot."""

    @property
    @abstractmethod
    def _spreads(self) -> list[Spread] | None:
        """The geometry of each shot. If that is not known, none can be selected."""

    @abstractmethod
    def _select(self, shots: Sequence[int]) -> "ShotOperator":
        """The operator of these shots, in increasing order. It shares this one's resources."""

    @property
    def _fuses(self) -> bool:
        """Whether `_round_trip` can cost less than a forward and an adjoint product."""
        return False

    def _round_trip(self, x: NDArray, respond: Respond) -> NDArray:
        """Model each shot, and migrate what `respond` makes of it."""
        gathers = split(self.matvec(x), self._sizes)
        return self.rmatvec(joined([respond(*each) for each in enumerate(gathers)], x.dtype))

    def _normal_diagonal(self, weights: NDArray) -> NDArray | None:
        """The diagonal of ``F.H @ (weights * F)``, if it can be computed outright."""
        return None


class ShotFilter(Operator):
    """An operator on data that never mixes two shots."""

    @abstractmethod
    def _per_shot(self, sizes: Sequence[int]) -> list[LinearOperator] | None:
        """Its part for each shot, if it can be cut into parts that take these `sizes`."""


class TraceFilter(ShotFilter):
    """A filter that treats all traces alike, and whose products take any number of them."""

    def _per_shot(self, sizes: Sequence[int]) -> list[LinearOperator] | None:
        nt = self.dims[-1]
        if any(size % nt for size in sizes):
            return None
        pieces = {size: copy.copy(self) for size in set(sizes)}
        for size, piece in pieces.items():
            resize(piece, (size // nt, nt), (size // nt, nt))
        return [pieces[size] for size in sizes]


class Whole(ShotOperator):
    """Any operator, as one shot of unknown geometry."""

    def __init__(self, operator: LinearOperator) -> None:
        self._operator = operator
        super().__init__(dtype=operator.dtype, dims=operator.dims, dimsd=operator.shape[:1])

    @property
    def _sizes(self) -> list[int]:
        return [self.shape[0]]

    @property
    def _spreads(self) -> list[Spread] | None:
        return None

    def _select(self, shots: Sequence[int]) -> ShotOperator:
        return self if len(shots) else Stack([], self)

    def _matvec(self, x: NDArray) -> NDArray:
        return self._operator.matvec(x)

    def _rmatvec(self, y: NDArray) -> NDArray:
        return self._operator.rmatvec(y)


class Product(ShotOperator):
    """A number, times filters for each shot, times an operator of shots, times any others."""

    def __init__(
        self,
        scale: float,
        filters: Sequence[Sequence[LinearOperator]],
        core: ShotOperator,
        right: Sequence[LinearOperator],
        like: LinearOperator,
    ) -> None:
        self._scale, self._filters, self._core, self._right = scale, filters, core, right
        super().__init__(dtype=like.dtype, dims=like.dims, dimsd=(sum(self._sizes),), name="Shots")

    @property
    def _sizes(self) -> list[int]:
        pairs = zip(self._filters, self._core._sizes, strict=True)
        return [chain[0].shape[0] if chain else size for chain, size in pairs]

    @property
    def _fuses(self) -> bool:
        return self._core._fuses

    @property
    def _spreads(self) -> list[Spread] | None:
        return self._core._spreads

    def _select(self, shots: Sequence[int]) -> "Product":
        filters = [self._filters[shot] for shot in shots]
        return Product(self._scale, filters, self._core._select(shots), self._right, self)

    def _matvec(self, x: NDArray) -> NDArray:
        data = self._core.matvec(self._scale * forward(self._right, x))
        return joined(list(map(forward, self._filters, split(data, self._core._sizes))), data.dtype)

    def _rmatvec(self, y: NDArray) -> NDArray:
        data = joined(list(map(backward, self._filters, split(y, self._sizes))), y.dtype)
        return self._scale * backward(self._right, self._core.rmatvec(data))

    def _round_trip(self, x: NDArray, respond: Respond) -> NDArray:
        def filtered(shot: int, gather: NDArray) -> NDArray:
            chain = self._filters[shot]
            return backward(chain, respond(shot, forward(chain, gather)))

        image = self._core._round_trip(self._scale * forward(self._right, x), filtered)
        return self._scale * backward(self._right, image)


class Stack(ShotOperator):
    """The shots of several operators, one after another. There may be none."""

    def __init__(self, parts: Sequence[ShotOperator], like: LinearOperator) -> None:
        self._parts = parts
        self._shots = _ranges([len(part._sizes) for part in parts])
        super().__init__(dtype=like.dtype, dims=like.dims, dimsd=(sum(self._sizes),), name="Shots")

    @property
    def _sizes(self) -> list[int]:
        return [size for part in self._parts for size in part._sizes]

    @property
    def _fuses(self) -> bool:
        return any(part._fuses for part in self._parts)

    @property
    def _spreads(self) -> list[Spread] | None:
        known = [spreads for part in self._parts if (spreads := part._spreads) is not None]
        return [s for each in known for s in each] if len(known) == len(self._parts) else None

    def _select(self, shots: Sequence[int]) -> "Stack":
        parts = [
            part._select(chosen)
            for part, own in zip(self._parts, self._shots, strict=True)
            if (chosen := [shot - own.start for shot in shots if shot in own])
        ]
        return Stack(parts, self)

    def _matvec(self, x: NDArray) -> NDArray:
        return joined([part.matvec(x) for part in self._parts], x.dtype)

    def _rmatvec(self, y: NDArray) -> NDArray:
        pairs = zip(self._parts, split(y, [part.shape[0] for part in self._parts]), strict=True)
        return sum((part.rmatvec(data) for part, data in pairs), np.zeros(self.shape[1], y.dtype))

    def _round_trip(self, x: NDArray, respond: Respond) -> NDArray:
        def image(part: ShotOperator, own: range) -> NDArray:
            return part._round_trip(x, lambda shot, gather: respond(own[shot], gather))

        return sum(map(image, self._parts, self._shots), np.zeros_like(x))


class Combination(ShotOperator):
    """Operators with the same rows, added up or set `side_by_side`. At least one shows shots."""

    def __init__(
        self, parts: Sequence[LinearOperator], side_by_side: bool, like: LinearOperator
    ) -> None:
        self._parts, self._side_by_side = parts, side_by_side
        self._shown = [part for part in parts if isinstance(part, ShotOperator)]
        self._lead = max(self._shown, key=lambda part: part._fuses)
        super().__init__(dtype=like.dtype, dims=like.dims, dimsd=(sum(self._sizes),), name="Shots")

    @property
    def _sizes(self) -> list[int]:
        return self._lead._sizes

    @property
    def _fuses(self) -> bool:
        return self._lead._fuses

    @property
    def _spreads(self) -> list[Spread] | None:
        alike = [p for p in self._shown if p._sizes == self._sizes and p._spreads is not None]
        return self._lead._spreads if len(alike) == len(self._parts) else None

    def _select(self, shots: Sequence[int]) -> ShotOperator:
        if not len(shots):
            return Stack([], self)
        return Combination([p._select(shots) for p in self._parts], self._side_by_side, self)

    def _matvec(self, x: NDArray) -> NDArray:
        return reduce(np.add, [part.matvec(own) for part, own in self._with_models(x)])

    def _rmatvec(self, y: NDArray) -> NDArray:
        return self._image([part.rmatvec(y) for part in self._parts])

    def _round_trip(self, x: NDArray, respond: Respond) -> NDArray:
        """The others are modelled before the lead's round trip, and migrated after it."""
        pairs = self._with_models(x)
        at = next(i for i, (part, _) in enumerate(pairs) if part is self._lead)
        _, model = pairs.pop(at)
        gathers = split(reduce(np.add, [part.matvec(own) for part, own in pairs]), self._sizes)

        def with_others(shot: int, gather: NDArray) -> NDArray:
            gathers[shot] = respond(shot, gather + gathers[shot])
            return gathers[shot]

        image = self._lead._round_trip(model, with_others)
        images = [part.rmatvec(joined(gathers, x.dtype)) for part, _ in pairs]
        return self._image([*images[:at], image, *images[at:]])

    def _with_models(self, x: NDArray) -> list[tuple[LinearOperator, NDArray]]:
        sizes = [part.shape[1] for part in self._parts]
        models = split(x, sizes) if self._side_by_side else [x] * len(sizes)
        return list(zip(self._parts, models, strict=True))

    def _image(self, images: list[NDArray]) -> NDArray:
        return np.concatenate(images) if self._side_by_side else reduce(np.add, images)


def forward(parts: Sequence[LinearOperator], x: NDArray) -> NDArray:
    """The product of `parts`, applied to `x`."""
    for part in reversed(parts):
        x = part.matvec(x)
    return x


def backward(parts: Sequence[LinearOperator], y: NDArray) -> NDArray:
    """The adjoint of `forward`."""
    for part in parts:
        y = part.rmatvec(y)
    return y


def split(values: NDArray, sizes: Sequence[int]) -> list[NDArray]:
    """Consecutive views of these lengths along the first axis."""
    return [values[each.start : each.stop] for each in _ranges(sizes)]


def joined(parts: Sequence[NDArray], dtype: np.dtype) -> NDArray:
    """The inverse of `split`. Without any parts, it has this `dtype`."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts or [np.empty(0, dtype)])


def leading_counts(dims: Sequence[int], sizes: Sequence[int]) -> list[int] | None:
    """The length of each shot along the first of `dims`, if shots are whole slices of it."""
    row = int(np.prod(dims[1:]))
    return None if any(size % row for size in sizes) else [size // row for size in sizes]


def _ranges(sizes: Sequence[int]) -> list[range]:
    return [range(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
