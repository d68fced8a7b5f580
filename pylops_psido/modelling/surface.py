"""The free surface, by the method of images: the cells above it mirror those below."""

from collections.abc import Callable, Sequence
from typing import Any

from devito import Eq

from .symbols import Symbols


def mirror(
    s: Symbols, name: str, field: Callable[[Any], Any], rows: int, sign: int, steps: Any = None
) -> list[Any]:
    """Set `rows` cells above the surface to `sign` times their images, at `steps` or always."""
    *axes, depth = s.point
    # Loops of its own keep Devito from fusing this with a sweep that reads the result.
    lateral: Sequence[Any] = [
        s.span(
            f"{name}_mirror{i}", axis.symbolic_min, axis.symbolic_max - axis.symbolic_min + 1, axis
        )
        for i, axis in enumerate(axes)
    ]
    top, loops = depth.symbolic_min, (s.time if steps is None else steps, *lateral)
    return [
        Eq(field((*lateral, top - i)), sign * field((*lateral, top + i)), implicit_dims=loops)
        for i in range(1, rows + 1)
    ]
