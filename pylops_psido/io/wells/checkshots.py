"""A table of depth against time, whose columns and units are checked against the sonic log."""

import math
import os
import re
from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import finite_array, warn
from .las import Las
from .text import (
    BLANKS,
    NULLS,
    SEPARATORS,
    is_number,
    number_reader,
    read_lines,
    split,
    without_thousands,
)
from .units import LENGTHS, SONIC, TIMES, standard

# Check shots and sonic agree within the first factor, which tells apart all mix-ups of feet and
# one-way time. Up to the second, a deviated well can be the cause.
_AGREE, _DEVIATED = 1.27, 1.8
# Picks of two-way time differ by less than this, in s.
_PICKING = 0.01
# Down to more than this depth in m, the mean velocity is hardly below that of water, in m/s.
_WEATHERED, _SLOWEST = 300.0, 1350.0
# The names of columns, with the best first.
_DEPTH_NAMES = (r"\b(md|mdkb|measured|ahd)\b", r"\bdept", r"\b(tvd\w*|z)\b")
_TIME_NAMES = (r"\b(twt+|two ?way|2 ?way)\b", r"\b(owt+|one ?way|1 ?way)\b", r"\b(time|t)\b")
# Words for a depth that is not measured along the hole: anywhere, and over its own column.
_VERTICAL = r"tvd|sub ?sea|vertical depth"
_VERTICAL_LABEL = _VERTICAL + r"|vertical|elev|sea ?level|\b(z|(m|ft|depth)?(ss|b?m?sl|srd))\b"
# Words that stand in a line of their own, above "depth" and "time".
_QUALIFIERS = r"measured|vertical|way"
_CURE = (
    "head its columns like 'MD (m)' and 'TWT (ms)' or 'OWT (s)', or pass an array of measured "
    "depth in m against two-way time in s"
)


@dataclass(frozen=True)
class _Reading:
    """One way to understand a table, and the depths in m and two-way times in s that it gives."""

    description: str
    depth: NDArray
    time: NDArray
    vertical: bool

    def mismatch(self, depth: NDArray, sonic_time: NDArray) -> float:
        """The factor between its time and the sonic's across the log; NaN if they hardly meet."""
        inside = (self.depth >= depth[0]) & (self.depth <= depth[-1])
        if inside.sum() < 2 or np.ptp(self.depth[inside]) < 0.1 * np.ptp(depth):
            return math.nan
        ratio = np.ptp(self.time[inside]) / np.ptp(np.interp(self.depth[inside], depth, sonic_time))
        return max(ratio, 1 / ratio) if ratio else math.inf

    @property
    def speed(self) -> float:
        """The mean velocity down to the last shot."""
        return 2 * self.depth.max() / self.time.max() if self.time.max() > 0 else math.inf

    @property
    def possible(self) -> bool:
        """Air between the rig floor and the sea, or weathering, can make that velocity low."""
        return SONIC.possible[0] < self.speed < SONIC.usual[1]


def read_checkshots(
    source: str | os.PathLike[str] | ArrayLike, las: Las, logged: NDArray, sonic_time: NDArray
) -> tuple[NDArray, NDArray]:
    """Rising depths in m and two-way times in s, for a sonic with these times where `logged`."""
    if isinstance(source, str | os.PathLike):
        name, (table, labels, title) = str(source), _table(Path(source), las.notes)
    else:
        name, table = "`checkshots`", np.atleast_2d(finite_array("checkshots", source))
        labels, title = ["md m", "twt s"], ""
        if table.ndim != 2 or table.shape[1] != 2 or not table.size:
            raise ValueError(
                f"`checkshots` must be a file, or rows of depth and time; got shape {table.shape}"
            )
    readings = _readings(name, table, labels, title, las.depth_unit)
    chosen = _choose(name, readings, logged, sonic_time)
    las.notes.append(f"The check shots have {chosen.description}.")
    if chosen.vertical and not las.index.startswith("TVD"):
        warn(
            f"{name} has vertical depths or another datum, but the log has {las.index}; "
            "unless the well is vertical and both start at one datum, give measured depths"
        )
    levels, times = _levels(name, chosen)
    _check_intervals(name, levels, times, logged, sonic_time)
    return levels, times


def _check_intervals(
    name: str, levels: NDArray, times: NDArray, logged: NDArray, sonic_time: NDArray
) -> None:
    """Warn of a shot that is out of line with its neighbours, which the drift would honour."""
    inside = (levels >= logged[0]) & (levels <= logged[-1])
    levels, taken = levels[inside], np.diff(times[inside])
    sonic = np.diff(np.interp(levels, logged, sonic_time))
    # In a gap the sonic is a guess.
    steps = np.diff(logged)
    gaps = np.cumsum([0, *np.diff(sonic_time) * (steps > 1.5 * np.median(steps))])
    allowed = (_AGREE - 1) * sonic + np.diff(np.interp(levels, logged, gaps)) + _PICKING
    excess = np.abs(taken - sonic * taken.sum() / (sonic.sum() or 1)) - allowed
    if (excess > 0).any():
        i = excess.argmax()
        warn(
            f"from {levels[i]:g} to {levels[i + 1]:g} m, {name} has {taken[i]:.3g} s and the sonic "
            f"{sonic[i]:.3g} s; look there for a wrong shot, one of another well, or a bad log"
        )


def _levels(name: str, reading: _Reading) -> tuple[NDArray, NDArray]:
    """In order of depth. A level that was shot twice gets its mean time."""
    levels, level = np.unique(reading.depth, return_inverse=True)
    times = np.bincount(level, reading.time) / np.bincount(level)
    if (apart := np.abs(reading.time - times[level])).max() > _PICKING / 2:
        i = level[apart.argmax()]
        raise ValueError(
            f"{name} has times from {reading.time[level == i].min():g} to "
            f"{reading.time[level == i].max():g} s at {levels[i]:g} m; delete the wrong one, "
            "and any rows of other wells"
        )
    if (back := np.diff(times) <= 0).any():
        i = back.argmax()
        raise ValueError(
            f"time must rise with depth, but {name} has {times[i]:g} s at {levels[i]:g} m and "
            f"{times[i + 1]:g} s at {levels[i + 1]:g} m; mend or delete the wrong one"
        )
    return levels, times


def _choose(name: str, readings: list[_Reading], depth: NDArray, sonic_time: NDArray) -> _Reading:
    """The only reading that the sonic bears out."""
    factors = [reading.mismatch(depth, sonic_time) for reading in readings]
    fitting = [each for each, factor in zip(readings, factors, strict=True) if factor < _AGREE]
    if len(fitting) == 1:
        # Read as one-way, a deviated well's two-way times can fit the sonic, but are too slow.
        deep = fitting[0].depth > _WEATHERED
        slowest = 2 / np.max(fitting[0].time[deep] / fitting[0].depth[deep], initial=1e-9)
        if slowest < _SLOWEST and len(readings) > 1:
            raise ValueError(
                f"if {name} has {fitting[0].description}, it fits the sonic, but gives a mean "
                f"velocity of only {slowest:.0f} m/s from the surface; {_CURE}"
            )
        return fitting[0]
    if fitting:
        either = ", or ".join(reading.description for reading in fitting)
        raise ValueError(f"{name} may have {either}; {_CURE}")

    possible = [each for each in readings if each.possible]
    first = (possible or readings)[0]
    if (np.diff(first.time[np.lexsort((first.time, first.depth))]) < 0).any():
        _levels(name, first)  # a wrong row is the likelier cause
    if len(possible) == 1:  # the labels leave no doubt
        factor = first.mismatch(depth, sonic_time)
        if not factor > _DEVIATED:
            if factor >= _AGREE:
                warn(
                    f"the times of {name} and of the sonic differ by a factor of {factor:.2f}; "
                    "check the units of both, unless the well is deviated"
                )
            return first
    if math.isnan(factor := first.mismatch(depth, sonic_time)):
        found = (
            f"it gives a mean velocity of {first.speed:.3g} m/s, and has too few shots within the "
            f"log, {depth[0]:g} to {depth[-1]:g} m, to check that"
        )
    else:
        found = f"its times differ from the sonic's by a factor of {factor:.3g}"
    raise ValueError(f"if {name} has {first.description}, {found}; {_CURE}")


def _readings(
    name: str, table: NDArray, labels: list[str], title: str, log_unit: str
) -> list[_Reading]:
    """All that the labels allow, with the most usual first."""
    depths, times = _named(labels, _DEPTH_NAMES, TIMES), _named(labels, _TIME_NAMES, LENGTHS)
    if len(labels) > 2 and not (len(depths) == len(times) == 1):
        raise ValueError(f"{name} has {len(labels)} columns of numbers; keep two, or {_CURE}")
    # A column that is named as the one is never the other, however well its numbers would do.
    columns = range(len(labels))
    depths, times = (
        depths or [i for i in columns if not _named([labels[i]], _TIME_NAMES, LENGTHS)],
        times or [i for i in columns if not _named([labels[i]], _DEPTH_NAMES, TIMES)],
    )
    readings = []
    for i, j in product(depths, times):
        if i == j:
            continue
        rows = table[:, [i, j]][np.isfinite(table[:, [i, j]]).all(axis=1)]
        # Some programs count both downwards as negative.
        depth, time = (rows * np.where(np.median(rows, axis=0) < 0, -1, 1)).T
        ways = [
            way
            for way, pattern in zip(("two-way", "one-way"), _TIME_NAMES, strict=False)
            if re.search(pattern, labels[j] or title)
        ]
        # The title speaks for this column only if there is no other depth.
        vertical = not re.search(_DEPTH_NAMES[0], labels[i] or title) and bool(
            re.search(_VERTICAL_LABEL, labels[i] or title)
            or (len(labels) == 2 and re.search(_VERTICAL, title))
        )
        for length, unit, way in product(
            _units(labels[i], LENGTHS) or dict.fromkeys((log_unit, "m", "ft")),
            _units(labels[j], TIMES) or TIMES,
            ways or ("two-way", "one-way"),
        ):
            description = f"depth in {length} {'before' if i < j else 'after'} {way} time in {unit}"
            scale = TIMES[unit] * (2 if way == "one-way" else 1)
            readings.append(_Reading(description, depth * LENGTHS[length], time * scale, vertical))
    if not readings:
        raise ValueError(f"{name} lacks a column of depth or of time, in {labels}; {_CURE}")
    return readings


def _named(labels: list[str], names: tuple[str, ...], foreign: dict[str, float]) -> list[int]:
    """The columns that have the best of these names, and no unit of another quantity."""
    for name in names:
        found = [i for i, label in enumerate(labels) if re.search(name, label)]
        if found := [i for i in found if not _units(labels[i], foreign)]:
            return found
    return []


def _units(label: str, known: dict[str, float]) -> list[str]:
    return [unit for unit in map(standard, label.split()) if unit in known][:1]


def _table(path: Path, notes: list[str]) -> tuple[NDArray, list[str], str]:
    """The columns of numbers, the words above each, and all the words above the table."""
    lines = read_lines(path)
    body = [(number, line.partition(" #")[0]) for number, line in lines if not _is_comment(line)]

    def layout(separator: str) -> tuple[int, tuple[int, ...]]:
        """How many rows have numbers in the same two or more columns, and in which."""
        rows = (split(line, separator) for _, line in body)
        kinds = Counter(tuple(i for i, cell in enumerate(row) if is_number(cell)) for row in rows)
        return max(((n, kind) for kind, n in kinds.items() if len(kind) > 1), default=(0, ()))

    separator = max(SEPARATORS, key=lambda each: layout(each)[0])
    if not (columns := layout(separator)[1]):
        raise ValueError(
            f"{path} has no rows with two plain numbers, a depth and a time; "
            "any units belong in the header"
        )
    rows = {number: split(line, separator) for number, line in body}
    table = {}
    widths = Counter(len(row) for row in rows.values() if any(map(is_number, row)))
    width = widths.most_common(1)[0][0]
    for number, row in rows.items():
        cells = [row[i] if i < len(row) else "?" for i in columns]
        readable = all(is_number(cell) or cell.lower() in BLANKS for cell in cells)
        if readable and any(map(is_number, cells)) and not any(map(is_number, row[width:])):
            table[number] = cells
        elif not _is_prose(row, cells, before_table=not table):
            raise ValueError(
                f"line {number} of {path}, {separator.join(row)!r}, does not have numbers in the "
                "same columns as the other rows; mend it, or start it with #"
            )
    texts = [without_thousands(list(column)) for column in zip(*table.values(), strict=True)]
    read = number_reader(cell for column in texts for cell in column)
    values = np.transpose([[read(cell) for cell in column] for column in texts])
    values[np.isin(np.abs(values), NULLS) | (values == -999)] = np.nan
    if missing := np.isnan(values).any(axis=1).sum():
        notes.append(f"{missing} rows of the check shots lack a value.")
    above = [line.lstrip("#%!/ ") for number, line in lines if number < min(table)]
    return values, _labels(above, separator, columns, width), _words(" ".join(above))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "!", "//"))


def _is_prose(row: list[str], cells: list[str], before_table: bool) -> bool:
    """Whether a line is a title, a header or a footer, and not a damaged row."""
    # A word in another column may be the name of the well, if a number follows it.
    words = cells if is_number(cells[0]) else row
    if before_table and re.search(r"[^\W\d]{3}", " ".join(words)):
        return True
    return not any(re.match(r"[-+.,]?\d", cell) for cell in cells)


def _labels(above: list[str], separator: str, columns: tuple[int, ...], width: int) -> list[str]:
    """From the lines just above the table that have a cell for each column: names and units."""
    words = [_words(line) for line in above]
    if words[-1:] == ["end header"] and len(words) > width:  # Petrel gives each name a line
        return [words[i - width - 1] for i in columns]
    labels = [""] * len(columns)
    for line in [line for line in above if re.search(r"\w", line)][:-4:-1]:
        # Above the names, a line is a title, unless it only qualifies them.
        if _named(labels, _DEPTH_NAMES + _TIME_NAMES, {}) and (
            re.search("dept|time", _words(line)) or not re.search(_QUALIFIERS, _words(line))
        ):
            break
        # Between spaces, a unit in brackets belongs to the name before it.
        joined = re.sub(r" +(?=[(\[])", "", line) if line.lstrip()[0] not in "([" else line
        ways = (
            split(line, separator),
            split(joined, separator),
            re.split(r"\s{2,}|\t", line.strip()),
        )
        cells = next((cells for cells in ways if len(cells) == width), None)
        if cells is None:
            break
        labels = [
            f"{_words(cells[i])} {old}".strip() for i, old in zip(columns, labels, strict=True)
        ]
    return labels


def _words(text: str) -> str:
    """In lower case and between spaces. A unit such as m/s stays one word."""
    return " ".join(re.findall(r"(?:[^\W_]|/)+", text.casefold()))
