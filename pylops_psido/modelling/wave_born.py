"""What all wave-equation Born operators share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._checks import finite_array
from ..acquisition import Medium, Survey
from .born import Born
from .compatibility import check_compatible
from .physics import Physics
from .shot import Shot
from .shot_loop import ShotLoop
from .stencil import check_order


class WaveBorn(Born):
    """A Born operator that steps a wave equation. A subclass supplies the physics."""

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        parameters: tuple[str, ...],
        *,
        space_order: int,
        memory: float | None,
        workers: int | None,
        dtype: DTypeLike,
    ) -> None:
        self.space_order = check_order(space_order)
        check_compatible(medium, survey, self.space_order)
        self.memory = memory
        super().__init__(medium, survey, parameters, workers, dtype)
        _ = self._loop  # refuses an unstable medium or too small a budget now, not at first use

    @abstractmethod
    def _physics(self) -> Physics:
        """The equations in this operator's medium."""

    @cached_property
    def _loop(self) -> ShotLoop:
        return ShotLoop(self._physics(), self.survey, self.workers, self.memory)

    def _matvec(self, x: NDArray) -> NDArray:
        contrasts = self._contrasts(x)
        return self._loop.collect(lambda _, shot: shot.scatter(contrasts)).ravel()

    def _rmatvec(self, y: NDArray) -> NDArray:
        gathers = self.survey.gathers(finite_array("data", y.reshape(self.dimsd)))
        images = self._loop.stack(lambda i, shot: shot.image(gathers[i].astype(self.dtype)))
        return self._loop.physics.from_images(images).ravel()

    def _normal_matvec(self, x: NDArray, weights: NDArray | None) -> NDArray:
        """``F.H @ (weights * (F @ x))`` shot by shot, with one background for both halves."""
        contrasts = self._contrasts(x)
        factors = None if weights is None else self.survey.gathers(weights)

        def remigrate(index: int, shot: Shot) -> NDArray:
            gather = shot.scatter(contrasts)
            if factors is not None:
                gather *= factors[index]
            return shot.image(gather)

        return self._loop.physics.from_images(self._loop.stack(remigrate)).ravel()

    def _contrasts(self, x: NDArray) -> NDArray:
        model = finite_array("model", x.reshape(self.dims)).astype(self.dtype, copy=False)
        return self._loop.physics.to_contrasts(np.reshape(model, (-1, *self.medium.shape)))
