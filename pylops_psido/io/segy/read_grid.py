"""Reading models, images and stacked sections."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import number, positive
from ..storage import PathLike
from .fields import Headers, SegyError
from .frame import Frame, as_frame, kept_frame
from .grid import Grid, check_domain, check_time_step, node_points, refuse_one_number
from .grid_axis import sample_starts, sample_step, stated_domain, step_beside, su_value
from .lattice import Lattice, find_lattice
from .overlay import checksum, read_overlay, walk
from .sampling import line_up, padded
from .stations import check_lengths_not_angles, check_size, map_points, warn_of_floats
from .traces import Traces, open_traces

PerAxis = float | Sequence[float | None] | None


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
        Override the headers for each axis, in m and s. None keeps the file's value, as in
        ``spacing=(None, 5.0)``. One number as `spacing` is the distance between traces, and also
        the depth step if the file has none.
    frame : tuple of float, optional
        The axes to give positions in, such as the `frame` of a `Recording`.
    fill : float, optional
        Replaces absent or dead traces, and samples that are NaN or infinite.
    units, coordinate_scalar, codes, headers, format, nt, endian : optional
        As for `read_segy`.

    Returns
    -------
    Grid

    Notes
    -----
    Traces are placed by inline and crossline number, and by the first of the CDP, receiver and
    source positions that varies. An SU file without positions is placed by ``d2`` and ``f2``.

    The depth step is that in the textual header of `write_segy`, or SU's ``d1``, or else the sample
    interval as :doc:`/segy` tells. The delay is the first depth. If the file does not say that it
    is in depth and its step differs from a single `spacing`, its own is kept, with a warning. But
    1000, 2000 and 4000 count as left-over time intervals, and give way.
    """
    check_domain(domain)
    axes = None if frame is None else as_frame(frame)
    with open_traces(path, format, nt, endian, headers, codes) as traces:
        if not (domain := domain or stated_domain(traces)):
            raise SegyError(
                "it does not say what its samples run along; pass `domain='depth'` or 'time'"
            )
        metres = traces.metres(units)
        points, scalar = _positions(traces, coordinate_scalar)
        lattice = _lattice(traces, points, axes, metres, units, coordinate_scalar)
        ndim = len(lattice.shape) + 1
        *steps, step = _given("spacing", spacing, ndim, positive)
        *corner, top = _given("origin", origin, ndim, number)
        steps = [given or found for given, found in zip(steps, lattice.spacing, strict=True)]
        if None in steps:
            example = "(dy, dx, None)" if ndim == 3 else "(dx, None)"
            raise SegyError(f"{lattice.fault}, pass `spacing=` for its {ndim} axes, as {example}")
        if None in lattice.spacing:
            traces.notes.append("the positions in the headers are not used (`origin=`)")
        if step and not np.ndim(spacing):  # type: ignore[arg-type]
            step = step_beside(traces, domain, metres, step)
        elif step and domain == "time":
            check_time_step(step)
        if top and domain == "time":
            refuse_one_number("origin", origin)
        step = step or sample_step(traces, domain, metres)
        starts = sample_starts(traces, domain, metres) if top is None else np.full(len(traces), top)
        top, shifts = line_up(traces, starts, step, "`origin=`")
        places = np.full(lattice.shape, -1)
        places[tuple(lattice.nodes)] = traces.index
        if fill is None and places.min() < 0:
            raise SegyError(
                f"{np.sum(places < 0)} of its {places.size} nodes have no live trace; pass `fill=`"
            )
        order = np.lexsort(lattice.nodes[::-1])
        data = traces.samples(order, fill, trust_format=format is not None)
        corner = [x0 if x is None else x for x, x0 in zip(corner, lattice.origin, strict=True)]
        # Positions that the caller has corrected are not handed on. Those of a crooked line are.
        spaced = None in lattice.spacing or tuple(steps) == lattice.spacing
        points = points if spaced and tuple(corner) == lattice.origin else {}
        own_axes = (tuple(steps), tuple(corner), lattice.frame)
        overlay = read_overlay(traces, lattice, points, own_axes, scalar, metres)
    data = padded(data, shifts[order], shifts.max())
    if places.min() < 0:
        data, present = np.full((places.size, data.shape[1]), fill, data.dtype), data
        data[places.ravel() >= 0] = present
    return Grid(
        data=data.reshape(*places.shape, -1),
        spacing=(*steps, step),
        origin=(*corner, top),
        domain=domain,
        frame=lattice.frame,
        traces=places,
        text=traces.text,
        notes=tuple(traces.notes),
        _overlay=overlay if _places_traces(points, len(traces)) else replace(overlay, points={}),
    )


def _given(name: str, values: Any, ndim: int, check: Callable[[str, Any], float]) -> list[Any]:
    each = list(values) if np.ndim(values) else [values] * ndim
    if len(each) != ndim:
        raise SegyError(
            f"`{name}` has {len(each)} values, but the headers describe {ndim} axes; a cube needs "
            "'inline' and 'crossline' numbers, whose bytes `headers=` gives"
        )
    return [None if value is None else check(name, value) for value in each]


def _positions(traces: Traces, scalar: int | None) -> tuple[dict[str, NDArray], int]:
    """The pairs of coordinates that are set, those that vary first, and the first scalar."""
    prefixes = ("cdp", "receiver", "source")
    fields = [f"{prefix}_{axis}" for prefix in prefixes for axis in "xy"]
    scalars = traces.scalars("coordinate_scalar", scalar, *fields)
    pairs = {prefix: map_points(traces, prefix, scalars) for prefix in prefixes}
    ranked = sorted(pairs, key=lambda prefix: not _varies(pairs[prefix]))
    return {name: pairs[name] for name in ranked if pairs[name].any()}, int(np.ravel(scalars)[0])


def _varies(values: NDArray) -> bool:
    return bool((values != values[0]).any())


def _places_traces(pairs: dict[str, NDArray], count: int) -> bool:
    return count == 1 or any(map(_varies, pairs.values()))


def _lattice(
    traces: Traces,
    pairs: dict[str, NDArray],
    frame: Frame | None,
    metres: float,
    units: str | None,
    scalar: int | None,
) -> Lattice:
    """The grid of the first pair of coordinates that tells the traces apart."""
    prefix = next((name for name, pair in pairs.items() if _varies(pair)), None)
    points = pairs.get(prefix or "cdp", np.zeros(len(traces), complex))
    if lattice := _kept_lattice(traces, points * metres, frame):
        return lattice
    if prefix and not warn_of_floats(traces, f"{prefix}_x", f"{prefix}_y"):
        check_size(traces, points, scalar)
        if units is None:
            check_lengths_not_angles(traces, points, confirmed=False)
    if all(_varies(traces.values(name)) for name in ("inline", "crossline")):
        warn_of_floats(traces, "inline", "crossline")
    lattice = find_lattice(traces, points * metres, frame, metres)
    # SU's own axis serves where there are no positions, or those of a crooked line.
    distinct = not prefix or np.unique(points).size == points.size
    if traces.layout.su and lattice.spacing == (None,) and distinct and su_value(traces, "d2"):
        points = su_value(traces, "f2") + su_value(traces, "d2") * traces.index + 0j
        return find_lattice(traces, points * metres, frame, metres)
    return lattice


def _kept_lattice(traces: Traces, points: NDArray, frame: Frame | None) -> Lattice | None:
    """The grid that `write_segy` was given, unless the headers have changed since."""
    kept, own_frame = traces.exact, kept_frame(traces.exact)
    axes = [axis for axis in "yx" if f"n{axis}" in kept]
    shape = tuple(int(kept[f"n{axis}"]) for axis in axes)
    if not axes or math.prod(shape) != len(traces) or frame not in (None, own_frame):
        return None
    spacing, origin = (tuple(kept[name.format(a)] for a in axes) for name in ("d{}", "{}0"))
    nodes = walk(shape, kept)
    expected = own_frame.to_map(node_points(shape, spacing, origin))[nodes]
    if np.abs(expected - points).max() > kept["rounding"]:
        return None
    if "positions" in kept and kept["positions"] != checksum(points):
        return None
    return Lattice(np.array(np.unravel_index(nodes, shape)), spacing, origin, own_frame)
