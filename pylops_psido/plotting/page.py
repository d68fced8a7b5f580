"""One page on which to check what `image_shots` did."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator
from numpy.typing import ArrayLike

from .._core.checks import flat_vector
from .._core.expressions import leaves
from .._core.shots import split
from ..acquisition import Medium
from ..acquisition.survey import trace_counts
from ..inversion import ShotImage
from ..inversion.sea_floor.recipe import SeaFloor
from ..modelling import ExtendedBorn
from ..modelling.born import Born
from ..modelling.parameters import THOMSEN
from ..processing.pulses import envelope
from .panels import gather, image

_MARKERS = {"dead": "x", "reversed": "v", "noisy": "o", "clipped": "s"}


def overview(
    result: ShotImage, d: ArrayLike, shot: int | None = None, *, component: int = 0
) -> dict[str, Axes]:
    """Show, in a new figure, what `image_shots` chose and how well its image predicts the data.

    Parameters
    ----------
    result : ShotImage
        From `~pylops_psido.image_shots`.
    d : array_like
        The raw data that it was given.
    shot : int, optional
        Which shot to show; by default the middle one.
    component : int, optional
        Which parameter to show, if there are several. Of a 3D image, the middle line is shown.

    Returns
    -------
    dict of matplotlib.axes.Axes
        Named ``"gather"``, ``"inverted"``, ``"traces"``, ``"wavelets"``, ``"misfit"`` and
        ``"image"``, and ``"sea_floor"`` if one was fitted.
    """
    if not isinstance(result, ShotImage):
        raise TypeError(f"`result` must come from `image_shots`, got {type(result).__name__}")
    survey = result.survey
    if not len(survey):
        raise ValueError("`result` holds no shots; draw it on a rank that has some")
    raw, shot = flat_vector("d", d, survey.shape), len(survey) // 2 if shot is None else shot
    rows: list[Any] = [
        ["gather", "inverted", "traces"],
        ["wavelets", "image", "image"],
        ["misfit", "image", "image"],
    ]
    heights = [1.7, 1, 1]
    if result.sea_floor is not None:
        rows[1:] = ["wavelets", "sea_floor", "sea_floor"], *rows[2:], ["misfit", "image", "image"]
        heights[1:] = 0.8, 0.7, 0.7
    with plt.rc_context({"font.size": 9}):
        _, axes = plt.subplot_mosaic(
            rows, figsize=(11, 8.5), height_ratios=heights, layout="constrained"
        )
        _gathers(result, raw, shot, axes["gather"], axes["inverted"])
        _traces(result, axes["traces"])
        _wavelets(result, axes["wavelets"])
        _misfit(result, axes["misfit"])
        _image(result, component, axes["image"])
        if result.sea_floor is not None:
            _sea_floor(result.sea_floor, result.medium, axes["sea_floor"])
        for ax in axes.values():
            _with_prefixes(ax)
    return axes


def _gathers(result: ShotImage, raw: np.ndarray, shot: int, left: Axes, right: Axes) -> None:
    survey = result.survey
    traces, mute = survey.gathers(raw)[shot], survey.gathers(result.mute)[shot]
    # The scale is that of the reflections, not of the direct wave or the bad traces.
    seen = abs(traces[mute * survey.gathers(result.weights)[shot] > 0.5])
    clip = float(np.percentile(seen, 98)) if seen.any() else None
    title = f"Shot {shot} as recorded; red is muted"
    gather(raw, survey, shot, left, title=title, clip=clip or None, colorbar=False)
    tint = np.zeros((*mute.T.shape, 4))
    tint[..., 0], tint[..., 3] = 1, 0.25 * np.clip(1 - mute.T, 0, 1)
    limits = left.get_xlim()
    left.imshow(tint, extent=left.images[0].get_extent(), aspect="auto", origin="upper")
    left.set_xlim(limits)
    title = "As inverted: {:.3g} to {:.3g} {}Hz".format(*_in_unit(result.band))
    gather(result.data, survey, shot, right, title=title, colorbar=False)


def _in_unit(band: tuple[float, float]) -> tuple[float, float, str]:
    power = int(np.clip(np.log10(band[1]) // 3, 0, 3))
    return band[0] / 1000**power, band[1] / 1000**power, ("", "k", "M", "G")[power]


def _traces(result: ShotImage, ax: Axes) -> None:
    counts = trace_counts(result.survey.receivers)
    mute = result.mute.reshape(sum(counts), -1)
    kept = (mute * result.weights.reshape(mute.shape)).sum(axis=1)
    means = np.divide(
        kept, mute.sum(axis=1), out=np.full(kept.size, np.nan), where=mute.any(axis=1)
    )
    table = np.full((len(counts), max(counts)), np.nan)
    for row, own in zip(table, split(means, counts), strict=True):
        row[: own.size] = own
    picture = ax.imshow(
        table, cmap="gray", vmin=0, vmax=1, aspect="auto", origin="upper", interpolation="nearest"
    )
    ax.figure.colorbar(picture, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="Mean weight")
    shots, channels = (
        np.repeat(range(len(counts)), counts),
        np.concatenate(list(map(np.arange, counts))),
    )
    for (kind, marker), colour in zip(_MARKERS.items(), "0123", strict=True):
        if np.any(mask := np.ravel(result.set_aside.get(kind, []))):
            label = f"{mask.sum()} {kind}"
            ax.plot(
                channels[mask], shots[mask], marker, color=f"C{colour}", markersize=3, label=label
            )
    if ax.lines:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    else:
        ax.set_title("No traces set aside")
    ax.set(xlabel="Trace", ylabel="Shot", facecolor="mistyrose")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))


def _wavelets(result: ShotImage, ax: Axes) -> None:
    survey = result.survey
    wavelets = np.atleast_2d(survey.wavelet)
    wavelets = wavelets / abs(wavelets).max()
    times = (np.arange(wavelets.shape[1]) - survey.wavcenter) * survey.dt
    loud = np.flatnonzero(envelope(wavelets).max(axis=0) > 0.02)
    shown = slice(loud[0], loud[-1] + 1)
    ax.plot(
        times[shown],
        wavelets[:, shown].T,
        color="C0",
        linewidth=1,
        alpha=max(0.25, len(wavelets) ** -0.5),
    )
    ax.set(
        title="Wavelets" if len(wavelets) > 1 else "Wavelet",
        xlabel="Time (s)",
        ylabel="Share of the peak",
    )
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.grid(True, alpha=0.3)


def _misfit(result: ShotImage, ax: Axes) -> None:
    residuals, held_out = result.residuals / (result.residuals[0] or 1), result.held_out
    ax.plot(residuals, ".-", label="All shots")
    if held_out.size and result.blocky is None:
        # A pass in batches is the first iteration.
        steps = np.arange(held_out.size + 1) / (held_out.size + 1 if held_out.size > 2 else 1)
        ax.plot(steps, [1, *held_out], ".-", label="Held-out shots")
    ax.set(title="Misfit", xlabel="Iteration", ylabel="Relative residual", ylim=(0, None))
    if result.blocky is not None:
        ax.set(xlabel="Edge-preserving pass", ylabel="Residual over the migration's")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(True, alpha=0.3)
    ax.legend()


def _image(result: ShotImage, component: int, ax: Axes) -> None:
    medium, title = result.medium, "Image"
    born = next(each for each in leaves(result.operator) if isinstance(each, Born))
    field = result.x.reshape(-1, *medium.shape)[component]
    if isinstance(born, ExtendedBorn):
        field, title = result.x[len(result.x) // 2], "Image at zero offset"
    if medium.ndim == 3:
        line = len(field) // 2
        title += f" at y = {medium.origin[0] + line * medium.spacing[0]:.10g} m"
        field, medium = field[line], Medium(medium.vp[line], medium.spacing[1:], medium.origin[1:])
    name = born.parameters[component]
    label = f"Change of {name}" if name in THOMSEN else "Relative perturbation"
    image(field, medium, ax, title=title, label=label)


def _sea_floor(floor: SeaFloor, medium: Medium, ax: Axes) -> None:
    """In 3D along the middle line, with the picks of all lines."""
    x = np.linspace(*medium.bounds[-2], medium.shape[-2])
    depth, reflection = (np.atleast_2d(each) for each in (floor.depth, floor.reflection))
    line, cell = len(depth) // 2, medium.spacing[-1]
    ax.plot(x, depth[line], label="Fitted")
    ax.plot(*floor.picks[-2:], "k.", label="Picks")
    ax.set(
        title=f"Sea floor: leaves {floor.misfit:.0%} of the near offsets",
        xlabel="x (m)",
        ylabel="Depth (m)",
        xlim=(x[0], x[-1]),
        ylim=(depth.max() + cell, depth.min() - cell),
    )
    ax.legend(ncols=2)
    right = ax.twinx()
    right.plot(x, reflection[line], "C1:")
    right.set_ylim(0, 1)
    right.set_ylabel("Reflection coefficient", color="C1")


def _with_prefixes(ax: Axes) -> None:
    """Label a scan in mm and µs, whose ticks would otherwise be rows of zeros."""
    for axis, limits in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        name, _, unit = axis.get_label_text().removesuffix(")").partition(" (")
        if unit in ("m", "s") and max(map(abs, limits)) < (1 if unit == "m" else 1e-2):
            axis.set_major_formatter(EngFormatter(unit))
            axis.set_major_locator(MaxNLocator(4))
            axis.set_label_text(name)
