"""What all wave-equation Born operators share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._core.checks import finite_array
from ..._core.expressions import counted, has_own_products
from ..._core.linalg import peak
from ..._core.shots import Respond
from ...acquisition import Medium, Survey
from ..born import Born
from ..compatibility import cells_per_wavelength, check_honoured, check_surroundings
from .plan import MemoryUsage
from .shot import Shot
from .shot_loop import ShotLoop, Task
from .wave_equation import Options, WaveEquation


class WaveBorn(Born):
    """A Born operator that steps a wave equation. A subclass names it in `_equation`."""

    _equation: type[WaveEquation]
    #: The arguments ``source`` and ``receiver``, if the subclass has such.
    _stations: tuple[Any, ...] = ()

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        parameters: str | Sequence[str] = "vp",
        *,
        space_order: int = 8,
        free_surface: bool = False,
        aperture: float | None = None,
        surroundings: Medium | None = None,
        memory: float | None = None,
        workers: int | None = None,
        dtype: DTypeLike = "float32",
    ) -> None:
        self.surroundings = medium if surroundings is None else surroundings
        self._equation = self._equation_for(medium, parameters)
        options = self._equation.check(
            medium, survey, parameters, self._stations, space_order, free_surface, aperture, dtype
        )
        self._equation.check_surroundings(self.surroundings, medium)
        self._options = self._checked(options)
        self.space_order, self.free_surface = options.order, options.free_surface
        self.aperture, self.memory = options.aperture, memory
        super().__init__(medium, survey, options.parameters, workers, dtype)
        _ = self._loop  # refuses an unstable medium or too small a budget now, not at first use

    def memory_usage(self) -> MemoryUsage:
        """What the wavefields need, found before any is allocated.

        Returns
        -------
        MemoryUsage
            A named tuple of three values for ``memory``, in bytes. With ``least`` the operator
            runs from checkpoints, with ``recomputed`` it computes each background once in an
            application, and with ``kept`` only in the first.
        """
        return self._loop.memory_usage()

    def _equation_for(self, medium: Medium, parameters: str | Sequence[str]) -> type[WaveEquation]:
        """For a subclass whose equation depends on the arguments."""
        return self._equation

    def _checked(self, options: Options) -> Options:
        """For a subclass that has more to tell the engine."""
        return options

    @property
    def _highest_frequency(self) -> float:
        wavelength = max(self.spacing) * cells_per_wavelength(self.space_order)
        return self._equation.slowest_wave(self.medium) / wavelength

    @cached_property
    def _loop(self) -> ShotLoop:
        # A reference back to the operator would keep the wavefields until the next collection.
        problem = self._equation, self._options, self.medium, self.surroundings, self.survey
        return ShotLoop(*problem, self.workers, self.memory)

    def _matvec(self, x: NDArray) -> NDArray:
        model = self._model(x)
        return self._loop.collect(lambda _, shot: shot.scatter(model)).ravel()

    def _rmatvec(self, y: NDArray) -> NDArray:
        gathers = self.survey.gathers(finite_array("data", y.reshape(self.dimsd)))
        return self._stack(lambda i, shot: shot.image(gathers[i].astype(self.dtype)))

    @property
    def _fuses(self) -> bool:
        return has_own_products(self)

    def _round_trip(self, x: NDArray, respond: Respond) -> NDArray:
        """One background serves both halves, and the data are never held as a whole."""
        if not self._fuses:
            return super()._round_trip(x, respond)
        model = self._model(x)

        def remigrate(index: int, shot: Shot) -> NDArray:
            gather = shot.scatter(model)
            response = respond(index, gather.ravel()).reshape(gather.shape)
            return shot.image(response.astype(self.dtype, copy=False))

        with counted(self):
            return self._stack(remigrate)

    def _simulate(self, keep: bool) -> NDArray:
        """The data of the medium itself. It may `keep` the backgrounds, as a product does."""
        loop = self._loop
        return loop.collect(lambda _, shot: shot.background()) if keep else loop.simulate()

    def _gradient(self, respond: Respond, keep: bool) -> NDArray:
        """Migrate what `respond` makes of each gather of the medium itself, in one go.

        The backgrounds are worth the memory to `keep` only if further products follow.
        """

        def task(index: int, shot: Shot) -> NDArray:
            source = respond(index, shot.background())
            # An adjoint source may have any size, and the sum is in float64.
            size = peak(source)
            return size * shot.image((source / size).astype(self.dtype)).astype(float)

        return self._loop.stack(task, self._rows, float, keep).ravel()

    def _share_with(self, view: Self, shots: list[int]) -> None:
        view._loop = self._loop.select(shots)

    def _stack(self, task: Task) -> NDArray:
        return self._loop.stack(task, self._rows).ravel()

    def _model(self, x: NDArray) -> NDArray:
        model = finite_array("model", x.reshape(self.dims)).astype(self.dtype, copy=False)
        return np.reshape(model, self._rows)

    @property
    def _rows(self) -> tuple[int, ...]:
        """The model's shape, with an axis for the parameters or offsets even if there is one."""
        shape = self._model_shape()
        return shape if self.components > 1 or self._options.offsets else (1, *shape)


def simulate_like(F: WaveBorn, medium: Medium) -> NDArray:
    """The forward map of which `F` is the derivative, for a medium on the same grid."""
    check_surroundings(F.surroundings, medium, F._equation.NEEDS)
    check_honoured(medium, F._equation.HONOURS, f"{F._equation.__name__} waves")
    return ShotLoop(F._equation, F._options, medium, F.surroundings, F.survey, F.workers).simulate()
