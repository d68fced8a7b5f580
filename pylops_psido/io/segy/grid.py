"""A model, an image or a stacked section, and where it lies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import positive, warn
from ...acquisition.medium import Medium
from .frame import Frame
from .overlay import Overlay

# A sample interval of so many seconds is likelier one of milliseconds.
_SUSPECT_SECONDS = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Values on a regular grid, as `read_segy_grid` returns them.

    Slices cut out a window, as in ``grid[10:50, 100:]``, and an integer one line of a cube. It
    shares `data`, and keeps its place on the map and its line numbers.

    Attributes
    ----------
    data : numpy.ndarray
        ``(nx, nz)`` or ``(ny, nx, nz)``, as in the file: only positions are converted from feet.
    spacing, origin : tuple of float
        The step and the first position along each axis: in m, or in s along time.
    domain : {"depth", "time"}
        What the last axis is.
    frame : tuple of float
        Where the horizontal axes lie on the map, as for `Recording`.
    traces : numpy.ndarray
        The place in the file of the trace at each node, from 0; -1 where `fill` stands in.
    text : str
        The textual header.
    notes : tuple of str
        What the reader skipped or settled by itself.
    """

    data: NDArray
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    domain: str
    frame: Frame
    traces: NDArray
    text: str
    notes: tuple[str, ...]
    _overlay: Overlay | None = None

    @property
    def inlines(self) -> NDArray | None:
        """The inline number at each node; None if the file has no line numbers."""
        return self._numbers("inline")

    @property
    def crosslines(self) -> NDArray | None:
        """The crossline number at each node; None if the file has no line numbers."""
        return self._numbers("crossline")

    @property
    def cdps(self) -> NDArray | None:
        """The CDP number at each node; None if the file has none."""
        return self._numbers("cdp")

    def medium(
        self, scale: float = 1.0, rho: ArrayLike | None = None, **fields: ArrayLike
    ) -> Medium:
        """The background that has these values as its P velocity.

        Parameters
        ----------
        scale : float, optional
            Turns them into m/s: 1000 for km/s, and 0.3048 for ft/s.
        rho : float or array_like, optional
            Density in kg/m³.
        **fields
            Further arguments of `Medium`, such as ``epsilon=other_grid.data``.

        Returns
        -------
        Medium
        """
        if self.domain != "depth":
            raise ValueError("the grid is in time, but a `Medium` is in depth; convert it first")
        vp = positive("scale", scale) * self.data.astype(float)
        return Medium(vp, self.spacing, self.origin, rho, **fields)

    def __getitem__(self, key: Any) -> "Grid":
        parts = _per_axis(key, self.data.shape)
        data, nodes, frame = self.data[tuple(parts)], tuple(parts[:-1]), Frame(*self.frame)
        overlay, spacing, origin = overlay_of(self, frame), [], []
        for axis, (part, n) in enumerate(zip(parts, self.data.shape, strict=True)):
            kept, step, start = range(n)[part], self.spacing[axis], self.origin[axis]
            if isinstance(kept, range):
                # Rounded, so that 0.1 + 0.2 is the 0.3 that a header can hold.
                spacing.append(float(f"{step * kept.step:.15g}") if kept.step > 1 else step)
                origin.append(float(f"{start + step * kept.start:.15g}") if kept.start else start)
            else:
                # The line becomes the x axis of a frame of its own.
                foot = frame.to_map(np.array((start + step * kept) * (1 if axis else 1j)))
                frame = Frame(float(foot.real), float(foot.imag), frame.angle + 90 * axis)
        axes = (tuple(spacing[:-1]), tuple(origin[:-1]), frame)
        return replace(
            self,
            data=data,
            spacing=tuple(spacing),
            origin=tuple(origin),
            frame=frame,
            traces=self.traces[nodes],
            _overlay=overlay and overlay.window(nodes, axes, data.shape[:-1]),
        )

    def _numbers(self, name: str) -> NDArray | None:
        overlay = overlay_of(self, self.frame)
        return overlay.numbers.get(name) if overlay else None

    def __repr__(self) -> str:
        return (
            f"Grid(shape={self.data.shape}, spacing={self.spacing}, origin={self.origin}, "
            f"domain={self.domain!r})"
        ) + "".join(f"\n  note: {note}" for note in self.notes)


def overlay_of(grid: Grid, frame: Frame) -> Overlay | None:
    """As much of what the file said as still holds, since a caller may replace any attribute."""
    overlay = grid._overlay
    if overlay is None or overlay.shape != grid.data.shape[:-1]:
        return None
    axes = (tuple(grid.spacing[:-1]), tuple(grid.origin[:-1]), frame)
    return overlay if axes == overlay.axes else replace(overlay, points={})


def check_domain(domain: str | None) -> None:
    """Refuse an argument `domain` that is given, but is neither of the two."""
    if domain not in (None, "depth", "time"):
        raise ValueError(f"`domain` must be 'depth' or 'time', got {domain!r}")


def node_points(shape: Sequence[int], spacing: Sequence[float], origin: Sequence[float]) -> NDArray:
    """x + iy of all nodes of the horizontal axes, in the order of an array's traces."""
    axes = [x0 + dx * np.arange(n) for n, dx, x0 in zip(shape, spacing, origin, strict=True)]
    return (axes[-1] + 1j * (axes[0][:, None] if len(axes) == 2 else 0)).ravel()


def refuse_one_number(name: str, values: Any) -> None:
    """Refuse one number, other than zero, for the axes of a grid in time."""
    if values is not None and not np.ndim(values) and values != 0:
        raise ValueError(
            f"`{name}` is one number, but a grid in time has axes in m and one in s; pass a value "
            "for each axis"
        )


def check_time_step(step: float) -> None:
    """Warn of a sample interval that is not given in s."""
    if step >= _SUSPECT_SECONDS:
        warn(f"`spacing` gives a sample interval of {step:g} s; was it meant in ms?")


def _per_axis(key: Any, shape: tuple[int, ...]) -> list[Any]:
    """A slice or an integer for each axis."""
    parts = list(key) if isinstance(key, tuple) else [key]
    at = next((i for i, part in enumerate(parts) if part is ...), len(parts))
    before, after = parts[:at], parts[at + 1 :]
    parts = before + [slice(None)] * (len(shape) - len(before) - len(after)) + after
    if len(parts) != len(shape):
        raise IndexError(f"the grid has {len(shape)} axes, but the window has {len(parts)}")
    lines = [part for part in parts[:-1] if isinstance(part, Integral)]
    if sum(isinstance(part, slice) for part in parts) != len(shape) - len(lines[: len(shape) - 2]):
        raise TypeError("a window of a grid takes slices, and an integer for one line of a cube")
    for part, n in zip(parts, shape, strict=True):
        if isinstance(part, slice) and not ((kept := range(n)[part]) and kept.step > 0):
            raise ValueError(f"the window {part} of an axis of {n} nodes is empty or reversed")
        if not isinstance(part, slice) and not -n <= part < n:
            raise IndexError(f"a window picks by position, from 0, among {n} lines; got {part}")
    return parts
