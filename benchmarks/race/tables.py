"""The results as reStructuredText, without section titles, for the docs to include."""

import statistics
import textwrap
from collections.abc import Iterator
from typing import Any

from .lineup import CASES, IMAGE

Row = dict[str, Any]

_LEGEND = """\
All run in float32 with Ricker wavelets and stations on grid nodes, at order 8 unless the row says
otherwise. Each row is a new process, on the same cores. *Ratio* is its median time over that of the
first row. Except in the time to image, building and compiling are not timed.

*Data differ* is the norm of a peer's data minus ours, over that of ours. Units are converted by
formula, and nothing is fitted. The peers take their longest stable steps, so they have time
dispersion, which we remove. The figure in brackets is what is left once our data are given the
dispersion of the peer's step. For PyLops that is mostly the echo of its sponge. With density and
elasticity a few percent remain: there Deepwave has a staggered grid, and averages the medium
between its nodes.

Deepwave gets two shots at a time, the longest axis last, and denormals flushed to zero.
``sampling`` bounds the seconds between its data samples and between its snapshots. Release 0.0.27
is given the Courant number through ``max_vel``; later ones insist on a shorter step where the
density varies. 0.0.27 has no Born propagator for density or elasticity, so there it is
*differenced*: two simulations and one backward pass, which is only nearly linear. PyLops runs under
OpenMP, and ``savewav`` keeps its background wavefields from one application to the next.
"""


def rows_of(results: dict[str, Any], case: str) -> list[Row]:
    """The rows that have been measured, in the order of the line-up; none if ours has not."""
    rows = results["cases"].get(case, {})
    return [rows[name] for name in CASES[case].contenders if name in rows and "ours" in rows]


def median(row: Row) -> float:
    return statistics.median(row["seconds"])


def rounded(value: float) -> str:
    """To three digits, without an exponent."""
    return f"{value:.{(value < 9.995) + (value < 99.95)}f}"


def document(results: dict[str, Any]) -> str:
    tables = {case: rows for case in CASES if (rows := rows_of(results, case))}
    every = [row for rows in tables.values() for row in rows]
    runs = sorted({row["run"] for row in every})
    blocks = [".. Written by benchmarks/speed.py from speed.json. Do not edit."]
    blocks += [_run(run, results["runs"][run], every, len(runs) > 1) for run in runs]
    blocks.append(_LEGEND.strip())
    for case, rows in tables.items():
        blocks += [f".. rubric:: {CASES[case].title}", _wrapped(CASES[case].description)]
        blocks.append(_table([_times(row, rows[0], len(runs) > 1) for row in rows]))
        if case == IMAGE:
            blocks.append(_table([_stages(row) for row in rows if "waves" in row]))
            blocks.append(_wrapped(_applications(rows)))
    return "\n\n".join(blocks) + "\n"


def _run(run: str, facts: dict[str, str], rows: list[Row], several: bool) -> str:
    versions = {pair for row in rows if row["run"] == run for pair in row["versions"].items()}
    packages = ", ".join(" ".join(pair) for pair in sorted(versions))
    return _wrapped(
        f"{'The run of' if several else 'All rows are from one run, of'} {run}: "
        f"{facts['hardware']}; {facts['compiler']}; Python {facts['python']}, {packages}."
    )


def _times(row: Row, ours: Row, several: bool) -> dict[str, str]:
    seconds = row["seconds"]
    spread = f"{rounded(min(seconds))} to {rounded(max(seconds))} s, of {len(seconds)}"
    differ = f"{row['difference']:.1%} ({row['dispersed']:.1%})" if "difference" in row else ""
    return {
        "Contender": row["label"],
        "Median": f"{rounded(median(row))} s",
        "Range": spread if len(seconds) > 1 else "one run",
        "Ratio": rounded(median(row) / median(ours)),
        "Peak memory": f"{row['bytes'] / 1e9:.2f} GB",
        "Data differ": differ,
        "Settings": " ".join(_remarks(row, ours, several)),
    }


def _remarks(row: Row, ours: Row, several: bool) -> Iterator[str]:
    settings = ", ".join(f"``{name}={value}``" for name, value in row["settings"].items())
    yield f"{settings or 'Defaults'}."
    if "scaled" in row:
        yield row["scaled"]
    if row["run"] != ours["run"]:
        yield f"**Not from the same run as the first row**, but of {row['run']}."
    elif row is ours and several:
        yield f"Run of {row['run']}."


def _stages(row: Row) -> dict[str, str]:
    stages = {
        "Start and import": row["imports"],
        "Building F, loading data": row["building"],
        "Wave products": row["waves"],
        "Building and applying P": row["preconditioning"],
    }
    stages["Exit"] = max(0, row["wall"] - sum(stages.values()))
    cells = {name: f"{each:.2f} s ({each / row['wall']:.0%})" for name, each in stages.items()}
    return {"Contender": row["label"], **cells}


def _applications(rows: list[Row]) -> str:
    text = (
        "The wave products include loading or compiling the kernel. *Building and applying P* is "
        "all else in ``preconditioner`` and ``pcgls``, the mute included. "
        f"We need {rows[0]['applications']:g} applications, with the probe."
    )
    peers = [f" Plain CGLS needs {row['applications']}." for row in rows if "waves" not in row]
    return text + "".join(peers[:1])


def _table(rows: list[dict[str, str]]) -> str:
    lines = [".. list-table::", "   :header-rows: 1", ""]
    for first, *others in [rows[0].keys(), *(row.values() for row in rows)]:
        lines += [f"   * - {first}", *(f"     - {cell}".rstrip() for cell in others)]
    return "\n".join(lines)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)
