"""Run a child in a new process, on the same cores as every other."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

BENCHMARKS = Path(__file__).resolve().parents[1]
CORES = sorted(os.sched_getaffinity(0))[:2]


def launch(
    child: str,
    folder: Path,
    arguments: dict[str, Any],
    python: Path | None = None,
    cores: int = 2,
    cold: bool = False,
) -> dict[str, Any]:
    """The child's report, with the times at which it had "imported" and "imaged" from its start.

    Its inputs and outputs are in `folder`. If `cold`, so is its cache of compiled kernels.
    """
    paths = [*filter(None, [os.environ.get("PYTHONPATH")]), str(BENCHMARKS)]
    # Imports are as slow as compiling them, unless their bytecode is kept.
    settings = {"PYTHONPATH": os.pathsep.join(paths), "PYTHONDONTWRITEBYTECODE": ""}
    if cold:
        settings["TMPDIR"] = str(folder)
    if child == "pylops_child":
        settings |= {"DEVITO_LANGUAGE": "openmp", "DEVITO_LOGGING": "ERROR"}
        settings |= {"OMP_NUM_THREADS": str(cores), "OMP_PROC_BIND": "true"}
    pinned = ["taskset", "--cpu-list", ",".join(map(str, CORES[:cores]))]
    command = [python or sys.executable, "-P", "-m", f"race.{child}", folder, json.dumps(arguments)]

    start = time.monotonic()  # this clock is the same in every process
    subprocess.run([*pinned, *command], env=os.environ | settings, check=True)
    report = json.loads((folder / "report.json").read_text())
    return report | {
        name: report[name] - start for name in ("imported", "imaged") if name in report
    }
