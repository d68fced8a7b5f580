"""Compiled Devito kernels that run on plain NumPy arrays.

Devito generates and compiles the loops. Its own argument handling costs milliseconds a call
under the GIL and ties data to symbols, so it is bypassed: one kernel then serves every grid,
shot and thread. All uses of Devito's internals are in this file.
"""

import contextlib
import ctypes
import functools
import hashlib
import json
import math
import shutil
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import devito
import numpy as np
from devito.types import Symbol
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._checks import warn
from .._storage import replacing

#: Devito promises the compiler this alignment, in bytes, for every array.
ALIGNMENT = 64

#: Arrays and numbers, by the names that they have in the equations.
Values = dict[str, Any]

# Blocking gains nothing in 2D, and temporary arrays would be allocated on every call.
_OPTIONS = {"blocklevels": 0, "cire-mingain": 10**9, "par-dynamic-work": 10**9, "mpi": False}
_INSTALL = (
    "Install a C compiler (Debian or Ubuntu: `apt install build-essential`; macOS: "
    "`xcode-select --install`), or set CC to one that you have."
)
_NUMBERS = {"int32": ctypes.c_int, "float32": ctypes.c_float, "float64": ctypes.c_double}
_building = threading.Lock()


class CompilerError(RuntimeError):
    """The C compiler is missing or does not work."""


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


def scalar(name: str, dtype: type, constant: bool) -> Any:
    """A symbol for one number. Unlike Devito's Constant, it holds no value."""
    return Symbol(name=name, dtype=dtype, is_const=constant)


class _Parameter(NamedTuple):
    name: str
    dtype: str
    ndim: int  # 0 for a number; for Devito's timers, their count


class _Descriptor(ctypes.Structure):
    """The start of Devito's array descriptor. Without halos or MPI, no other field is read."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.POINTER(ctypes.c_int)))


class Kernel:
    """A compiled time loop. Calls release the GIL and may overlap."""

    def __init__(self, library: str, code: str, parameters: Sequence[Sequence[Any]]) -> None:
        self.code, self._parameters = code, [_Parameter(*each) for each in parameters]
        self._function = _in_spare_thread(_compiler().load, library).propagate

    def __call__(
        self, values: Mapping[str, Any], legs: Iterable[tuple[range, Values]], threads: int
    ) -> None:
        """Run the steps of each leg, with its own values beside the common ones.

        Call this from a worker thread: it too leaves subnormals flushed.
        """
        values = {**values, "nthreads": threads, "nthreads_nonaffine": threads, "timers": None}
        common = [
            _argument(each, values[each.name]) if each.name in values else None
            for each in self._parameters
        ]
        for steps, own in legs:
            own = own | {"time_m": steps.start, "time_M": steps.stop - 1}
            self._function(
                *(
                    _argument(each, own[each.name]) if argument is None else argument
                    for each, argument in zip(self._parameters, common, strict=True)
                )
            )


def compiled(equations: Callable[..., Sequence[Any]], variant: Hashable) -> Kernel:
    """The kernel of ``equations(variant)``, built once on a machine."""
    with _building:  # Devito's symbolic caches are not thread-safe.
        return _build(equations, variant)


@functools.cache
def _build(equations: Callable[..., Sequence[Any]], variant: Hashable) -> Kernel:
    command = _compiler().cc
    if shutil.which(command) is None:
        raise CompilerError(
            f"The wave kernels are compiled on first use, but `{command}` was not found. {_INSTALL}"
        )
    record = _record_of(f"{equations.__module__} {variant!r}")
    with contextlib.suppress(OSError, ValueError, TypeError):  # absent, cleaned away or damaged
        return Kernel(*json.loads(record.read_text()))
    # One thread runs the OpenMP code too: a serial twin would round differently, and results
    # would depend on the number of cores.
    try:
        generated = _generate(equations(variant), "openmp")
    except CompilerError:
        serial = Kernel(*_generate(equations(variant), "C"))
        warn(
            f"`{command}` lacks OpenMP, so each shot runs on one core; shots still run in parallel"
        )
        return serial
    with contextlib.suppress(OSError), replacing(record) as draft:
        draft.write_text(json.dumps(generated))
    return Kernel(*generated)


def _compiler() -> Any:
    return devito.configuration["compiler"].__new_with__()


def _record_of(variant: str) -> Path:
    """Devito keeps compiled code, but takes seconds to generate it again. This file spares that."""
    compiler = _compiler()
    tools = devito.__version__, devito.configuration["platform"], compiler.cc, compiler.cflags
    key = hashlib.sha1(f"{variant} {tools} {compiler.version}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        key.update(source.read_bytes())
    return compiler.get_jit_dir() / f"{key.hexdigest()}.json"


def _generate(equations: Sequence[Any], language: str) -> tuple[str, str, list[_Parameter]]:
    """Compile the equations, and return the arguments of `Kernel`."""
    operator = devito.Operator(
        equations, name="propagate", language=language, opt=("advanced", dict(_OPTIONS))
    )
    # Devito deals rows to threads one by one, so that each thread reads the others' cache
    # lines at every row and two run no faster than one. Give each a contiguous slab.
    code = str(operator).replace("schedule(static,1)", "schedule(static)")
    if code.count("for (int time = ") != 1 or "for (int time = time_m" not in code:
        raise RuntimeError("Devito has split or reversed the time loop; use a supported release")

    compiler = operator._compiler
    # Devito decides on this flag by the compiler's name, whatever the code needs.
    openmp = "-fopenmp" if "#pragma omp parallel" in code else "-fopenmp-simd"
    compiler.ldflags = [flag for flag in compiler.ldflags if flag != "-fopenmp"] + [openmp]
    if "xmmintrin.h" in code and not any("vector-width" in flag for flag in compiler.cflags):
        # For some x86 processors GCC takes half vectors, which are a quarter slower here.
        compiler.cflags = [*compiler.cflags, "-mprefer-vector-width=256"]
    library = hashlib.sha1(f"{operator._soname} {code} {compiler.cflags}".encode()).hexdigest()
    try:
        _in_spare_thread(compiler.jit_compile, library, code)
    except Exception as error:
        raise CompilerError(
            f"`{compiler.cc}` could not compile a wave kernel ({error}). {_INSTALL}"
        ) from error
    return library, code, [_describe(parameter) for parameter in operator.parameters]


def _in_spare_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """Loading a -ffast-math library makes its thread flush subnormal numbers for good."""
    with ThreadPoolExecutor(1) as disposable:
        return disposable.submit(function, *arguments).result()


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
    if (
        value.dtype != parameter.dtype
        or value.ndim != parameter.ndim
        or not value.flags.c_contiguous
        or (value.size and value.ctypes.data % ALIGNMENT)
    ):
        raise TypeError(f"kernel array `{parameter.name}` has the wrong type, rank or layout")
    return ctypes.byref(_Descriptor(value.ctypes.data, (ctypes.c_int * value.ndim)(*value.shape)))
