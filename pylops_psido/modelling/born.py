"""What all Born operators share."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count
from multiprocessing.reduction import ForkingPickler
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._core.checks import float_dtype, warn
from .._core.operator import resize
from .._core.shots import ShotOperator, Spread, spreads_of
from .._core.structure import OnGrid
from ..acquisition import Medium, Survey
from ..acquisition.survey import trace_counts


class Born(ShotOperator, OnGrid):
    """Single scattering as a linear operator."""

    _SHOWN = ("parameters",)

    def __init_subclass__(cls) -> None:
        ForkingPickler.register(cls, cls._for_another_process)

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        parameters: tuple[str, ...],
        workers: int | None,
        dtype: DTypeLike,
    ) -> None:
        self.medium, self.survey, self.parameters = medium, survey, parameters
        self.workers = workers
        dims = self._model_shape()
        super().__init__(dtype=float_dtype(dtype), dims=dims, dimsd=survey.shape, name="Born")

    @property
    def components(self) -> int:
        """Number of parameters."""
        return len(self.parameters)

    @property
    def spacing(self) -> tuple[float, ...]:
        """Cell size of the model along each axis, in m."""
        return self.medium.spacing

    def _model_shape(self) -> tuple[int, ...]:
        return (self.components,) * (self.components > 1) + self.medium.shape

    @property
    @abstractmethod
    def _highest_frequency(self) -> float:
        """In Hz: what the grid carries."""

    def __getitem__(self, shots: int | slice | Sequence[int] | NDArray) -> Self:
        """The operator of some of the shots: a view, which shares this one's memory budget."""
        view = self._resurveyed(self.survey[shots])
        self._share_with(view, np.atleast_1d(np.arange(len(self.survey))[shots]).tolist())
        return view

    @property
    def _sizes(self) -> list[int]:
        return [traces * self.survey.nt for traces in trace_counts(self.survey.receivers)]

    @property
    def _spreads(self) -> list[Spread]:
        return spreads_of(self.survey)

    def _select(self, shots: Sequence[int]) -> Self:
        return self[list(shots) or slice(0)]

    @abstractmethod
    def _share_with(self, view: Self, shots: list[int]) -> None:
        """Let the operator of these shots use what this one holds."""

    def _resurveyed(self, survey: Survey) -> Self:
        """The same operator for some of the same stations, with any wavelet and record."""
        other = copy.copy(self)
        other.survey = survey
        resize(other, self.dims, survey.shape)
        other.reset_count()
        return other

    @cached_property
    def _trips(self) -> Iterator[int]:
        return count(1)

    def _for_another_process(self) -> Any:
        """How `multiprocessing` pickles it. Once is a job; twice is a pool inside an operator."""
        if next(self._trips) == 2:
            warn(
                f"this {type(self).__name__} is sent to another process again and again, as by "
                "`nproc` in a PyLops stack, and loses its ray tables or background wavefields "
                "each time. Leave `nproc` at 1: the operator's own `workers` use all cores"
            )
        return self.__reduce_ex__(4)
