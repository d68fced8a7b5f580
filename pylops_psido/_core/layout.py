"""How an operator's model is arranged: its grid, its parameters and its cell size."""

import math
from dataclasses import dataclass, replace

from pylops import LinearOperator

from .checks import grid_spacing, integer, warn
from .expressions import adjoint_of, blocks, factors
from .structure import structure_of

# No grid is this thin, so a first axis of at most so many counts parameters.
_MOST_COMPONENTS = 3


@dataclass(frozen=True)
class Layout:
    """How a model vector is arranged."""

    dims: tuple[int, ...]
    components: int
    #: None if no operator in sight knows the cell size.
    spacing: tuple[float, ...] | None
    #: The grid's first axis is a subsurface offset. It steps as x does, and is not in `spacing`.
    extended: bool = False

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape of one component."""
        if self.components == 1:
            return self.dims
        return self.dims[1:] or (self.dims[0] // self.components,)

    @property
    def cell(self) -> tuple[float, ...]:
        """The spacing, with cells of size 1 if it is not known."""
        if self.spacing is None:
            return (1.0,) * len(self.grid)
        return self.spacing[-2:-1] * self.extended + self.spacing

    @property
    def stated(self) -> bool:
        """Whether an operator in sight has said what the axes are."""
        return self.components > 1 or self.spacing is not None or self.extended


def layout_of(operator: LinearOperator, components: int | None = None) -> Layout:
    """The layout of the operator's input: from `components`, our own operators, and `dims`."""
    dims = tuple(int(n) for n in operator.dims)
    known = _known_layout(operator, components)
    if known and _squeezed(dims) in (_squeezed(known.dims), (math.prod(known.dims),)):
        dims = known.dims  # a factor with flat dims, or a stack of one, has hidden the shape
    elif known and len(dims) == 1 and components and dims[0] == components * math.prod(known.grid):
        dims = (components, *known.grid)  # a stack of one operator for each component
    if components is None:
        inherited = known and len(dims) > 1 and dims[0] == known.components
        components = known.components if known and (inherited or dims == known.dims) else 1
    components = check_components(components, dims)
    layout = Layout(dims, components, None)
    if known and known.grid == layout.grid:
        return Layout(dims, components, known.spacing, known.extended)
    return layout


def check_components(components: int, dims: tuple[int, ...]) -> int:
    """Return `components` if a model of these `dims` can hold so many."""
    components = integer("components", components, least=1)
    if components > 1 and dims[0] != components and (dims[1:] or dims[0] % components):
        raise ValueError(
            f"`components` is {components}, so the operator's dims must start with it; got {dims}. "
            "Reorder the model's axes with pylops.Transpose"
        )
    return components


def square_layout(N: LinearOperator, components: int | None) -> Layout:
    """The layout of a normal operator."""
    if N.shape[0] != N.shape[1]:
        raise ValueError(f"`N` must be square, but has shape {N.shape}; pass Normal(F), not F")
    return layout_of(N, components)


def gridded_layout(N: LinearOperator, components: int | None) -> Layout:
    """The layout of a normal operator whose symbol is to be estimated."""
    square_layout(N, components)
    return gridded("N", N, components)


def gridded(name: str, operator: LinearOperator, components: int | None) -> Layout:
    """The layout of an operator's input, which must be a grid of one to three axes."""
    layout = layout_of(operator, components)
    if len(layout.grid) > 3:
        raise ValueError(
            f"`{name}` has dims {layout.dims}, but the grid must have one to three axes; "
            "if the first counts parameters, pass `components`"
        )
    guessed = components is None and not layout.stated
    if guessed and len(layout.dims) > 1 and 1 < layout.dims[0] <= _MOST_COMPONENTS:
        warn(
            f"dims {layout.dims} are taken as one parameter on a {len(layout.dims)}D grid; "
            f"if the first axis counts parameters, pass components={layout.dims[0]}"
        )
    return layout


def arrangement(F: LinearOperator, components: int | None) -> tuple[tuple[int, ...], Layout]:
    """The shape of the result, and a layout of it with a grid of at most three axes."""
    layout = layout_of(F, components)
    dims = layout.dims
    unknown = components is None and not layout.stated
    if unknown and len(dims) > 1 and 1 < dims[0] <= _MOST_COMPONENTS:
        layout = layout_of(F, dims[0])
    if len(layout.grid) > 3:
        grid = (math.prod(layout.grid[:-2]), *layout.grid[-2:])
        layout = Layout(dims[: layout.components > 1] + grid, layout.components, None)
    return dims, layout


def _squeezed(dims: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(n for n in dims if n != 1)


def _known_layout(operator: LinearOperator, components: int | None) -> Layout | None:
    """The layout that is stated nearest to the input."""
    if stated := _stated_layout(operator):
        return stated
    for factor in reversed(factors(operator)[1]):
        inner = adjoint_of(factor)
        if stated := _stated_layout(inner if inner and inner.dims == inner.dimsd else factor):
            return stated
        if (found := blocks(factor)) is None:
            continue
        known = [_known_layout(part, None) for part in found.parts]
        if found.own_columns and (joined := _side_by_side(known, operator.shape[1], components)):
            return joined
        if first := next(filter(None, known), None):
            return first
    return None


def _stated_layout(leaf: LinearOperator) -> Layout | None:
    if (stated := structure_of(leaf)) is None:
        return None
    dims, spacing = tuple(int(n) for n in leaf.dims), stated.spacing
    layout = Layout(dims, check_components(stated.components, dims), None, stated.extended)
    if spacing is None:
        return layout
    axes = len(spacing if isinstance(spacing, tuple) else layout.grid[layout.extended :])
    return replace(layout, spacing=grid_spacing(spacing, axes))


def _side_by_side(known: list[Layout | None], size: int, components: int | None) -> Layout | None:
    """Operators on one grid, each with parameters of its own."""
    layouts = list(filter(None, known))
    count = sum(layout.components for layout in layouts)
    grids = {(layout.grid, layout.spacing, layout.extended) for layout in layouts}
    if len(layouts) < len(known) or len(grids) != 1 or components not in (None, count):
        return None
    dims = (count, *layouts[0].grid)
    return replace(layouts[0], dims=dims, components=count) if math.prod(dims) == size else None
