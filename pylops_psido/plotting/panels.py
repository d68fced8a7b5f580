"""Images, gathers, symbols and curves."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from .._core.checks import finite_array, integer, positive
from ..acquisition import Medium, Survey
from ..inversion import Migration, WaveformFit
from ..io import Grid
from ..psido import PsiDO
from ..solvers import Reweighted, Solution, TradeOff

# A few bright samples must not wash out the rest.
_CLIP_PERCENTILE = 99.5


def image(
    values: ArrayLike,
    medium: Medium | Grid,
    ax: Axes | None = None,
    *,
    title: str = "",
    label: str = "",
    clip: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Show a model or an image, with distance and depth in m, or time in s.

    Parameters
    ----------
    values : array_like
        One component, of shape ``(nx, nz)``.
    medium : Medium or Grid
        Gives the grid.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    title, label : str, optional
        Text over the axes, and beside the colour bar.
    clip : float, optional
        The colour scale runs from ``-clip`` to ``clip``; pass the same value to compare images.
        By default it comes from the values, and is not symmetric if they are all positive.
    colorbar : bool, optional
        Whether to add a colour bar.
    **style
        Passed to `~matplotlib.axes.Axes.imshow`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    field, shape = finite_array("values", values), _shape_of(medium)
    if len(shape) != 2 or field.shape != shape:
        raise ValueError(
            f"`values` must be one 2D component on the medium's grid, {shape}; got {field.shape}"
        )
    (left, right), (top, bottom) = (
        (first - step / 2, first + step * (count - 0.5))
        for first, step, count in zip(medium.origin, medium.spacing, shape, strict=True)
    )
    in_time = isinstance(medium, Grid) and medium.domain == "time"
    colours = {} if clip is None and field.min() > 0 else _symmetric(field, clip, "RdBu_r")
    style = colours | ({"aspect": "auto"} if in_time else {}) | style
    ax = _show(ax, field, (left, right, bottom, top), style, label, colorbar)
    ax.set(title=title, xlabel="x (m)", ylabel="Time (s)" if in_time else "Depth (m)")
    return ax


def gather(
    data: ArrayLike,
    survey: Survey,
    shot: int = 0,
    ax: Axes | None = None,
    *,
    title: str = "",
    label: str = "Pressure",
    clip: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Show one shot's traces against time.

    They stand at their x, or their depth in a well, if that is evenly spaced, and are otherwise
    numbered.

    Parameters
    ----------
    data : array_like
        The data of the whole survey.
    survey : Survey
        Their geometry.
    shot : int, optional
        Which shot to show.
    ax, title, label, clip, colorbar, **style
        As for `image`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    traces = finite_array("data", survey.gathers(data)[shot])
    name, first, step = "Receiver", 0.0, 1.0
    *_, x, z = survey.receivers[shot]
    for axis, positions in (("Receiver depth (m)", z), ("Receiver x (m)", x)):
        gaps = np.diff(positions)
        if gaps.size and gaps[0] and np.allclose(gaps, gaps[0], rtol=1e-2):
            name, first, step = axis, positions[0], gaps.mean()
    left, right = first - step / 2, first + step * (len(traces) - 0.5)
    extent = (left, right, survey.t[-1] + survey.dt / 2, survey.t0 - survey.dt / 2)
    colours = _symmetric(traces, clip, "gray") | {"aspect": "auto"}
    ax = _show(ax, traces, extent, colours | style, label, colorbar)
    ax.set(title=title, xlabel=name, ylabel="Time (s)", xlim=sorted((left, right)))
    return ax


def convergence(
    result: Solution | Migration | WaveformFit | ArrayLike,
    ax: Axes | None = None,
    *,
    probes: int = 0,
    **style: Any,
) -> Axes:
    """Plot the relative residual against applications of the normal operator.

    Parameters
    ----------
    result : Solution, Migration, WaveformFit or array_like
        A solution, or residual norms from the start on.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    probes : int, optional
        Applications spent before the first iteration. After ``preconditioner(N)`` on a new `N`,
        that is ``N.matvec_count``.
    **style
        Passed to `~matplotlib.axes.Axes.plot`. A ``label`` also adds a legend.

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = result.residuals if isinstance(result, Migration | WaveformFit) else result
    cost = finite_array("result", result.cost if isinstance(result, Solution) else result)
    if cost.ndim != 1 or not cost.size or cost[0] <= 0:
        raise ValueError("`result` must hold a list of residual norms whose first is positive")
    ax = ax or plt.subplots(layout="constrained")[1]
    relative = np.concatenate([np.ones(integer("probes", probes, least=0)), cost / cost[0]])
    ax.semilogy(relative, **style)
    ax.set(xlabel="Applications of F.H @ F", ylabel="Relative residual")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.grid(True, which="both", alpha=0.3)
    if "label" in style:
        ax.legend()
    return ax


def symbol(
    operator: PsiDO,
    x: Sequence[float],
    ax: Axes | None = None,
    *,
    block: tuple[int, int] = (0, 0),
    title: str = "",
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Show a 2D symbol at one place, over the direction and length of the wavevector.

    Flat reflectors lie at the top and bottom of the disc, and vertical ones at its sides.

    Parameters
    ----------
    operator : PsiDO
        An operator on a 2D grid.
    x : tuple of float
        The place, in m from the first cell.
    ax : matplotlib.projections.polar.PolarAxes, optional
        Where to draw. By default, a new figure.
    block : tuple of int, optional
        Which entry of a matrix symbol to show.
    title, colorbar
        As for `image`.
    **style
        Passed to `~matplotlib.axes.Axes.pcolormesh`.

    Returns
    -------
    matplotlib.projections.polar.PolarAxes
    """
    if not isinstance(operator, PsiDO) or len(operator.grid) != 2:
        raise TypeError(f"`operator` must be a PsiDO on a 2D grid, got {operator!r}")
    ax = ax or plt.subplots(subplot_kw={"projection": "polar"}, layout="constrained")[1]
    if ax.name != "polar":
        raise TypeError('`ax` must be polar; create it with projection="polar"')
    highest = operator.bands[-1] or np.pi / max(operator.spacing)
    angle, length = np.meshgrid(np.radians(np.arange(0, 360, 2)), np.arange(0.5, 60) / 60 * highest)
    values = operator.symbol(x, length * np.array([np.sin(angle), np.cos(angle)]))
    values = values.reshape(operator.components, operator.components, *angle.shape)[block]
    colours = {} if values.min() >= 0 else _symmetric(values, None, "RdBu_r")
    mesh = ax.pcolormesh(
        angle, 1000 * length, values, shading="nearest", **_resolved(colours | style)
    )
    ax.set(theta_zero_location="S", title=title, xlabel="Angle from vertical; radius in rad/km")
    ax.yaxis.set_major_locator(MaxNLocator(4, prune="upper"))
    plt.setp(ax.get_yticklabels(), path_effects=[withStroke(linewidth=3, foreground="white")])
    if colorbar:
        ax.figure.colorbar(mesh, ax=ax, label="Symbol", shrink=0.7, pad=0.1)
    return ax


def edge_weights(
    passes: Sequence[Reweighted],
    medium: Medium | Grid,
    which: Sequence[int] | None = None,
    *,
    component: int = 0,
    label: str = "",
    clip: float | None = None,
) -> NDArray:
    """Show, in a new figure, a row for each of some passes: both edge maps and the model.

    Parameters
    ----------
    passes : list of Reweighted
        What ``callback=passes.append`` has collected. The first penalty must be on
        `~pylops_psido.regularization.flat`, as in `edge_preserving_inversion`.
    medium : Medium or Grid
        Gives the 2D grid.
    which : list of int, optional
        Indices into `passes`; by default the first, the middle and the last.
    component : int, optional
        Which parameter to show, if there are several.
    label, clip
        As for `image`. The models share one colour scale.

    Returns
    -------
    numpy.ndarray
        The axes, in three columns.
    """
    if not passes or passes[0].weights[0].shape != (2, *passes[0].x.shape):
        raise ValueError(
            "`passes` must hold passes of a 2D inversion whose first penalty is `flat`"
        )
    if passes[0].x.shape[-2:] != (shape := _shape_of(medium)):
        raise ValueError(f"the model has shape {passes[0].x.shape}, but `medium` {shape}")
    last = len(passes) - 1
    chosen = [passes[i] for i in (sorted({0, last // 2, last}) if which is None else which)]
    clip = clip or float(np.abs(chosen[-1].x).max()) or 1.0
    _, axes = plt.subplots(
        len(chosen), 3, figsize=(11, 2.5 * len(chosen)), squeeze=False, layout="constrained"
    )
    grey: dict[str, Any] = {"label": "Weight", "cmap": "gray", "vmin": 0, "vmax": 1}
    for (*maps, right), each in zip(axes, chosen, strict=True):
        name = f"Pass {len(each.cost) - 1}"
        for ax, weights, axis in zip(maps, each.weights[0], ("x", "depth"), strict=True):
            field = weights.reshape(-1, *shape)[component]
            title = f"{name}: weights along {axis}"
            image(field, medium, ax, title=title, colorbar=ax is maps[-1], **grey)
        model = each.x.reshape(-1, *shape)[component]
        image(model, medium, right, title=f"{name}: model", label=label, clip=clip)
    for ax in axes.flat:
        ax.label_outer()
    return axes


def tradeoff(result: TradeOff, ax: Axes | None = None, **style: Any) -> Axes:
    """Plot the norm of the regularized model against the misfit, and mark the chosen weight.

    Parameters
    ----------
    result : TradeOff
        From `~pylops_psido.tradeoff`, with some ``points``.
    ax, **style
        As for `convergence`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if len(result.mus) < 2:
        raise ValueError("`result` holds no curve; call `tradeoff` with, say, points=4")
    ax = ax or plt.subplots(layout="constrained")[1]
    (curve,) = ax.loglog(result.misfits, result.norms, **{"marker": "."} | style)
    at = np.searchsorted(result.mus, result.mu)
    chosen = result.misfits[at], result.norms[at]
    ax.plot(*chosen, "o", color=curve.get_color(), markersize=10, fillstyle="none")
    ax.annotate(f"μ = {result.mu:.2g}", chosen, (8, 8), textcoords="offset points")
    ax.set(xlabel="Misfit, ‖F x − d‖", ylabel="‖R x‖")
    ax.grid(True, which="both", alpha=0.3)
    if "label" in style:
        ax.legend()
    return ax


def _shape_of(medium: Medium | Grid) -> tuple[int, ...]:
    if not isinstance(medium, Medium | Grid):
        raise TypeError(f"`medium` must be a Medium or a Grid, got {type(medium).__name__}")
    return medium.shape if isinstance(medium, Medium) else medium.data.shape


def _symmetric(values: NDArray, clip: float | None, cmap: str) -> dict[str, Any]:
    if clip is None:
        clip = np.percentile(np.abs(values), _CLIP_PERCENTILE) or np.abs(values).max() or 1.0
    return {"vmin": -positive("clip", clip), "vmax": clip, "cmap": cmap}


def _resolved(style: dict[str, Any]) -> dict[str, Any]:
    """A norm replaces the colour limits; Matplotlib refuses both together."""
    replaced = ("vmin", "vmax") if "norm" in style else ()
    return {name: value for name, value in style.items() if name not in replaced}


def _show(
    ax: Axes | None,
    field: NDArray,
    extent: tuple[float, float, float, float],
    style: dict[str, Any],
    label: str,
    colorbar: bool,
) -> Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    # Matplotlib's default is the user's to set. Asked for "lower", the labels turn with the image.
    style = _resolved(style) | {"origin": style.get("origin") or "upper"}
    left, right, bottom, top = extent
    extent = (left, right, top, bottom) if style["origin"] == "lower" else extent
    picture = ax.imshow(field.T, extent=extent, **style)
    if colorbar:
        # An inset follows the height of an image whose aspect is fixed.
        ax.figure.colorbar(picture, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=label)
    return ax
