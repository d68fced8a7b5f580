"""Plain CGLS on Deepwave, at one forward and one backward pass an iteration."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .deepwave_born import born, set_up
from .job import serve
from .problem import Gathers, Problem, Windows


def invert(folder: Path, rtol: float, niter: int, **options: Any) -> dict[str, Any]:
    """The relative residual after each iteration, and the seconds that each took."""
    problem, windows = Problem.load(folder), Windows.load(folder)
    F = born(problem, **options)
    nearest = np.clip(np.rint(F.times / problem.dt).astype(int), 0, problem.nt - 1)
    weights, ramp = torch.tensor(windows.weights[..., nearest]), torch.tensor(windows.ramp)

    def forward(model: Tensor) -> Tensor:
        return weights * torch.cat([F(ramp * model, sources) for sources in F.batches])

    # The operator is linear, so the graph of any forward pass gives the adjoint of any residual.
    residual = weights * torch.tensor(Gathers.load(folder).data)
    size, x = residual.norm(), torch.zeros(problem.model.shape, requires_grad=True)
    (gradient,) = torch.autograd.grad(forward(x), x, residual)
    x, direction = x.detach(), gradient.clone()
    residuals, marks = [], [time.monotonic()]
    while len(residuals) < niter and min(residuals, default=1) > rtol:
        predicted = forward(direction.requires_grad_())
        with torch.no_grad():
            power = gradient.double().square().sum()
            length = power / predicted.double().square().sum()
            x += length * direction
            residual -= length * predicted
        (gradient,) = torch.autograd.grad(predicted, direction, residual)
        del predicted  # and with it the snapshots
        direction = gradient + gradient.double().square().sum() / power * direction.detach()
        residuals.append(float(residual.norm() / size))
        marks.append(time.monotonic())
    return {"residuals": residuals, "iterations": np.diff(marks).tolist()}


def task(folder: Path, simulate: bool = False, **options: Any) -> dict[str, Any]:
    """With `simulate`, model the data instead, so that it inverts its own as we do ours."""
    if not simulate:
        return invert(folder, **options)
    F = born(Problem.load(folder), **options)
    model = torch.tensor(F.problem.model * Windows.load(folder).ramp)
    F.gathers([F(model, sources) for sources in F.batches]).save(folder)
    return {}


if __name__ == "__main__":
    set_up()
    serve(task, "deepwave", "torch")
