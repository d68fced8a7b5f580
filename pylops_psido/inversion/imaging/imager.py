"""The operator of conditioned gathers, and its inversion."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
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
from ...processing.mute import ramp
from ..continuation import Blocky
from ..edges import edge_preserving_inversion
from ..migration import Migration
from ..migration.solver import Migrator
from .boundaries import below
from .conditioning import Conditioning, Override, factors_of
from .multiples import Problem
from .wavelets import Wavelets

# The model is faded out within so many wavelengths of a station.
_CLEARANCE = 1.5
# It is faded out over so many cells above a sea floor that the background has.
_ABOVE_FLOOR = 2
# The preconditioner, the solver and the filters take as much memory as so many models and data.
_MODELS, _DATA = 100, 12


class Settings(NamedTuple):
    """Arguments for `least_squares_migration`."""

    niter: int | None
    max_applications: float | None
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
    #: The operator is ``problem.filters @ born``.
    born: Born
    problem: Problem

    @property
    def rough(self) -> bool:
        """Whether it was ended at its first image."""
        return self.result.stop == "callback"

    @property
    def finished(self) -> bool:
        """Whether it has an image that further steps can start from."""
        return bool(self.x.any()) and self.result.stop != "interrupted"

    def interrupted(self) -> "Attempt":
        """The same, after Ctrl-C in a further step."""
        return self._replace(result=replace(self.result, stop="interrupted"))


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
        self._survey, self._space, self._settings = survey, space, settings
        #: The background, and the operator's keywords, of the attempts to come.
        self.medium, self.options = medium, dict(options)
        if isinstance(operator, LinearOperator) or not callable(operator):
            raise TypeError(
                "`operator` must be a class such as RayBorn, not an operator that is built "
                "already; give that to `least_squares_migration`"
            )
        self._operator = operator
        try:
            #: The operator as it was asked for, without shots.
            self.kind = without_shots(self._build, survey)
        except TypeError as error:
            error.add_note(f"`image_shots` gave the operator the keywords {list(options)}")
            raise
        if not isinstance(self.kind, Born):
            raise TypeError("`operator` must build one of this package's Born operators")
        if isinstance(self.kind, ExtendedBorn) and options.get("places") is not None:
            raise ValueError(
                "gathers at chosen `places` cannot explain the data, and so cannot be inverted; "
                "migrate with `ExtendedBorn(...).H`"
            )
        self.highest_frequency = self.kind._highest_frequency
        self.free_surface = isinstance(self.kind, WaveBorn) and self.kind.free_surface
        self.applications, self._attempts = 0.0, 0
        #: Whether the background's own data are subtracted.
        self.subtracts = False

    def set_taper(self, override: Override, period: float, floor: NDArray | None) -> float | None:
        """Choose the taper near the stations unless it is given, and return its distance.

        It also takes out the water above the background's `floor`.
        """
        survey, medium, distance = self._survey, self.medium, None
        if (taper := factors_of("station_taper", override, self.kind.dims)) is None:
            own = np.unique(np.hstack([survey.sources, *survey.receivers]), axis=1)
            stations = np.unique(np.hstack(self._space.collect(own)), axis=1)
            distance = _CLEARANCE * period * np.median(at_stations(medium, medium.vp, stations))
            everyone = Survey(stations[:, :1], stations, survey.dt, 1)
            taper = StationTaper(medium, everyone, distance).weights
            if floor is not None:
                height = _ABOVE_FLOOR * medium.spacing[-1]
                taper = taper * ramp(below(medium, floor) + height, height).astype(np.float32)
            taper = np.broadcast_to(taper, self.kind.dims)
        self.taper: NDArray = taper
        return distance

    def in_fluid(self) -> bool:
        """Whether the direct wave is that of an explosion in a fluid, recorded as pressure."""
        kind, vs = self.kind, self.medium.vs
        if not isinstance(kind, ElasticBorn) or vs is None:
            return True
        solid = at_stations(self.medium, vs, self._survey.sources).any()
        usual = kind.source == "explosive" and set(np.atleast_1d(kind.receiver)) == {"pressure"}
        return usual and not self._space.any(solid)

    def attempt(
        self, c: Conditioning, wavelets: Wavelets, enough: Callable[[float], bool]
    ) -> Attempt:
        """Invert to the end, unless the unexplained share of the first image is `enough`."""
        values, centre = c.in_band(wavelets.values * c.strengths[:, None], wavelets.centre)
        survey = wavelets._replace(values=values, centre=centre).in_survey(self._survey)
        problem, own = Problem(*c.problem()), None
        with self._space.guarded():
            born = self._build(survey)
            if self.subtracts and isinstance(born, WaveBorn):
                own = problem.filters @ born._simulate(keep=True)
        if own is not None:
            self.applications += 0.5
            problem = problem.without(own, survey, c.period, self._space, wavelets.calibrated)
        return self.invert(born, problem, enough)

    def invert(
        self, born: Born, problem: Problem, enough: Callable[[float], bool] = lambda _: False
    ) -> Attempt:
        """The second half of an `attempt`."""
        F, data = problem.filters @ born, problem.data
        niter, max_applications, damping, seed, show, _ = self._settings
        migrator = Migrator(
            F @ Weights(self.taper),
            data,
            self._space,
            niter=niter,
            max_applications=max_applications,
            damping=damping,
            seed=seed,
            checkpoint=self._next_checkpoint(),
        )
        result = migrator.run(show, enough=enough)
        self.applications += result.applications
        x = self.taper * result.x
        return Attempt(born.survey, F, data, result, x, migrator.unexplained, born, problem)

    def blocky(self, attempt: Attempt) -> Blocky:
        """Go on from its image to an edge-preserving one. That too is before the taper."""
        result = edge_preserving_inversion(
            rows_in(self._space, attempt.operator @ Weights(self.taper)),
            attempt.data,
            shared_edges=self.kind.components > 1,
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

    def _build(self, survey: Survey) -> Born:
        """It gets what the solver leaves of a `memory` budget, or all if that would not do."""
        options = self.options
        if len(survey) and (budget := options.get("memory")):
            values = _MODELS * self.kind.shape[1] + _DATA * math.prod(survey.shape)
            if (left := budget - values * self.kind.dtype.itemsize) > 0:
                with suppress(MemoryError):
                    return self._operator(self.medium, survey, **options | {"memory": left})
        return self._operator(self.medium, survey, **options)

    def _next_checkpoint(self) -> Path | None:
        """Each attempt is a problem of its own."""
        path, self._attempts = self._settings.checkpoint, self._attempts + 1
        if path is None or self._attempts == 1:
            return path
        return path.with_stem(f"{path.stem}-{self._attempts}")
