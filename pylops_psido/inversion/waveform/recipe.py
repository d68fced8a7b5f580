"""The call: its arguments, its loop, its checkpoint and its warnings."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import flag, flat_vector, integer, positive, warn
from ..._core.data_space import DataSpace
from ..._core.progress import progress_bar, report_interrupt
from ..._core.resources import single_threaded_blas
from ..._core.shots import spreads_of
from ...acquisition import Medium, Survey
from ...cluster.stack import data_space
from ...io.checkpoint import Checkpoint
from ...io.storage import PathLike
from ...modelling import AcousticBorn
from ...modelling.compatibility import cells_per_wavelength, check_geometry
from ...processing import Gain
from ...solvers.result import Stop
from ..batches import ShotOrder
from ..imaging.conditioning import Override
from ..imaging.imager import without_shots
from .band import Band, choose_bands
from .descent import Descent
from .gathers import Gathers
from .grid import BandGrid, coarse_shape, station_clearance
from .limits import Limits
from .marks import marks_of
from .misfit import TraceMisfit, checked
from .result import WaveformFit
from .schedule import FIRST_ROUND, NAMES, Progress, Schedule

_NAME = "waveform_inversion"
# A band's grid carries this multiple of its frequency, in all but this share of slowest cells.
_HEADROOM, _SLOWEST = 1.5, 1e-3
# Cycles are skipped if this share of the first arrivals is half a cycle off.
_SKIPPING = 0.04
# Likewise if this share of the cells ends on a bound that the user did not set.
_PINNED = 1e-3
# A model that leaves this share of the first band has not been fitted at all.
_UNFITTED = 0.7


def waveform_inversion(
    medium: Medium,
    survey: Survey,
    d: ArrayLike,
    *,
    bands: ArrayLike | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    fixed: ArrayLike | None = None,
    max_applications: float = 30,
    misfit: TraceMisfit | None = None,
    mute: Override = None,
    weights: Override = None,
    point_sources: bool = False,
    seed: int = 0,
    show: bool = True,
    callback: Callable[[Medium], object] | None = None,
    checkpoint: PathLike | None = None,
    comm: Any = None,
    **options: Any,
) -> WaveformFit:
    """Acoustic full-waveform inversion (FWI) for the velocity, from raw shot gathers.

    It goes from low frequencies to high, each band on as coarse a grid as it allows, and takes a
    step for every few shots. Bad traces and an unknown wavelet are treated as by `image_shots`.

    Parameters
    ----------
    medium : Medium
        The starting model, in 2D or 3D. Its density, anisotropy and Q are honoured, and kept.
    survey : Survey
        With or without a wavelet. The scale of each shot is fitted in either case.
    d : array_like
        The data as recorded, with direct and diving waves: flat or of the survey's shape.
    bands : list of float, optional
        The highest frequency of each band in Hz, rising. By default they span the data's
        `usable_band`, as far as the grid carries it.
    bounds : pair of float or of array_like, optional
        The least and the largest velocity in m/s. By default, 0.6 times the start's least and 1.6
        times its largest.
    fixed : float, array_like or False, optional
        The cells to keep: all down to a depth in m, those of a mask, or none. By default, a uniform
        top layer with the speed of water.
    max_applications : float, optional
        The most passes over all shots. The bands share them, and end early once they have settled.
    misfit : callable, optional
        As for `WaveformMisfit`. It gets a shot's live traces in a band: weighted, and resampled to
        at least five samples a period of its highest frequency.
    mute, weights : pylops.LinearOperator, array_like or False, optional
        As for `image_shots`, but nothing is muted by default.
    point_sources : bool, optional
        As for `image_shots`. The phase of a line source is then fitted too.
    seed : int, optional
        Seed of the batches' order, and of the noise that measures the illumination.
    show : bool, optional
        Show progress, and print what was chosen.
    callback : callable, optional
        Called with the medium after each round through the batches.
    checkpoint : str or os.PathLike, optional
        As for `pcgls`. It is written after each batch. A larger `max_applications` takes a finished
        run further.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks, if `survey` and `d` are this one's share of the shots. All get the whole medium.
    **options
        For `AcousticBorn`, such as ``free_surface``, ``aperture`` and ``memory``.

    Returns
    -------
    WaveformFit
        With `medium` and `applications`. After Ctrl-C it holds the last model.

    Warns
    -----
    UserWarning
        Of cycle skipping, and if the model explains next to nothing of the data.

    See Also
    --------
    WaveformMisfit : The misfit and its gradient, for an optimizer of your own.
    focusing : Whether the result makes flat gathers.

    Notes
    -----
    A round goes through up to 16 interleaved batches of at least four shots, or one shot a rank,
    so from five ranks on the result depends on their number. Each batch's gradient is divided by
    the illumination and joined by the last step, and one Born product gives the step's length. So a
    round costs 1.5 applications. A band ends once a round lowers its residual by under 7%.

    `preconditioner` is not used: it is fitted to reflections, and harms the update from transmitted
    waves. Traces whose first arrival is clipped, or cut off by a late ``t0``, are dropped. See
    :ref:`waveform` for cycle skipping and the limits.

    Examples
    --------
    >>> start = psi.Medium(np.tile(np.linspace(1800.0, 2800.0, 30), (80, 1)), spacing=20.0)
    >>> x, z = np.indices(start.shape)
    >>> earth = psi.Medium(start.vp + 200 * (np.hypot(x - 40, z - 12) < 5), spacing=20.0)
    >>> wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(25) * 0.008, f0=8)
    >>> stations = np.stack([np.arange(0.0, 1600.0, 40.0), np.full(40, 20.0)])
    >>> survey = psi.Survey(stations[:, 2::5], stations, 0.008, 176, wavelet, centre)
    >>> d = psi.simulate(earth, survey)
    >>> result = psi.waveform_inversion(start, survey, d, bands=[4, 7], show=False)
    >>> bool(150 < (result.medium.vp - start.vp)[38:43, 10:15].mean() < 250)
    True
    """
    space = data_space(comm)
    with space.guarded():
        check_geometry(medium, survey)
        data = flat_vector("d", d, survey.shape).reshape(survey.shape)
        spread = flag("point_sources", point_sources) and medium.ndim == 2
        data = Gain(survey, 0.5).weights * data if spread else data
        budget, seed = positive("max_applications", max_applications), integer("seed", seed, 0)
        limits, compare = Limits.of(medium, bounds, fixed), checked(misfit)
        for name in {"parameters", "surroundings", "operator"} & options.keys():
            raise TypeError(f"`{name}` is not for {_NAME}, which finds vp; see `WaveformMisfit`")
        kind = without_shots(lambda survey: AcousticBorn(medium, survey, **options), survey)
        store = None if checkpoint is None else Checkpoint(checkpoint, _NAME, space)
    if not space.any(len(survey)):
        raise ValueError("`survey` has no shots")
    gathers = Gathers(medium, survey, data, kind, space, mute, weights, spread)
    planned = space.agreed(choose_bands(bands, gathers, kind._highest_frequency))
    # Too small a budget is better spent on the low bands alone than on wider steps.
    chosen = planned[: max(1, int(budget // FIRST_ROUND))] if bands is None else planned
    clearance = station_clearance(medium, survey, limits.free, kind.free_surface, space)

    def shape_for(frequency: float, vp: NDArray) -> tuple[int, ...]:
        wavelength = np.quantile(vp, _SLOWEST) / (_HEADROOM * frequency)
        return coarse_shape(medium, wavelength / cells_per_wavelength(kind.space_order))

    def descent(frequency: float, shape: tuple[int, ...]) -> Descent:
        band, grid = Band(gathers, frequency, chosen[0]), BandGrid(medium, shape, clearance)
        if not space.any(any(shot.data.any() for shot in band.shots)):
            raise ValueError(
                "no trace is left to fit. One is dropped if `mute` or `weights` are zero all along "
                "it, if it lies at its source, or if its first arrival is missing: pass the data "
                "as recorded, from time zero and unmuted"
            )
        return Descent(band, grid, limits, compare, options, space)

    order = ShotOrder(space.collect(spreads_of(survey)), space.part)
    schedule = Schedule(chosen, shape_for, descent, order, space.parts, budget, seed)
    first = schedule.start(limits.applied(medium.vp, np.zeros(medium.shape)))
    if store is not None:
        marks = marks_of(kind, survey, data, mute, weights, limits, compare, planned, seed)
        first = Progress.of(saved) if (saved := store.open(marks, NAMES)) else first
        if first.band >= len(chosen):
            store.refuse("it has spent more than `max_applications`")
    listed = ", ".join(f"{each:.3g}" for each in chosen)
    notes = f"bands: up to {listed} Hz", *limits.notes, *gathers.notes
    if show := show and space.reports:
        print(*notes, sep="\n")

    def after_batch(now: Progress) -> None:
        if store is not None:
            store.commit(now.arrays(), range(0), {})
        if callback is not None and not now.done:
            callback(medium._with(vp=now.point.vp))

    last, stop = _run(schedule, first, after_batch, show, space)
    found, (numbers, residuals, skipped) = medium._with(vp=last.point.vp), last.rounds.T
    result = WaveformFit(
        x=found.vp,
        medium=found,
        frequencies=np.array(chosen)[numbers.astype(int)],
        skipped=skipped,
        stop=stop,
        residuals=residuals,
        applications=last.applications - first.applications,
        notes=notes,
    )
    if stop != "interrupted":
        _warn_of_doubt(result, limits.pinned(found.vp))
    return result


def _run(
    schedule: Schedule,
    now: Progress,
    after_batch: Callable[[Progress], None],
    show: bool,
    space: DataSpace,
) -> tuple[Progress, Stop]:
    with progress_bar("Inverting", None, show, len(now.rounds)) as bar, single_threaded_blas():
        try:
            while not (stop := schedule.stop(now)):
                after_batch(now := schedule.step(now))
                if not now.done:
                    band, left = f"{schedule.bands[now.band]:.3g} Hz", f"{now.rounds[-1, 1]:.1%}"
                    bar.set_postfix({"band": band, "residual": left}, refresh=False)
                    bar.update()
        except KeyboardInterrupt:
            if not space.survives_ctrl_c:
                raise
            report_interrupt(_NAME, "round", len(now.rounds))
            return now, "interrupted"
    return now, stop


def _warn_of_doubt(result: WaveformFit, pinned: float) -> None:
    """By the first round, after which wrong cycles are soon fitted, and the last of each band."""
    judged = np.r_[0, np.flatnonzero(np.diff(result.frequencies, append=np.inf))]
    if (worst := result.skipped[judged].max()) > _SKIPPING:
        frequency = result.frequencies[judged[result.skipped[judged].argmax()]]
        warn(
            f"cycle skipping: in the band up to {frequency:.3g} Hz, {worst:.0%} of the first "
            "arrivals were half a cycle off or more, so do not trust this model. Start from lower "
            "`bands` or a better `medium`, or mute the far offsets at first; also check the "
            "geometry and the wavelet's delay and sign"
        )
    elif pinned > _PINNED:
        warn(
            f"do not trust this model: {pinned:.1%} of its cells have run into the default "
            "`bounds`, as after cycle skipping. Start from lower `bands` or a better `medium`, or "
            "give `bounds` if such velocities are real"
        )
    elif (least := result.residuals.min()) > _UNFITTED:
        warn(
            f"do not trust this model: in every band it leaves {least:.0%} of the data or more. "
            "Likely causes: cycle skipping; the data are mostly noise; their axes are swapped, or "
            "the shots are in another order than in the survey; `free_surface` is wrong"
        )
