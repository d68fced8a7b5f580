"""What this package's operators add to PyLops' base class."""

from functools import cached_property
from typing import Any

from pylops import LinearOperator


class Operator(LinearOperator):
    """Prints the shapes that it takes and yields. Cached properties are not copied or pickled."""

    #: Further attributes to print.
    _SHOWN: tuple[str, ...] = ()

    def __repr__(self) -> str:
        kind = type(self).__name__
        dims, dimsd = (tuple(map(int, shape)) for shape in (self.dims, self.dimsd))
        details = "".join(f", {name}={getattr(self, name)!r}" for name in self._SHOWN)
        return f"<{self.name if kind[0] == '_' else kind} {dims} -> {dimsd}, {self.dtype}{details}>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }


def resize(operator: LinearOperator, dims: tuple[int, ...], dimsd: tuple[int, ...]) -> None:
    """Give a copy of an operator other sizes, which PyLops refuses while it knows the old shape."""
    _ = operator.shape  # it can only be deleted once it has been asked for
    del operator.shape
    operator.dims, operator.dimsd = dims, dimsd
