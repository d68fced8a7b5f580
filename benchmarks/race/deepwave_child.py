"""Time Deepwave's Born modelling and its backward pass."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from numpy.typing import NDArray

from .deepwave_born import born, set_up
from .job import serve, timed
from .problem import Problem


def applications(folder: Path, repeats: int, **options: Any) -> dict[str, Any]:
    problem, data = Problem.load(folder), []

    def apply() -> NDArray:
        model = torch.tensor(problem.model, requires_grad=True)
        data.clear()
        for sources in F.batches:
            gathers = F(model, sources)
            gathers.backward(gathers.detach())
            data.append(gathers.detach())
        return model.grad.numpy()

    F = born(replace(problem, nt=1), **options)
    apply()  # PyTorch's first backward pass has imports to make
    F = born(problem, **options)
    seconds = timed(apply, repeats)
    F.gathers(data).save(folder)
    return {"seconds": seconds}


if __name__ == "__main__":
    set_up()
    serve(applications, "deepwave", "torch")
