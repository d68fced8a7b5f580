"""Compilation by Numba, with a cache on disk wherever one can be kept."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache

inlined = numba.njit(inline="always", error_model="numpy")


class _OptionalCache(FunctionCache):
    """A damaged entry is compiled again, and a full disk only costs the next process time."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(fastmath: bool) -> Callable[[Callable], Callable]:
    """A decorator for a function that releases the GIL."""

    def decorate(function: Callable) -> Callable:
        dispatcher = numba.njit(function, nogil=True, fastmath=fastmath, error_model="numpy")
        with suppress(RuntimeError):  # no folder can be written
            dispatcher._cache = _OptionalCache(function)
        return dispatcher

    return decorate
