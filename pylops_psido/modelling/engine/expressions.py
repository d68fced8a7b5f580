"""Fields and their derivatives, as SymPy expressions that know no indices.

They cost little to write, so every physics states its equations anew for each medium. Only a kernel
that is not in the cache has them translated for Devito.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

Expression = Any

#: ``derivative(f, axis)``, on a staggered grid: it lies half a cell from f along that axis.
derivative = sympy.Function("derivative")
#: ``centred_derivative(f, axis)`` lies where f does. The absorbing layer does not stretch it, so
#: it must have no effect there.
centred_derivative = sympy.Function("centred_derivative")
#: ``second_derivative(f, axis)``, by a centred stencil. For both, a third argument is the order.
second_derivative = sympy.Function("second_derivative")
#: ``unstretched(term)``: for derivatives that have no effect in the absorbing layer, to save time.
unstretched = sympy.Function("unstretched")
#: ``next_level(u)``: a wavefield one time step on. Before the leapfrog step, it is one step back.
next_level = sympy.Function("next_level")
#: ``acceleration(u)``: Δt² times the second time derivative of a wavefield. It can only be saved.
acceleration = sympy.Function("acceleration")


@dataclass(frozen=True)
class Field:
    """An array on the grid."""

    #: "wavefield", "auxiliary", "coefficient", "constant", "snapshot" or "contrast".
    kind: str
    #: The axes along which it lies half a cell beyond its index.
    staggered: frozenset[int] = frozenset()
    #: The sign of its mirror image above a free surface.
    parity: int = -1
    #: Its place among the contrasts, or among the snapshots of `region`.
    row: int = 0
    region: str = ""


@dataclass(frozen=True)
class Statement:
    """Assignments that share a loop."""

    name: str
    #: "update" runs at every step, and so do "inject" and "record", at the stations. The tasks
    #: "save", "scatter" and "image" run only at the steps that have a snapshot.
    task: str
    #: Pairs of a target and its value.
    equations: sympy.Tuple
    #: The region of a loop over snapshots, or the component of the stations.
    where: str
    #: The wavefields that get friction in the absorbing layer.
    damped: sympy.Tuple

    def derivatives(self, axis: int | None = None) -> dict[str, Expression]:
        """Those that it takes along this axis or any, each under a name of its own."""
        named = enumerate(derivatives_in(self.equations))
        return {f"{self.name}_d{n}": term for n, term in named if axis in (None, term.args[1])}

    def stretched(self, axis: int) -> dict[str, Expression]:
        """Those of them that the absorbing layers across this axis change."""
        left = self.equations.atoms(centred_derivative)
        left.update(*map(derivatives_in, self.equations.atoms(unstretched)))
        return {name: term for name, term in self.derivatives(axis).items() if term not in left}


@dataclass(frozen=True)
class Program:
    """One time step: everything that changes the generated code, and nothing else."""

    ndim: int
    dtype: np.dtype
    order: int
    free_surface: bool
    fields: tuple[tuple[str, Field], ...]
    statements: tuple[Statement, ...]


@sympy.cacheit
def derivatives_in(expression: Expression) -> list[Expression]:
    """Each once, in the same order in every process."""
    found = expression.atoms(derivative, centred_derivative, second_derivative)
    return sorted(found, key=sympy.default_sort_key)


def position(expression: Expression, fields: Mapping[str, Field], ndim: int) -> Field:
    """A field with its staggering and parity, which follow from its first wave term."""
    for term in sympy.preorder_traversal(expression):
        if term.func in (derivative, centred_derivative):
            inner, axis = position(term.args[0], fields, ndim), int(term.args[1])
            parity = -inner.parity if axis == ndim - 1 else inner.parity
            moved = {axis} if term.func == derivative else set()
            return replace(inner, staggered=inner.staggered ^ moved, parity=parity)
        if term.is_Symbol and fields[term.name].kind in ("wavefield", "auxiliary", "snapshot"):
            return fields[term.name]
    raise ValueError(f"{expression} holds no wavefield")
