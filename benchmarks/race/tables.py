"""The results as reStructuredText tables, for the docs to include."""

import statistics
import textwrap
from collections.abc import Iterator
from typing import Any

from .lineup import APPLICATIONS, CASES, RACES

Row = dict[str, Any]


def rows_of(results: dict[str, Any], case: str) -> list[Row]:
    """The rows that have been measured, in the order of the line-up; none if ours has not."""
    rows = results["cases"].get(case, {})
    return [rows[name] for name in CASES[case].contenders if name in rows and "ours" in rows]


def median(row: Row) -> float:
    return statistics.median(row["seconds"])


def rounded(value: float) -> str:
    """To three digits, without an exponent."""
    return f"{value:.{(value < 9.995) + (value < 99.95)}f}"


def documents(results: dict[str, Any]) -> dict[str, str]:
    """By the names of their files."""
    tables = {"races": _races(results), "applications": _applications(results)}
    blocks = {name: _table(list(rows)) for name, rows in tables.items()} | {"run": _runs(results)}
    head = ".. Written by benchmarks/speed.py from speed.json. Do not edit."
    return {f"{name}.inc": f"{head}\n\n{text}\n" for name, text in blocks.items()}


def _runs(results: dict[str, Any]) -> str:
    rows = [row for case in CASES for row in rows_of(results, case)]
    runs = sorted({row["run"] for row in rows})
    versions = {" ".join(pair) for row in rows for pair in row["versions"].items()}
    facts = results["runs"][max(results["runs"])]
    text = (
        f"The tables are from {'one run' if len(runs) == 1 else f'**{len(runs)} runs**'}, on "
        f"{facts['hardware']}; {facts['compiler']}; Python {facts['python']}, "
        f"{', '.join(sorted(versions))}."
    )
    return textwrap.fill(text, 100, break_on_hyphens=False)


def _races(results: dict[str, Any]) -> Iterator[dict[str, str]]:
    for case in RACES:
        for row in (rows := rows_of(results, case)):
            ours = "waves" in row
            yield _common(case, row, rows[0]) | {
                "Score": f"{row['score']:.3f}",
                "Work": f"{row['applications']:.2g}" if ours else str(row["steps"]),
                "Import": f"{row['imported']:.1f}",
                "Waves": f"{row['waves']:.1f}" if ours else "",
            }


def _applications(results: dict[str, Any]) -> Iterator[dict[str, str]]:
    for case in APPLICATIONS:
        for row in (rows := rows_of(results, case)):
            differ = (
                "{difference:.0%} ({dispersed:.1%})".format(**row) if "dispersed" in row else ""
            )
            yield _common(case, row, rows[0]) | {
                "Peak GB": f"{row['bytes'] / 1e9:.2f}",
                "Data differ": differ,
            }


def _common(case: str, row: Row, first: Row) -> dict[str, str]:
    seconds = row["seconds"]
    spread = f" ({rounded(min(seconds))}–{rounded(max(seconds))})" * (len(seconds) > 1)
    return {
        "Case": CASES[case].title if row is first else "",
        "Contender": row["label"] + (f". {row['scaled']}" if "scaled" in row else ""),
        "Seconds": rounded(median(row)) + spread,
        "Ratio": f"{median(row) / median(first):.1f}",
    }


def _table(rows: list[dict[str, str]]) -> str:
    lines = [*(row.keys() for row in rows[:1]), *(row.values() for row in rows)]
    body = (",".join(f'"{cell}"' if "," in cell else cell for cell in line) for line in lines)
    return ".. csv-table::\n   :header-rows: 1\n\n" + textwrap.indent("\n".join(body), "   ")
