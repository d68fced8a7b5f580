"""Devito as it is out of the box, and its choice of compiler flags for this processor."""

import os
import platform
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import devito
import numpy as np
import sympy
from devito.arch import archinfo
from devito.arch.compiler import CustomCompiler

from .compiler import find_compiler, split_flags


@contextmanager
def default_settings() -> Iterator[None]:
    """Set the user's Devito settings aside. Most of them can be passed to no call.

    `devito.switchconfig` would run callbacks, which reset the user's compiler object.
    """
    settings = devito.configuration
    theirs = dict(settings)

    def put(values: dict) -> None:
        for name, value in values.items():
            OrderedDict.__setitem__(settings, name, value)

    try:
        # The default of "opt-options" is the very dictionary that users edit.
        put(settings._defaults | {"opt-options": {}, "platform": archinfo.get_platform()})
        put({name: settings._preprocess(name, value) for name, value in settings.items()})
        put({"compiler": CustomCompiler(name="custom"), "autotuning": (False, "preemptive")})
        yield
    finally:
        put(theirs)


class Toolchain:
    """The compiler and its flags. Make it under `default_settings`."""

    def __init__(self, language: str) -> None:
        self._language, program = language, find_compiler()
        self._devito = CustomCompiler(name="custom", language=language)
        # Devito appends CFLAGS and LDFLAGS, cut at every space.
        flags = [
            flag
            for words in (self._devito.cflags, self._devito.ldflags)
            for flag in split_flags(" ".join(words))
        ]
        if "-g" in flags:  # Devito's: it is slow, and makes each build of a library differ
            flags.remove("-g")
        # Devito decides on OpenMP by the compiler's name, whatever the code needs.
        self.command = [*program, *(flag for flag in flags if flag not in ("-fopenmp", ""))]

    def command_for(self, code: str) -> list[str]:
        """With the flags that this code needs."""
        flags = ["-fopenmp" if self._language == "openmp" else "-fopenmp-simd"]
        if "xmmintrin.h" in code and not any("vector-width" in flag for flag in self.command):
            # For x86 processors GCC takes half vectors, which are a quarter slower here.
            flags.append("-mprefer-vector-width=512")
        return self.command + flags

    def cache_folder(self) -> Path:
        """Devito's."""
        return self._devito.get_jit_dir()

    def identity(self) -> str:
        """All that shapes a library, besides the equations and our own code."""
        cpu, program = archinfo.get_cpu_info(), Path(self.command[0]).resolve()
        # The flag -march=native is the same everywhere, but the instructions are not.
        processor = platform.machine(), cpu["brand"], sorted(cpu["flags"] or ()), cpu["physical"]
        system = platform.system(), platform.libc_ver()
        compiler = self.command, program, program.stat().st_size, self._devito.version
        paths = [os.environ.get(name) for name in ("CPATH", "C_INCLUDE_PATH", "LIBRARY_PATH")]
        versions = [library.__version__ for library in (devito, np, sympy)]
        return repr((processor, system, compiler, paths, versions))
