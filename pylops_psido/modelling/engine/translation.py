"""Turns a time step into Devito's equations, with stencils, absorbing layer and free surface."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy
from devito import Eq

from . import stations
from .absorbing_layer import Layer, Side, sides
from .expressions import (
    Expression,
    Program,
    Statement,
    centred_derivative,
    derivative,
    derivatives_in,
    next_level,
    position,
    second_derivative,
    unstretched,
)
from .loops import Loops, Tile
from .stencil import centred_difference, centred_slope, staggered_difference

Point = Sequence[Any]


def translate(program: Program) -> list[Any]:
    """In the order of execution."""
    return list(_Translator(program).equations())


class _Translator:
    def __init__(self, program: Program) -> None:
        self.program, self.fields = program, dict(program.fields)
        self.loops = Loops(program.ndim, program.dtype)
        self.task = ""  # of the statement at hand

    def equations(self) -> Iterator[Any]:
        for statement in self.program.statements:
            self.task, component = statement.task, statement.where
            if self.task == "inject":
                yield from stations.inject(self.loops, component, statement.equations, self.at)
            elif self.task == "record":
                ((_, value),) = statement.equations
                yield from stations.record(self.loops, component, partial(self.at, value))
            else:
                yield from self.on_the_grid(statement)
        for name, field in self.program.fields:
            if field.kind == "wavefield":
                yield from self.mirror(next_level(sympy.Symbol(name)), name, self.loops.time)

    def on_the_grid(self, statement: Statement) -> Iterator[Any]:
        loops, task = self.loops, statement.task
        if task == "update":
            _check_update(statement)
            tile = loops.tile(statement.name)
            steps, point = loops.time, tile.point
            outer = [steps, tile.loop]
        else:
            region = f"saved_{statement.where}" if task == "save" else statement.where
            steps, point = loops.schedule(task)[0], loops.region(region, f"{statement.name}_")
            outer = [steps]
        _check_independent(statement)

        for name, term in statement.derivatives(self.program.ndim - 1).items():
            for each in sorted(term.free_symbols, key=str):
                if self.fields[each.name].kind == "auxiliary":
                    yield from self.mirror(each, f"{name}_{each}", steps)

        shared: list[tuple[Expression, Any]] = []  # the largest first
        for term in _repeated(statement):
            local = loops.local(f"{statement.name}_shared{len(shared)}")
            yield Eq(local, self.at(term.subs(shared), point), implicit_dims=(*outer, *point))
            shared.insert(0, (term, local))
        for target, value in statement.equations:
            value = self.at(value.subs(shared), point)
            yield Eq(self.at(target, point), value, implicit_dims=(*outer, *point))

        if task == "update":
            for side in sides(self.program.ndim, self.program.free_surface):
                yield from self.absorb(statement, tile, side)

    def absorb(self, statement: Statement, tile: Tile, side: Side) -> Iterator[Any]:
        """Add to each target what stretching the derivatives across this layer changes."""
        terms = statement.stretched(side.axis)
        inner = Layer(tile, side, f"{statement.name}_inner")
        for name, term in terms.items():
            if term.func == second_derivative:
                yield from inner.flux(name, partial(self.at, term.args[0]), self.order(term))

        layer = Layer(tile, side, f"{statement.name}_")
        point = layer.point
        for name, term in terms.items():
            if term.func == second_derivative:
                field = partial(self.at, term.args[0])
                equations, change = layer.stretch_second(name, field, self.order(term))
                change *= self.scale(term)
            else:
                profile = "half" if self.is_staggered(term, side.axis) else "node"
                equations, change = layer.stretch(name, profile, self.at(term, point))
            yield from equations
            for target, value in statement.equations:
                if factor := _factor(value, term):
                    target = self.at(target, point)
                    yield layer.assign(target, target + self.at(factor, point) * change)
        for u in statement.damped:
            yield layer.damp(self.at(u, point), self.at(next_level(u), point))

    def mirror(self, target: Expression, name: str, steps: Any) -> Iterator[Any]:
        """A free surface, by the method of images: the cells above it mirror those below."""
        if not self.program.free_surface:
            return
        *axes, depth = self.loops.point
        # Loops of its own keep Devito from fusing this with one that reads the result.
        lateral = [self.loops.whole(f"{name}_mirror{i}", axis) for i, axis in enumerate(axes)]

        def row(offset: int) -> Any:
            return self.at(target, (*lateral, depth.symbolic_min + offset))

        field = position(target, self.fields, self.program.ndim)
        deeper = int(len(axes) in field.staggered)
        for i in range(1, self.program.order // 2 + 1):
            yield Eq(row(-i), field.parity * row(i - deeper), implicit_dims=(steps, *lateral))
        if field.parity < 0 and not deeper:
            yield Eq(row(0), 0, implicit_dims=(steps, *lateral))

    def at(self, term: Expression, point: Point) -> Any:
        """The expression in array elements, at these indices."""
        if term.func == unstretched:
            return self.at(term.args[0], point)
        if term.func == next_level:
            return self.loops.wavefield(term.args[0].name)[self.loops.now + 1, *point]
        if term.func in (derivative, centred_derivative, second_derivative):
            field, axis = partial(self.at, term.args[0]), int(term.args[1])
            stencil = field, point, axis, self.order(term)
            if term.func == second_derivative:
                return self.scale(term) * centred_difference(*stencil)
            if term.func == centred_derivative:
                return self.scale(term) * centred_slope(*stencil)
            return self.scale(term) * staggered_difference(*stencil, self.is_staggered(term, axis))
        if term.is_Integer and abs(term) > 2**24:  # C will not round one to multiply a vector
            return sympy.Float(term)
        if type(term) is sympy.Symbol:
            return self.element(term.name, point)
        return term.func(*(self.at(each, point) for each in term.args)) if term.args else term

    def element(self, name: str, point: Point) -> Any:
        loops, field = self.loops, self.fields[name]
        if field.kind == "wavefield":
            return loops.wavefield(name)[loops.now, *point]
        if field.kind == "constant":
            return loops.constant(name)
        if field.kind == "contrast":
            array = "images" if self.task == "image" else "contrasts"
            return loops.array(array, ["row", *loops.point])[field.row, *point]
        if field.kind == "snapshot":
            snapshots = loops.array("snapshots", ["slot", "field", *loops.point])
            row = field.row
            # Devito shares a loop among threads only if it knows the rows that are written.
            if field.region != next(each.region for each in self.fields.values() if each.region):
                row += loops.constant(f"{field.region}_row", np.int32)
            cell = (i - first for i, first in zip(point, loops.corner("snapshot"), strict=True))
            return snapshots[loops.schedule(self.task)[1], row, *cell]
        return loops.array(name, loops.point)[*point]

    def scale(self, term: Expression) -> Any:
        """1 / h or 1 / h², for a derivative."""
        power = "_squared" if term.func == second_derivative else ""
        return self.loops.constant(f"scale{term.args[1]}{power}")

    def order(self, term: Expression) -> int:
        """That of a derivative's stencil."""
        return int(term.args[2]) if term.args[2:] else self.program.order

    def is_staggered(self, term: Expression, axis: int) -> bool:
        return axis in position(term, self.fields, self.program.ndim).staggered


def _repeated(statement: Statement) -> list[Expression]:
    """What several equations need, to compute it once: derivatives, and an update's products."""
    terms = list(statement.derivatives().values())
    if statement.task == "update":
        parts = (each for _, value in statement.equations for each in sympy.Add.make_args(value))
        unsigned = dict.fromkeys(each.as_coeff_Mul()[1] for each in parts)
        terms += (each for each in unsigned if each.is_Mul)
    return [term for term in terms if sum(each.has(term) for each in statement.equations) > 1]


def _factor(value: Expression, term: Expression) -> Expression:
    """That of `term` in a `value` that is linear in it."""
    unknown = sympy.Dummy()
    return value.xreplace({term: unknown}).diff(unknown)


def _check_independent(statement: Statement) -> None:
    """Refuse a loop whose result would depend on the order of its cells."""
    for target in (*(each for each, _ in statement.equations), *map(next_level, statement.damped)):
        if any(term.has(target) for term in statement.derivatives().values()):
            raise ValueError(f"the loop that sets {target} takes its derivative; make that two")


def _check_update(statement: Statement) -> None:
    """Refuse what the absorbing layer would miss, since it corrects the finished loop."""
    for term in statement.derivatives().values():
        if derivatives_in(term.args[0]):
            raise ValueError(f"{term} is nested; update an auxiliary field with its inner part")
    for count, (target, _) in enumerate(statement.equations, 1):
        later = statement.equations[count:]
        if statement.derivatives() and any(value.has(target) for _, value in later):
            raise ValueError(f"{target} is read by the update that sets it; make that two updates")
