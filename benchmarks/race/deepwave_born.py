"""A problem in Deepwave's terms, for 0.0.27 and for later releases."""

import math
import warnings
from importlib.metadata import version
from typing import Any

import deepwave
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .problem import Gathers, Problem

# Shots at a time: one for each thread.
_THREADS = 2
# The share of the perturbation by which a simulation is differenced.
_NUDGE = 0.02
# Periods of the wavelet from the start of the record to its peak.
_LEAD = 1.1


def set_up() -> None:
    torch.set_flush_denormal(True)  # before any thread starts, so that all inherit it
    torch.set_num_threads(_THREADS)
    warnings.filterwarnings("ignore", "max_vel is less|At least six grid cells|dt~|With an input")


def born(problem: Problem, **options: Any) -> "Born":
    return (OldBorn if version("deepwave") == "0.0.27" else NewBorn)(problem, **options)


class Born:
    """Maps relative perturbations to data in our units, differentiably.

    Data and snapshots are the largest number of steps apart that fits into `sampling` seconds.
    """

    def __init__(self, problem: Problem, courant: float, sampling: float, **options: Any) -> None:
        self.problem = problem
        # It is much faster with the longest axis last.
        self._axes = np.argsort(problem.model.shape[1:]).tolist()
        self.batches = torch.tensor(problem.sources[:, self._axes]).split(_THREADS)
        self._receivers = torch.tensor(problem.receivers[:, self._axes])
        self._background = self._turned(torch.tensor(problem.background))
        ndim, self._fastest = problem.sources.shape[1], float(problem.background[0].max())
        self._cell = problem.spacing**ndim
        self.step = 0.999 * courant * problem.spacing / self._fastest / math.sqrt(ndim)
        dt = self.step * (sampling // self.step)
        self.times = np.arange(-_LEAD / problem.frequency, problem.duration + dt / 2, dt)
        self._options = {"grid_spacing": problem.spacing, "dt": dt, "pml_freq": problem.frequency}
        self._options |= options

    def __call__(self, model: Tensor, sources: Tensor) -> Tensor:
        return self._data(self._turned(model), sources)

    def gathers(self, batches: list[Tensor]) -> Gathers:
        return Gathers(torch.cat(batches).detach().numpy(), self.times, self.step)

    def _data(self, model: Tensor, sources: Tensor) -> Tensor:
        raise NotImplementedError

    def _turned(self, fields: Tensor) -> Tensor:
        return fields.permute(0, *(1 + axis for axis in self._axes)).contiguous()

    def _stations(self, sources: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The sources' amplitudes, their locations, and those of the receivers."""
        wavelets = torch.tensor(self._wavelet() / self._cell).float().repeat(len(sources), 1, 1)
        if len(self._background) == 3:  # the elastic source is a rate of pressure, not of volume
            vp, _, rho = self._background[:, *sources.T]
            wavelets *= (rho * vp**2)[:, None, None]
        return wavelets, sources[:, None], self._receivers.repeat(len(sources), 1, 1)

    def _wavelet(self) -> NDArray:
        if len(self._background) == 1:
            phase = (np.pi * self.problem.frequency * self.times) ** 2
            return (2 * phase - 1) * np.exp(-phase)
        # The staggered schemes take the wavelet's integral, half a step later.
        times = self.times + self.step / 2
        return times * np.exp(-((np.pi * self.problem.frequency * times) ** 2))


def _moduli(vp: Tensor, vs: Tensor, rho: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    return rho * (vp**2 - 2 * vs**2), rho * vs**2, 1 / rho


class OldBorn(Born):
    """0.0.27 has a Born propagator for velocity alone. For the rest, we difference simulations."""

    def __init__(self, problem: Problem, courant: float, **options: Any) -> None:
        super().__init__(problem, courant, **options)
        # It fixes the Courant number at 0.6, but believes what it is told of the velocity.
        self._options["max_vel"] = self._fastest * 0.6 / courant

    def _data(self, model: Tensor, sources: Tensor) -> Tensor:
        wavelets, locations, receivers = self._stations(sources)
        if len(model) == 1:
            (vp,) = self._background
            return deepwave.scalar_born(
                vp, vp * model[0], source_amplitudes=wavelets, source_locations=locations,
                receiver_locations=receivers, **self._options,
            )[-1]  # fmt: skip

        def simulate(change: Tensor) -> Tensor:
            fields = self._background * (1 + change)
            elastic = len(fields) == 3
            return (deepwave.elastic if elastic else deepwave.acoustic)(
                *(_moduli(*fields) if elastic else fields), source_amplitudes_p=wavelets,
                source_locations_p=locations, receiver_locations_p=receivers, **self._options,
            )[-3]  # fmt: skip

        # The value is the difference quotient, and the gradient that of the background's run.
        reference = simulate(model - model.detach())
        quotient = (simulate(_NUDGE * model.detach()) - reference.detach()) / _NUDGE
        return quotient + (reference - reference.detach())


class NewBorn(Born):
    def __init__(self, problem: Problem, courant: float, **options: Any) -> None:
        super().__init__(problem, courant, **options)
        self._options["courant_number"] = courant
        # Where the density varies, it insists on a shorter step.
        trial = self._propagate(torch.zeros_like(self._background), self.batches[0], samples=2)
        self.step = trial.info.internal_dt

    def _data(self, model: Tensor, sources: Tensor) -> Tensor:
        output = self._propagate(model, sources)
        return output.sc_receiver_amplitudes if len(model) == 1 else output.receivers["p"]

    def _propagate(self, model: Tensor, sources: Tensor, samples: int | None = None) -> Any:
        wavelets, locations, receivers = self._stations(sources)
        wavelets, changes = wavelets[..., :samples], self._background * model
        if len(model) == 1:
            return deepwave.scalar_born(
                *self._background, dv=changes[0], source_amplitudes=wavelets,
                source_locations=locations, sc_receiver_locations=receivers, **self._options,
            )  # fmt: skip
        if len(model) == 2:
            return deepwave.acoustic_born(
                *self._background, dv=changes[0], drho=changes[1], receivers={"p": receivers},
                sources={"volume_rate": (wavelets, locations)}, **self._options,
            )  # fmt: skip
        lamb, mu, buoyancy = _moduli(*self._background)
        dmu = mu * (2 * model[1] + model[2])
        dlamb = (lamb + 2 * mu) * (2 * model[0] + model[2]) - 2 * dmu
        return deepwave.elastic_born(
            lamb, mu, buoyancy, dlamb=dlamb, dmu=dmu, dbuoyancy=-buoyancy * model[2],
            sources={"pressure_rate": (wavelets, locations)}, receivers={"p": receivers},
            **self._options,
        )  # fmt: skip
