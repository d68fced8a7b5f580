"""One map over the shots, for every kind of physics."""

import copy
import functools
import math
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import non_negative
from ..._core.resources import free_memory, single_threaded_blas, worker_count
from ..._core.shots import SINGLE_USE
from ..._core.threads import run_in_threads
from ...acquisition import Medium, Survey
from ..compatibility import check_cells, fields_of, unhonoured
from .active_region import Leg
from .aperture import Window, windows
from .clock import Clock
from .expressions import Program
from .extended_shot import ExtendedShot
from .kernel import Kernel
from .plan import Demand, MemoryUsage, Plan, make_plan, storage, usage
from .shot import Shot
from .wave_equation import Options, WaveEquation

# The rest of the free memory is left for the data, the solver and other programs.
_MEMORY_SHARE = 0.5
# With fewer cells each, the threads inside a shot would mostly wait for one another.
_CELLS_PER_THREAD = 20_000

Task = Callable[[int, Shot], NDArray]


@dataclass
class _Store:
    """What a loop shares with the loops over some of its shots."""

    plan: Plan | None
    kernels: dict[Program, Kernel] = field(default_factory=dict)
    #: The shots that may keep their backgrounds, and the bytes that those take.
    admitted: set[int] = field(default_factory=set)
    used: int = 0
    kept: dict[int, Shot] = field(default_factory=dict)
    busy: AbstractContextManager[bool] = field(default_factory=threading.Lock)


class ShotLoop:
    """Runs a task on every shot in its window, within a number of cores and a memory budget."""

    def __init__(
        self,
        equation: type[WaveEquation],
        options: Options,
        medium: Medium,
        surroundings: Medium,
        survey: Survey,
        workers: int | None,
        memory: float | None = None,
    ) -> None:
        self._windows, self._survey = windows(medium, survey, options.aperture), survey
        self._physics_in = functools.partial(_physics, equation, options, medium, surroundings)
        self._offsets, self._kind = options.offsets, ExtendedShot if options.offsets else Shot
        self._cores = worker_count(workers)
        self._memory = None if memory is None else int(non_negative("memory", memory))
        check_cells({each.crop(medium).shape for each in set(self._windows)})
        #: That of the first window. The others' are built when needed, as all would not fit.
        self.physics = self._physics_in(self._windows[0])
        self._clocks, self._demands = self._prepare()
        self._legs: dict[int, list[Leg]] = {}
        #: Those of the survey's shots that this loop runs.
        self._shots: Sequence[int] = range(len(survey))
        self._chosen = survey
        # A given budget is checked at once. The default is a share of what is free at first use.
        self._store = _Store(self._make_plan() if self._memory and len(survey) else None)

    def select(self, shots: Sequence[int]) -> "ShotLoop":
        """The loop over some of these shots, with the same budget and backgrounds."""
        view = copy.copy(self)
        view._shots = [self._shots[shot] for shot in shots]
        view._chosen = self._chosen[list(shots) or slice(0)]
        return view

    def memory_usage(self) -> MemoryUsage:
        """The budgets that the shots can make use of."""
        demands = [self._demands[shot] for shot in self._shots]
        return usage(demands, self._cores) if demands else MemoryUsage(0, 0, 0)

    def simulate(self) -> NDArray:
        """The data in the medium itself, which need no snapshots."""
        largest = max((each.working + each.medium for each in self._demands), default=1)
        if (needed := largest // 2) > free_memory():  # a Born product has two wavefields
            raise MemoryError(
                f"one shot needs over {needed / 1e6:.0f} MB, but {free_memory() / 1e6:.0f} MB are "
                "free; narrow the `aperture`, or use a coarser model or a shorter record"
            )
        fitting = self._budget() // largest
        lanes = max(1, min(self._cores, len(self._survey), fitting))
        return self.collect(lambda _, shot: shot.simulate(), Plan(lanes, 0, share=sys.maxsize))

    def collect(self, task: Task, plan: Plan | None = None) -> NDArray:
        """The gathers that `task` returns, joined to data."""
        data = np.empty(self._chosen.shape, self.physics.domain.dtype)
        gathers = self._chosen.gathers(data)
        self._run(task, lambda index, gather: np.copyto(gathers[index], gather), plan)
        return data

    def stack(
        self, task: Task, shape: tuple[int, ...], dtype: type | None = None, keep: bool = True
    ) -> NDArray:
        """The sum of the images that `task` returns, each in its window of a model of `shape`."""
        total = np.zeros(shape, dtype or self.physics.domain.dtype)

        def add(index: int, image: NDArray) -> None:
            window = self._windows[self._shots[index]]
            total[np.s_[:, self._offsets.within(window)] if self._offsets else window.index] += (
                image
            )

        self._run(task, add, None if keep or not self._shots else self._make_plan(keep=False))
        return total

    def _run(
        self, task: Task, consume: Callable[[int, NDArray], object], plan: Plan | None = None
    ) -> None:
        """Consume the results in shot order, so that sums do not depend on the workers."""
        if not (nshots := len(self._shots)):
            return
        store = self._store
        with store.busy:
            if plan is None:
                plan = store.plan = store.plan or self._make_plan()
            if not SINGLE_USE.get():
                self._admit(plan)
            self._kernel(self.physics)  # compiles here, where Ctrl-C can reach
            lanes = min(plan.lanes, nshots)
            one = functools.partial(self._one, task, plan=plan, lanes=lanes)
            # The resampling's matrix products must not start threads beside the shots'.
            with single_threaded_blas():
                run_in_threads(one, range(nshots), lanes, consume)

    def _admit(self, plan: Plan) -> None:
        """Give the plan's room for backgrounds to the shots that are run first."""
        store, room = self._store, sum(each.background for each in self._demands[: plan.kept])
        for number in self._shots:
            needed = self._demands[number].background
            if number not in store.admitted and store.used + needed <= room:
                store.admitted.add(number)
                store.used += needed

    def _one(self, task: Task, index: int, plan: Plan, lanes: int) -> NDArray:
        number, store = self._shots[index], self._store
        shot = store.kept.get(number) or self._shot(number, plan)
        slabs = math.ceil(math.prod(shot.physics.domain.shape) / _CELLS_PER_THREAD)
        shot.threads = min(self._cores // lanes, slabs)
        # Some BLAS libraries keep a count for each thread.
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            result = task(index, shot)
        if number in store.admitted:
            store.kept[number] = shot
        if not np.isfinite(result).all():
            raise FloatingPointError(
                f"the wavefield of shot {index} overflowed {self.physics.domain.dtype}; scale the "
                'wavelet and the input down, or pass dtype="float64"'
            )
        return result

    def _shot(self, index: int, plan: Plan) -> Shot:
        window, survey = self._windows[index], self._survey
        physics = self._physics(window)
        clock, stations = self._clocks[index], (survey.sources[:, [index]], survey.receivers[index])
        if index not in self._legs:
            jump = 2 * self._offsets.reach if self._offsets else 0
            region = physics.step.active_region
            if physics is not self.physics:  # the graph that it caches would serve no other shot
                region = copy.copy(region)
            self._legs[index] = region.legs(*stations, clock.nsteps, jump)
        held = storage(self._demands[index], plan.share)
        kernel = self._kernel(physics)
        return self._kind(physics, kernel, window, clock, self._legs[index], *stations, held)

    def _kernel(self, physics: WaveEquation) -> Kernel:
        kernels, program = self._store.kernels, physics.step.program()
        return kernels.get(program) or kernels.setdefault(program, physics.kernel())

    def _physics(self, window: Window) -> WaveEquation:
        return self.physics if window == self._windows[0] else self._physics_in(window)

    def _prepare(self) -> tuple[list[Clock], list[Demand]]:
        """Each shot's clock and needs. Building each window's physics also checks its medium."""
        survey, options, couplings = self._survey, self.physics.options, self.physics.step.couplings
        orders = [couplings["inject"][options.source].derivative]
        orders += (couplings["record"][each].derivative for each in options.receivers)
        physics_in = functools.lru_cache(1)(self._physics)

        @functools.cache
        def clock(wavelet: int, step: float) -> Clock:
            return Clock(survey, survey.wavelets[wavelet], step, options.dtype, orders)

        clocks, demands = [], []
        with single_threaded_blas():
            for index, window in enumerate(self._windows[: len(survey)]):
                physics = physics_in(window)
                clocks.append(clock(index if survey.wavelet.ndim == 2 else 0, physics.step.dt))
                traces = survey.receivers[index].shape[1]
                shared = physics is self.physics
                demands.append(self._kind.demand(physics, clocks[-1], traces, survey.nt, shared))
        return clocks, demands

    def _budget(self) -> int:
        return self._memory or int(_MEMORY_SHARE * free_memory())

    def _make_plan(self, keep: bool = True) -> Plan:
        return make_plan(self._demands, self._cores, self._budget(), keep and self._memory != 0)


def _physics(
    equation: type[WaveEquation],
    options: Options,
    medium: Medium,
    surroundings: Medium,
    box: Window,
) -> WaveEquation:
    """That in one window.

    With losses or anisotropy, another time step moves the data by about 1e-4, which would swamp
    the effect of a small perturbation. So the medium then keeps that of its surroundings.
    """
    outside = box.crop(surroundings)
    if medium is not surroundings and unhonoured(fields_of(medium, surroundings), ()):
        options = replace(options, usual_step=equation(outside, outside, options).step.dt)
    return equation(box.crop(medium), outside, options)
