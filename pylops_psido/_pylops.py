"""How to take PyLops' operators apart. All uses of its internals are in this file."""

import pylops
from pylops import LinearOperator
from pylops.linearoperator import _ProductLinearOperator, _ScaledLinearOperator, _SumLinearOperator


def operands(operator: LinearOperator) -> list[LinearOperator]:
    """What a product, sum or stack is made of, from the input's side; none for other operators."""
    if isinstance(operator, _ProductLinearOperator | _ScaledLinearOperator):
        return factors(operator)[1][::-1]
    if isinstance(operator, _SumLinearOperator):
        return list(operator.args)
    if isinstance(operator, pylops.Block):
        return [operator.Op]
    return list(operator.ops) if isinstance(operator, pylops.VStack | pylops.HStack) else []


def factors(operator: LinearOperator) -> tuple[float, list[LinearOperator]]:
    """Write `operator` as a number times a product, from left to right."""
    if isinstance(operator, _ProductLinearOperator):
        (a, left), (b, right) = map(factors, operator.args)
        return a * b, left + right
    if isinstance(operator, _ScaledLinearOperator):
        scale, parts = factors(operator.args[0])
        return scale * float(operator.args[1]), parts
    return 1.0, [operator]


def acts_as(operator: LinearOperator, *kinds: type[LinearOperator]) -> bool:
    """Whether it has the product of one of `kinds`. A subclass with its own may be anything."""
    return any(type(operator)._matvec is kind._matvec for kind in kinds)
