"""The operator of conditioned gathers, and its inversion."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from ..._core.data_space import DataSpace, T
from ..._core.weights import Weights
from ...acquisition import Medium, Survey
from ...cluster.stack import rows_in
from ...modelling import ElasticBorn, ExtendedBorn
from ...modelling.born import Born
from ...modelling.engine.wave_born import WaveBorn
from ...modelling.rays.arrivals import at_stations
from ...processing import StationTaper
from ..continuation import Blocky
from ..edges import edge_preserving_inversion
from ..migration import Migration
from ..migration.solver import Migrator
from .conditioning import Conditioning, Override, factors_of
from .wavelets import Wavelets

# The model is faded out within so many wavelengths of a station.
_CLEARANCE = 1.5


class Settings(NamedTuple):
    """Arguments for `least_squares_migration`."""

    niter: int | None
    damping: float
    seed: int
    show: bool
    checkpoint: Path | None


class Attempt(NamedTuple):
    """One inversion, with some wavelets and weights."""

    survey: Survey
    operator: LinearOperator
    data: NDArray
    result: Migration
    #: With the taper applied.
    x: NDArray
    unexplained: float

    @property
    def rough(self) -> bool:
        """Whether it was ended at its first image."""
        return self.result.stop == "callback"


def without_shots(build: Callable[[Survey], T], survey: Survey) -> T:
    """An operator that checks the options at no cost. Its spike suits no grid."""
    with warnings.catch_warnings(action="ignore"):
        return build(survey[:0].with_wavelet([1.0], 0))


class Imager:
    """Builds one kind of Born operator for any wavelets, and inverts it."""

    def __init__(
        self,
        medium: Medium,
        survey: Survey,
        operator: Callable[..., Born],
        options: dict[str, Any],
        space: DataSpace,
        settings: Settings,
    ) -> None:
        self._medium, self._survey, self._space, self._settings = medium, survey, space, settings
        if isinstance(operator, LinearOperator) or not callable(operator):
            raise TypeError(
                "`operator` must be a class such as RayBorn, not an operator that is built "
                "already; give that to `least_squares_migration`"
            )
        self._build = lambda survey: operator(medium, survey, **options)
        self._kind = without_shots(self._build, survey)
        if not isinstance(self._kind, Born):
            raise TypeError("`operator` must build one of this package's Born operators")
        if isinstance(self._kind, ExtendedBorn) and options.get("places") is not None:
            raise ValueError(
                "gathers at chosen `places` cannot explain the data, and so cannot be inverted; "
                "migrate with `ExtendedBorn(...).H`"
            )
        self.highest_frequency = self._kind._highest_frequency
        self.free_surface = isinstance(self._kind, WaveBorn) and self._kind.free_surface
        self.applications, self._attempts = 0.0, 0

    def set_taper(self, override: Override, period: float) -> float | None:
        """Choose the taper near the stations unless it is given, and return its distance."""
        survey, medium, distance = self._survey, self._medium, None
        if (taper := factors_of("station_taper", override, self._kind.dims)) is None:
            own = np.unique(np.hstack([survey.sources, *survey.receivers]), axis=1)
            stations = np.unique(np.hstack(self._space.collect(own)), axis=1)
            distance = _CLEARANCE * period * np.median(at_stations(medium, medium.vp, stations))
            everyone = Survey(stations[:, :1], stations, survey.dt, 1)
            taper = StationTaper(medium, everyone, distance).weights
            taper = np.broadcast_to(taper, self._kind.dims)
        self.taper: NDArray = taper
        return distance

    def in_fluid(self) -> bool:
        """Whether the direct wave is that of an explosion in a fluid, recorded as pressure."""
        kind, vs = self._kind, self._medium.vs
        if not isinstance(kind, ElasticBorn) or vs is None:
            return True
        solid = at_stations(self._medium, vs, self._survey.sources).any()
        usual = kind.source == "explosive" and set(np.atleast_1d(kind.receiver)) == {"pressure"}
        return usual and not self._space.any(solid)

    def attempt(
        self, c: Conditioning, wavelets: Wavelets, enough: Callable[[float], bool]
    ) -> Attempt:
        """Invert to the end, unless the unexplained share of the first image is `enough`."""
        values, centre = c.in_band(wavelets.values * c.strengths[:, None], wavelets.centre)
        survey = wavelets._replace(values=values, centre=centre).in_survey(self._survey)
        weights, data = c.problem()
        with self._space.guarded():
            F = Weights(weights) @ self._build(survey)
        niter, damping, seed, show, _ = self._settings
        migrator = Migrator(
            F @ Weights(self.taper),
            data,
            self._space,
            niter=niter,
            damping=damping,
            seed=seed,
            checkpoint=self._next_checkpoint(),
        )
        result = migrator.run(show, enough=enough)
        self.applications += result.applications
        return Attempt(survey, F, data, result, self.taper * result.x, migrator.unexplained)

    def blocky(self, attempt: Attempt) -> Blocky:
        """Go on from its image to an edge-preserving one. That too is before the taper."""
        result = edge_preserving_inversion(
            rows_in(self._space, attempt.operator @ Weights(self.taper)),
            attempt.data,
            shared_edges=self._kind.components > 1,
            x0=attempt.result.x,
            surrogate=True,
            damping=self._settings.damping,
            seed=self._settings.seed,
            show=self._settings.show,
        )
        self.applications += result.applications
        return result

    def predicted(self, attempt: Attempt) -> NDArray:
        """The data of its image."""
        self.applications += 0.5
        with self._space.guarded():
            return attempt.operator.matvec(attempt.x.ravel()).reshape(attempt.data.shape)

    def _next_checkpoint(self) -> Path | None:
        """Each attempt is a problem of its own."""
        path, self._attempts = self._settings.checkpoint, self._attempts + 1
        if path is None or self._attempts == 1:
            return path
        return path.with_stem(f"{path.stem}-{self._attempts}")
