"""Loops that run only at the steps that have a snapshot."""

from collections.abc import Callable
from typing import Any

from devito import Eq

from .symbols import Symbols


def sweep(
    s: Symbols, task: str, region: str, stage: str = ""
) -> tuple[tuple[Any, ...], Callable[[Any, Any], Any], Callable[[Any, Any], Any]]:
    """A loop over `region` at the steps of `task`: its indices, snapshot, and assignment.

    The snapshots cover the region ``box``. Loops that differ in `stage` are never fused.
    """
    steps, slot = s.schedule(task)
    point = s.region(region, loop=f"{task}_{region}{stage}")
    snapshots, corner = s.array("snapshots", ["slot", "field", *s.point]), s.corner("box")

    def stored(field: Any, at: Any) -> Any:
        return snapshots[slot, field, *(i - c for i, c in zip(at, corner, strict=True))]

    def assign(target: Any, value: Any) -> Any:
        return Eq(target, value, implicit_dims=(steps, *point))

    return point, stored, assign
