"""Finding out how a file is laid out: SEG-Y or SU, the byte order, and where each trace lies.

Any one header may be wrong, so each layout that the headers suggest is tried on the file. In
the right one, trace headers recur at equal steps and the last trace ends with the file.
"""

from dataclasses import dataclass, replace

import numpy as np
from segyio import BinField

from ..._checks import integer
from .fields import (
    BYTE_ORDER,
    FIELDS,
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_COUNT,
    TRACE_HEADER_BYTES,
    TRAILERS,
    SegyError,
)
from .file_header import Bytes, FileHeader
from .samples import FORMATS, SINGLE, decode

_ORDERS = {None: "><", "big": ">", "little": "<"}
# So many trace headers are compared with the first.
_PROBES = 8


@dataclass(frozen=True)
class Layout:
    """Traces of `nt` samples in the format `code` fill the bytes from `start` to `end`."""

    order: str
    code: int
    nt: int
    start: int
    end: int
    header_bytes: int = TRACE_HEADER_BYTES

    @property
    def su(self) -> bool:
        return self.start == 0

    @property
    def stride(self) -> int:
        return self.header_bytes + self.nt * FORMATS[self.code][1]

    @property
    def count(self) -> int:
        return max(self.end - self.start, 0) // self.stride

    @property
    def fits(self) -> bool:
        return self.count > 0 and self.start + self.count * self.stride == self.end


def find_layout(file: Bytes, code: int | None, nt: int | None, endian: str | None) -> Layout:
    """The layout of `file`, within what the caller has laid down."""
    if endian not in _ORDERS:
        raise ValueError(f"`endian` must be 'big' or 'little', got {endian!r}")
    if code is not None and code not in FORMATS:
        raise ValueError(f"`format` must be one of the SEG-Y codes {list(FORMATS)}, got {code!r}")
    nt = None if nt is None else integer("nt", nt, least=1)
    orders = _ORDERS[endian]
    if layout := _su_layout(file, orders, code or SINGLE, nt):
        return _whole(layout, certain=True)
    if file.size < FILE_HEADER_BYTES + TRACE_HEADER_BYTES:
        raise SegyError(f"its {file.size} bytes hold no trace: it is cut off, or not SEG-Y or SU")
    faults = []
    for header in _file_headers(file, orders, code):
        try:
            return _segy_layout(file, header, code or header.value(BinField.Format, "h"), nt)
        except SegyError as fault:
            faults.append(fault)
    raise faults[0]


def _su_layout(file: Bytes, orders: str, code: int, nt: int | None) -> Layout | None:
    labelled = any(file.number(BinField.Format, order + "h") in FORMATS for order in orders)
    if file.is_text(0) or (labelled and not _claims(file, 0, ">")[0]):
        return None
    layouts = [
        Layout(order, code, nt or _claims(file, 0, order)[0], 0, file.size) for order in orders
    ]
    layouts = [each for each in layouts if each.nt]
    found = [each for each in layouts if _recurs(file, each)]
    # Blank headers, or a single one, show nothing. There it must do that the size is right.
    if not found and not labelled:
        found = [each for each in layouts if each.fits and _recurs(file, each) is None]
    found = found or [each for each in layouts if each.stride == file.size and not nt]
    if len(found) == 2 and found[0].nt == found[1].nt:
        big, little = (_plausible_values(file, each) for each in found)
        if big == little:
            raise SegyError("it is an SU file that reads alike in both byte orders; pass `endian=`")
        return found[little > big]
    return min(found, key=lambda each: each.stride, default=None)


def _plausible_values(file: Bytes, layout: Layout) -> int:
    """How many numbers of the first trace have an everyday size."""
    counters = np.frombuffer(file.read(0, 28), layout.order + "u4")
    raw = file.read(layout.header_bytes, layout.stride - layout.header_bytes)
    sizes = np.abs(decode(raw, layout.code, layout.order))
    return int(np.sum(counters < 2**20) + np.sum((sizes > 1e-20) & (sizes < 1e20)))


def _file_headers(file: Bytes, orders: str, code: int | None) -> list[FileHeader]:
    """The binary header in each byte order that could be right."""
    if file.read(BYTE_ORDER - 1, 4) == b"\2\1\4\3":
        raise SegyError("its bytes are swapped in pairs, which is not supported")
    headers = [FileHeader(file, order) for order in orders]
    headers = [header for header in headers if header.marked] or headers
    known = [header for header in headers if header.value(BinField.Format, "h") in FORMATS]
    if not known and code is None:
        raise SegyError(
            f"its sample format code is {headers[0].value(BinField.Format, 'h')}, which SEG-Y does "
            "not define, and it is not a whole SU file either. It may be cut off or of another "
            "kind; if only the code is wrong, pass `format=` (1 for IBM floats, 5 for IEEE)"
        )
    return known or headers


def _segy_layout(file: Bytes, header: FileHeader, code: int, nt: int | None) -> Layout:
    layouts = _suggested(file, header, code, nt)
    proven = [each for each in layouts if _recurs(file, each)]
    possible = [each for each in layouts if each.fits and (nt or _recurs(file, each) is None)]
    if proven:
        # Headers also recur at every multiple of the true step.
        nearest = [each for each in proven if each.start == proven[0].start]
        layout = min(nearest, key=lambda each: each.stride)
    else:
        _check_sample_width(file, layouts)
        if not possible and _recurs(file, layouts[0]) is False:
            raise SegyError(
                f"its trace headers do not recur after {layouts[0].nt} samples of format {code}. "
                "Traces of varying length are not supported; if a header is wrong, pass `nt=` or "
                "`format=`"
            )
        layout = (possible or layouts)[0]
        if rivals := [x.nt for x in possible if x.start == layout.start and x.nt != layout.nt]:
            raise SegyError(f"its traces may have {layout.nt} or {rivals[0]} samples; pass `nt=`")
    _whole(layout, certain=bool(proven))
    if (promised := header.modern(TRACE_COUNT, "Q")) > layout.count:
        raise SegyError(f"it is cut off: it holds {layout.count} of its {promised} traces")
    return layout


def _suggested(file: Bytes, header: FileHeader, code: int, nt: int | None) -> list[Layout]:
    """The layouts for which some header speaks, the likeliest first."""
    order, declared, seen = header.order, header.declared_start(), header.end_of_text()
    # The count of extended headers is unassigned in revision 0, so it may be junk.
    starts = (seen, declared) if any(file.read(seen, TRACE_HEADER_BYTES)) else (declared, seen)
    stated = header.modern(BinField.ExtSamples, "I") or header.value(BinField.Samples, "H")
    layouts = [
        _without_trailer(
            header, Layout(order, code, length, start, file.size, header.trace_header_bytes)
        )
        for start in dict.fromkeys(starts)
        if seen <= start < file.size
        for length in dict.fromkeys([nt] if nt else [stated, _claims(file, start, order)[0]])
        if length
    ]
    if seen >= file.size:
        raise SegyError("it is cut off before its first trace")
    if not layouts:
        raise SegyError("no header gives the number of samples in a trace; pass `nt=`")
    return layouts


def _without_trailer(header: FileHeader, layout: Layout) -> Layout:
    trailers, count = header.modern(TRAILERS, "i"), header.modern(TRACE_COUNT, "Q")
    if trailers == -1 and count:
        trailers = (layout.end - layout.start - count * layout.stride) // TEXT_BYTES
    return replace(layout, end=layout.end - TEXT_BYTES * max(trailers, 0))


def _claims(file: Bytes, start: int, order: str) -> tuple[int, int]:
    """The sample count and interval in the trace header at `start`."""
    count, step = (
        file.number(start + FIELDS[n].byte, order + "H") for n in ("samples", "interval")
    )
    return count, step


def _recurs(file: Bytes, layout: Layout) -> bool | None:
    """Whether trace headers lie where `layout` has them; None if that cannot be told."""
    places = range(layout.start, layout.end - FIELDS["interval"].byte, layout.stride)
    claims = [_claims(file, place, layout.order) for place in places[: _PROBES + 1]]
    if len(claims) < 2:
        return None
    first, *others = claims
    alike = sum(count == layout.nt or (count, step) == first != (0, 0) for count, step in others)
    if 2 * alike >= len(others):
        return True
    return False if any(map(any, claims)) else None


def _check_sample_width(file: Bytes, layouts: list[Layout]) -> None:
    for layout in layouts:
        codes = [code for code in FORMATS if _recurs(file, replace(layout, code=code))]
        if codes:
            raise SegyError(
                f"format code {layout.code} has {FORMATS[layout.code][1]} bytes a sample, but its "
                f"traces have {FORMATS[codes[0]][1]}; pass `format=` with one of {codes}"
            )


def _whole(layout: Layout, certain: bool) -> Layout:
    if layout.fits:
        return layout
    rest = max(layout.end - layout.start, 0) % layout.stride
    raise SegyError(
        f"it is cut off: after {layout.count} traces of {layout.nt} samples come {rest} bytes, "
        f"of the {layout.stride} in a trace"
        + ("" if certain else ". If a header is wrong instead, pass `nt=` or `format=`")
    )
