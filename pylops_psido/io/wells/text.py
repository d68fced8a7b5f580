"""Tables of numbers in text files, as editors and spreadsheets save them."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path

#: Those between cells, where a space stands for any run of blanks. A comma may be a decimal mark,
#: so it is the last resort.
SEPARATORS = (";", "|", "\t", " ", ",")
#: What people write for a missing value.
BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf"}
#: Numbers that stand for one, with either sign.
NULLS = (999.25, 9999.25, 999.99, 9999.0, 9999.99, 99999.0, 1e30)

_NUMBER = re.compile(r"[-+]?(\d+([.,' ]\d{3})*([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_IN_THOUSANDS = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def read_lines(path: Path) -> list[tuple[int, str]]:
    """The lines that hold more than separators, with their numbers from 1."""
    text = unicodedata.normalize("NFKC", _decoded(path.read_bytes()))
    if "\0" in text or text.startswith(("PK\3\4", "%PDF", "LASF")):
        raise ValueError(f"{path} is not a text file; unpack it, or export it as text")
    text = text.translate({0x2212: "-", 0x2019: "'", 0xFEFF: None, 0x200B: None, 0x1A: None})
    lines = enumerate(re.split(r"\r*\n|\r", text), 1)
    return [(number, line) for number, line in lines if line.strip('"' + "".join(SEPARATORS))]


def _decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    # Without its mark, UTF-16 shows by a zero in every other byte.
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if raw[start::2].count(0) > len(raw) / 4:
            return raw.decode(encoding, "replace")
    try:
        return raw.rstrip(b"\0").decode("utf-8")
    except UnicodeDecodeError:
        return raw.rstrip(b"\0").decode("cp1252", "replace")


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes."""
    if separator == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    """With either decimal mark, and perhaps one between thousands."""
    return bool(_NUMBER.fullmatch(cell))


def without_thousands(column: list[str]) -> list[str]:
    """Beside a bare 900 in the same column, "1,025" and "1.025" are whole numbers."""
    whole = [abs(int(cell)) for cell in column if re.fullmatch(r"[-+]?\d+", cell)]
    if not 100 <= max(whole, default=0) < 999:  # which may be a null value
        return column
    marked = [cell for cell in column if "," in cell or "." in cell]
    for mark in ",.":
        # No depth or time has hundreds of thousands, so 612.125 has a decimal mark.
        if all(re.fullmatch(rf"[-+]?[1-9]\d?[{mark}]\d{{3}}", cell) for cell in marked):
            return [cell.replace(mark, "") for cell in column]
    return column


def number_reader(cells: Iterable[str]) -> Callable[[str], float]:
    """The function that reads these cells, whose other numbers tell what "1,025" means.

    It returns NaN for a blank, and raises a ValueError for other text.
    """
    marked = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
    last_marks = [max(",.", key=cell.rfind) for cell in marked]
    certain = {
        mark
        for cell, mark in zip(marked, last_marks, strict=True)
        if not _IN_THOUSANDS[mark].fullmatch(cell)
    }
    decimal = certain or ({"."} if "." in last_marks else {","})
    thousands = [mark for mark in ",." if mark not in decimal]

    def read(cell: str) -> float:
        if cell.lower() in BLANKS:
            return math.nan
        if not is_number(cell):
            raise ValueError(cell)
        for mark in thousands:
            cell = cell.replace(mark, "")
        return float(cell.replace(",", ".").replace(" ", "").replace("'", ""))

    return read
