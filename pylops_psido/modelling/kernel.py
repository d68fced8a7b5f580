"""Compiled Devito kernels that run on plain NumPy arrays.

Devito generates and compiles the loops. Its own argument handling costs milliseconds a call
under the GIL and ties data to symbols, so it is bypassed: one kernel then serves every grid,
shot and thread. All uses of Devito's internals are in this file.
"""

import ctypes
import functools
import hashlib
import shutil
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import devito
import numpy as np
from devito.types import CustomDimension, Symbol
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._checks import warn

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
_building = threading.Lock()


class CompilerError(RuntimeError):
    """The C compiler is missing or does not work."""


def aligned_zeros(shape: Sequence[int], dtype: DTypeLike) -> NDArray:
    """Zeros that a kernel can work on."""
    nbytes = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(nbytes + ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % ALIGNMENT
    return raw[start : start + nbytes].view(dtype).reshape(shape)


def aligned(values: ArrayLike, dtype: DTypeLike) -> NDArray:
    """A copy of `values` that a kernel can work on."""
    array = aligned_zeros(np.shape(values), dtype)
    array[...] = values
    return array


class Symbols:
    """Makes the symbols of one kernel. None of them holds data or fixes a size."""

    def __init__(self, ndim: int, dtype: np.dtype) -> None:
        self.dtype = dtype.type
        self._grid = devito.Grid(shape=(2,) * ndim, dtype=self.dtype)
        self.point = self._grid.dimensions
        self.time = self._grid.time_dim
        self.now = self._grid.stepping_dim
        self._schedules: dict[str, tuple[Any, Any]] = {}

    @staticmethod
    def bounds(first: Sequence[int], last: Sequence[int]) -> Values:
        """Values that make `point` run from `first` to `last`, inclusive."""
        axes = list(zip("xyz", first, last, strict=False))
        return {f"{a}_m": low for a, low, _ in axes} | {f"{a}_M": high for a, _, high in axes}

    def wavefield(self, name: str) -> Any:
        """Two time levels; the next step overwrites the one before the current."""
        return devito.TimeFunction(
            name=name, grid=self._grid, space_order=0, time_order=2, save=devito.Buffer(2)
        ).indexed

    def array(self, name: str, dimensions: Sequence[Any], dtype: type | None = None) -> Any:
        """An array without a halo. A string stands for an axis that no loop runs over."""
        axes = tuple(devito.Dimension(d) if isinstance(d, str) else d for d in dimensions)
        return devito.Function(
            name=name, dimensions=axes, shape=(1,) * len(axes), dtype=dtype or self.dtype,
            space_order=0,
        ).indexed  # fmt: skip

    def constant(self, name: str, dtype: type | None = None) -> Any:
        """A number given at each call."""
        return Symbol(name=name, dtype=dtype or self.dtype, is_const=True)

    def local(self, name: str) -> Any:
        """A variable inside a loop."""
        return Symbol(name=name, dtype=self.dtype)

    @staticmethod
    def span(name: str, first: Any, size: Any, parent: Any = None) -> Any:
        """A loop over `size` indices from `first`, along the axis `parent`."""
        return CustomDimension(
            name=name, symbolic_min=first, symbolic_max=first + size - 1, symbolic_size=size,
            parent=parent,
        )  # fmt: skip

    def corner(self, region: str) -> list[Any]:
        """First indices of a box whose place is given at each call."""
        return [self.constant(f"{region}_first{i}", np.int32) for i in range(len(self.point))]

    def region(self, region: str, loop: str) -> tuple[Any, ...]:
        """Indices of the loop nest `loop` over such a box."""
        return tuple(
            self.span(f"{loop}{i}", first, self.constant(f"{region}_size{i}", np.int32), axis)
            for i, (axis, first) in enumerate(zip(self.point, self.corner(region), strict=True))
        )

    @staticmethod
    def place(region: str, box: Sequence[slice]) -> Values:
        """Values that make `region` cover `box`."""
        firsts = {f"{region}_first{i}": side.start for i, side in enumerate(box)}
        return firsts | {f"{region}_size{i}": side.stop - side.start for i, side in enumerate(box)}

    def schedule(self, name: str) -> tuple[Any, Any]:
        """The steps whose entry in the array `name` is not negative, and that entry."""
        if name not in self._schedules:
            slot = self.array(name, [self.time], np.int32)[self.time]
            due = devito.ConditionalDimension(f"if_{name}", self.time, condition=devito.Ge(slot, 0))
            self._schedules[name] = due, slot
        return self._schedules[name]


class Kernel:
    """A time loop compiled from Devito equations. Calls release the GIL and may overlap."""

    def __init__(self, equations: Sequence[Any], language: str) -> None:
        operator = devito.Operator(
            equations, name="propagate", language=language, opt=("advanced", dict(_OPTIONS))
        )
        # Devito deals rows to threads one by one, so that each thread reads the others' cache
        # lines at every row and two run no faster than one. Give each a contiguous slab.
        self.code = str(operator).replace("schedule(static,1)", "schedule(static)")
        self._parameters = operator.parameters
        # Loading a -ffast-math library makes its thread flush subnormal numbers for good.
        with ThreadPoolExecutor(1) as disposable:
            self._function = disposable.submit(self._compile, operator).result()

    def __call__(self, values: Mapping[str, Any], steps: range, threads: int) -> None:
        """Run `steps`. Call this from a worker thread: it too leaves subnormals flushed."""
        values = {
            **values,
            "time_m": steps.start,
            "time_M": steps.stop - 1,
            "nthreads": threads,
            "nthreads_nonaffine": threads,
        }
        self._function(*(_argument(parameter, values) for parameter in self._parameters))

    def _compile(self, operator: Any) -> Any:
        compiler = operator._compiler
        # Devito decides on this flag by the compiler's name, whatever the code needs.
        openmp = "-fopenmp" if "#pragma omp parallel" in self.code else "-fopenmp-simd"
        compiler.ldflags = [flag for flag in compiler.ldflags if flag != "-fopenmp"] + [openmp]
        name = hashlib.sha1((operator._soname + self.code).encode()).hexdigest()
        try:
            compiler.jit_compile(name, self.code)
        except Exception as error:
            raise CompilerError(
                f"`{compiler.cc}` could not compile a wave kernel ({error}). {_INSTALL}"
            ) from error
        function = getattr(compiler.load(name), operator.name)
        function.argtypes = [parameter._C_ctype for parameter in self._parameters]
        return function


def compiled(equations: Callable[..., Sequence[Any]], variant: Hashable) -> Kernel:
    """The kernel of ``equations(variant)``, built once in a process."""
    with _building:  # Devito's symbolic caches are not thread-safe.
        return _build(equations, variant)


@functools.cache
def _build(equations: Callable[..., Sequence[Any]], variant: Hashable) -> Kernel:
    command = devito.configuration["compiler"].__new_with__().cc
    if shutil.which(command) is None:
        raise CompilerError(
            f"The wave kernels are compiled on first use, but `{command}` was not found. {_INSTALL}"
        )
    # One thread runs the OpenMP code too: a serial twin would round differently, and results
    # would depend on the number of cores.
    try:
        return Kernel(equations(variant), "openmp")
    except CompilerError:
        serial = Kernel(equations(variant), "C")
        warn(
            f"`{command}` lacks OpenMP, so each shot runs on one core; shots still run in parallel"
        )
        return serial


def _argument(parameter: Any, values: Mapping[str, Any]) -> Any:
    if parameter.name == "timers":
        return ctypes.byref(parameter._C_ctype._type_())
    value = values[parameter.name]
    if not parameter.is_DiscreteFunction:
        return value
    if (
        value.dtype != parameter.dtype
        or value.ndim != parameter.ndim
        or not value.flags.c_contiguous
        or (value.size and value.ctypes.data % ALIGNMENT)
    ):
        raise TypeError(f"kernel array `{parameter.name}` has the wrong type, rank or layout")
    # Without halos or MPI, generated code reads no other field of Devito's array descriptor.
    descriptor = parameter._C_ctype._type_()
    descriptor.data = value.ctypes.data
    descriptor.size = (ctypes.c_int * value.ndim)(*value.shape)
    return ctypes.byref(descriptor)
