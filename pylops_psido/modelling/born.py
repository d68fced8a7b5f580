"""What all Born operators share."""

import copy
from collections.abc import Sequence
from typing import Self

from numpy.typing import DTypeLike, NDArray

from .._checks import float_dtype
from .._operator import Operator
from ..acquisition import Medium, Survey


class Born(Operator):
    """Single scattering as a linear operator."""

    _SHOWN = ("parameters",)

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
        dims = medium.shape if self.components == 1 else (self.components, *medium.shape)
        super().__init__(dtype=float_dtype(dtype), dims=dims, dimsd=survey.shape, name="Born")

    @property
    def components(self) -> int:
        """Number of parameters."""
        return len(self.parameters)

    @property
    def spacing(self) -> tuple[float, ...]:
        """Cell size of the model along each axis, in m."""
        return self.medium.spacing

    def __getitem__(self, shots: int | slice | Sequence[int] | NDArray) -> Self:
        """The operator of some of the shots."""
        return self._resurveyed(self.survey[shots])

    def _resurveyed(self, survey: Survey) -> Self:
        """The same operator for some of the same stations, with any wavelet and record."""
        other = copy.copy(self)
        other.survey = survey
        del other.shape
        other.dimsd = survey.shape
        other.reset_count()
        return other
