"""One time step of a wave equation, in the statements that a physics writes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import sympy
from numpy.typing import ArrayLike, NDArray

from . import absorbing_layer, tiles
from .active_region import ActiveRegion
from .clock import stable_step
from .domain import Box, Domain
from .expressions import (
    Expression,
    Field,
    Program,
    Statement,
    acceleration,
    derivatives_in,
    next_level,
    position,
    second_derivative,
)
from .kernel import Values, aligned
from .loops import Loops
from .snapshots import Region, SnapshotLayout
from .stations import Coupling

#: Values by their targets. They are assigned in order, in one loop.
Equations = Mapping[Expression, Expression]
# The boxes whose values are kept.
_BOXES = 200
_RESERVED = {"vector", "tiles", "ntiles", "steps", "nthreads", "snapshots", "BYTES", "LANES", "AT"}


class TimeStep:
    """Collects the fields and statements of a step, which run in the order of the calls.

    `velocity` is the fastest in each cell of the domain, or wavefronts are cut off. `eigenvalue`
    bounds ω² on the grid, and so sets `dt`, the largest stable time step (CFL), unless the
    `usual` one will do.
    """

    def __init__(
        self, domain: Domain, velocity: NDArray, eigenvalue: float, usual: float = 0.0
    ) -> None:
        self.domain, self.dt = domain, stable_step(eigenvalue, usual)
        self.active_region = ActiveRegion(domain, velocity, self.dt)
        self.snapshots = SnapshotLayout(domain)
        self.fields: dict[str, Field] = {}
        self.contrasts: list[str] = []
        #: How the stations of each component "inject" and "record".
        self.couplings: dict[str, dict[str, Coupling]] = {"inject": {}, "record": {}}
        #: The shapes of what a checkpoint holds, and of what each step writes before reading it.
        self.state: dict[str, tuple[int, ...]] = {}
        self.scratch: dict[str, tuple[int, ...]] = {}
        #: What the kernel needs to know of the medium.
        self.coefficients: Values = absorbing_layer.filters(domain, velocity, self.dt)
        for axis, h in enumerate(domain.spacing):
            self.coefficients |= {f"scale{axis}": 1 / h, f"scale{axis}_squared": h**-2}
        self._statements: list[Statement] = []
        self._confined: dict[tuple, Values] = {}
        self._leapfrog = 0  # its place among them

    def wavefield(self, name: str, staggered: Iterable[int] = (), parity: int = -1) -> Expression:
        """A field that `leapfrog` advances. See `Field` for the arguments."""
        self.state[name] = (2, *self.domain.shape)
        return self._field(name, Field("wavefield", frozenset(staggered), parity))

    def auxiliary(
        self, name: str, staggered: Iterable[int] = (), parity: int = -1, persistent: bool = False
    ) -> Expression:
        """A field such as a stress. Only a `persistent` one keeps its values for the next step."""
        (self.state if persistent else self.scratch)[name] = self.domain.shape
        return self._field(name, Field("auxiliary", frozenset(staggered), parity))

    def coefficient(self, name: str, values: ArrayLike) -> Expression:
        """A property of the medium, given on the whole domain."""
        if (array := aligned(values, self.domain.dtype)).shape != self.domain.shape:
            raise ValueError(f"`{name}` must have the domain's shape; see `Domain.extend`")
        self.coefficients[name] = array
        return self._field(name, Field("coefficient"))

    def constant(self, name: str, value: float) -> Expression:
        """A number that depends on the medium, and so is not compiled into the kernel."""
        self.coefficients[name] = value
        return self._field(name, Field("constant"))

    def contrast(self, name: str, staggered: Iterable[int] = ()) -> Expression:
        """A coefficient of the scattering sources. It also names the image that is its adjoint."""
        self.contrasts.append(name)
        field = Field("contrast", frozenset(staggered), row=len(self.contrasts) - 1)
        return self._field(name, field)

    def laplacian(self, field: Expression) -> Expression:
        """The sum of its second derivatives."""
        return sum(second_derivative(field, axis) for axis in range(self.domain.ndim))

    def update(self, equations: Equations, damped: Sequence[Expression] = ()) -> None:
        """Assign in every cell. The absorbing layer (PML) stretches each derivative.

        Before `leapfrog`, the `damped` wavefields also get the layer's `friction`.
        """
        statement = self._statement("update", equations, "", *damped)
        self._statements.append(statement)
        state, scratch = absorbing_layer.shapes(self.domain, statement)
        self.state |= state
        self.scratch |= scratch

    def leapfrog(self, accelerations: Equations) -> None:
        """Advance each wavefield, given Δt² times its second time derivative."""
        self._leapfrog = len(self._statements)
        self.update({next_level(u): 2 * u - next_level(u) + a for u, a in accelerations.items()})

    def inject(
        self,
        component: str,
        factors: Equations,
        weight: ArrayLike = 1.0,
        strength: float = 1.0,
        integrated: bool = False,
    ) -> None:
        """Add the stations' samples to each target, times its factor and the `weight` of a cell.

        That is the adjoint of `record`. A source injects `strength` times its wavelet over the
        volume of a cell; if `integrated`, the wavelet's second integral in time.
        """
        self._statements.append(self._statement("inject", factors, component))
        field = self._position(next(iter(factors)))
        self.couplings["inject"][component] = Coupling(field, weight, strength, -2 * integrated)

    def record(
        self, component: str, value: Expression, weight: ArrayLike = 1.0, derivative: int = 0
    ) -> None:
        """Let receivers deliver this time `derivative` of `value` times the `weight` of a cell."""
        self._statements.append(self._statement("record", {0: value}, component))
        field = self._position(value)
        self.couplings["record"][component] = Coupling(field, weight, derivative=derivative)

    def save(self, region: Region, *values: Expression) -> list[Expression]:
        """Take snapshots of these values in the background wavefield, and return those."""
        stored = {}
        for value in values:
            row = self.snapshots.add(region)
            field = replace(self._position(value), kind="snapshot", row=row, region=region.name)
            stored[self._field(f"{region.name}_snapshot{row}", field)] = value
        fields = {key: each.args[0] for key, each in stored.items() if each.func == acceleration}
        if not fields:
            self._at_snapshots("save", region, stored)
        else:  # the leapfrog step overwrites the first of the three levels with the last
            first = stored | {key: next_level(u) - 2 * u for key, u in fields.items()}
            self._statements.insert(self._leapfrog, self._statement("save", first, region.name))
            last = {key: key + next_level(u) for key, u in fields.items()}
            self._at_snapshots("save", region, last)
        return list(stored)

    def scatter(self, region: Region, sources: Equations, keep: Equations | None = None) -> None:
        """Add the scattering `sources` to their targets, and `keep` values for a later loop."""
        self._at_snapshots("scatter", region, _added(sources) | dict(keep or {}))

    def image(self, region: Region, products: Equations) -> None:
        """The imaging condition, the transpose of `scatter`: add to the image of each contrast."""
        self._at_snapshots("image", region, _added(products))

    def clear(self, region: Region, field: Expression) -> None:
        """Zero a field that only `save` and `image` read, at just their steps."""
        for task in ("save", "image"):
            self._at_snapshots(task, region, {field: 0})

    def defer_imaging(self) -> None:
        """Let "image" overwrite each snapshot with the field that it would be multiplied by."""
        self.snapshots.padded = False
        saved = [sympy.Symbol(name) for name, f in self.fields.items() if f.kind == "snapshot"]
        for n, statement in enumerate(self._statements):
            if statement.task == "image":
                products = sympy.Add(*(value - target for target, value in statement.equations))
                fields = sympy.Tuple(*((each, products.diff(each)) for each in saved))
                self._statements[n] = replace(statement, equations=fields)

    def confined(self, box: Box, threads: int) -> Values:
        """Values that confine the loops to `box`. Shots share many boxes, so they are kept."""
        key = threads, *((side.start, side.stop) for side in box)
        if (values := self._confined.get(key)) is None:
            if len(self._confined) >= _BOXES:
                self._confined.clear()
            table = tiles.table(self.domain, box, threads)
            values = Loops.bounds(self.domain.stepped(box)) | self.snapshots.values(box)
            values = self._confined[key] = values | {"tiles": table, "ntiles": len(table)}
        return values

    def program(self) -> Program:
        """What the kernel is compiled from."""
        domain, fields = self.domain, tuple(self.fields.items())
        grid = domain.ndim, domain.dtype, domain.order, domain.free_surface
        return Program(*grid, fields, tuple(self._statements))

    def _at_snapshots(self, task: str, region: Region, equations: Equations) -> None:
        self._statements.append(statement := self._statement(task, equations, region.name))
        derived = (self._position(each) for each in derivatives_in(statement.equations))
        self.snapshots.cover(region, stencil=any(each.kind == "snapshot" for each in derived))

    def _statement(
        self, task: str, equations: Equations, where: str, *damped: Expression
    ) -> Statement:
        name = f"{task}{len(self._statements)}"
        return Statement(name, task, sympy.Tuple(*equations.items()), where, sympy.Tuple(*damped))

    def _field(self, name: str, field: Field) -> Expression:
        if name in self.fields:
            raise ValueError(f"two fields are named `{name}`")
        if name in _RESERVED:
            raise ValueError(f"the kernel has a use of its own for the name `{name}`")
        self.fields[name] = field
        return sympy.Symbol(name)

    def _position(self, value: Expression) -> Field:
        return position(value, self.fields, self.domain.ndim)


def _added(terms: Equations) -> dict[Expression, Expression]:
    return {target: target + term for target, term in terms.items()}
