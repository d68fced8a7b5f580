"""Common-image gathers, side by side."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._core.checks import finite_array, flat_vector
from ..modelling import AngleGathers, ExtendedBorn
from .panels import _show, _symmetric

# So many gathers are shown by default.
_COUNT = 7


def image_gathers(
    values: ArrayLike,
    operator: ExtendedBorn | AngleGathers,
    x: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    title: str = "",
    label: str = "",
    clip: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Show offset or angle gathers at some places, side by side against depth.

    Parameters
    ----------
    values : array_like
        An image of `ExtendedBorn`, or the result of `AngleGathers`.
    operator : ExtendedBorn or AngleGathers
        The one that made them.
    x : array_like, optional
        In 2D, where to take the gathers, in m. By default, up to seven evenly spaced places.
    ax, title, label, clip, colorbar, **style
        As for `image`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(operator, AngleGathers):
        shape, axis, kind, unit = operator.dimsd, np.degrees(operator.angles), "angles", "°"
    elif isinstance(operator, ExtendedBorn):
        shape, axis, kind, unit = operator.dims, operator.offsets, "half-offsets", " m"
    else:
        raise TypeError(f"`operator` must be an ExtendedBorn or AngleGathers, got {operator!r}")
    medium, places = operator.medium, operator.places
    chosen = _nearest(places, x, medium.spacing[-2])
    panels = flat_vector("values", values, shape).reshape(shape)[:, chosen].swapaxes(0, 1)
    top, bottom = medium.bounds[-1] + np.array([-0.5, 0.5]) * medium.spacing[-1]
    colours = _symmetric(panels, clip, "gray") | {"aspect": "auto"}
    extent = (-0.5, len(chosen) - 0.5, bottom, top)
    ax = _show(ax, np.concatenate(panels), extent, colours | style, label, colorbar)
    for border in np.arange(1, len(chosen)) - 0.5:
        ax.axvline(border, color="white", linewidth=1.5)
    names = [
        ", ".join(f"{each:.0f}" if abs(each) > 99 else f"{each:.3g}" for each in place)
        for place in places.T[chosen]
    ]
    ax.set_xticks(range(len(chosen)), names)
    span = f"{kind} from {axis[0]:.4g}{unit} to {axis[-1]:.4g}{unit}".replace("m -", "m −")
    ax.set(title=title, xlabel=f"{'y, ' * (medium.ndim - 2)}x (m); {span}", ylabel="Depth (m)")
    return ax


def _nearest(places: np.ndarray, x: ArrayLike | None, step: float) -> np.ndarray:
    count = places.shape[1]
    if x is None:
        spaced = np.linspace(0, count - 1, _COUNT + 2)[1:-1].round().astype(int)
        return np.arange(count) if count <= _COUNT + 2 else spaced
    wanted = np.ravel(finite_array("x", x))
    if len(places) > 1 or not wanted.size:
        raise ValueError("`x` must list places on a 2D line; in 3D, leave it out")
    distances = abs(wanted[:, None] - places[0])
    if (far := distances.min(axis=1) > step).any():
        raise ValueError(
            f"there is no gather at x = {wanted[far][0]:g} m; they lie from {places.min():g} to "
            f"{places.max():g} m"
        )
    return distances.argmin(axis=1)
