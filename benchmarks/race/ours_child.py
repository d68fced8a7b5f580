"""Time our normal operator."""

from pathlib import Path
from typing import Any

import pylops_psido as psi

from .job import serve, timed
from .ours import born
from .problem import Problem


def applications(folder: Path, repeats: int, **options: Any) -> dict[str, Any]:
    problem = Problem.load(folder)
    N = psi.Normal(born(problem, **options))
    first, *seconds = timed(lambda: N @ problem.model.ravel(), 1 + repeats)
    return {"first": first, "seconds": seconds}


if __name__ == "__main__":
    serve(applications, "pylops-psido", "pylops", "devito", "numpy")
