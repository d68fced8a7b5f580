"""One map over the shots, for every kind of physics."""

import functools
import math
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from .._checks import non_negative
from .._resources import free_memory, worker_count
from ..acquisition import Survey
from .aperture import Window
from .clock import Clock
from .physics import Physics
from .plan import Demand, MemoryUsage, Plan, make_plan, storage, usage
from .reach import Leg
from .shot import Shot

# The rest of the free memory is left for the data, the solver and other programs.
_MEMORY_SHARE = 0.5
# With fewer cells each, the threads inside a shot would mostly wait for one another.
_CELLS_PER_THREAD = 20_000

Task = Callable[[int, Shot], NDArray]


class ShotLoop:
    """Runs a task on every shot in its window, within a number of cores and a memory budget."""

    def __init__(
        self,
        physics_in: Callable[[Window], Physics],
        windows: Sequence[Window],
        survey: Survey,
        workers: int | None,
        memory: float | None = None,
    ) -> None:
        self._physics_in, self._windows, self._survey = physics_in, windows, survey
        self._cores = worker_count(workers)
        self._memory = None if memory is None else int(non_negative("memory", memory))
        #: That of the first window. The others' are built when needed, as all would not fit.
        self.physics = physics_in(windows[0])
        self._clocks, self._demands = self._prepare()
        self._kept: dict[int, Shot] = {}
        self._legs: dict[int, list[Leg]] = {}
        self._busy = threading.Lock()
        # A given budget is checked at once. The default is a share of what is free at first use.
        self._plan = self._make_plan() if self._memory and len(survey) else None

    def memory_usage(self) -> MemoryUsage:
        """The budgets that the shots can make use of."""
        return usage(self._demands, self._cores) if self._demands else MemoryUsage(0, 0, 0)

    def simulate(self) -> NDArray:
        """The data in the medium itself, which need no snapshots."""
        largest = max((each.working + each.medium for each in self._demands), default=1)
        fitting = self._budget() // largest
        lanes = max(1, min(self._cores, len(self._survey), fitting))
        return self.collect(lambda _, shot: shot.simulate(), Plan(lanes, 0, share=sys.maxsize))

    def collect(self, task: Task, plan: Plan | None = None) -> NDArray:
        """The gathers that `task` returns, joined to data."""
        data = np.empty(self._survey.shape, self.physics.dtype)
        gathers = self._survey.gathers(data)
        self._run(task, lambda index, gather: np.copyto(gathers[index], gather), plan)
        return data

    def stack(self, task: Task, shape: tuple[int, ...]) -> NDArray:
        """The sum of the images that `task` returns, each in its window of a model of `shape`."""
        total = np.zeros(shape, self.physics.dtype)

        def add(index: int, image: NDArray) -> None:
            total[self._windows[index].index] += image

        self._run(task, add)
        return total

    def _run(
        self, task: Task, consume: Callable[[int, NDArray], object], plan: Plan | None = None
    ) -> None:
        """Consume the results in shot order, so that sums do not depend on the workers."""
        if not len(self._survey):
            return
        with self._busy:
            if plan is None:
                plan = self._plan = self._plan or self._make_plan()
            self.physics.kernel()  # compiles here, where Ctrl-C can reach
            pending: deque[Future[NDArray]] = deque()
            nshots = len(self._survey)
            ahead = 2 * plan.lanes
            with _single_threaded_blas(), ThreadPoolExecutor(plan.lanes) as pool:
                try:
                    for index in range(nshots + ahead):
                        if index >= ahead:
                            consume(index - ahead, pending.popleft().result())
                        if index < nshots:
                            pending.append(pool.submit(self._one, task, index, plan))
                finally:
                    pool.shutdown(cancel_futures=True)

    def _one(self, task: Task, index: int, plan: Plan) -> NDArray:
        shot = self._kept.get(index) or self._shot(index, plan)
        with np.errstate(over="ignore", invalid="ignore"):
            result = task(index, shot)
        if index < plan.kept:
            self._kept[index] = shot
        if not np.isfinite(result).all():
            raise FloatingPointError(
                f"the wavefield of shot {index} overflowed {self.physics.dtype}; scale the "
                'wavelet and the input down, or pass dtype="float64"'
            )
        return result

    def _shot(self, index: int, plan: Plan) -> Shot:
        window, survey = self._windows[index], self._survey
        physics = self._physics(window)
        slabs = math.ceil(math.prod(physics.domain.shape) / _CELLS_PER_THREAD)
        clock, stations = self._clocks[index], (survey.sources[:, [index]], survey.receivers[index])
        if index not in self._legs:
            self._legs[index] = physics.reach.legs(*stations, clock.nsteps)
        threads = min(self._cores // plan.lanes, slabs)
        held = storage(self._demands[index], plan.share)
        return Shot(physics, window, clock, self._legs[index], *stations, threads, held)

    def _physics(self, window: Window) -> Physics:
        return self.physics if window == self._windows[0] else self._physics_in(window)

    def _prepare(self) -> tuple[list[Clock], list[Demand]]:
        """Each shot's clock and needs. Building each window's physics also checks its medium."""
        survey, dtype, orders = self._survey, self.physics.dtype, self.physics.orders
        physics_in = functools.lru_cache(1)(self._physics)

        @functools.cache
        def clock(wavelet: int, step: float) -> Clock:
            return Clock(survey, survey.wavelets[wavelet], step, dtype, orders)

        clocks, demands = [], []
        with _single_threaded_blas():
            for index, window in enumerate(self._windows[: len(survey)]):
                physics = physics_in(window)
                clocks.append(clock(index if survey.wavelet.ndim == 2 else 0, physics.step))
                traces = survey.receivers[index].shape[1]
                shared = physics is self.physics
                demands.append(Shot.demand(physics, clocks[-1], traces, survey.nt, shared))
        return clocks, demands

    def _budget(self) -> int:
        return self._memory or int(_MEMORY_SHARE * free_memory())

    def _make_plan(self) -> Plan:
        return make_plan(self._demands, self._cores, self._budget(), keep=self._memory != 0)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _single_threaded_blas() -> AbstractContextManager[object]:
    """Keep the resampling's matrix products from starting threads beside the shots'."""
    return _thread_pools().limit(limits=1, user_api="blas")
