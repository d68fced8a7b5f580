"""Writing gathers and grids."""

import struct
import sys
from pathlib import Path

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray
from segyio import BinField, TraceField

from ..._core.checks import finite_array, grid_spacing, per_axis, shapes_agree, warn
from ...acquisition.medium import Medium
from ...acquisition.survey import Survey
from ..storage import PathLike, check_writable, replacing
from . import exact
from .encode import Contents, gather_contents, grid_contents
from .fields import (
    BYTE_ORDER,
    EXACT_INTERVAL,
    FIELDS,
    FILE_HEADER_BYTES,
    IN_MILLIMETRES,
    ORDER_MARK,
    TEXT_BYTES,
    TRACE_COUNT,
    TRACE_HEADER_BYTES,
)
from .frame import Frame, as_frame
from .grid import Grid, check_domain, check_time_step, overlay_of, refuse_one_number
from .overlay import file_order
from .recording import Recording
from .samples import DOUBLE, IBM, SINGLE

_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")


def write_segy(
    path: PathLike,
    data: ArrayLike,
    geometry: Survey | Recording | Medium | Grid | None = None,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    domain: str | None = None,
    frame: ArrayLike | None = None,
    format: int | None = None,
) -> None:
    """Write shot gathers or an image, so that reading them back loses nothing.

    The file appears only once it is complete. If writing fails, what was at `path` stays. A
    write-protected file is not replaced.

    Parameters
    ----------
    path : str or path
        The suffix ``.su`` gives an SU file in this machine's byte order; any other, SEG-Y.
    data : array_like
        Flat, or of the shape that `geometry` has.
    geometry : Survey, Recording, Medium or Grid, optional
        The stations of gathers, or the grid of an image. A `Recording` or `Grid` also hands on the
        line, CDP and shot-point numbers of its file, and a `Grid` its coordinates and trace order.
    spacing, origin : float or tuple of float, optional
        In place of `geometry`, the grid of an image of shape ``(nx, nz)`` or ``(ny, nx, nz)``.
    domain : {"depth", "time"}, optional
        What the last axis of that grid is; by default depth.
    frame : tuple of float, optional
        Where the axes lie on the map, so that the headers get map coordinates. By default that
        of a `Recording` or `Grid`; for others, x is east and y north.
    format : {1, 5, 6}, optional
        The sample format: 4-byte IBM floats, or IEEE floats of 4 or of 8 bytes. By default 5; but
        values that it would round get 6, with a warning, since few programs read that.

    Notes
    -----
    The standard fields get the nearest values that they can hold. Where that is not exact, the
    textual headers keep the full ones for `read_segy` and `read_segy_grid`. SU has no such
    headers, so there such values are refused, or for a 2D grid kept to seven digits. Exact
    positions take extended textual headers, which some programs do not read; for those, pass map
    positions in whole centimetres. If another program changes the trace headers, those win.

    A depth step is written in metres or feet in revision 2, and in thousandths of them in revision
    1. A grid's coordinates are computed where its file had none, or if its spacing, origin or frame
    has changed. The lines of a `Medium` count from 1.

    A killed process leaves a hidden ``.<name>.*.part`` and its ``.lock``, which the next write of
    that name removes.
    """
    su = Path(path).suffix.lower() == ".su"
    if Path(path).suffix.lower() in _PACKED:
        raise ValueError(f"cannot write {path}: files are not compressed, so leave that suffix out")
    if format not in (None, IBM, SINGLE, DOUBLE):
        raise ValueError(f"`format` must be 1 (IBM), 5 (IEEE) or 6 (8-byte IEEE), got {format!r}")
    check_writable(path)
    axes = as_frame(getattr(geometry, "frame", Frame()) if frame is None else frame)
    if geometry is None:
        if spacing is None:
            raise ValueError("pass a Survey or a Medium as `geometry`, or an image's `spacing`")
        shape = _bare_shape(data, domain)
        steps = grid_spacing(spacing, len(shape))
        corner = per_axis("origin", 0.0 if origin is None else origin, len(shape))
        if domain == "time":
            refuse_one_number("spacing", spacing)
            refuse_one_number("origin", origin)
            check_time_step(steps[-1])
        contents = grid_contents(shape, steps, corner, domain or "depth", axes, su, None, {})
    elif not (spacing is None and origin is None and domain is None):
        raise ValueError("pass either `geometry`, or `spacing` with `origin` and `domain`")
    elif isinstance(geometry, Survey | Recording):
        if not len(geometry):
            raise ValueError("`geometry` has no shots to write")
        shape = geometry.shape if isinstance(geometry, Survey) else geometry.data.shape
        contents = gather_contents(geometry, axes, su)
    elif isinstance(geometry, Medium):
        shape, steps, corner = geometry.shape, geometry.spacing, geometry.origin
        contents = grid_contents(shape, steps, corner, "depth", axes, su, None, {})
    elif isinstance(geometry, Grid):
        shape, steps, corner = geometry.data.shape, geometry.spacing, geometry.origin
        overlay = overlay_of(geometry, axes)
        order = file_order(geometry.traces) if overlay else {}
        contents = grid_contents(shape, steps, corner, geometry.domain, axes, su, overlay, order)
    else:
        raise TypeError(
            "`geometry` must be a Survey, Recording, Medium or Grid, "
            f"got {type(geometry).__name__}; for a bare image, pass `spacing=`"
        )
    traces = _traces(data, shape, format)
    code = int(format or (SINGLE if traces.dtype == np.float32 else DOUBLE))
    if su and code != SINGLE:
        raise ValueError("an SU file holds float32; pass `format=5`, or write a SEG-Y file")
    if code == DOUBLE and format is None:
        warn(
            "`data` is written as 8-byte floats, which few programs read; pass `format=5` to round "
            "it to 4 bytes, or `format=6` to keep all digits"
        )
    with replacing(path) as draft:
        if su:
            _write_su(draft, traces, contents)
        else:
            _write_segy(draft, traces, contents, code)


def _bare_shape(data: ArrayLike, domain: str | None) -> tuple[int, ...]:
    check_domain(domain)
    shape = np.shape(data)
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"`data` must have shape (nx, nz) or (ny, nx, nz), got {shape}")
    return shape


def _traces(data: ArrayLike, shape: tuple[int, ...], code: int | None) -> NDArray:
    """One row for each trace, in the type of format `code`, or the smaller that loses nothing."""
    # NumPy drops the masks of the gathers in a list.
    if isinstance(data, list | tuple) and any(map(np.ma.is_masked, data)):
        raise ValueError("`data` has masked values; fill them first")
    array = finite_array("data", data)
    if not shapes_agree(array.shape, shape):
        raise ValueError(
            f"`data` has shape {array.shape}, but `geometry` has {shape}; write several "
            "parameters to a file each"
        )
    with np.errstate(over="ignore", under="ignore"):
        single = array.astype(np.float32, order="C", copy=False)
    if code == DOUBLE or not (code or array.dtype == np.float32 or np.array_equal(single, array)):
        return np.ascontiguousarray(array, float).reshape(-1, shape[-1])
    peak, limits = max(float(array.max()), -float(array.min())), np.finfo(np.float32)
    if code and peak and not float(limits.tiny) <= peak <= float(limits.max):
        raise ValueError(
            f"`data` has values of up to {peak:.3g}, out of the range of 4-byte floats; scale it, "
            "or pass `format=6`"
        )
    if code == IBM:
        # segyio turns subnormal floats into larger numbers.
        single = np.where(np.abs(single) < limits.tiny, np.float32(0), single)
    return single.reshape(-1, shape[-1])


def _write_segy(draft: Path, traces: NDArray, contents: Contents, code: int) -> None:
    count, nt = traces.shape
    stanzas = b"" if contents.kept is None else exact.extended_headers(contents.kept)
    spec = segyio.spec()
    spec.format = code
    spec.samples, spec.tracecount = np.arange(nt), count
    spec.ext_headers = len(stanzas) // TEXT_BYTES
    plain = contents.interval.is_integer() and max(contents.interval, nt) < 2**15
    revision = 1 if plain and code != DOUBLE else 2
    if contents.in_depth:
        _set_depth_unit(contents, revision)
    with segyio.create(str(draft), spec) as file:
        interval = _short(contents.interval)
        file.bin.update(
            {
                BinField.Traces: contents.fold if contents.fold < 2**15 else 0,
                BinField.AuxTraces: 0,
                BinField.Interval: interval,
                BinField.IntervalOriginal: interval,
                BinField.SortingCode: contents.sorting,
                BinField.LineNumber: contents.line,
                BinField.MeasurementSystem: 1 if contents.metres == 1 else 2,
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


def _set_depth_unit(contents: Contents, revision: int) -> None:
    """Revision 2 has the depth step in m or ft. Before, only custom says, and has thousandths."""
    unit = "METRES" if contents.metres == 1 else "FEET"
    if revision == 2:
        contents.interval = float(f"{contents.interval / 1000:.14g}")
        remark = f"THE SAMPLE INTERVAL IS IN {unit}"
    else:
        remark = IN_MILLIMETRES if unit == "METRES" else "THE SAMPLE INTERVAL IS IN 0.001 FEET"
    contents.remarks.append(f"{remark}, THE DELAY IN {unit}.")


def _write_su(draft: Path, traces: NDArray, contents: Contents) -> None:
    count, nt = traces.shape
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
    table = np.stack([np.broadcast_to(each, count) for each in contents.columns.values()], axis=1)
    table = table.astype(np.int32)
    counters = (TraceField.TRACE_SEQUENCE_LINE, TraceField.TRACE_SEQUENCE_FILE)
    for i, row in enumerate(range(count) if contents.walk is None else contents.walk):
        values = dict(zip(contents.columns, table[row].tolist(), strict=True))
        file.header[i] = values | dict.fromkeys(counters, i + 1)
        # segyio swaps the bytes in place while it writes.
        file.trace[i] = traces[row].copy()


def _short(value: float) -> int:
    """`value` for a field of two bytes; zero, which means unknown, if it is too large."""
    return round(value) if round(value) < 2**16 else 0


def _patch(path: Path, patches: dict[int, bytes]) -> None:
    """Overwrite the file from each of the given bytes, counted from 1."""
    with path.open("r+b") as file:
        for byte, raw in patches.items():
            file.seek(byte - 1)
            file.write(raw)
