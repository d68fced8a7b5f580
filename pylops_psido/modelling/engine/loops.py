"""The loops, arrays and numbers of a kernel, as Devito's objects."""

from collections.abc import Sequence
from typing import Any

import devito
import numpy as np
from devito.types import Symbol

from .domain import LAYER, VECTOR
from .kernel import Values
from .openmp import TILE_ENTRY, TILE_LOOP
from .tiles import COLUMNS, FIRST, HIGH, LOW, SIZE


class Loops:
    """Makes those of one kernel. None of them holds data or fixes a size."""

    def __init__(self, ndim: int, dtype: np.dtype) -> None:
        self.dtype = dtype.type
        self._grid = devito.Grid(shape=(2,) * ndim, dtype=self.dtype)
        self.point = self._grid.dimensions
        self.time = self._grid.time_dim
        self.now = self._grid.stepping_dim
        self._schedules: dict[str, tuple[Any, Any]] = {}
        self._arrays: dict[str, Any] = {}

    @staticmethod
    def bounds(box: Sequence[slice]) -> Values:
        """Values that make `point` run over `box`."""
        axes = list(zip("xyz", box, strict=False))
        firsts = {f"{name}_m": side.start for name, side in axes}
        return firsts | {f"{name}_M": side.stop - 1 for name, side in axes}

    def wavefield(self, name: str) -> Any:
        """Two time levels; the next step overwrites the one before the current."""
        if name not in self._arrays:
            self._arrays[name] = devito.TimeFunction(
                name=name, grid=self._grid, space_order=0, time_order=2, save=devito.Buffer(2)
            ).indexed
        return self._arrays[name]

    def array(self, name: str, dimensions: Sequence[Any], dtype: type | None = None) -> Any:
        """An array without a halo. A string stands for an axis that no loop runs over."""
        axes = tuple(devito.Dimension(d) if isinstance(d, str) else d for d in dimensions)
        if name not in self._arrays:
            self._arrays[name] = devito.Function(
                name=name, dimensions=axes, shape=(1,) * len(axes), dtype=dtype or self.dtype,
                space_order=0,
            ).indexed  # fmt: skip
        return self._arrays[name]

    def constant(self, name: str, dtype: type | None = None) -> Any:
        """A number given at each call. Unlike Devito's Constant, it holds no value."""
        return Symbol(name=name, dtype=dtype or self.dtype, is_const=True)

    def local(self, name: str) -> Any:
        """A variable inside a loop."""
        return Symbol(name=name, dtype=self.dtype, is_const=False)

    @staticmethod
    def span(name: str, first: Any, size: Any, parent: Any = None) -> Any:
        """A loop over `size` indices from `first`, along the axis `parent`."""
        return devito.CustomDimension(
            name=name, symbolic_min=first, symbolic_max=first + size - 1, symbolic_size=size,
            parent=parent,
        )  # fmt: skip

    def whole(self, name: str, axis: Any) -> Any:
        """Another loop over all of `axis`."""
        return self.span(name, axis.symbolic_min, axis.symbolic_max - axis.symbolic_min + 1, axis)

    def tile(self, statement: str) -> "Tile":
        """The loop over the tiles in which a statement runs."""
        return Tile(self, self.span(statement + TILE_LOOP, 0, self.constant("ntiles", np.int32)))

    def corner(self, region: str) -> list[Any]:
        """First indices of a box whose place is given at each call."""
        return [self.constant(f"{region}_first{i}", np.int32) for i in range(len(self.point))]

    def region(self, region: str, loop: str) -> tuple[Any, ...]:
        """Indices of the loop nest `loop` over such a box."""
        return tuple(
            self.span(f"{loop}{i}", first, self.constant(f"{region}_size{i}", np.int32), axis)
            for i, (axis, first) in enumerate(zip(self.point, self.corner(region), strict=True))
        )

    @staticmethod
    def place(region: str, box: Sequence[slice]) -> Values:
        """Values that make `region` cover `box`."""
        firsts = {f"{region}_first{i}": side.start for i, side in enumerate(box)}
        return firsts | {f"{region}_size{i}": side.stop - side.start for i, side in enumerate(box)}

    def schedule(self, name: str) -> tuple[Any, Any]:
        """The steps whose entry in the array `name` is not negative, and that entry."""
        if name not in self._schedules:
            slot = self.array(name, [self.time], np.int32)[self.time]
            due = devito.ConditionalDimension(f"if_{name}", self.time, condition=devito.Ge(slot, 0))
            self._schedules[name] = due, slot
        return self._schedules[name]


class Tile:
    """Loop nests within the tile at hand. See `tiles.table`."""

    def __init__(self, loops: Loops, loop: Any) -> None:
        self.loops, self.loop = loops, loop
        #: Over all its cells.
        self.point = tuple(
            loops.span(f"{loop}_{i}", self._entry(i, FIRST), self._size(i), axis)
            for i, axis in enumerate(loops.point)
        )

    def layer(self, name: str, axis: int, outward: int) -> tuple[tuple[Any, ...], Any]:
        """The nest over the absorbing layer at one end of an axis, and the layer's first index."""
        first = [self._entry(i, FIRST) for i in range(len(self.point))]
        sizes = [self._size(i) for i in range(len(self.point))]
        first[axis] += sizes[axis] - LAYER if outward > 0 else 0
        sizes[axis] = LAYER
        # No rows if the tile has no such layer. A row of fixed length needs no loop.
        sizes[-2] *= self._entry(axis, LOW if outward < 0 else HIGH)
        point = [
            self.loops.span(f"{name}_{i}", *each)
            for i, each in enumerate(zip(first, sizes, self.loops.point, strict=True))
        ]
        if len(point) == 3 and axis:  # plane by plane, after the interior
            point[0] = self.point[0]
        return tuple(point), first[axis]

    def _size(self, axis: int) -> Any:
        return self._entry(axis, SIZE) * (VECTOR if axis == len(self.loops.point) - 1 else 1)

    def _entry(self, axis: int, column: int) -> Any:
        return self.loops.constant(f"{TILE_ENTRY}{len(COLUMNS) * axis + column}", np.int32)
