"""Multiscale L-BFGS on Deepwave, until the error of an archive's problem has fallen far enough.

It runs in the peer's own environment, with the settings of `race/lineup.py`. It gets the bands,
the data weights, the water and the bounds of `waveform_inversion`, and scales by depth. It inverts
its own simulation of the earth, which is not timed.
"""

import json
import sys
import time
import warnings
from contextlib import suppress

import deepwave
import numpy as np
import torch
from torch import Tensor

COURANT, LAYER, SHOTS_AT_ONCE = 0.77, 6, 2


class Inversion:
    def __init__(self, file: str, goal: float, most: int) -> None:
        self.problem, self._goal, self._most = dict(np.load(file)), goal, most
        self._earth, self._start = self._tensor("earth"), self._tensor("start")
        depth = torch.linspace(0, 1, self._start.shape[1])
        # The first step of L-BFGS has the 1-norm 1. In this unit that is about 20 m/s in each cell.
        self._scaling = 30 * self._start.numel() * self._tensor("free") * depth.sqrt()
        self._model = torch.zeros_like(self._start, requires_grad=True)
        count = len(self.problem["sources"])
        self._groups = [slice(n, n + SHOTS_AT_ONCE) for n in range(0, count, SHOTS_AT_ONCE)]
        #: For each gradient, its seconds and the error of its model.
        self.log: list[tuple[float, float]] = []

    def fit(self, band: int, gradients: int) -> None:
        """Raises StopIteration at the goal."""
        weights = self._tensor(f"weights{band}")
        recorded = [weights[g] * self._simulate(self._earth, band, g) for g in self._groups]
        unit = 1e4 / sum(each.square().sum() for each in recorded)

        def closure() -> float:
            began, total, self._model.grad = time.perf_counter(), 0.0, None
            for group, data in zip(self._groups, recorded, strict=True):
                residual = weights[group] * self._simulate(self._velocity(), band, group) - data
                (loss := unit * residual.square().sum()).backward()
                total += loss.item()
            self.log.append((time.perf_counter() - began, self._error()))
            print(f"  band {band}, gradient {len(self.log)}: {self.log[-1]}", file=sys.stderr)
            if self._error() <= self._goal or len(self.log) == self._most:
                raise StopIteration
            return total

        limits = {"max_eval": gradients, "tolerance_grad": 0, "tolerance_change": 0}
        search = {"max_iter": gradients, "line_search_fn": "strong_wolfe"}
        torch.optim.LBFGS([self._model], **search, **limits).step(closure)

    def _velocity(self) -> Tensor:
        return (self._start + self._scaling * self._model).clamp(*self.problem["bounds"])

    def _error(self) -> float:
        inside = torch.tensor(self.problem["inside"])
        now, before = (
            (vp - self._earth)[inside] for vp in (self._velocity().detach(), self._start)
        )
        return float(now.norm() / before.norm())

    def _simulate(self, vp: Tensor, band: int, shots: slice) -> Tensor:
        # It is much faster with the longest axis last.
        sources, receivers = (
            torch.tensor(self.problem[n]).flip(-1) for n in ("sources", "receivers")
        )
        count = len(sources[shots])
        return deepwave.scalar(
            vp.T.contiguous(),
            float(self.problem["spacing"]),
            float(self.problem[f"dt{band}"]),
            source_amplitudes=self._tensor(f"wavelet{band}").repeat(count, 1, 1),
            source_locations=sources[shots, None],
            receiver_locations=receivers.repeat(count, 1, 1),
            accuracy=8,
            pml_width=LAYER,
            pml_freq=float(self.problem["bands"][band]),
            max_vel=float(vp.detach().max()) * 0.6 / COURANT,
        )[-1]

    def _tensor(self, name: str) -> Tensor:
        return torch.tensor(self.problem[name]).float()


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    torch.set_num_threads(2)
    warnings.filterwarnings("ignore", "max_vel is less|At least six grid cells|With an input")
    per_band, most = int(sys.argv[2]), int(sys.argv[4])
    inversion = Inversion(sys.argv[1], float(sys.argv[3]), most)
    *lower, last = range(len(inversion.problem["bands"]))
    with suppress(StopIteration):
        for number in lower:
            inversion.fit(number, per_band)
        inversion.fit(last, most)
    print(json.dumps(inversion.log))
