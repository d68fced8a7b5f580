"""The curves of a LAS file, in SI units.

lasio reads the headers. The rows are read here, since it shifts the columns after a missing value
without a word.
"""

import io
import re
from collections.abc import Mapping
from pathlib import Path

import lasio
import numpy as np
from numpy.typing import NDArray

from ..._core.checks import warn
from .text import BLANKS, NULLS, SEPARATORS, is_number, number_reader, read_lines, split
from .units import LENGTHS, Quantity, standard

Lines = list[tuple[int, str]]
Rows = list[tuple[int, list[str]]]

# The titles of the sections that matter, in LAS 1.2, 2 and 3.
_SECTIONS = {
    "version": r"~\s*v",
    "well": r"~\s*w",
    "curves": r"~\s*(log_definition|curve|c(?!\w*_))",
    "data": r"~\s*(log_data|ascii|a(?!\w*_))",
}
_DEPTHS = ("DEPT", "DEPTH", "MD")


class Las:
    """A file's rows in order of depth. `notes` gathers what was settled on the way."""

    def __init__(self, path: Path, units: Mapping[str, str]) -> None:
        if not isinstance(units, Mapping):
            raise TypeError(f"`units` must be a dict such as {{'DT': 'us/ft'}}, got {units!r}")
        self.path, self.notes = path, list[str]()
        sections = _sections(path)
        header = _header(path, sections)
        self._names = [curve.mnemonic for curve in header.curves]
        # After a stray space, lasio takes a unit for the curve's API code.
        stated = (c.unit or re.sub(r"^[\d\s]*$", "", str(c.value)) for c in header.curves)
        self._units = [unit.partition(":")[0] for unit in stated]
        for name, unit in units.items():
            self._units[self._column("units", name)] = unit
        self._null = _header_number(header, "NULL")
        wrapped = "WRAP" in header.well and str(header.well["WRAP"].value)[:1].upper() == "Y"
        self._rows = _rows(path, sections["data"], len(self._names), wrapped)
        self._read = number_reader(cell for _, row in self._rows[:2000] for cell in row)

        index = next((self._names.index(name) for name in _DEPTHS if name in self._names), 0)
        start_unit = header.well["STRT"].unit if "STRT" in header.well else ""
        self.index, self.depth_unit = self._names[index], standard(self._units[index] or start_unit)
        if self.depth_unit not in LENGTHS:
            raise ValueError(
                f"the index of {path}, {self.index}, must be a depth in m or ft, but its unit is "
                f"{self._units[index]!r}; if it is a depth, pass `units={{'{self.index}': 'm'}}`"
            )
        depth = self._values(index)
        depth[depth == self._null] = np.nan
        self._order = self._downwards(depth, _header_number(header, "STOP"))
        self.depth = depth[self._order] * LENGTHS[self.depth_unit]

    def curve(self, quantity: Quantity, mnemonic: str | None = None) -> NDArray | None:
        """The named curve, or else the fullest of the usual ones. NaN where it is no rock's."""
        if mnemonic is not None:
            columns = [self._column(quantity.name, mnemonic)]
        else:
            stems = [name.partition(":")[0] for name in self._names]  # lasio numbers twins
            columns = [i for name in quantity.mnemonics for i, s in enumerate(stems) if s == name]
        curves = {column: self._measured(column) for column in columns}
        column = max(curves, key=lambda i: np.isfinite(curves[i]).sum(), default=None)
        if column is None or np.isfinite(curves[column]).sum() < 2:
            if mnemonic is not None:
                raise ValueError(f"the curve {mnemonic} of {self.path} holds only null values")
            return None
        name, unit = self._names[column], self._unit(quantity, column, curves[column])
        self.notes.append(f"The {quantity.name} log is {name}, in {unit}.")
        values = quantity.in_si(curves[column], unit)
        impossible = (values < quantity.possible[0]) | (values > quantity.possible[1])
        if impossible.any():
            self.notes.append(f"{impossible.sum()} values of {name} are no rock's, and left out.")
        return np.where(impossible, np.nan, values)

    @property
    def contents(self) -> str:
        """For messages."""
        return f"its curves are {', '.join(self._names)}"

    def _column(self, argument: str, mnemonic: str) -> int:
        if str(mnemonic).upper() not in self._names:
            raise ValueError(f"`{argument}`: {self.path} has no {mnemonic!r}; {self.contents}")
        return self._names.index(mnemonic.upper())

    def _values(self, column: int) -> NDArray:
        values = np.empty(len(self._rows))
        for i, (number, row) in enumerate(self._rows):
            try:
                values[i] = self._read(row[column])
            except ValueError:
                raise ValueError(
                    f"line {number} of {self.path} has {row[column]!r} for "
                    f"{self._names[column]}, which is not a number"
                ) from None
        return values

    def _measured(self, column: int) -> NDArray:
        """Without null values, whether the header declares them or not."""
        values = self._values(column)[self._order]
        return np.where((values <= 0) | np.isin(values, (self._null, *NULLS)), np.nan, values)

    def _unit(self, quantity: Quantity, column: int, values: NDArray) -> str:
        """The stated unit if the values bear it out; or else the only one that they can have."""
        name, stated = self._names[column], self._units[column]
        known = standard(stated) in quantity.units
        if known and quantity.suits(values, standard(stated)):
            return standard(stated)
        fitting = [unit for unit in quantity.likely if quantity.suits(values, unit)]
        if len(fitting) == 1 and not known:
            if standard(stated).strip("-_?") not in (*BLANKS, "unitless", "unknown"):
                warn(
                    f"{name} in {self.path} has the unknown unit {stated!r}, and is taken for a "
                    f"{quantity.name} log in {fitting[0]}; confirm that with `units=`, or name "
                    f"the right curve with `{quantity.name}=`"
                )
            return fitting[0]
        raise ValueError(
            f"{name} in {self.path} is about {np.nanmedian(values):.4g}, "
            + (f"which no rock has in {stated}" if known else f"in the unknown unit {stated!r}")
            + (
                f"; it may be in {' or '.join(fitting)}, so pass "
                f"`units={{'{name}': '{fitting[0]}'}}` or the like"
                if fitting
                else f"; name the right curve with `{quantity.name}=`"
            )
        )

    def _downwards(self, depth: NDArray, stop: float) -> NDArray:
        """The indices of the rows from the top down, with repeated depths taken once."""
        rows = np.flatnonzero(np.isfinite(depth))
        steps = np.diff(depth[rows])
        if not steps.any():
            raise ValueError(f"{self.path} has fewer than two depths")
        direction = np.sign(np.median(steps[steps != 0]))
        if (back := direction * steps < 0).any():
            row = rows[back.argmax() + 1]
            raise ValueError(
                f"the depth turns back to {depth[row]:g} in line {self._rows[row][0]} of "
                f"{self.path}; mend that line or the one before, or splice the logging runs"
            )
        last = depth[rows[-1]]
        if stop not in (0, self._null) and direction * (stop - last) > 2 * np.abs(steps).max():
            warn(f"{self.path} ends at {last:g}, but its STOP is {stop:g}; it may be cut off")
        return rows[np.unique(depth[rows], return_index=True)[1]]


def _sections(path: Path) -> dict[str, Lines]:
    """The lines under each title, without comments."""
    sections: dict[str, Lines] = {}
    current: Lines = []
    for number, line in read_lines(path):
        if (text := line.strip()).startswith("~"):
            current = []
            for name, title in _SECTIONS.items():
                if re.match(title, text, re.IGNORECASE):
                    if name == "data" and name in sections:
                        raise ValueError(
                            f"a second set of logs starts in line {number} of {path}; "
                            "save each set in a file of its own"
                        )
                    sections.setdefault(name, current)
        elif not text.startswith("#"):
            current.append((number, line))
    for name, title in (("curves", "~Curve"), ("data", "~ASCII")):
        if not sections.get(name):
            raise ValueError(f"{path} has no {title} section with content; is it a LAS file?")
    return sections


def _header(path: Path, sections: dict[str, Lines]) -> lasio.LASFile:
    """The curves, and a few items that all versions write alike. The rest may be in any state."""
    curves = [line for _, line in sections["curves"]]
    for number, line in sections["curves"]:
        if "." not in line:
            raise ValueError(f"line {number} of {path} must name a curve as MNEMONIC.UNIT")
    items = [
        line
        for _, line in sections.get("version", []) + sections.get("well", [])
        if re.match(r"\s*(wrap|strt|stop|null)\s*\.", line, re.IGNORECASE)
    ]
    text = "\n".join(line.strip().expandtabs() for line in ["~Well", *items, "~Curve", *curves])
    return lasio.read(io.StringIO(text), ignore_data=True)


def _header_number(header: lasio.LASFile, mnemonic: str) -> float:
    value = header.well[mnemonic].value if mnemonic in header.well else None
    return float(value) if isinstance(value, float | np.number) else np.nan


def _rows(path: Path, lines: Lines, width: int, wrapped: bool) -> Rows:
    """The cells at each depth, with the number of their first line."""
    while lines and not re.search(r"(?<![\w/])\d", lines[0][1]):  # names or units over the columns
        lines = lines[1:]

    def merit(separator: str) -> tuple[int, float]:
        """How many rows it completes, and the share of numbers among their cells."""
        rows = [cells for _, cells in _assembled(lines[:100], separator, width, wrapped)]
        numbers = [is_number(cell) for cells in rows for cell in cells if cell]
        return sum(_complete(cells, width) for cells in rows), sum(numbers) / (len(numbers) or 1)

    rows = _assembled(lines, max(SEPARATORS, key=merit), width, wrapped)
    for number, cells in rows:
        if not _complete(cells, width):
            raise ValueError(
                f"the row in line {number} of {path} has {len(cells)} values for {width} curves; "
                "a value is missing or split, the file is cut off, or its WRAP is wrong"
            )
    return rows


def _assembled(lines: Lines, separator: str, width: int, wrapped: bool) -> Rows:
    rows: Rows = []
    for number, line in lines:
        cells = split(line, separator)
        if separator == " " and len(cells) != width:
            # In columns of fixed width, a minus sign may touch the number before it.
            cells = split(re.sub(r"(?<=\d)-(?=\d+[.,])", " -", line.partition("#")[0]), " ")
        if wrapped and rows and len(rows[-1][1]) < width:
            rows[-1][1].extend(cells)
        else:
            rows.append((number, cells))
    return rows


def _complete(cells: list[str], width: int) -> bool:
    return len(cells) >= width and not any(cells[width:])
