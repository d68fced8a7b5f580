"""Writing gathers and grids."""

import struct
import sys
from pathlib import Path

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray
from segyio import BinField, TraceField

from ..._checks import finite_array, grid_spacing, per_axis, shapes_agree
from ..._storage import PathLike, replacing
from ..medium import Medium
from ..survey import Survey
from . import exact
from .encode import Contents, gather_contents, grid_contents
from .fields import (
    BYTE_ORDER,
    EXACT_INTERVAL,
    FIELDS,
    FILE_HEADER_BYTES,
    ORDER_MARK,
    TEXT_BYTES,
    TRACE_COUNT,
    TRACE_HEADER_BYTES,
)
from .frame import Frame, as_frame
from .grid import Grid, check_domain
from .recording import Recording
from .samples import DOUBLE, SINGLE


def write_segy(
    path: PathLike,
    data: ArrayLike,
    geometry: Survey | Recording | Medium | Grid | None = None,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    domain: str | None = None,
    frame: ArrayLike | None = None,
) -> None:
    """Write shot gathers or an image, so that reading them back loses nothing.

    The file appears only once it is complete. If writing fails, what was at `path` stays.

    Parameters
    ----------
    path : str or path
        The suffix ``.su`` gives an SU file in this machine's byte order; any other, SEG-Y.
    data : array_like
        Flat, or of the shape that `geometry` has. Values that float32 cannot hold are written as
        8-byte floats, which older programs do not read; pass float32 for those.
    geometry : Survey, Recording, Medium or Grid, optional
        The stations of gathers, or the grid of an image.
    spacing, origin : float or tuple of float, optional
        In place of `geometry`, the grid of an image of shape ``(nx, nz)`` or ``(ny, nx, nz)``.
    domain : {"depth", "time"}, optional
        What the last axis of that grid is; by default depth.
    frame : tuple of float, optional
        Where the axes lie on the map, so that the headers get map coordinates. By default that
        of a `Recording` or `Grid`; for others, x is east and y north.

    Notes
    -----
    The standard fields get the nearest values that they can hold. Where that is not exact, the
    textual headers keep the full ones for `read_segy` and `read_segy_grid`. SU has no such
    headers, so there such values are refused.
    """
    su = Path(path).suffix.lower() == ".su"
    axes = as_frame(getattr(geometry, "frame", Frame()) if frame is None else frame)
    if geometry is None:
        if spacing is None:
            raise ValueError("pass a Survey or a Medium as `geometry`, or an image's `spacing`")
        shape = _bare_shape(data, domain)
        steps = grid_spacing(spacing, len(shape))
        corner = per_axis("origin", 0.0 if origin is None else origin, len(shape))
        contents = grid_contents(shape, steps, corner, domain or "depth", axes, su)
    elif not (spacing is None and origin is None and domain is None):
        raise ValueError("pass either `geometry`, or `spacing` with `origin` and `domain`")
    elif isinstance(geometry, Survey | Recording):
        if not len(geometry):
            raise ValueError("`geometry` has no shots to write")
        shape = geometry.shape if isinstance(geometry, Survey) else geometry.data.shape
        contents = gather_contents(geometry, axes, su)
    elif isinstance(geometry, Medium | Grid):
        shape = geometry.shape if isinstance(geometry, Medium) else geometry.data.shape
        domain = geometry.domain if isinstance(geometry, Grid) else "depth"
        contents = grid_contents(shape, geometry.spacing, geometry.origin, domain, axes, su)
    else:
        raise TypeError(
            "`geometry` must be a Survey, Recording, Medium or Grid, "
            f"got {type(geometry).__name__}; for a bare image, pass `spacing=`"
        )
    traces = _traces(data, shape)
    with replacing(path) as draft:
        (_write_su if su else _write_segy)(draft, traces, contents)


def _bare_shape(data: ArrayLike, domain: str | None) -> tuple[int, ...]:
    check_domain(domain)
    shape = np.shape(data)
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"`data` must have shape (nx, nz) or (ny, nx, nz), got {shape}")
    return shape


def _traces(data: ArrayLike, shape: tuple[int, ...]) -> NDArray:
    """One row for each trace, in the smaller float type that holds all values."""
    array = finite_array("data", data)
    if not shapes_agree(array.shape, shape):
        raise ValueError(
            f"`data` has shape {array.shape}, but `geometry` has {shape}; write several "
            "parameters to a file each"
        )
    with np.errstate(over="ignore"):
        single = array.astype(np.float32, order="C", copy=False)
    lossless = array.dtype == np.float32 or np.array_equal(single, array)
    return (single if lossless else np.ascontiguousarray(array, float)).reshape(-1, shape[-1])


def _write_segy(draft: Path, traces: NDArray, contents: Contents) -> None:
    count, nt = traces.shape
    stanzas = b"" if contents.kept is None else exact.extended_headers(contents.kept)
    spec = segyio.spec()
    spec.format = SINGLE if traces.dtype == np.float32 else DOUBLE
    spec.samples, spec.tracecount = np.arange(nt), count
    spec.ext_headers = len(stanzas) // TEXT_BYTES
    plain = contents.interval.is_integer() and max(contents.interval, nt) < 2**15
    revision = 1 if plain and spec.format == SINGLE else 2
    with segyio.create(str(draft), spec) as file:
        interval = _short(contents.interval)
        file.bin.update(
            {
                BinField.Traces: contents.fold if contents.fold < 2**15 else 0,
                BinField.AuxTraces: 0,
                BinField.Interval: interval,
                BinField.IntervalOriginal: interval,
                BinField.SortingCode: contents.sorting,
                BinField.MeasurementSystem: 1,
                BinField.SEGYRevision: revision,
                BinField.TraceFlag: 1,
            }
        )
        _fill(file, traces, contents)
    patches = {1: exact.textual_header(contents.remarks, contents.numbers, revision)}
    patches[FILE_HEADER_BYTES + 1] = stanzas
    if revision == 2:
        patches[EXACT_INTERVAL] = struct.pack(">d", contents.interval)
        patches[BYTE_ORDER] = struct.pack(">I", ORDER_MARK)
        patches[TRACE_COUNT] = struct.pack(">Q", count)
    _patch(draft, patches)


def _write_su(draft: Path, traces: NDArray, contents: Contents) -> None:
    count, nt = traces.shape
    if traces.dtype != np.float32:
        raise ValueError("an SU file holds float32; convert `data`, or write a SEG-Y file")
    if nt >= 2**15:
        raise ValueError(f"traces of {nt} samples are too long for SU; write a SEG-Y file")
    # segyio does not create SU files, but fills one that has its size and sample count.
    size = count * (TRACE_HEADER_BYTES + traces[0].nbytes)
    _patch(draft, {FIELDS["samples"].byte: struct.pack("=H", nt), size: b"\0"})
    with segyio.su.open(str(draft), "r+", ignore_geometry=True, endian=sys.byteorder) as file:
        _fill(file, traces, contents)


def _fill(file: segyio.SegyFile, traces: NDArray, contents: Contents) -> None:
    count, nt = traces.shape
    contents.put(samples=_short(nt), interval=_short(contents.interval))
    counters = (TraceField.TRACE_SEQUENCE_LINE, TraceField.TRACE_SEQUENCE_FILE)
    columns = contents.columns | dict.fromkeys(counters, np.arange(1, count + 1))
    table = np.stack([np.broadcast_to(column, count) for column in columns.values()], axis=1)
    for i, (row, trace) in enumerate(zip(table.astype(np.int32), traces, strict=True)):
        file.header[i] = dict(zip(columns, row.tolist(), strict=True))
        # segyio swaps the bytes in place while it writes.
        file.trace[i] = trace.copy()


def _short(value: float) -> int:
    """`value` for a field of two bytes; zero, which means unknown, if it is too large."""
    return round(value) if round(value) < 2**16 else 0


def _patch(path: Path, patches: dict[int, bytes]) -> None:
    """Overwrite the file from each of the given bytes, counted from 1."""
    with path.open("r+b") as file:
        for byte, raw in patches.items():
            file.seek(byte - 1)
            file.write(raw)
