"""Least-squares migration on Deepwave: plain CGLS, CGLS scaled by illumination, or batches."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from .deepwave_born import born, set_up
from .job import serve
from .problem import FADE, MUTE, SHARE, Problem

# The pairs of shots that measure the illumination; its window in cells; its floor over its median.
_LIGHTING, _WINDOW, _FLOOR = 2, (41, 9), 0.3


class Misfit:
    """That of the muted gathers, a pair of shots at a time, which is faster than holding all."""

    def __init__(self, problem: Problem, raw: np.ndarray, **options: Any) -> None:
        self._F = F = born(problem, **options)
        speed, delay, taper = MUTE
        offsets = abs(problem.sources[:, None, 0] - problem.receivers[:, 0]) * problem.spacing
        onset = torch.tensor(F.times - delay - offsets[..., None] / speed).float() / taper
        end = torch.tensor(problem.duration - F.times).float() / FADE
        weights = _rise(onset) * _rise(end)
        # Data that are given its time dispersion let it take its longest steps without harm.
        data = torch.from_numpy(raw) @ torch.tensor(problem.leapfrog(F.times, F.step)).float()
        self.pairs = list(zip(F.batches, weights.split(2), (weights * data).split(2), strict=True))
        self.scale = torch.tensor(problem.ramp).expand(problem.model.shape)

    def gradient(self, x: Tensor, pairs: list, data: float = 1.0) -> Tensor:
        """Fᵀ (`data` d − F x) for these pairs."""
        x = x.detach().requires_grad_()
        for sources, weights, recorded in pairs:
            predicted = weights * self._F(self.scale * x, sources)
            predicted.backward(data * recorded - predicted.detach())
        return x.grad

    def scale_by_illumination(self) -> None:
        torch.manual_seed(0)
        stride = len(self.pairs) // _LIGHTING
        chosen = self.pairs[stride // 2 :: stride]
        noise = [(sources, weights, torch.randn_like(d)) for sources, weights, d in chosen]
        light = self.gradient(0 * self.scale, noise) ** 2
        for _ in range(2):
            light = avg_pool2d(
                light, _WINDOW, 1, [n // 2 for n in _WINDOW], count_include_pad=False
            )
        self.scale = self.scale / (light / light.median() + _FLOOR).sqrt()


def _rise(share: Tensor) -> Tensor:
    return torch.sin(torch.pi / 2 * share.clip(0, 1)) ** 2


def _dot(a: Tensor, b: Tensor) -> float:
    return float((a.double() * b).sum())


def cgls(misfit: Misfit) -> Iterator[Tensor]:
    x = 0 * misfit.scale
    direction = gradient = misfit.gradient(x, misfit.pairs)
    while True:
        response, power = -misfit.gradient(direction, misfit.pairs, 0.0), _dot(gradient, gradient)
        length = power / _dot(direction, response)
        yield (x := x + length * direction)
        gradient = gradient - length * response
        direction = gradient + _dot(gradient, gradient) / power * direction


def batches(misfit: Misfit, shots: int, length: float, momentum: float) -> Iterator[Tensor]:
    """Heavy-ball steps on interleaved batches, of `length` times the first one's best."""
    x, count = 0 * misfit.scale, 2 * len(misfit.pairs) // shots
    order = sorted(range(count), key=lambda n: f"{(n + count // 2) % count:08b}"[::-1])
    step, best = x, None
    for place in itertools.cycle(order):
        gradient = misfit.gradient(x, pairs := misfit.pairs[place::count])
        if best is None:
            best = -_dot(gradient, gradient) / _dot(gradient, misfit.gradient(gradient, pairs, 0.0))
        step = momentum * step + length * best * gradient
        yield (x := x + step)


def invert(
    folder: Path, most: int, target: float | None, scaled: bool, batch: list, **options: Any
) -> dict[str, Any]:
    """When it first reached the `target`; or else `SHARE` of its score after the `most` steps."""
    problem = Problem.load(folder)
    # Pairs of shots half a line apart make a batch cover the survey.
    order = np.arange(len(problem.sources)).reshape(2, -1).T.ravel()
    shuffled = Problem(**vars(problem) | {"sources": problem.sources[order]})
    misfit = Misfit(shuffled, np.load(folder / "raw.npy", mmap_mode="r")[order], **options)
    if scaled:
        misfit.scale_by_illumination()
    times, scores = [], []
    for x in itertools.islice(batches(misfit, *batch) if batch else cgls(misfit), most):
        times.append(time.monotonic())
        scores.append(problem.score((misfit.scale * x).numpy()))
        if target and scores[-1] >= target:
            break
    target = target or SHARE * scores[-1]
    steps = next((n for n, score in enumerate(scores, 1) if score >= target), len(scores))
    return {
        "imaged": times[steps - 1],
        "steps": steps,
        "score": scores[steps - 1],
        "scores": scores,
    }


if __name__ == "__main__":
    set_up()
    serve(invert, "deepwave", "torch")
