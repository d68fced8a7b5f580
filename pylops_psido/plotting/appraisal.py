"""The parts of an `Appraisal`."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter
from numpy.typing import ArrayLike, NDArray

from .._core.checks import finite_array
from ..inversion import Appraisal
from .panels import _resolved, _show, _symmetric


def deviation(
    appraisal: Appraisal,
    ax: Axes | None = None,
    *,
    parameter: int = 0,
    posterior: bool = False,
    title: str = "",
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Show the standard deviation that the noise leaves in each cell of a 2D image.

    Parameters
    ----------
    appraisal : Appraisal
        From `~pylops_psido.appraise`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    parameter : int, optional
        Which one to show, if there are several.
    posterior : bool, optional
        Show ``posterior_std`` in place of ``noise_std``. The colour bar says which it is.
    title, colorbar, **style
        As for `image`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    index = _on_a_section(appraisal)._parameter(parameter)
    values = appraisal.posterior_std if posterior else appraisal.noise_std
    label = "Posterior deviation" if posterior else "Deviation from noise"
    style = {"cmap": "magma", "vmin": 0} | style
    return _section(appraisal, values, index, ax, style, title, label, colorbar)


def correlation(
    appraisal: Appraisal,
    ax: Axes | None = None,
    *,
    parameters: tuple[int, int] = (0, 1),
    posterior: bool = False,
    title: str = "",
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Show how the errors of two parameters are correlated in each cell of a 2D image.

    Parameters
    ----------
    parameters : pair of int, optional
        Which two.
    appraisal, ax, posterior, title, colorbar, **style
        As for `deviation`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if len(_on_a_section(appraisal)._scales) == 1:
        raise ValueError("a correlation needs an image of several parameters")
    first, second = map(appraisal._parameter, parameters)
    values = appraisal.posterior_correlation if posterior else appraisal.noise_correlation
    label = "Posterior correlation" if posterior else "Correlation of the noise"
    style = _symmetric(values, 1.0, "PuOr_r") | style
    return _section(appraisal, values[first], second, ax, style, title, label, colorbar)


def point_spread(
    appraisal: Appraisal,
    at: ArrayLike,
    ax: Axes | None = None,
    *,
    parameters: tuple[int, int] = (0, 0),
    title: str = "",
    clip: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Show the point-spread functions of some places in a 2D image, added up.

    Parameters
    ----------
    at : array_like
        One place ``(x, z)`` in m, or several of the shape ``(2, count)``.
    parameters : pair of int, optional
        The one that changes, and the one to show. Two different ones show the cross-talk.
    appraisal, ax, title, clip, colorbar, **style
        As for `deviation` and `image`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    changed, shown = map(_on_a_section(appraisal)._parameter, parameters)
    places = finite_array("at", at)
    if places.ndim > 2 or places.shape[:1] != (2,) or not places.size:
        raise ValueError(f"`at` must have the shape (2,) or (2, count), got {places.shape}")
    total = np.sum([appraisal.point_spread(each, changed) for each in places.reshape(2, -1).T], 0)
    peak = float(abs(total).max()) or 1.0
    style = _symmetric(total, peak if clip is None else clip, "RdBu_r") | style
    return _section(appraisal, total, shown, ax, style, title, "Point spread", colorbar)


def coverage(
    appraisal: Appraisal,
    at: ArrayLike,
    ax: Axes | None = None,
    *,
    parameter: int = 0,
    azimuth: float = 0.0,
    title: str = "",
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Show how much of a reflector comes back at one place, by its dip and wavelength.

    Parameters
    ----------
    at, parameter, azimuth
        As for `Appraisal.coverage <pylops_psido.Appraisal.coverage>`, in 2D or 3D.
    appraisal, ax, title, colorbar
        As for `deviation`.
    **style
        Passed to `~matplotlib.axes.Axes.pcolormesh`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if len(_checked(appraisal).spacing) == 1:
        raise ValueError("a 1D image has no dips; plot the arrays of `appraisal.coverage(at)`")
    seen = appraisal.coverage(at, parameter, azimuth=azimuth)
    ax = ax or plt.subplots(layout="constrained")[1]
    style = _resolved({"cmap": "viridis", "vmin": 0, "vmax": 1, "shading": "nearest"} | style)
    mesh = ax.pcolormesh(np.degrees(seen.dips), seen.wavelengths, seen.recovered.T, **style)
    ax.set(title=title, xlabel="Dip (°)", ylabel=f"Wavelength ({_unit(appraisal)})", yscale="log")
    ax.set_xticks(range(-90, 91, 30))
    ax.yaxis.set_major_formatter(LogFormatter(labelOnlyBase=False))
    ax.yaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False, minor_thresholds=(3, 0.5)))
    if colorbar:
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label="Share recovered")
    return ax


def samples(
    appraisal: Appraisal,
    count: int = 3,
    *,
    parameter: int = 0,
    noise_only: bool = False,
    seed: int = 0,
    label: str = "",
    clip: float | None = None,
    **style: Any,
) -> NDArray:
    """Show, in a new figure, a 2D image and random ones that fit the data as well.

    Parameters
    ----------
    count, noise_only, seed
        As for `Appraisal.samples <pylops_psido.Appraisal.samples>`.
    appraisal, parameter, label, clip, **style
        As for `deviation` and `image`. All share one colour scale.

    Returns
    -------
    numpy.ndarray
        The axes, the image's first.
    """
    index = _on_a_section(appraisal)._parameter(parameter)
    images = np.array([appraisal.x, *appraisal.samples(count, noise_only=noise_only, seed=seed)])
    images = images.reshape(len(images), *appraisal._scales.shape)[:, index]
    style = _symmetric(images, clip, "RdBu_r") | style
    rows = (len(images) + 1) // 2
    figure = plt.figure(figsize=(9, 2.9 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, 2, i + 1) for i in range(len(images))]
    kind = "With other noise" if noise_only else "Posterior sample"
    for i, (ax, each) in enumerate(zip(axes, images, strict=True)):
        title = f"{kind} {i}" if i else "Image"
        _section(appraisal, each, 0, ax, style, title, label, colorbar=i % 2 == 1)
    return np.array(axes)


def _checked(appraisal: Appraisal) -> Appraisal:
    if not isinstance(appraisal, Appraisal):
        raise TypeError(f"`appraisal` must come from `appraise`, got {type(appraisal).__name__}")
    return appraisal


def _on_a_section(appraisal: Appraisal) -> Appraisal:
    if (ndim := len(_checked(appraisal).spacing)) != 2:
        raise ValueError(f"`appraisal` is of a {ndim}D image, not a 2D one; plot its arrays")
    return appraisal


def _unit(appraisal: Appraisal) -> str:
    return "cells" if set(appraisal.spacing) == {1} else "m"


def _section(
    appraisal: Appraisal,
    fields: NDArray,
    index: int,
    ax: Axes | None,
    style: dict[str, Any],
    title: str,
    label: str,
    colorbar: bool,
) -> Axes:
    """One of the `fields`, on the appraisal's grid."""
    grid, unit = appraisal._scales.shape[1:], _unit(appraisal)
    (left, right), (top, bottom) = (
        (first - step / 2, first + step * (count - 0.5))
        for first, step, count in zip(appraisal.origin, appraisal.spacing, grid, strict=True)
    )
    field = fields.reshape(-1, *grid)[index]
    ax = _show(ax, field, (left, right, bottom, top), style, label, colorbar)
    ax.set(title=title, xlabel=f"x ({unit})", ylabel=f"Depth ({unit})")
    return ax
