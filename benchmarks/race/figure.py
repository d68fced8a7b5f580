"""The results as bars, one panel a case."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .lineup import CASES, IMAGE
from .tables import Row, median, rounded, rows_of

_OURS, _PEER = "#1f6fb4", "#b0b0b0"


def draw(results: dict[str, Any]) -> Figure:
    panels = {case: rows for case in CASES if (rows := rows_of(results, case))}
    heights = [len(rows) for rows in panels.values()]
    figure = Figure((7, 0.21 * sum(heights) + 0.33 * len(heights) + 0.3), layout="constrained")
    axes = figure.subplots(len(panels), height_ratios=heights, squeeze=False)[:, 0]
    for ax, (case, rows) in zip(axes, panels.items(), strict=True):
        title = CASES[case].title + ("" if case == IMAGE else ": one application")
        ax.set_title(title, loc="left", fontsize=9, fontweight="bold", pad=3)
        _bars(ax, rows)
    figure.supxlabel("Each panel has its own scale. Hatched: scaled from a part.", fontsize=8)
    return figure


def _bars(ax: Axes, rows: list[Row]) -> None:
    for place, row in enumerate(rows):
        ours, seconds = "difference" not in row, median(row)
        style = {"hatch": "///" if "scaled" in row else None, "edgecolor": "white", "linewidth": 0}
        bar = ax.barh(place, seconds, 0.75, color=_OURS if ours else _PEER, **style)
        ratio = f"  ({seconds / median(rows[0]):.1f}×)" if place else ""
        ax.bar_label(bar, [f"{rounded(seconds)} s{ratio}"], padding=3, fontsize=8)
    ax.set_yticks(range(len(rows)), [row["label"] for row in rows], fontsize=8)
    ax.set(xticks=[], xlim=(0, 1.3 * max(map(median, rows))), ylim=(len(rows) - 0.5, -0.5))
    ax.tick_params(length=0)
    ax.spines[["top", "right", "bottom"]].set_visible(False)
