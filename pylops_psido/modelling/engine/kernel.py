"""Compiled Devito kernels that run on plain NumPy arrays.

Devito generates and compiles the loops. Its own argument handling costs milliseconds a call
under the GIL and ties data to symbols, so it is bypassed: one kernel then serves every grid,
shot and thread. Devito's internals are used only here and in loops, openmp and toolchain.py.
"""

import ctypes
import functools
import math
import re
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import devito
import numpy as np
from devito.symbolics import retrieve_functions
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..._core.checks import warn
from .compiler import CompilerError, build, lacks_openmp
from .fingerprint import Fingerprint, fingerprint
from .kernel_cache import Entry
from .openmp import TILE_ENTRY, parallelized
from .toolchain import Toolchain, default_settings

#: Devito promises the compiler this alignment, in bytes, for every array.
ALIGNMENT = 64

#: Arrays and numbers, by the names that they have in the equations.
Values = dict[str, Any]

# The loops are in tiles already, and temporary arrays would be allocated on every call.
_OPTIONS = {"blocklevels": 0, "cire-mingain": 10**9, "mpi": False}
_NUMBERS = {"int32": ctypes.c_int, "float32": ctypes.c_float, "float64": ctypes.c_double}
_building = threading.Lock()


def aligned_zeros(shape: Sequence[int], dtype: DTypeLike) -> NDArray:
    """Zeros that a kernel can work on."""
    nbytes = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(nbytes + ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % ALIGNMENT
    return raw[start : start + nbytes].view(dtype).reshape(shape)


def aligned_parts(
    layouts: Sequence[Sequence[Sequence[int]]], dtype: DTypeLike
) -> list[list[NDArray]]:
    """For each list of shapes, such arrays. The lists overlay each other in one allocation.

    The system can back that with large pages, and it leaves no holes in the heap.
    """
    unit = ALIGNMENT // np.dtype(dtype).itemsize
    sizes = [[math.prod(shape) for shape in shapes] for shapes in layouts]
    starts = [list(accumulate((n + -n % unit for n in each), initial=0)) for each in sizes]
    whole = aligned_zeros([max(each[-1] for each in starts)], dtype)
    return [
        [whole[at:][: math.prod(shape)].reshape(shape) for at, shape in zip(*pair, strict=False)]
        for pair in zip(starts, layouts, strict=True)
    ]


def aligned(values: ArrayLike, dtype: DTypeLike) -> NDArray:
    """A copy of `values` that a kernel can work on."""
    array = aligned_zeros(np.shape(values), dtype)
    array[...] = values
    return array


class _Parameter(NamedTuple):
    name: str
    dtype: str
    ndim: int  # 0 for a number; for Devito's timers, their count


class _Descriptor(ctypes.Structure):
    """The start of Devito's array descriptor. Without halos or MPI, no other field is read."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.POINTER(ctypes.c_int)))


class Kernel:
    """A compiled time loop. Calls release the GIL and may overlap."""

    def __init__(
        self, library: ctypes.CDLL, code: str, parameters: Sequence[Sequence[Any]]
    ) -> None:
        self.code, self._parameters = code, [_Parameter(*each) for each in parameters]
        self._function, self._unpin = library.propagate, getattr(library, "unpin", None)

    def __call__(
        self, values: Mapping[str, Any], legs: Iterable[tuple[range, Values]], threads: int
    ) -> None:
        """Run the steps of each leg, with its own values beside the common ones.

        Call this from a worker thread: it too leaves subnormals flushed.
        """
        values = {**values, "nthreads": threads, "timers": None}
        arguments = [
            _argument(each, values[each.name]) if each.name in values else None
            for each in self._parameters
        ]
        changing = [(n, each) for n, each in enumerate(self._parameters) if arguments[n] is None]
        if self._unpin:
            self._unpin(threads)
        for steps, own in legs:
            own = own | {"time_m": steps.start, "time_M": steps.stop - 1}
            for n, each in changing:
                arguments[n] = _argument(each, own[each.name])
            self._function(*arguments)


def compiled(equations: Callable[..., Sequence[Any]], variant: Hashable) -> Kernel:
    """The kernel of ``equations(variant)``, built once on a machine. Keep it between steps."""
    with _building:  # Devito's symbolic caches are not thread-safe.
        return _build(equations, variant, fingerprint(equations, variant))


@functools.cache
def _build(equations: Callable[..., Sequence[Any]], variant: Hashable, code: Fingerprint) -> Kernel:
    with default_settings():
        step = functools.cache(lambda: equations(variant))
        # Code from elsewhere may read files or the environment, so ask it what it makes of them.
        text = _spelled_out(step()) if code.foreign else ""
        key = code.digest, text, fingerprint(_generate).digest

        def kernel(language: str) -> Kernel:
            tools = Toolchain(language)
            entry = Entry(tools.cache_folder, f"{key} {language} {tools.identity()}")
            return Kernel(*(entry.fetch() or _generate(step(), language, entry)))

        # One thread runs the OpenMP code too: a serial twin would round differently, and results
        # would depend on the number of cores.
        try:
            return kernel("openmp")
        except CompilerError:
            if not lacks_openmp(command := Toolchain("C").command):
                raise
        serial = kernel("C")
    warn(f"`{command[0]}` lacks OpenMP, so each shot runs on one core; shots still run in parallel")
    return serial


def _spelled_out(equations: Sequence[Any]) -> str:
    """With the types and the loops, which an equation does not print."""
    words: list[Any] = []
    for equation in equations:
        arrays = [each.function for each in retrieve_functions(equation)]
        symbols = sorted({*equation.free_symbols, *arrays}, key=str)
        words += type(equation).__name__, equation, equation.implicit_dims
        for each in (*symbols, *equation.implicit_dims):
            details = "dtype", "symbolic_min", "symbolic_max", "condition", "factor"
            words += (getattr(each, detail, None) for detail in details)
    return " ".join(map(str, words))


def _generate(
    equations: Sequence[Any], language: str, entry: Entry | None = None
) -> tuple[ctypes.CDLL, str, list[_Parameter]]:
    """Compile the equations into `entry` of the cache, and return the arguments of `Kernel`."""
    operator = devito.Operator(
        equations, name="propagate", language="C", opt=("advanced", dict(_OPTIONS))
    )
    _check_conventions(serial := str(operator))
    code = parallelized(serial)
    parameters = [_describe(each) for each in operator.parameters if TILE_ENTRY not in each.name]
    parameters += [_Parameter("tiles", "int32", 2)] * (TILE_ENTRY in code)
    parameters.append(_Parameter("nthreads", "int32", 0))
    library, binary = build(Toolchain(language).command_for(code), code)
    if entry:
        entry.store(binary, code, parameters)
    return library, code, parameters


def _check_conventions(code: str) -> None:
    """Refuse code that `Kernel` would call wrongly, which would crash or give wrong numbers."""
    layout = r"struct dataobj\s*{\s*void\s*\*\s*(\w*restrict\w*)?\s*data;\s*int\s*\*\s*size;"
    alignments = map(int, re.findall(r"aligned \((\d+)\)", code))
    if code.count("for (int time = ") != 1 or "for (int time = time_m" not in code:
        fault = "has split or reversed the time loop"
    elif not re.search(layout, code) or set(re.findall(r"_vec->(\w+)", code)) - {"data", "size"}:
        fault = "describes arrays in a layout that pylops-psido does not know"
    elif any(ALIGNMENT % alignment for alignment in alignments):
        fault = f"expects arrays to be aligned to more than {ALIGNMENT} bytes"
    else:
        return
    raise RuntimeError(
        f"Devito {devito.__version__} {fault}; upgrade pylops-psido, or install devito==4.8.23"
    )


def _describe(parameter: Any) -> _Parameter:
    if parameter.name == "timers":
        return _Parameter("timers", "float64", ctypes.sizeof(parameter._C_ctype._type_) // 8)
    ndim = parameter.ndim if parameter.is_DiscreteFunction else 0
    return _Parameter(parameter.name, np.dtype(parameter.dtype).name, ndim)


def _argument(parameter: _Parameter, value: Any) -> Any:
    if parameter.name == "timers":
        return (ctypes.c_double * parameter.ndim)()
    if not parameter.ndim:
        return _NUMBERS[parameter.dtype](value)
    address = value.ctypes.data
    if (
        value.dtype != parameter.dtype
        or value.ndim != parameter.ndim
        or not value.flags.c_contiguous
        or (value.size and address % ALIGNMENT)
    ):
        raise TypeError(f"kernel array `{parameter.name}` has the wrong type, rank or layout")
    return ctypes.byref(_Descriptor(address, (ctypes.c_int * value.ndim)(*value.shape)))
