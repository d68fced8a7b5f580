"""Models, images and stacked sections from a file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._checks import number, positive
from ..._storage import PathLike
from ..medium import Medium
from .fields import SEGY_DEPTH, SU_DEPTH, Headers, SegyError
from .frame import Frame, as_frame, kept_frame
from .lattice import Lattice, find_lattice
from .sampling import delays, header_interval, line_up, padded, time_interval
from .stations import check_lengths_not_angles, map_points
from .traces import Traces, open_traces

PerAxis = float | Sequence[float | None] | None
# Depth steps are stored in whole units, or in thousandths; between these values, either fits.
_MOST_UNITS, _FEWEST_THOUSANDTHS = 100, 500


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Values on a regular grid, as `read_segy_grid` returns them.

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

    def medium(self, scale: float = 1.0, rho: ArrayLike | None = None) -> Medium:
        """The background that has these values as its P velocity.

        Parameters
        ----------
        scale : float, optional
            Turns them into m/s: 1000 for km/s, and 0.3048 for ft/s.
        rho : float or array_like, optional
            Density in kg/m³.

        Returns
        -------
        Medium
        """
        if self.domain != "depth":
            raise ValueError("the grid is in time, but a `Medium` is in depth; convert it first")
        vp = positive("scale", scale) * self.data.astype(float)
        return Medium(vp, self.spacing, self.origin, rho)

    def __repr__(self) -> str:
        return (
            f"Grid(shape={self.data.shape}, spacing={self.spacing}, origin={self.origin}, "
            f"domain={self.domain!r})"
        ) + "".join(f"\n  note: {note}" for note in self.notes)


def read_segy_grid(
    path: PathLike,
    domain: str | None = None,
    *,
    spacing: PerAxis = None,
    origin: PerAxis = None,
    frame: ArrayLike | None = None,
    units: str | None = None,
    coordinate_scalar: int | None = None,
    fill: float | None = None,
    codes: int | Sequence[int] | None = None,
    headers: Headers | None = None,
    format: int | None = None,
    nt: int | None = None,
    endian: str | None = None,
) -> Grid:
    """Read a velocity model, an image or a stacked section from a SEG-Y or SU file.

    The traces may come in any order. The array is arranged so that x and y grow along its axes,
    with x the direction of the grid that is nearest to east.

    Parameters
    ----------
    path : str or path
        The file, with one trace for each node of a line or of a rectangular grid.
    domain : {"depth", "time"}, optional
        What the samples run along. It is needed unless the file says so, which few do.
    spacing, origin : float or tuple, optional
        Override the headers, for all axes or for each, in m and s. None in a tuple keeps the
        file's value, as in ``spacing=(None, 5.0)``.
    frame : tuple of float, optional
        The axes to give positions in, such as the `frame` of a `Recording`.
    fill : float, optional
        Replaces absent or dead traces, and samples that are NaN or infinite.
    units, coordinate_scalar, codes, headers, format, nt, endian : optional
        As for `read_segy`.

    Returns
    -------
    Grid
    """
    check_domain(domain)
    axes = None if frame is None else as_frame(frame)
    with open_traces(path, format, nt, endian, headers, codes) as traces:
        domain, metres = domain or _domain(traces), traces.metres(units)
        points = _points(traces, coordinate_scalar, check_units=units is None) * metres
        lattice = _kept_lattice(traces, points, axes) or find_lattice(traces, points, axes, metres)
        ndim = len(lattice.shape) + 1
        *steps, step = _given("spacing", spacing, ndim, positive)
        *corner, top = _given("origin", origin, ndim, number)
        steps = [given or found for given, found in zip(steps, lattice.spacing, strict=True)]
        if None in steps:
            raise SegyError(f"{lattice.fault}, pass `spacing=` for its {ndim} axes")
        if None in lattice.spacing:
            traces.notes.append("the positions in the headers are not used (`origin=`)")
        step = step or _step(traces, domain, metres)
        starts = _starts(traces, domain, metres) if top is None else np.full(len(traces), top)
        top, shifts = line_up(traces, starts, step, "`origin=`")
        places = np.full(lattice.shape, -1)
        places[tuple(lattice.nodes)] = traces.index
        if fill is None and places.min() < 0:
            raise SegyError(
                f"{np.sum(places < 0)} of its {places.size} nodes have no live trace; pass `fill=`"
            )
        order = np.lexsort(lattice.nodes[::-1])
        data = traces.samples(order, fill, trust_format=format is not None)
    data = padded(data, shifts[order], shifts.max())
    if places.min() < 0:
        data, present = np.full((places.size, data.shape[1]), fill, data.dtype), data
        data[places.ravel() >= 0] = present
    corner = [found if x is None else x for x, found in zip(corner, lattice.origin, strict=True)]
    return Grid(
        data=data.reshape(*places.shape, -1),
        spacing=(*steps, step),
        origin=(*corner, top),
        domain=domain,
        frame=lattice.frame,
        traces=places,
        text=traces.text,
        notes=tuple(traces.notes),
    )


def check_domain(domain: str | None) -> None:
    """Refuse an argument `domain` that is given, but is neither of the two."""
    if domain not in (None, "depth", "time"):
        raise ValueError(f"`domain` must be 'depth' or 'time', got {domain!r}")


def node_points(shape: Sequence[int], spacing: Sequence[float], origin: Sequence[float]) -> NDArray:
    """x + iy of all nodes of the horizontal axes, in the order of an array's traces."""
    axes = [x0 + dx * np.arange(n) for n, dx, x0 in zip(shape, spacing, origin, strict=True)]
    return (axes[-1] + 1j * (axes[0][:, None] if len(axes) == 2 else 0)).ravel()


def _given(name: str, values: Any, ndim: int, check: Callable[[str, Any], float]) -> list[Any]:
    each = list(values) if np.ndim(values) else [values] * ndim
    if len(each) != ndim:
        raise SegyError(
            f"`{name}` has {len(each)} values, but the headers describe {ndim} axes; a cube needs "
            "'inline' and 'crossline' numbers, whose bytes `headers=` gives"
        )
    return [None if value is None else check(name, value) for value in each]


def _domain(traces: Traces) -> str:
    if np.isin(traces.values("code"), (SEGY_DEPTH, SU_DEPTH)).all():
        return "depth"
    if "in_depth" in traces.exact:
        return "depth" if traces.exact["in_depth"] else "time"
    raise SegyError("it does not say what its samples run along; pass `domain='depth'` or 'time'")


def _su_value(traces: Traces, name: str) -> float:
    """The decimal number that one of SU's float32 axis fields stands for."""
    value = float(str(np.float32(traces.values(name)[0])))
    # Files converted from SEG-Y keep its integers here, which read as tiny floats.
    return value if abs(value) > 1e-9 else 0.0


def _points(traces: Traces, scalar: int | None, check_units: bool) -> NDArray:
    """Map positions from the first pair of fields that tells the traces apart."""
    prefixes = ("cdp", "receiver", "source")
    fields = [f"{prefix}_{axis}" for prefix in prefixes for axis in "xy"]
    scalars = traces.scalars("coordinate_scalar", scalar, *fields)
    pairs = [map_points(traces, prefix, scalars) for prefix in prefixes]
    points = next((pair for pair in pairs if (pair != pair[0]).any()), None)
    if points is None and traces.layout.su and (step := _su_value(traces, "d2")):
        return _su_value(traces, "f2") + step * traces.index + 0j
    if points is None:
        return pairs[0]
    if check_units:
        check_lengths_not_angles(traces, points, confirmed=False)
    return points


def _kept_lattice(traces: Traces, points: NDArray, frame: Frame | None) -> Lattice | None:
    """The grid that `write_segy` was given, unless the headers have changed since."""
    kept, own_frame = traces.exact, kept_frame(traces.exact)
    axes = [axis for axis in "yx" if f"n{axis}" in kept]
    shape = [int(kept[f"n{axis}"]) for axis in axes]
    if not axes or math.prod(shape) != len(traces) or frame not in (None, own_frame):
        return None
    spacing, origin = (tuple(kept[name.format(a)] for a in axes) for name in ("d{}", "{}0"))
    expected = own_frame.to_map(node_points(shape, spacing, origin))
    if np.abs(expected - points).max() > kept["rounding"]:
        return None
    return Lattice(np.indices(shape).reshape(len(shape), -1), spacing, origin, own_frame)


def _step(traces: Traces, domain: str, metres: float) -> float:
    timed = domain == "time" and traces.values("interval").any()
    if traces.layout.su and not timed and (step := _su_value(traces, "d1")) > 0:
        return step * (metres if domain == "depth" else 1)
    if domain == "time":
        return time_interval(traces, "`spacing=`")
    stored = header_interval(traces, "`spacing=`", unsigned=True)
    if math.isclose(kept := traces.exact.get("interval", 0.0), stored / 1000):
        return kept * metres
    if _MOST_UNITS < stored < _FEWEST_THOUSANDTHS:
        raise SegyError(f"its depth step may be {stored:g} or {stored / 1000:g}; pass `spacing=`")
    step = (stored if stored <= _MOST_UNITS else stored / 1000) * metres
    traces.notes.append(f"the sample interval {stored:g} is taken as {step:g} m (`spacing=`)")
    return step


def _starts(traces: Traces, domain: str, metres: float) -> NDArray:
    unit = metres if domain == "depth" else 1
    if traces.layout.su and (start := _su_value(traces, "f1")):
        return np.full(len(traces), start * unit)
    return delays(traces, "`origin=`", 1 if domain == "depth" else 1000) * unit
