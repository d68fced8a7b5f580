"""The call, and the order of its steps."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..._core.checks import (
    flag,
    flat_vector,
    integer,
    non_negative,
    optional_positive,
    warn,
    working_dtype,
)
from ...acquisition import Medium, Survey
from ...cluster.stack import data_space
from ...io.storage import PathLike
from ...modelling import AcousticBorn
from ...modelling.born import Born
from ...modelling.compatibility import check_geometry
from ...modelling.engine.wave_born import WaveBorn
from ...processing import BandPass, Gain
from ..migration.recipe import doubt, warn_of
from .conditioning import Conditioning, Override
from .first_breaks import late_wavelet, too_early
from .imager import Imager, Settings
from .marine import prepare
from .notes import notes, subtraction
from .result import ShotImage
from .revision import against_backscatter, unless_interrupted, without_multiples
from .search import final_attempt
from .wavelets import candidates


def image_shots(
    medium: Medium,
    survey: Survey,
    d: ArrayLike,
    *,
    operator: Callable[..., Born] = AcousticBorn,
    band: tuple[float | None, float | None] | BandPass | None = None,
    mute: Override = None,
    weights: Override = None,
    end_taper: Override = None,
    station_taper: Override = None,
    point_sources: bool = False,
    background: bool | None = None,
    sea_floor: bool = True,
    deghost: bool = True,
    multiples: bool = True,
    blocky: bool = False,
    niter: int | None = None,
    max_applications: float | None = None,
    damping: float = 1.0,
    seed: int = 0,
    show: bool = True,
    checkpoint: PathLike | None = None,
    comm: Any = None,
    **options: Any,
) -> ShotImage:
    """From raw shot gathers to a least-squares image, with every choice made from the data.

    It finds the usable band, mutes the direct and refracted waves, sets bad traces aside, evens
    out the shots, estimates the wavelet if there is none, and calls `least_squares_migration`.
    Under a free surface it also fits the sea floor and subtracts the multiples.
    `plotting.overview` draws what it did.

    Parameters
    ----------
    medium : Medium
        The background, in 2D or 3D. It is smooth, but for any sea floor or salt.
    survey : Survey
        With or without a wavelet.
    d : array_like
        The data as recorded, direct wave included: flat or of the survey's shape.
    operator : type, optional
        `AcousticBorn`, `ElasticBorn`, `RayBorn`, or `ExtendedBorn` with its ``max_offset``.
    band : pair of float or BandPass, optional
        In Hz. By default the `usable_band`, as far as the grid carries it.
    mute, weights, end_taper : pylops.LinearOperator, array_like or False, optional
        A diagonal operator on the data, or its factors, in place of `ArrivalMute`, `TraceWeights`
        and `EndTaper`. False leaves the step out.
    station_taper : pylops.LinearOperator, array_like or False, optional
        Likewise on the model, in place of `StationTaper`.
    point_sources : bool, optional
        The data of a 2D line spread from a point, as field data do. They then get the `Gain` that
        turns this into the spreading from a line. In 3D it changes nothing.
    background : bool, optional
        Simulate the medium's own data and subtract them. By default, if it has a sharp boundary or
        gets a fitted sea floor. False also turns off the next two steps.
    sea_floor : bool, optional
        With water under a free surface, or over a sharp floor, fit the floor's depth and strength
        to the near offsets, and image in a medium that has that floor.
    deghost : bool, optional
        With a fitted or a sharp floor under a free surface, weight up the low frequencies that the
        ghosts weaken.
    multiples : bool, optional
        Under a free surface, predict the multiples of the image's own reflectors. If they matter,
        subtract them and invert again.
    blocky : bool, optional
        Sharpen the image by `edge_preserving_inversion`, for about 20 to 40 further applications.
        Several parameters share their edges. This last step has no checkpoint.
    niter, max_applications, damping, seed
        As for `least_squares_migration`. They hold for each inversion, if there are several.
    show : bool, optional
        Show progress, and print what was chosen.
    checkpoint : str or os.PathLike, optional
        As for `least_squares_migration`. If there are further inversions,
        those get files beside it, with ``-2``, ``-3`` and so on after the stem.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks, if `survey` and `d` are this one's share of the shots. All get the whole image.
    **options
        For the operator, such as ``parameters``, ``free_surface``, ``aperture`` and ``memory``.
        Here ``memory`` covers the preconditioner and the solver too, if it is large enough.

    Returns
    -------
    ShotImage
        The image `x`, with the `survey`, the `operator` and the `data` that were inverted.

    Warns
    -----
    UserWarning
        If the image predicts next to nothing of the data, or they come earlier than any wave could.

    Notes
    -----
    A wavelet that neither the direct wave nor the sea floor gives leaves the image's scale and a
    constant phase open. Unless ``parameters`` is given, the image is of velocity, or of impedance
    if a sharp boundary fills that one with backscatter. See :doc:`/recorded` and :doc:`/marine`.

    Examples
    --------
    >>> medium = psi.Medium(np.full((80, 50), 2000.0), spacing=10.0)
    >>> earth = psi.Medium(medium.vp + 100 * np.eye(50)[35], spacing=10.0)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=20)
    >>> stations = np.stack([np.arange(0.0, 790.0, 15.0), np.full(53, 10.0)])
    >>> survey = psi.Survey(stations[:, 6::10], stations, 0.004, 176, wavelet, centre)
    >>> result = psi.image_shots(medium, survey, psi.simulate(earth, survey), show=False)
    >>> int(result.x[40].argmax())
    35
    """
    space = data_space(comm)
    with space.guarded():
        check_geometry(medium, survey)
        blocky, multiples = flag("blocky", blocky), flag("multiples", multiples)
        sea_floor, deghost = flag("sea_floor", sea_floor), flag("deghost", deghost)
        background = None if background is None else flag("background", background)
        data = flat_vector("d", d, survey.shape).reshape(survey.shape)
        data = data.astype(working_dtype(data), copy=False)
        if flag("point_sources", point_sources) and medium.ndim == 2:
            data = Gain(survey, 0.5).weights * data
    if not space.any(len(survey)):
        raise ValueError("`survey` has no shots")
    with space.guarded():
        settings = Settings(
            None if niter is None else integer("niter", niter, least=0),
            optional_positive("max_applications", max_applications),
            non_negative("damping", damping),
            integer("seed", seed, least=0),
            show,
            None if checkpoint is None else Path(checkpoint),
        )
        imager = Imager(medium, survey, operator, options, space, settings)
        if background and not isinstance(imager.kind, WaveBorn):
            raise ValueError("`background=True` needs a wave equation; pass operator=AcousticBorn")
    if not space.any(data.any()):
        warn("`d` is all zero, and so is the image; check that the right traces were read")
        weights = False  # or no trace would be left to build an operator for
    overrides: dict[str, Any] = {
        "band": band,
        "mute": mute,
        "end_taper": end_taper,
        "weights": weights,
    }
    c = Conditioning(medium, survey, data, imager.highest_frequency, space, **overrides)
    overrides["station_taper"] = station_taper
    late, early = late_wavelet(c, space), too_early(c, space)
    found = candidates(c, medium, imager.free_surface, imager.in_fluid(), space)
    setting = prepare(imager, c, found, space, sea_floor, background, deghost)
    distance = imager.set_taper(station_taper, c.period, setting.depth)
    last, wavelets = final_attempt(imager, c, setting.candidates, space)
    steps = setting.notes + subtraction(imager.subtracts, last)
    if last.finished and (turned := against_backscatter(imager, c, last, setting.depth)):
        del last  # and its wavefields
        last, wavelets = final_attempt(imager, c, [wavelets], space)
        steps += turned
    if multiples and last.finished and wavelets.absolute:
        again = unless_interrupted(partial(without_multiples, imager, last, c.period, space), space)
        last, more = again or (last.interrupted(), ("multiples: interrupted, and left in",))
        steps += more
    given = {name for name, value in overrides.items() if value is not None}
    lines = notes(c, last, wavelets, distance, given, steps, imager.applications, space)
    sharp = None
    if blocky and last.finished:
        sharp = unless_interrupted(partial(imager.blocky, last), space)
        if sharp is None:
            last = last.interrupted()
            lines += ("blocky: interrupted before its first pass; this is the least-squares image",)
    result = last.result
    if sharp is not None:
        lines += (f"blocky: {sharp.applications:.3g} more applications", *sharp.notes)
    final = sharp or result
    if show and space.reports:
        print(*lines, sep="\n")
    warn_of(late or doubt(result, last.unexplained) or early)
    return ShotImage(
        x=(imager.taper * final.x).astype(last.x.dtype),
        residuals=final.residuals,
        applications=imager.applications,
        stop=final.stop or result.stop,
        held_out=result.held_out,
        damping=result.damping,
        medium=imager.medium,
        survey=last.survey,
        operator=last.operator,
        data=last.data,
        band=c.band,
        mute=c.window,
        weights=c.weights,
        taper=imager.taper,
        set_aside={} if c.edits is None else c.edits.set_aside,
        blocky=sharp,
        sea_floor=setting.fitted,
        notes=lines,
        _posterior=result._posterior,
    )
