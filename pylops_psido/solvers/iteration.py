"""The loop that our solver classes share."""

import sys
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator
from pylops.optimization.basesolver import Solver
from pylops.optimization.callback import Callbacks
from tqdm.auto import tqdm

from .._checks import real_operator, shapes_agree
from .result import Stop


class Iteration(Solver):
    """A PyLops solver with a progress bar, which Ctrl-C ends without losing a whole step."""

    _STEP = "iteration"
    iiter: int

    def __init__(self, Op: LinearOperator, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(real_operator("F", Op), callbacks)
        self.ncp = np  # PyLops' callbacks look for it

    @property
    @abstractmethod
    def cost(self) -> NDArray:
        """One value for the start, and one for each complete step."""

    @abstractmethod
    def _adopt(self, x: NDArray) -> None:
        """Restart from `x` if the caller or a callback has changed the model."""

    @abstractmethod
    def _converged(self) -> Stop | None:
        """The solver's own reason to stop, if there is one."""

    @abstractmethod
    def _progress(self) -> dict[str, str]:
        """What the progress bar shows."""

    def _iterate(self, x: NDArray, last: int, show: bool) -> Stop:
        name = type(self).__name__
        with tqdm(desc=name, total=last, initial=self.iiter, disable=not show) as bar:
            try:
                self._adopt(x)
                while not (ended := self._converged() or self._cut_short(last)):
                    done, x = self.iiter, self.step(x)
                    if self.iiter > done:
                        bar.set_postfix(self._progress(), refresh=False)
                        bar.update()
                        self.callback(x)
                        self._adopt(x)
            except KeyboardInterrupt:
                ended, self.iiter = "interrupted", len(self.cost) - 1
                bar.write(f"{name} was interrupted; keeping {self._STEP} {self.iiter}", sys.stderr)
        return ended

    def _cut_short(self, last: int) -> Stop | None:
        if any(getattr(callback, "stop", False) for callback in self.callbacks or ()):
            return "callback"
        return "niter" if self.iiter >= last else None

    def _checked_preconditioner(self, P: LinearOperator) -> LinearOperator:
        factor = real_operator("P", P)
        if not shapes_agree(factor.dimsd, self.Op.dims):
            raise ValueError(f"`P` yields {factor.dimsd}, but `F` takes {self.Op.dims}")
        return factor

    def _report_memory(self, nbytes: int, show: bool, unit: str) -> float:
        if show:
            scale = 1024 ** ("B", "KB", "MB", "GB").index(unit)
            print(f"{type(self).__name__} predicted memory usage: {nbytes / scale:.2f} {unit}")
        return nbytes
