"""What a kind of physics supplies, and what the shot loop gets from that."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._core.checks import flag, float_dtype
from ...acquisition import Medium, Survey
from ...acquisition.speeds import Anisotropy, axial_speed
from ..compatibility import (
    check_geometry,
    check_honoured,
    check_sampling,
    check_submerged,
    check_surroundings,
)
from ..parameters import check_parameters
from .aperture import check_aperture
from .domain import Domain
from .kernel import Kernel, Values, aligned_zeros, compiled
from .offsets import Offsets
from .stations import PRESSURE, components
from .stencil import check_order
from .time_step import TimeStep
from .translation import translate


@dataclass(frozen=True)
class Options:
    """The user's choices, once they are checked."""

    parameters: tuple[str, ...]
    order: int
    dtype: np.dtype
    free_surface: bool
    aperture: float | None
    #: The component that the sources emit, and those that the receivers record in turn.
    source: str
    receivers: Sequence[str]
    #: The time step of the surroundings, where a perturbation of them should keep it.
    usual_step: float = 0.0
    #: Those of an extended model.
    offsets: Offsets | None = None


class WaveEquation(ABC):
    """A wave equation in one medium, with its linearization.

    There is no adjoint kernel: the forward one is fed with the data in reverse. So the discrete
    equation must be reciprocal, with a symmetric spatial operator.
    """

    #: What `parameters` may be.
    PARAMETERS: ClassVar[Collection[Any]]
    #: The fields of a `Medium` that it cannot do without, besides vp.
    NEEDS: ClassVar[tuple[str, ...]] = ()
    #: The fields of anisotropy and attenuation that it takes into account. Others are refused.
    HONOURS: ClassVar[tuple[str, ...]] = ()
    #: In 2D and 3D, what stations may emit and record, the default first: pressure, or an axis.
    COMPONENTS: ClassVar[Mapping[int, Sequence[str]]] = {2: [PRESSURE], 3: [PRESSURE]}

    def __init__(self, medium: Medium, surroundings: Medium, options: Options) -> None:
        self.parameters, self.options = options.parameters, options
        margin = self.margin(medium, surroundings)
        self.domain = Domain(medium, options.order, options.free_surface, options.dtype, margin)
        self.step = self.discretize(medium, surroundings)
        if options.offsets:
            self.step.defer_imaging()

    @abstractmethod
    def discretize(self, medium: Medium, surroundings: Medium) -> TimeStep:
        """Write one time step. Around the model, the edges of `surroundings` continue."""

    @abstractmethod
    def set_contrasts(self, contrasts: Mapping[str, NDArray], model: NDArray) -> None:
        """Fill these zeros on the domain, from a perturbation with a row for each parameter."""

    @abstractmethod
    def to_model(self, images: Mapping[str, NDArray]) -> NDArray:
        """The adjoint of `set_contrasts`."""

    def margin(self, medium: Medium, surroundings: Medium) -> int:
        """Cells around the model in which the medium may change, before the absorbing layer."""
        return 0

    @classmethod
    def slowest_wave(cls, medium: Medium) -> float:
        """The velocity that the grid has to sample."""
        return float(np.min(axial_speed(medium) * Anisotropy.of(medium).extreme_speed(np.minimum)))

    @classmethod
    def check_parameters(cls, parameters: str | Sequence[str]) -> tuple[str, ...]:
        """Return the argument as a tuple."""
        return check_parameters(parameters, cls.PARAMETERS)

    @classmethod
    def check_medium(cls, medium: Medium) -> None:
        """Raise if these waves cannot travel in it."""
        if medium.ndim not in cls.COMPONENTS:
            raise ValueError(f"{cls.__name__} waves are not for a {medium.ndim}D `medium`")
        for name in cls.NEEDS:
            if getattr(medium, name) is None:
                raise ValueError(f"{cls.__name__} waves need a medium with `{name}`")

    @classmethod
    def check_surroundings(cls, surroundings: Medium, medium: Medium) -> None:
        """Raise if they cannot continue the medium for these waves."""
        check_surroundings(surroundings, medium, cls.NEEDS)
        check_honoured(surroundings, cls.HONOURS, f"{cls.__name__} waves")

    @classmethod
    def check(
        cls,
        medium: Medium,
        survey: Survey,
        parameters: str | Sequence[str],
        stations: Sequence[Any],
        space_order: int,
        free_surface: bool,
        aperture: float | None,
        dtype: DTypeLike,
    ) -> Options:
        """Raise if the survey cannot be simulated. `stations` are source and receiver, or none."""
        names, order = cls.check_parameters(parameters), check_order(space_order)
        free_surface, aperture = flag("free_surface", free_surface), check_aperture(aperture)
        check_geometry(medium, survey)
        check_honoured(medium, cls.HONOURS, f"{cls.__name__} waves")
        cls.check_medium(medium)
        known = cls.COMPONENTS[medium.ndim]
        source, *receivers = components(known, survey, *stations) if stations else 2 * [known[0]]
        if free_surface and len(survey):
            check_submerged(medium, survey, source, receivers)
        check_sampling(medium, survey, order, cls.slowest_wave(medium))
        return Options(names, order, float_dtype(dtype), free_surface, aperture, source, receivers)

    def kernel(self) -> Kernel:
        """The compiled time loop."""
        return compiled(translate, self.step.program())

    def stations(self, role: str, coordinates: NDArray, traces: NDArray) -> Values:
        """Values that let stations "fire" a wavelet, "record" `traces`, or "inject" them back."""
        task, fire = "record" if role == "record" else "inject", role == "fire"
        turns = [self.options.source] if fire else self.options.receivers
        taken, values = np.resize(turns, coordinates.shape[1]), {f"{task}_traces": traces}
        for component, coupling in self.step.couplings[task].items():
            found = coupling.footprints(self.domain, coordinates, taken == component, role)
            values |= {f"{task}_{component}_{name}": each for name, each in found.items()}
        return values

    def contrasts(self, model: NDArray) -> NDArray:
        """The coefficients of the scattering sources, as the kernel takes them."""
        rows = aligned_zeros((len(self.step.contrasts), *self.domain.shape), self.domain.dtype)
        self.set_contrasts(dict(zip(self.step.contrasts, rows, strict=True)), model)
        return rows

    def model(self, rows: NDArray) -> NDArray:
        """The adjoint of `contrasts`, for the kernel's images, which it overwrites."""
        images = dict(zip(self.step.contrasts, rows, strict=True))
        if self.domain.free_surface:
            for name, image in images.items():
                image *= self.domain.share_below_surface(self.step.fields[name].staggered)
        return self.to_model(images)

    @property
    def nbytes(self) -> int:
        """What its own arrays take."""
        return sum({id(each): each.nbytes for each in _arrays(self)}.values())


def _arrays(value: Any) -> Iterator[NDArray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _arrays(each)
    elif hasattr(value, "__dict__") and not callable(value):
        yield from _arrays(vars(value))
