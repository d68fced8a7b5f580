"""A least-squares objective as a list of weighted terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import Identity, LinearOperator

from .._checks import flat_vector, non_negative, real_operator


@dataclass(frozen=True)
class Term:
    """``‖weight (operator x − target)‖²``, evaluated in the precision of `target`."""

    operator: LinearOperator
    weight: float
    target: NDArray

    def forward(self, x: NDArray) -> NDArray:
        return self._weighted(self.operator.matvec(x))

    def adjoint(self, residual: NDArray) -> NDArray:
        return self._weighted(self.operator.rmatvec(residual))

    def residual(self, x: NDArray) -> NDArray:
        # A start from zero needs no product.
        return self.weight * self.target - (self.forward(x) if x.any() else 0)

    def _weighted(self, values: NDArray) -> NDArray:
        return (self.weight * values).astype(self.target.dtype, copy=False)


def penalties(
    size: int,
    dtype: np.dtype,
    damp: float,
    Regs: Sequence[LinearOperator] | LinearOperator | None,
    epsRs: ArrayLike | None,
    dataregs: Sequence[ArrayLike | None] | None,
) -> list[Term]:
    """The terms of damping and regularization, for a model of `size` values."""
    operators = [Regs] if isinstance(Regs, LinearOperator) else list(Regs or [])
    weights = np.ones(len(operators)) if epsRs is None else np.atleast_1d(epsRs)
    targets = [None] * len(operators) if dataregs is None else dataregs
    for name, values in (("epsRs", weights), ("dataregs", targets)):
        if len(values) != len(operators):
            raise ValueError(f"`{name}` has {len(values)} entries, but `Regs` {len(operators)}")

    terms = [Term(Identity(size), non_negative("damp", damp), np.zeros(size, dtype))]
    for i, (given, weight, target) in enumerate(zip(operators, weights, targets, strict=True)):
        operator = real_operator(f"Regs[{i}]", given)
        if operator.shape[1] != size:
            raise ValueError(
                f"`Regs[{i}]` takes {operator.shape[1]} values, but the model has {size}"
            )
        vector = np.zeros(operator.shape[0]) if target is None else target
        vector = flat_vector(f"dataregs[{i}]", vector, operator.dimsd).astype(dtype)
        terms.append(Term(operator, non_negative(f"epsRs[{i}]", weight), vector))
    return [term for term in terms if term.weight]
