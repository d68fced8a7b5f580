"""A child's side of `launch.launch`: its orders, its stopwatch and its report."""

import json
import re
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def serve(task: Callable[..., dict[str, Any]], *packages: str) -> None:
    """Call `task` with the folder and the arguments that the parent gave, and report back."""
    imported = time.monotonic()
    folder = Path(sys.argv[1])
    report = task(folder, **json.loads(sys.argv[2]))
    # getrusage would count the parent's memory as well.
    kibibytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    report |= {
        "imported": imported,
        "bytes": 1024 * int(kibibytes),
        "versions": {name: version(name) for name in packages},
    }
    (folder / "report.json").write_text(json.dumps(report))


def timed(apply: Callable[[], NDArray], repeats: int) -> list[float]:
    """The seconds of each call of a function that returns an image."""
    seconds = []
    for _ in range(repeats):
        start = time.monotonic()
        image = apply()
        seconds.append(time.monotonic() - start)
        if not (np.isfinite(image).all() and image.any()):
            raise RuntimeError("the image is zero or not finite")
    return seconds
