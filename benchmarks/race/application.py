"""Measure one contender's time for an application of the normal operator."""

from pathlib import Path
from typing import Any

from .agreement import differences
from .launch import launch
from .lineup import Contender
from .problem import Gathers, Problem


def measure(problem: Problem, who: Contender, folder: Path, python: Path | None) -> dict[str, Any]:
    part = problem.with_shots(who.shots)
    part.save(folder)
    arguments = {"repeats": who.repeats, **who.settings}
    row = launch(f"{who.library}_child", folder, arguments, python, who.cores)
    if len(part.sources) < len(problem.sources):
        scale = len(problem.sources) / who.shots
        row["measured"], row["seconds"] = row["seconds"], [scale * each for each in row["seconds"]]
        row["scaled"] = f"Scaled from {who.shots} shots"
    if who.library != "ours":
        row |= differences(part, Gathers.load(folder))
    return row
