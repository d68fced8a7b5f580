"""The call, and the order of its steps."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..._checks import flag, flat_vector, working_dtype
from ..._ranks import Ranks
from ..._storage import PathLike
from ...acquisition import Gain, Medium, Survey
from ...modelling import AcousticBorn
from ...modelling.born import Born
from ...modelling.compatibility import check_geometry
from .conditioning import Conditioning, Override
from .imager import Imager
from .result import ShotImage
from .search import final_attempt
from .wavelets import candidates


def image_shots(
    medium: Medium,
    survey: Survey,
    d: ArrayLike,
    *,
    operator: Callable[..., Born] = AcousticBorn,
    band: tuple[float | None, float | None] | None = None,
    mute: Override = None,
    weights: Override = None,
    end_taper: Override = None,
    station_taper: Override = None,
    point_sources: bool = False,
    niter: int | None = None,
    seed: int = 0,
    show: bool = True,
    checkpoint: PathLike | None = None,
    comm: Any = None,
    **options: Any,
) -> ShotImage:
    ranks = Ranks(comm)
    with ranks.together():
        check_geometry(medium, survey)
        data = flat_vector("d", d, survey.shape).reshape(survey.shape)
        data = data.astype(working_dtype(data), copy=False)
        if flag("point_sources", point_sources) and medium.ndim == 2:
            data = Gain(survey, 0.5).weights * data
    if not any(ranks.gather(bool(len(survey)))):
        raise ValueError("`survey` has no shots")
    with ranks.together():
        imager = Imager(medium, survey, operator, options, ranks, niter, seed, show, checkpoint)
    c = Conditioning(
        medium, survey, data, imager.highest_frequency, ranks, band, mute, end_taper, weights
    )
    distance = imager.set_taper(station_taper, c.period)
    found = candidates(c, medium, imager.free_surface, imager.in_fluid(), ranks)
    last, wavelets = final_attempt(imager, c, found, ranks)
    result = last.result
    notes = (wavelets.origin, wavelets.matched, c.reweighted, round(last.unexplained,2))
    return ShotImage(
        x=last.x,
        residuals=result.residuals,
        applications=imager.applications,
        stop=result.stop,
        held_out=result.held_out,
        damping=result.damping,
        medium=medium,
        survey=last.survey,
        operator=last.operator,
        data=last.data,
        band=c.band,
        mute=c.window,
        weights=c.weights,
        taper=imager.taper,
        set_aside={} if c.edits is None else c.edits.set_aside,
        notes=notes,
    )
